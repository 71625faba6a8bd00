"""The functions that scripts call."""

import logging
import os
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gpusync.backends.base import OUTCOME_COLUMNS
from gpusync.backends.choose import Options
from gpusync.config import ConfigSource, load_config
from gpusync.errors import GpusyncError, InputError
from gpusync.results import Point, Results
from gpusync.running.session import Request, execute
from gpusync.store.reading import ResultsFile, open_results

Destination = str | os.PathLike[str] | None
_log = logging.getLogger("gpusync")


def _say(message: str) -> None:
    """A fall back to numpy costs a factor of a hundred or more, so it is shown even where logging is not set up."""
    _log.log(logging.WARNING if "not cpu:" in message else logging.INFO, message)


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
    if out is None and resume:
        raise InputError("resume: needs the `out` of the run to be resumed")
    folder = tempfile.mkdtemp(prefix="gpusync-") if out is None else None
    path = Path(folder, "results.h5") if folder else Path(out or "").expanduser()
    path = path.resolve() if path.is_symlink() else path
    try:
        execute(
            Request(config, path, options, resume, overwrite, scheduler, all_gpus, _say, progress or (lambda _: None))
        )
        file = ResultsFile(path, config=config)
    except BaseException:
        if folder:
            shutil.rmtree(folder, ignore_errors=True)
        raise
    if folder:
        weakref.finalize(file, shutil.rmtree, folder, ignore_errors=True)
    return Results(file, complete=True)


def load(path: str | os.PathLike[str]) -> Results:
    """Opens a results file. For a run that has not finished, it warns and gives the realizations that have."""
    results = Results(*open_results(Path(path).expanduser()))
    if not results.complete:
        warnings.warn(f"{path} is an unfinished run; realizations that have not ended have status 0", stacklevel=2)
    return results


def _differences(stored: Results, again: Results, realization: int, point: Point, tolerance: float) -> list[str]:
    place = (*stored.point_index(point), realization - stored.config.run.first_realization)
    names = [*OUTCOME_COLUMNS, *(["final_state"] if stored.config.record.final_state else [])]
    pairs = {name: (np.ravel(stored.read(name, place))[: again[name].size], again[name].ravel()) for name in names}
    for stream in ("spikes", "events"):
        if getattr(stored.config.record, stream):
            old, new = getattr(stored, stream)(realization, point), getattr(again, stream)(realization)
            # The replay records the transient too, which comes first.
            pairs |= {
                f"{stream}/{name}": (old[name], new[name][max(len(new) - len(old), 0) :]) for name in old.dtype.names
            }
    return [
        name
        for name, (old, new) in pairs.items()
        if old.shape != new.shape or not np.allclose(old, new, rtol=0, atol=tolerance, equal_nan=True)
    ]


def replay(
    source: Results | str | os.PathLike[str],
    realization: int,
    point: Point = None,
    out: Destination = None,
    *,
    backend: str = "auto",
    overwrite: bool = False,
) -> Results:
    """Runs one realization of stored results again, with full records, and confirms that it ends as it did then."""
    stored = source if isinstance(source, Results) else load(source)
    place = stored.locate(realization, point)
    if not stored.read("status", place):
        raise InputError(f"realization {realization} has not ended in {stored.path}")
    if out is not None and Path(out).resolve() == stored.path.resolve():
        raise InputError(f"the replay would overwrite {stored.path}, which it is read from")
    changes: dict[str, Any] = {"run.realizations": 1, "run.first_realization": realization}
    changes |= {"record.spikes": True, "record.events": True, "record.final_state": True}
    config = stored.config.at(stored.point_values(point)).replace(changes)
    if config.record.strobe is None:
        config = config.replace({"record.after": 0})
    if backend == "auto" and stored.backend == "numpy":
        backend = "numpy"  # the only way to get its bits
    again = run(config, out, backend=backend, overwrite=overwrite)
    same_arithmetic = {"numpy" in each.backend for each in (stored, again)} == {False}
    if differing := _differences(stored, again, realization, point, 0 if same_arithmetic else 1e-9):
        raise GpusyncError(
            f"the replay of realization {realization} on {again.backend} differs from the stored result, from "
            f"{stored.backend} and gpusync {stored.version}, in {', '.join(differing)}"
        )
    return again
