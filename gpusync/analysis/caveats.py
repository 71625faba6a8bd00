"""Why a figure is missing, or covers less than was asked for."""

from collections.abc import Iterator

import numpy as np

from gpusync.arrays import Array
from gpusync.config import Config
from gpusync.rows import CONVERGED, NOT_RUN, RUNAWAY, SILENT
from gpusync.store.reader import Reader, point_blocks

WHY_NAN = {
    "order_parameter": "no unit had a phase, which a leaky or quadratic unit has only while it fires by itself",
    "longest_interval": "not all units had fired twice",
}


def over_sweep(config: Config, key: str) -> Array:
    """A key's value at each sweep point, in C order."""
    table, name = key.split(".")
    shape = [len(axis) if each == key else 1 for each, axis in config.sweep.items()]
    values = config.sweep.get(key, getattr(getattr(config, table), name))
    return np.broadcast_to(np.reshape(values, shape), config.sweep_shape).ravel()


def _causes(config: Config, status: Array) -> str:
    """Says how many realizations ended in each way."""
    verbs = {CONVERGED: f'stopped by run.stop = "{config.run.stop}"', SILENT: "fell silent", RUNAWAY: "ran away"}
    verbs[NOT_RUN] = "not finished"
    return ", ".join(f"{status[code]:,} {verb}" for code, verb in verbs.items() if status[code])


def cut_short(
    results: Reader, what: str, ends: tuple[int, ...], until: Array, point: int | None = None
) -> Iterator[str]:
    """Warns if realizations ended with a status in `ends` before `until`, which `what` should cover at each point."""
    config, first = results.config, 0
    counts = np.zeros(SILENT + 1, np.int64)
    if point is None:
        blocks = point_blocks(results, ["status", "end_time"])
    else:
        index, first = results.point_index(point), point
        blocks = iter([{name: results.read(name, index)[None] for name in ("status", "end_time")}])
    for block in blocks:
        status, wanted = block["status"], until[first : first + len(block["status"]), None]
        counts += np.bincount(status[np.isin(status, ends) & (block["end_time"] < wanted)], minlength=len(counts))
        first += len(status)
    if counts.any():
        total = config.run.realizations * (config.points if point is None else 1)
        remedy = '; run.stop = "time" goes on to the end' * bool(counts[CONVERGED])
        yield (
            f"{what} covers only the time until a realization ended, which was early in {counts.sum():,} of "
            f"{total:,} ({_causes(config, counts)}){remedy}"
        )


def last_samples(config: Config) -> Array:
    """The time of the last sample that is asked for at each point."""
    ends = over_sweep(config, "run.max_time")
    if (times := config.record.times) is None:
        return ends
    return np.append(times, -np.inf)[np.searchsorted(times, ends, "right") - 1]


def left_out_samples(name: str, missing: int, total: int) -> Iterator[str]:
    if not total:
        yield f"{name} has no average, since no sample was taken from record.after on"
    elif missing:
        why = WHY_NAN.get(name, "its formula had no value, or needed the phase of a unit that has none")
        yield f"{name} is NaN in {missing:,} of {total:,} samples, which its average leaves out: {why}"


def missing_exponents(results: Reader) -> Iterator[str]:
    counts = sum(
        np.bincount(block["status"].ravel(), minlength=SILENT + 1) for block in point_blocks(results, ["status"])
    )
    assert isinstance(counts, np.ndarray)
    if causes := _causes(results.config, counts):
        yield (
            f"Lyapunov exponents need a realization that reaches run.max_time, so some have none ({causes}, of "
            f"{counts.sum():,})"
        )
