"""The state of a batch of realizations, and the rows that it has recorded."""

from collections import defaultdict

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.reference import draws, networks, series
from gpusync.backends.reference.rise import rise_of
from gpusync.plan import Part
from gpusync.plan.grains import ONE, grains
from gpusync.plan.links import Links
from gpusync.plan.part import REALIZATION_BITS, RUNAWAY_CAUSE
from gpusync.rows import NOT_RUN, OUTCOME_COLUMNS, RAGGED_STREAMS, RECORD_COLUMNS, TIMED_OUT, Table

# These tables have any number of rows for a realization, and a column that says whose they are.
IN_FLIGHT = {
    "pulse_row": np.int64,
    "pulse_wait": np.float64,
    "pulse_unit": np.int64,
    "pulse_size": np.float64,
    "pulse_is_tail": bool,
    "pulse_firing": np.int64,
}
LAGS = {"lag_row": np.int64, "lag_firing": np.int64, "lag_time": np.float64, "lag_values": np.float64}
TALLY = dict.fromkeys(("tally_row", "tally_value", "tally_size_count", "tally_sweeps_count"), np.int64)


class Batch:
    """`state` maps names to arrays with a row for each realization. States and times are in grains."""

    def __init__(self, part: Part, state: dict[str, Array]) -> None:
        self.part, self.state = part, state
        self.recorded: dict[str, list[dict[str, Array]]] = defaultdict(list)
        self._columns: dict[tuple[str, bool], Array] = {}
        self._drawn: Links | None = None
        self.step: series.Step  # of the formulas, from the present time on

    @staticmethod
    def start(part: Part, jobs: Array) -> "Batch":
        count, shape = len(jobs), (len(jobs), part.size)
        state = {"jobs": jobs, "own_drive": draws.drives_of(part, jobs).copy(), "x": draws.initial_values(part, jobs)}
        if part.initial_is_phase and part.rise != "linear":
            state["x"] = rise_of(part, jobs[:, None] >> REALIZATION_BITS).state(state["x"] / ONE, state["own_drive"])
        state["strength"] = (
            draws.disorder(part, jobs, "strength", part.size) if "strength" in part.disorder else np.ones(shape)
        )
        has_thresholds = "threshold" in part.disorder
        state["threshold"] = (
            draws.in_whole_grains(draws.disorder(part, jobs, "threshold", part.size))
            if has_thresholds
            else np.full(shape, ONE)
        )
        state["gain"] = np.ones(shape)
        if part.drawn_delays:
            state["drawn_delay"] = ONE * draws.disorder(part, jobs, "delay", part.drawn_delays)
        state |= {name: np.zeros(shape) for name in ("held_for", "current", "growth", "tails", "added_drive")}
        state["sent"] = np.zeros(shape, np.int64)  # the count of firings
        if part.counts_units:
            state |= {f"interval_{name}": np.zeros(shape) for name in ("firings", "last", "mean", "squares")}
        state |= {name: np.zeros(count) for name in ("time", "time_error")}
        state |= {name: np.zeros(count, np.int64) for name in ("lineups", *RAGGED_STREAMS)}
        state |= {
            name: np.full(count, np.nan if kind is np.float64 else NOT_RUN, kind)
            for name, kind in OUTCOME_COLUMNS.items()
        }
        return Batch(part, state | {name: np.zeros(0, kind) for name, kind in (IN_FLIGHT | TALLY | LAGS).items()})

    def __getitem__(self, name: str) -> Array:
        return self.state[name]

    def __len__(self) -> int:
        return len(self["jobs"])

    @property
    def drive(self) -> Array:
        return self["own_drive"] + self["added_drive"]

    @property
    def points(self) -> Array:
        return self["jobs"] >> REALIZATION_BITS

    def number(self, name: str, in_grains: bool = False) -> Array:
        """A number of each realization's sweep point."""
        if (name, in_grains) not in self._columns:
            column = self.part.numbers[name][self.points]
            self._columns[name, in_grains] = grains(column) if in_grains else column
        return self._columns[name, in_grains]

    @property
    def links(self) -> Links:
        """The links. Drawn networks are joined into one graph, with one for each row."""
        if self.part.links.recipe and self._drawn is None:
            self._drawn = networks.links_of(self.part, self["jobs"])
        return self._drawn or self.part.links

    def now(self) -> Array:
        """The present time, in the config's units and not in grains."""
        return (self["time"] + self["time_error"]) / ONE

    def until(self, moment: Array) -> Array:
        return (moment - self["time"]) - self["time_error"]

    def append(self, **columns: Array) -> None:
        for name, column in columns.items():
            self.state[name] = np.concatenate([self[name], column])

    def select(self, names: dict, chosen: Array) -> None:
        for name in names:
            self.state[name] = self[name][chosen]

    def keep(self, kept: Array) -> None:
        """Drops the realizations that are not kept. Their records must have been taken first."""
        new_row = np.cumsum(kept) - 1
        for table, owner in ((IN_FLIGHT, "pulse_row"), (TALLY, "tally_row"), (LAGS, "lag_row")):
            self.select(table, kept[self[owner]])
            self.state[owner] = new_row[self[owner]]
        self.select({name: None for name in self.state if name not in IN_FLIGHT | TALLY | LAGS}, kept)
        self._columns, self._drawn = {}, None

    def record(self, stream: str, rows: Array, **columns: Array) -> None:
        if rows.size:
            self.recorded[stream].append({"row": rows} | columns)

    def tally(self, rows: Array, size: Array, sweeps: Array) -> None:
        ones, zeros = np.ones_like(rows), np.zeros_like(rows)
        self.record("tally", rows, value=size, size_count=ones, sweeps_count=zeros)
        self.record("tally", rows, value=sweeps, size_count=zeros, sweeps_count=ones)

    def _merge_tally(self) -> None:
        chunks = self.recorded.pop("tally", [])
        if not chunks:
            return
        new = {name: np.concatenate([self[f"tally_{name}"]] + [chunk[name] for chunk in chunks]) for name in chunks[0]}
        span = int(new["value"].max()) + 1
        cells, cell = np.unique(new["row"] * span + new["value"], return_inverse=True)
        self.state["tally_row"], self.state["tally_value"] = np.divmod(cells, span)
        for name in ("size_count", "sweeps_count"):
            self.state[f"tally_{name}"] = np.bincount(cell, new[name]).astype(np.int64)

    def note_intervals(self, rows: Array, units: Array) -> None:
        """Welford's updates of the moments of each unit's intervals."""
        at, time = (rows, units), self.now()[rows]
        count, last, mean, squares = (self[f"interval_{name}"] for name in ("firings", "last", "mean", "squares"))
        interval = np.where(count[at] > 0, time - last[at], 0)
        surprise = interval - mean[at]
        mean[at] += surprise / np.maximum(count[at], 1)
        squares[at] += surprise * (interval - mean[at])
        count[at], last[at] = count[at] + 1, time

    def _by_unit(self, name: str) -> Array:
        """A column of `record.units`. For disorder that is redrawn at each firing, it has the first draws."""
        if name == "final_state":
            return self["x"] / ONE
        if name == "lyapunov":
            exponents = -np.sort(-self["growths"]) / (self.number("max_time") - self.number("after"))[:, None]
            return np.where((self["status"] == TIMED_OUT)[:, None], exponents, np.nan)
        if name == "lyapunov_ties":
            return self[name]
        if name == RUNAWAY_CAUSE:
            return self["fault"]
        if name.startswith("final_variables/"):
            return self[f"own {name.removeprefix('final_variables/')}"]
        if name == "units/drive" and "given_drive" in self.part.numbers:
            return self.number("given_drive")[:, None] + 0 * self["own_drive"]
        if (drawn := name.removeprefix("units/")) in self.part.disorder:
            first = draws.disorder(self.part, self["jobs"], drawn, self.part.size)
            return draws.in_whole_grains(first) / ONE if drawn == "threshold" else first
        count, mean = self["interval_firings"], np.where(self["interval_firings"] > 1, self["interval_mean"], np.nan)
        variance = self["interval_squares"] / np.where((count > 2) & (mean > 0), count - 1, np.nan)
        columns = {"firings": count, "mean_interval": mean, "cv": np.sqrt(variance) / mean}
        return (columns | {"drive": self["own_drive"]})[drawn]

    def take_tables(self) -> dict[str, Table]:
        """Takes all that has been recorded. Realizations that have ended add their last rows, and leave the batch."""
        self._merge_tally()
        ended = self["status"] != NOT_RUN
        counted = ended[self["tally_row"]] & self.part.histograms
        self.record(
            "histograms",
            self["tally_row"][counted],
            **{name: self[f"tally_{name}"][counted] for name in RECORD_COLUMNS["histograms"]},
        )
        tables = {}
        for stream, chunks in self.recorded.items():
            columns = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}
            owner = columns.pop("row")
            order, (rows, counts) = np.argsort(owner, kind="stable"), np.unique(owner, return_counts=True)
            kinds = RECORD_COLUMNS.get(stream, {})
            columns = {name: column[order].astype(kinds.get(name, float)) for name, column in columns.items()}
            if stream != "observed":  # samples are counted as they are taken
                self[stream][rows] += counts
            tables[stream] = Table(self["jobs"][rows], self[stream][rows] - counts, counts, columns)
        self.recorded.clear()
        if ended.any():
            jobs = self["jobs"][ended]
            if by_unit := {name: self._by_unit(name)[ended] for name in self.part.unit_columns}:
                tables["final_state"] = Table.one_row_each(jobs, by_unit)
            tables["outcome"] = Table.one_row_each(
                jobs, {name: self[name][ended] for name in (*OUTCOME_COLUMNS, *RAGGED_STREAMS)}
            )
            self.keep(~ended)
        return tables
