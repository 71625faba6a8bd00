"""Runs a stored realization again, and judges the result."""

from pathlib import Path
from typing import Any

import numpy as np

from gpusync.backends.choose import Options
from gpusync.config.sections import Record
from gpusync.errors import GpusyncError, InputError
from gpusync.plan.stimuli import widens_kicks
from gpusync.rows import OUTCOME_COLUMNS
from gpusync.running.session import Request, run_to_file
from gpusync.running.twins import TOLERANCE, Columns, departure, rounding_explains
from gpusync.store.reader import Point, Reader, file_of
from gpusync.store.reading import ResultsFile
from gpusync.version import ARITHMETIC


def _columns(results: Reader, realization: int, point: Point, record: Record, after: float) -> Columns:
    """What `record` asks for of one realization, from a time on."""
    place, units = results.locate(realization, point), results.config.at(results.point_values(point)).network.units
    columns = {name: np.ravel(results.read(name, place)) for name in OUTCOME_COLUMNS}
    if record.final_state:
        names = ["final_state", *(f"final_variables/{name}" for name in results.config.variables)]
        columns |= {name: results.read(name, place)[:units] for name in names}
    for stream in ("spikes", "events"):
        if getattr(record, stream):
            rows = getattr(results, stream)(realization, point)
            columns |= {f"{stream}/{name}": rows[name][rows["time"] >= after] for name in rows.dtype.names}
    return columns


def _judge(stored: Reader, again: Reader, realization: int, point: Point) -> tuple[bool, str]:
    """Whether two runs agree within rounding, and a sentence that says so.

    Raises if rounding cannot explain a difference.
    """
    record = stored.config.at(stored.point_values(point)).record
    # The replay records the transient too. Times that tie with its end are left out on both sides.
    after = record.after * (1 + 2.0**-50) + TOLERANCE if record.after else 0
    old, new = _columns(stored, realization, point, record, after), _columns(again, realization, None, record, after)
    if not departure(old, new, 0):
        return True, f"Realization {realization} matches the stored result."
    origin = f"{stored.backend} and gpusync {stored.version}"
    rounds_alike = file_of(stored).arithmetic == ARITHMETIC and "numpy" not in stored.backend + again.backend
    rounds_alike &= not widens_kicks(stored.config)
    found = departure(old, new, 0 if rounds_alike else TOLERANCE)
    if not found:
        return True, (
            f"Realization {realization} matches the stored result within rounding, to {TOLERANCE:g}. "
            f"The last bits differ, since that was computed by {origin}."
        )
    if flaws := file_of(stored).flaws:
        return False, (
            f"Realization {realization} differs from the stored result, from {origin}, in {', '.join(found.columns)}, "
            f"from about t = {found.time:.6g} on. A known fault can explain that: {flaws}. The replay is free of that "
            "fault, so run the whole file again."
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
    stored: Reader, realization: int, point: Point, out: Path | None, backend: str, overwrite: bool
) -> tuple[ResultsFile, bool, str]:
    place = stored.locate(realization, point)
    if not stored.read("status", place):
        raise InputError(f"realization {realization} has not ended in {stored.path}")
    if out is not None and out.resolve() == stored.path.resolve():
        raise InputError(f"the replay would overwrite {stored.path}, which it is read from")
    changes: dict[str, Any] = {"run.realizations": 1, "run.first_realization": realization}
    changes |= {"record.spikes": True, "record.events": True, "record.final_state": True}
    config = stored.config.at(stored.point_values(point)).replace(changes)
    if config.record.strobe is None and not config.record.lyapunov:
        config = config.replace({"record.after": 0})
    if backend == "auto" and stored.backend == "numpy":
        backend = "numpy"  # No other back end rounds as it does.
    again = run_to_file(Request(config, out, Options(backend), overwrite=overwrite))
    return again, *_judge(stored, Reader(again), realization, point)
