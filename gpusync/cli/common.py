"""Options and output that several commands share."""

import contextlib
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gpusync.errors import InputError
from gpusync.formatting import as_columns, as_json, brief

if TYPE_CHECKING:
    from gpusync.config import Config
    from gpusync.results import Results

ConfigName = Annotated[str, typer.Argument(metavar="CONFIG", help="A TOML file, or the name of a shipped config.")]
ResultsPath = Annotated[Path, typer.Argument(metavar="OUT.h5", help="A results file.")]
ResultsPaths = Annotated[list[Path], typer.Argument(metavar="OUT.h5...", help="One or more results files.")]
Settings = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the config.")]
PointValues = Annotated[
    list[str] | None,
    typer.Option("--point", metavar="KEY=VALUE", help="Choose a sweep point, by a value for each swept key."),
]
BackendName = Annotated[str, typer.Option(metavar="auto|cuda|cpu|numpy", help="What runs the model.")]
MappingName = Annotated[
    str | None,
    typer.Option(metavar="thread|warp|block", help="What runs one realization on a GPU: a thread, a warp or a block."),
]
Units = Annotated[
    str | None,
    typer.Option(help="Only these units: numbers from 0 or names, as in 0-79,95, or a list in brackets, or a file."),
]
Bin = Annotated[float | None, typer.Option(help="Cut avalanches from the spikes, as runs of occupied bins this long.")]
Gap = Annotated[float | None, typer.Option(help="Cut avalanches from the spikes, at gaps longer than this.")]
Json = Annotated[bool, typer.Option("--json", help="Print strict JSON.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the output if it exists.")]


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def config_of(name: str, settings: list[str] | None) -> "Config":
    from gpusync.config.load import load_config, parse_setting

    return load_config(name, dict(map(parse_setting, settings or ())))


def opened(path: Path, warn: bool = True) -> "Results":
    from gpusync.results import Results
    from gpusync.store.reading import open_results

    results = Results(*open_results(path))
    if warn and not results.complete:
        say(f"{path} is an unfinished run; only the realizations that have ended are used.")
    return results


def point_of(settings: list[str] | None) -> dict[str, float] | None:
    try:
        pairs = [(key.strip(), value.strip()) for key, value in (setting.split("=") for setting in settings or ())]
        return {key: int(value) if value.isdecimal() else float(value) for key, value in pairs} or None
    except ValueError:
        raise InputError("--point takes KEY=VALUE with a number, such as coupling.weight=0.1") from None


def units_of(text: str | None, results: "Results") -> Any:
    """What --units names, in the form that Python would give it."""
    from gpusync.config.load import parse_setting
    from gpusync.store.format import Shape

    if text is None or Path(text).is_file():
        return text
    if text.lstrip().startswith("["):
        return parse_setting(f"units={text}")[1]
    units: list[int | str] = []
    for item in map(str.strip, text.split(",")):
        ends = None if item in (results.config.network.nodes or ()) else re.fullmatch(r"(\d+)-(\d+)", item)
        if ends and not int(ends[1]) <= int(ends[2]) < Shape(results.config).units:
            raise InputError(f"--units: {item} is no range of the {Shape(results.config).units} units, counted from 0")
        units += range(int(ends[1]), int(ends[2]) + 1) if ends else [int(item) if item.isdecimal() else item]
    return units


def print_rows(rows: Sequence[Mapping[str, Any]], json: bool) -> None:
    if json:
        print(as_json(rows))
        return
    names = list(dict.fromkeys(name for row in rows for name in row))
    print(as_columns([names, *([brief(row.get(name), 5) for name in names] for row in rows)]))


def is_on_a_terminal() -> bool:
    return sys.stderr.isatty() and sys.stdout.isatty()


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Shows nothing unless the output is a terminal."""
    if not is_on_a_terminal():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(label), total=1)
        yield lambda done: bar.update(task, completed=done)
