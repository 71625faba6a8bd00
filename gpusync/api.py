"""The functions that scripts call."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gpusync.backends.choose import Options
from gpusync.config import ConfigSource, load_config
from gpusync.results import Results
from gpusync.running.replay import replay_with_verdict
from gpusync.running.session import Request, log, run_to_file
from gpusync.store.reader import Point
from gpusync.store.reading import open_results

Destination = str | os.PathLike[str] | None


def _path(out: Destination) -> Path | None:
    return None if out is None else Path(out).expanduser()


def run(
    config: ConfigSource,
    out: Destination = None,
    *,
    backend: str = "auto",
    threads: int | None = None,
    batch_size: int | None = None,
    mapping: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    scheduler: Any = None,
    all_gpus: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Results:
    """Runs every realization of a config, and returns the results.

    `config` is a path, the name of a shipped config, a dict or a Config. Without `out`, the results live in a
    temporary file for as long as the object does. `scheduler` is a Dask address or a distributed.Client.
    `progress` is called with the fraction done. The other options are those of `gpusync run`.
    """
    config, options = load_config(config), Options(backend, threads, batch_size, mapping)
    request = Request(config, _path(out), options, resume, overwrite, scheduler, all_gpus)
    request.show_progress = progress or request.show_progress
    return Results(run_to_file(request))


def load(path: str | os.PathLike[str]) -> Results:
    """Opens a results file. For an unfinished run, it warns and gives the realizations that have ended."""
    results = Results(*open_results(Path(path).expanduser()))
    if not results.complete:
        warnings.warn(f"{path} is an unfinished run; realizations that have not ended have status 0", stacklevel=2)
    return results


def replay(
    source: Results | str | os.PathLike[str],
    realization: int,
    point: Point = None,
    out: Destination = None,
    *,
    backend: str = "auto",
    overwrite: bool = False,
) -> Results:
    """Runs one realization of stored results again, with full records, and confirms that it ends as before.

    If another back end or version rounded differently then, the two are compared within rounding. Where chaos has
    amplified that rounding, a warning says so.
    """
    stored = source if isinstance(source, Results) else load(source)
    again, matches, verdict = replay_with_verdict(stored, realization, point, _path(out), backend, overwrite)
    if matches:
        log(verdict)
    else:
        warnings.warn(verdict, stacklevel=2)
    return Results(again)
