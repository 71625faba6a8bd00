"""Numbers and tables as text, as strict JSON and as CSV."""

import contextlib
import csv
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

from gpusync.errors import GpusyncError, InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def brief(value: Any, digits: int = 4) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, int):
        return str(value)
    return "-" if value is None or math.isnan(value) else f"{float(value):.{digits}g}"


def duration(seconds: float) -> str:
    units = (("years", 365.25 * 86400), ("days", 86400), ("h", 3600), ("min", 60))
    name, length = next((unit for unit in units if seconds >= 2 * unit[1]), ("s", 1))
    return f"{seconds / length:,.0f} {name}"


def as_columns(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows
    )


def strict(value: Any) -> Any:
    """Plain data, with None for NaN and the infinities, which JSON lacks."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [item if type(item) is float and math.isfinite(item) else strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(value: Any) -> str:
    return json.dumps(strict(value), indent=2, allow_nan=False)


def _cell(value: Any) -> Any:
    """Puts an apostrophe before text that starts like a formula, so that a spreadsheet does not run it."""
    if isinstance(value, str):
        return "'" + value if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
    return None if value != value else value


def write_csv(file: TextIO, blocks: Iterable[Mapping[str, Any]]) -> None:
    """Writes blocks of columns as CSV. Text is quoted, and numbers keep all their digits."""
    writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    for number, columns in enumerate(blocks):
        if number == 0:
            csv.writer(file, lineterminator="\n").writerow(columns)
        lists = [column.tolist() if hasattr(column, "tolist") else column for column in columns.values()]
        writer.writerows(zip(*(map(_cell, column) for column in lists), strict=True))


@contextlib.contextmanager
def new_file(path: Path, overwrite: bool) -> Iterator[Path]:
    """A temporary path, which becomes `path` once it has been written whole."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; --overwrite replaces it")
    if path.suffix in (".h5", ".hdf5"):
        raise InputError(f"{path} is named like a results file, but this output is not one")
    temporary = path.with_name(f".{os.getpid()}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        temporary.replace(path)
    except OSError as error:
        raise GpusyncError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
