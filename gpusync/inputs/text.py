"""Reads files, whatever their compression, encoding and line ends."""

import bz2
import contextlib
import gzip
import io
import lzma
import math
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from gpusync.arrays import Array

LARGEST_TEXT_FILE = 4 << 30
FIRST_BLOCK, BLOCK = 1 << 16, 1 << 22  # characters
_PACKERS = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ": lzma.open}

_SAMPLED = 1 << 16  # bytes
_NARROW_ENCODINGS = ["utf_8", "cp1252", "latin_1", "utf_16"]  # UTF-16 counts here only with its byte-order mark.
_WIDE_ENCODINGS = ["utf_16_le", "utf_16_be", "utf_32"]  # In these, digits and line ends have a zero byte.
_BINARY_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or a zip archive; save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"\x89HDF": "an HDF5 file, not text",
    b"\x89PNG": "an image, which only initial.values and unit.drive take",
    b"\xff\xd8\xff": "a JPEG image; save it as PNG",
    b"MATLAB ": "a MATLAB file, which only network.matrix takes",
}
# What word processors and web pages put in place of plain characters.
_PLAIN = str.maketrans(
    {"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u2013": "-", "\u201c": '"', "\u201d": '"', "\u200b": None}
    | {"\u2018": "'", "\u2019": "'"}
)


def locate(name: str | Path, folder: Path) -> Path:
    """The file that a config names, relative to the config's folder."""
    path = folder / Path(name).expanduser()
    as_on_windows = folder / str(name).replace("\\", "/")
    for candidate in (path, as_on_windows):
        if candidate.is_file():
            return candidate
    raise ValueError(f"{path} is a folder, not a file" if path.is_dir() else f"there is no file {path}")


@contextlib.contextmanager
def unpacked(path: Path) -> Iterator[Any]:
    """The file's bytes as a stream, whether it is compressed or not."""
    try:
        with path.open("rb") as file:
            start = file.peek(8)
            unpack: Any = next((opener for magic, opener in _PACKERS.items() if start.startswith(magic)), None)
            yield unpack(file) if unpack else file
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise ValueError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None


def first_bytes(path: Path) -> bytes:
    with unpacked(path) as file:
        return file.read(4096)


def suffix_of(path: Path) -> str:
    """A file's suffix in lower case. For a compressed file, it is the suffix before that of the compression."""
    return (path.with_suffix("") if path.suffix.lower() in (".gz", ".bz2", ".xz") else path).suffix.lower()


def _telling_bytes(path: Path) -> bytes:
    """The start of a text file, and all further parts that are not ASCII."""
    with unpacked(path) as file:
        parts = [file.read(_SAMPLED)]
        for magic, what in _BINARY_FORMATS.items():
            if parts[0].startswith(magic):
                raise ValueError(f"{path} is {what}")
        for part in iter(partial(file.read, _SAMPLED), b""):
            if file.tell() > LARGEST_TEXT_FILE:
                raise ValueError(f"{path} is larger than the limit of {LARGEST_TEXT_FILE >> 30} GiB for text")
            parts += [] if part.isascii() else [part]
    return b"".join(parts)


def _plainness(reading: Any) -> tuple[bool | int, ...]:
    """Ranks a reading of the bytes.

    The library's own ranking is made for prose, and takes a table with a few Greek names for Windows-1252.
    """
    text, encodings = str(reading)[:_SAMPLED].rstrip("\0"), reading.could_be_from_charset
    plain_characters = len(text.encode("ascii", "ignore")) - 3 * text.count("\0")
    return reading.bom, plain_characters, "utf_8" in encodings, "cp1252" in encodings


def _encoding(path: Path) -> str:
    import charset_normalizer

    sample = _telling_bytes(path)
    encodings = _NARROW_ENCODINGS + _WIDE_ENCODINGS * (b"\0" in sample)
    readings = charset_normalizer.from_bytes(
        sample, threshold=math.inf, cp_isolation=encodings, preemptive_behaviour=False
    )
    return max(readings, key=_plainness).encoding


def text_blocks(path: Path) -> Iterator[str]:
    """The file's text in blocks of whole lines, with plain line ends. The first is short."""
    encoding, size = _encoding(path), FIRST_BLOCK
    with unpacked(path) as file, io.TextIOWrapper(file, encoding, newline="") as lines:
        while text := lines.read(size) + lines.readline():
            text, size = text.rstrip("\x00\x1a").replace("\ufeff", ""), BLOCK
            if "\x00" in text:
                raise ValueError(f"{path} is not a text file")
            yield text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def read_text(path: Path) -> str:
    return "".join(text_blocks(path))


def plain(text: str) -> str:
    """Text with typographic quotes, minus signs and spaces made plain."""
    return text.translate(_PLAIN) if not text.isascii() and any(chr(mark) in text for mark in _PLAIN) else text


def read_npy(path: Path) -> Array:
    try:
        with unpacked(path) as file:
            return np.lib.format.read_array(file, allow_pickle=False)
    except (ValueError, SyntaxError, TypeError, TokenError) as error:
        raise ValueError(f"{path} is not a readable .npy file of numbers ({error})") from None
