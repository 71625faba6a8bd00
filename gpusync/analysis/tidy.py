"""Results as tidy tables, in blocks of bounded size."""

from collections.abc import Iterator

import numpy as np

from gpusync.arrays import Array
from gpusync.errors import InputError
from gpusync.plan.part import RUNAWAY_CAUSE
from gpusync.rows import OUTCOME_COLUMNS, STATUS_NAMES
from gpusync.store.format import Shape
from gpusync.store.reader import Reader, file_of

TABLES = ("realizations", "histograms", "spikes", "events", "observed", "final_state", "units", "lyapunov")
_BLOCK = 1 << 17


def _labels(results: Reader, places: Array) -> dict[str, Array]:
    *indices, realization = np.unravel_index(places, Shape(results.config).outcomes)
    labels = {key: axis[index] for (key, axis), index in zip(results.sweep.items(), indices, strict=True)}
    return labels | {"realization": realization + results.config.run.first_realization}


def _by_unit(table: str, columns: dict[str, Array]) -> dict[str, Array]:
    """A row for each unit, in place of columns with a value for each."""
    wide = {name.removeprefix("units/"): columns.pop(name) for name in list(columns) if columns[name].ndim > 1}
    if not wide:
        return columns
    is_unit = ~np.isnan([wide["drive"]] if table == "units" else list(wide.values())).all(axis=0)
    row, unit = np.nonzero(is_unit | (table == "lyapunov"))
    labels = {key: column[row] for key, column in columns.items()}
    labels["exponent" if table == "lyapunov" else "unit"] = unit
    return labels | {name: values[row, unit] for name, values in wide.items()}


def _blocks(results: Reader, table: str) -> Iterator[dict[str, Array]]:
    shape, file = Shape(results.config), file_of(results)
    by_realization = {"realizations": list(OUTCOME_COLUMNS), "final_state": ["final_state"]}
    by_realization["units"] = [name for name in shape.by_unit if name.startswith("units/")] or ["units/firings"]
    by_realization["final_state"] += [name for name in shape.by_unit if name.startswith("final_variables/")]
    by_realization["realizations"] += [name for name in shape.by_unit if name == RUNAWAY_CAUSE]
    by_realization["lyapunov"] = ["lyapunov", "lyapunov_ties"]
    if names := by_realization.get(table):
        results.read(names[0], slice(0, 0))  # This raises a clear error if it was not recorded.
        step = max(1, _BLOCK // (1 if table == "realizations" else shape.units))
        for start in range(0, shape.total, step):
            stop = min(start + step, shape.total)
            yield _labels(results, np.arange(start, stop)) | {name: file.flat(name, start, stop) for name in names}
        return
    results.read(f"{table}/offset", slice(0, 0))
    names = list(shape.ragged[table])
    yield _labels(results, np.zeros(0, int)) | {name: results.read(f"{table}/{name}", slice(0, 0)) for name in names}
    for places, _, counts, columns in file.rows(table, names, 0, shape.total):
        yield _labels(results, np.repeat(places, counts)) | columns


def tidy_blocks(results: Reader, table: str) -> Iterator[dict[str, Array]]:
    """Yields a table in blocks of rows. There is always at least one block, which may be empty."""
    if table not in TABLES:
        raise InputError(f"there is no table {table!r}; the tables are {', '.join(TABLES)}")
    nodes = results.config.network.nodes
    for block in _blocks(results, table):
        columns = _by_unit(table, block)
        if table == "realizations":
            columns["outcome"] = np.array(STATUS_NAMES, dtype=object)[columns["status"]]
        if nodes and "unit" in columns:
            columns["node"] = np.array(nodes, dtype=object)[columns["unit"]]
        yield columns
