"""Files, however they were saved."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import zlib
from collections.abc import Iterator
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from gpusync.arrays import Array

LARGEST_TEXT_FILE = 4 << 30
FIRST_BLOCK, BLOCK = 1 << 16, 1 << 22  # characters
_PACKERS = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ": lzma.open}

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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
    """In lower case, and under that of a compression."""
    return (path.with_suffix("") if path.suffix.lower() in (".gz", ".bz2", ".xz") else path).suffix.lower()


def _is_in(encoding: str, path: Path) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    with unpacked(path) as file, contextlib.suppress(UnicodeDecodeError):
        while data := file.read(BLOCK):
            if file.tell() > LARGEST_TEXT_FILE:
                raise ValueError(f"{path} is larger than the limit of {LARGEST_TEXT_FILE >> 30} GiB for text")
            decoder.decode(data)
        decoder.decode(b"", final=True)
        return True
    return False


def _encoding(path: Path) -> str:
    head = first_bytes(path)
    for magic, what in _BINARY_FORMATS.items():
        if head.startswith(magic):
            raise ValueError(f"{path} is {what}")
    likely = next((encoding for mark, encoding in _MARKS if head.startswith(mark)), "utf-8")
    if likely == "utf-8" and head.count(0) > len(head) / 4:  # UTF-16 without its mark
        likely = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    # Or else some code page. They agree on all that numbers and keys are made of, and distinct names stay distinct.
    return next((encoding for encoding in (likely, "cp1252") if _is_in(encoding, path)), "latin-1")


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
