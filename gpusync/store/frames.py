"""A file of checksummed frames. Whatever follows a damaged or unfinished frame is not part of it."""

import json
import math
import os
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
import xxhash

from gpusync.arrays import Array

_HEAD = struct.Struct("<8sQQQ")  # the mark, the lengths of the description and of the arrays, and a checksum
_MARK = b"gpusync1"


@dataclass
class Frame:
    about: dict[str, Any]
    arrays: dict[str, Array]
    end: int = 0  # where it ends in its file


def write_all(file: BinaryIO, data: Any) -> None:
    view = memoryview(data)
    while view:
        view = view[file.write(view) :]


def read_into(file: Any, buffer: Array) -> None:
    view = buffer.reshape(-1).view(np.uint8).data
    while view and (count := file.readinto(view)):
        view = view[count:]


def write_frame(file: BinaryIO, about: dict[str, Any], arrays: dict[str, Array]) -> None:
    shapes = {name: (array.dtype.str, array.shape) for name, array in arrays.items()}
    pieces: list[Any] = [json.dumps([about, shapes]).encode()]
    pieces += [np.ascontiguousarray(array).reshape(-1).view(np.uint8) for array in arrays.values()]
    checksum = xxhash.xxh3_64()
    for piece in pieces:
        checksum.update(piece)
    write_all(file, _HEAD.pack(_MARK, len(pieces[0]), sum(map(len, pieces[1:])), checksum.intdigest()))
    for piece in pieces:
        write_all(file, piece)


def _read_frame(file: BinaryIO, size: int, verify: bool, wanted: Callable[[str], bool]) -> Frame | None:
    head = file.read(_HEAD.size)
    if len(head) < _HEAD.size:
        return None
    mark, text_length, data_length, expected = _HEAD.unpack(head)
    end = file.tell() + text_length + data_length
    if mark != _MARK or end > size:
        return None
    text = file.read(text_length)
    if verify:
        checksum, start = xxhash.xxh3_64(text), file.tell()
        while file.tell() < end and (block := file.read(min(end - file.tell(), 1 << 22))):
            checksum.update(block)
        if checksum.intdigest() != expected:
            return None
        file.seek(start)
    (about, shapes), arrays = json.loads(text), {}
    for name, (dtype, shape) in shapes.items():
        if wanted(name):
            arrays[name] = np.empty(shape, dtype)
            read_into(file, arrays[name])
        else:
            file.seek(math.prod(shape) * np.dtype(dtype).itemsize, os.SEEK_CUR)
    return Frame(about, arrays, end)


def read_frames(
    file: BinaryIO, size: int, verify: bool, wanted: Callable[[str], bool] = lambda _: True, start: int = 0
) -> Iterator[Frame]:
    """The frames from the byte `start` up to `size`, with the arrays that are wanted."""
    file.seek(start)
    while frame := _read_frame(file, size, verify, wanted):
        yield frame
        file.seek(frame.end)
