"""Finds damage in a results file: by checksums from format version 2 on, and in HDF5's heap for any version."""

import io
import json
import struct
import threading
from collections.abc import Mapping
from typing import Any, BinaryIO

import xxhash

from gpusync.arrays import Array

BLOCK = 1 << 15  # values that share a checksum
ROOT_ATTRIBUTES = ("format", "format_version", "gpusync_version", "backend", "arithmetic")
_HEAP_MARK = b"GCOL\x01\0\0\0"


def blocks_in(values: int) -> int:
    return -(-values // BLOCK)


def checksums_of(values: Array) -> list[int]:
    """The checksums of values in C order, which must begin at the start of a block."""
    return [xxhash.xxh3_64_intdigest(values[k : k + BLOCK].data) for k in range(0, len(values), BLOCK)]


def checksum_of_root(attributes: Mapping[str, Any], config: bytes) -> int:
    texts = [str(attributes.get(name)) for name in ROOT_ATTRIBUTES]
    return xxhash.xxh3_64_intdigest(json.dumps(texts).encode() + config)


class GuardedFile(io.RawIOBase):
    """Reads an open file from a position of its own, and refuses a global heap whose objects do not add up.

    That heap holds the texts and has no checksum, and HDF5 loops for ever on an object of length 0.
    """

    def __init__(self, file: BinaryIO, busy: "threading.RLock", owner: object) -> None:
        self.file, self.busy, self.position = file, busy, 0
        self.owner = owner  # The file stays open for as long as this object lives.

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        with self.busy:
            self.file.seek(self.position)
            self.position = self.file.seek(offset, whence)
        return self.position

    def readinto(self, buffer: Any) -> int:
        with self.busy:
            self.file.seek(self.position)
            count = self.file.readinto(buffer)  # type: ignore[attr-defined]
            if count >= 16 and bytes(memoryview(buffer)[:8]) == _HEAP_MARK:
                self._check_heap()
        self.position += count
        return count

    def _numbers_at(self, place: int) -> tuple[int, int]:
        self.file.seek(self.position + place)
        return struct.unpack("<H6xQ", self.file.read(16).ljust(16, b"\0"))

    def _check_heap(self) -> None:
        place, (_, end) = 16, self._numbers_at(0)
        while place + 16 <= end:
            number, size = self._numbers_at(place)
            length = 16 + -(-size // 8) * 8 if number else size
            if not 16 <= length <= end - place:
                raise OSError("its heap of texts is broken")
            place += length
