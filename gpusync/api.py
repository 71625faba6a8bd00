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
from gpusync.config.sections import Record
from gpusync.errors import GpusyncError, InputError
from gpusync.results import Point, Results
from gpusync.running.replay import TOLERANCE, Columns, departure, rounding_explains
from gpusync.running.session import Request, execute
from gpusync.store.reading import ResultsFile, open_results
from gpusync.version import ARITHMETIC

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


def _columns(results: Results, realization: int, point: Point, record: Record, after: float) -> Columns:
    """What `record` asks for of one realization, from a time on."""
    place, units = results.locate(realization, point), results.config.at(results.point_values(point)).network.units
    columns = {name: np.ravel(results.read(name, place)) for name in OUTCOME_COLUMNS}
    if record.final_state:
        columns["final_state"] = results.read("final_state", place)[:units]
    for stream in ("spikes", "events"):
        if getattr(record, stream):
            rows = getattr(results, stream)(realization, point)
            columns |= {f"{stream}/{name}": rows[name][rows["time"] >= after] for name in rows.dtype.names}
    return columns


def _judge(stored: Results, again: Results, realization: int, point: Point) -> tuple[bool, str]:
    """Whether the two are the same within rounding, and a sentence on it. Raises if they differ by a fault."""
    record = stored.config.at(stored.point_values(point)).record
    # The replay records the transient too. Times that tie with its end are left out on both sides.
    after = record.after * (1 + 2.0**-50) + TOLERANCE if record.after else 0
    old, new = _columns(stored, realization, point, record, after), _columns(again, realization, None, record, after)
    if not departure(old, new, 0):
        return True, f"Realization {realization} matches the stored result."
    origin = f"{stored.backend} and gpusync {stored.version}"
    rounds_alike = stored._file.arithmetic == ARITHMETIC and "numpy" not in stored.backend + again.backend
    found = departure(old, new, 0 if rounds_alike else TOLERANCE)
    if not found:
        return True, (
            f"Realization {realization} matches the stored result within rounding, to {TOLERANCE:g}. "
            f"The last bits differ, since that was computed by {origin}."
        )
    if rounds_alike or not rounding_explains(found, again.config, again.backend):
        raise GpusyncError(
            f"the replay of realization {realization} on {again.backend} differs from the stored result, from "
            f"{origin}, in {', '.join(found.columns)}" + "; chaos does not explain that" * (not rounds_alike)
        )
    return False, (
        f"Realization {realization} departs from the stored result, from {origin}, in {', '.join(found.columns)}. "
        "That is no fault: the two round differently, and a change of 1e-13 moves this realization as much, "
        "by chaos or at the edge of a tie. The replay is another run of the same statistics."
    )


def replay_with_verdict(
    source: Results | str | os.PathLike[str],
    realization: int,
    point: Point,
    out: Destination,
    backend: str,
    overwrite: bool,
) -> tuple[Results, bool, str]:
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
    return again, *_judge(stored, again, realization, point)


def replay(
    source: Results | str | os.PathLike[str],
    realization: int,
    point: Point = None,
    out: Destination = None,
    *,
    backend: str = "auto",
    overwrite: bool = False,
) -> Results:
    """Runs one realization of stored results again, with full records, and confirms that it ends as it did then.

    If other arithmetic computed it then, they are compared within rounding, and a warning tells of chaos.
    """
    again, matches, verdict = replay_with_verdict(source, realization, point, out, backend, overwrite)
    if matches:
        _log.info(verdict)
    else:
        warnings.warn(verdict, stacklevel=2)
    return again
