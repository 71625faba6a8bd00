"""Text files, however they were saved."""

import codecs
from pathlib import Path

LARGEST_TEXT_FILE = 4 << 30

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
    b"\x1f\x8b": "compressed; unpack it first",
    b"\x89HDF": "an HDF5 file, not text",
    b"\x89PNG": "an image; save its grey values as .npy or CSV",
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


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    if head.count(0) > len(head) / 4:  # UTF-16 without its mark
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def read_text(path: Path) -> str:
    """The file's text, with plain line ends."""
    try:
        if path.stat().st_size > LARGEST_TEXT_FILE:
            raise ValueError(f"{path} is larger than the limit of {LARGEST_TEXT_FILE >> 30} GiB for text")
        data = path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    for magic, what in _BINARY_FORMATS.items():
        if data.startswith(magic):
            raise ValueError(f"{path} is {what}")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        # Some code page. They agree on all that numbers and keys are made of, and distinct names stay distinct.
        try:
            text = data.decode("cp1252")
        except UnicodeDecodeError:
            text = data.decode("latin-1")
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise ValueError(f"{path} is not a text file")
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def plain(text: str) -> str:
    """Text with typographic quotes, minus signs and spaces made plain."""
    return text.translate(_PLAIN)
