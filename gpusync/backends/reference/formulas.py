"""Units with formulas: their values, their flow and their rules. Formulas count in the model's units, not in grains."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.reference import derivatives, draws, series
from gpusync.backends.reference.batch import Batch
from gpusync.backends.reference.response import respond
from gpusync.backends.reference.rise import rise_of
from gpusync.formulas.calculus import values_of
from gpusync.formulas.nodes import Node
from gpusync.plan.draws import Draws
from gpusync.plan.equations import OWN_THRESHOLD, SENDS, Equations, column_of, stream_of
from gpusync.plan.grains import ONE, TIE

At = tuple[Array, Array]  # rows and units
LARGEST_VALUE = 1e250


@dataclass
class Sums:
    """What reaches some units together."""

    plus: Array
    minus: Array
    count: Array

    @staticmethod
    def of_one(size: Array) -> "Sums":
        return Sums(np.maximum(size, 0), np.minimum(size, 0), 1.0 * (size != 0))


def equations_of(batch: Batch) -> Equations:
    assert batch.part.equations
    return batch.part.equations


def all_units(batch: Batch) -> At:
    return np.divmod(np.arange(batch["x"].size), batch.part.size)


def first_values(batch: Batch, name: str) -> Array:
    """A variable's start or a parameter, by realization and unit."""
    part, (rows, units) = batch.part, all_units(batch)
    own = part.own_values.get(name)
    if isinstance(own, Draws):
        index = stream_of(name) << 32 | units
        values = draws.values(own, partial(draws.words_at, part, batch["jobs"][rows], "own_value", index=index))
    else:
        values = part.shared_start(name)[batch.points[rows]] if own is None else own[units]
    return values.reshape(batch["x"].shape).astype(float)


def start(batch: Batch) -> None:
    batch.state |= {f"own {name}": first_values(batch, name) for name in equations_of(batch).started}
    batch.state["may_fire"] = np.ones(batch["x"].shape, dtype=bool)  # Something has happened to the unit.
    batch.state["fault"] = np.zeros(len(batch), np.int64)


class Given(dict[str, Array]):
    """The values of all names, for some units."""

    def __init__(self, batch: Batch, at: At) -> None:
        super().__init__({name: batch[f"own {name}"][at] for name in equations_of(batch).started})
        self.batch, self.at = batch, at
        self.update({"x": batch["x"][at] / ONE, "drive": batch.drive[at], "t": batch.now()[at[0]]})
        self[OWN_THRESHOLD] = batch["threshold"][at] / ONE

    def __missing__(self, name: str) -> Array:
        return self.batch.number(column_of(name))[self.at[0]]

    def _of_the_rise(self) -> dict[str, Callable[..., Array]]:
        part, points = self.batch.part, self.batch.points[self.at[0]]
        rise = rise_of(part, points)
        return {
            "phase_of": lambda x, drive: rise.phase(ONE * x, drive),
            "state_at": lambda phase, drive: rise.state(phase + 0 * drive, drive) / ONE,
            "responded": lambda x, w, drive: respond(part, points, ONE * x, ONE * w, drive) / ONE,
            "rise_slope": lambda x, drive: derivatives.state_per_phase(part, points, ONE * x + 0 * drive, drive),
            "response_slope": lambda x, w, drive: derivatives.of_pulse_in_states(part, points, ONE * x, ONE * w, drive),
        }

    def values(self, nodes: Iterable[Node]) -> list[Array]:  # type: ignore[override]
        found = values_of(nodes := list(nodes), self, self._of_the_rise())
        return [np.broadcast_to(found[node], len(self.at[0])) for node in nodes]

    def is_at_threshold(self) -> Array:
        (threshold,) = self.values([equations_of(self.batch).threshold])
        return self["x"] >= threshold - np.abs(threshold) * (TIE / ONE)

    def add_inputs(self, rule: str, sums: Sums | None, sends: bool = True) -> None:
        if sums:
            self.update(w=sums.plus + sums.minus, w_plus=sums.plus, w_minus=sums.minus, pulses=sums.count)
        self[SENDS], (rows, units) = np.array(float(sends)), self.at
        for place, kind in enumerate(equations_of(self.batch).rules[rule].draws):
            runs = self[f"{rule}.runs"].astype(np.int64)
            words = draws.words_at(self.batch.part, self.batch["jobs"][rows], rule, runs, place << 32 | units)
            uniform, other = draws.unit_interval(words[:, :2]).T
            normal = np.sqrt(-2 * np.log1p(-uniform)) * np.cos(2 * np.pi * other)
            self[f"draw {place}"] = {"uniform": uniform, "exponential": -np.log1p(-uniform), "normal": normal}[kind]

    def run(self, name: str, moves_x: Array | bool = True) -> dict[str, Array]:
        """Runs a rule on these values alone, and returns its results."""
        rule = equations_of(self.batch).rules[name]
        results = dict(zip(rule.results, self.values(rule.results.values()), strict=True))
        results |= {f"{name}.runs": self[f"{name}.runs"] + 1} if rule.draws else {}
        if "x" in results:
            lowest, highest = {"power": (0, np.inf), "quadratic": (0, 1)}.get(self.batch.part.rise, (-np.inf, np.inf))
            results["x"] = np.where(moves_x, np.clip(results["x"], lowest, highest), self["x"])
        self.update(results)
        return results


def run_rule(batch: Batch, name: str, at: At, sums: Sums | None = None, sends: bool = True) -> Array | float:
    """Returns the strength."""
    given = Given(batch, at)
    given.add_inputs(name, sums, sends)
    results = given.run(name, name == "on_firing" or batch["held_for"][at] == 0)
    strength = results.pop("strength", 1.0)
    if "x" in results:
        with np.errstate(over="ignore"):
            batch["x"][at] = np.where((x := results.pop("x")) == batch["x"][at] / ONE, batch["x"][at], ONE * x)
    for variable, value in results.items():
        batch[f"own {variable}"][at] = value
    return strength


def onto_threshold(batch: Batch, at: At) -> None:
    batch["x"][at] = ONE * Given(batch, at).values([equations_of(batch).threshold])[0]


def are_finite(batch: Batch) -> Array:
    """For each realization, whether all its values and thresholds are."""
    equations = equations_of(batch)
    given = Given(batch, all_units(batch))
    values: list[Any] = [given[name] for name in equations.variables] + given.values([equations.threshold])
    values.append(given["x"] * (1e-50 if equations.is_on_curve else 1))  # A built-in rise may sink without bound.
    return np.asarray((np.abs(values) <= LARGEST_VALUE).reshape(len(values), len(batch), -1).all(axis=(0, 2)))


def plot(batch: Batch) -> series.Step:
    """Works out the next step of all units, and keeps it for `values_after`."""
    equations = equations_of(batch)
    threshold = None if equations.is_on_curve else equations.threshold
    is_free = batch["held_for"].ravel() == 0
    batch.step = series.take_step(equations.system, threshold, Given(batch, all_units(batch)), is_free)
    return batch.step


def values_after(batch: Batch, wait: Array) -> dict[str, Array]:
    """The variables after each realization's wait, and x if it has a series."""
    if not batch.part.equations:
        return {}
    moved = batch.step.values_after(np.repeat(wait / ONE, batch.part.size))
    found = {name: batch[f"own {name}"] for name in batch.part.equations.variables}
    return found | {name: values.reshape(batch["x"].shape) for name, values in moved.items()}
