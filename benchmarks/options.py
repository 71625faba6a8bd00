"""The cost of a pulse for each option of the model on each kind of network, which shows where speed falls off."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import gpusync
from benchmarks.harness import Bench, Row
from gpusync.backends.base import Control, Work, in_order
from gpusync.backends.cpu import CpuBackend
from gpusync.diagnostics import workloads
from gpusync.plan import make_plan

_SECONDS = 0.15
_TABLE = [[0, 0], [0.2, 0.35], [0.5, 0.7], [0.8, 0.9], [1, 1]]


def _uniform(low: float, high: float) -> dict[str, Any]:
    return {"distribution": "uniform", "low": low, "high": high}


_INHIBITION = {"coupling.total": -0.2}
OPTIONS: dict[str, dict[str, Any]] = {
    "leaky, excitation": {},
    "linear": {"unit": {"rise": "linear", "drive": 1.5}},
    "log": {"unit": {"rise": "log", "b": 1, "drive": 1.5}},
    "power": {"unit": {"rise": "power", "exponent": 0.8, "drive": 1.5}},
    "table": {"unit": {"rise": "table", "curve": _TABLE, "drive": 1.5}},
    "negative leak": {"unit.leak": -1, "unit.drive": 1},
    "inhibition": _INHIBITION,
    "inhibition, floor": _INHIBITION | {"unit.floor": 0},
    "inhibition, negative leak": _INHIBITION | {"unit.leak": -1, "unit.drive": 1},
    "refractory": {"unit.refractory": 0.02},
    "retain": {"unit.retain": 1},
    "slow reset": {"unit.reset_tail": 0.2, "unit.reset_width": 0.1},
    "square pulses": {"coupling.width": 0.05},
    "alpha pulses": {"coupling.width": 0.05, "coupling.shape": "alpha"},
    "leaky response": {"coupling.response": "leaky", "coupling.response_leak": 1},
    "proportional": {"coupling.transfer": "proportional"},
    "random trigger": {"coupling.trigger": "random"},
    "drawn drives": {"unit.drive": None, "disorder.drive": _uniform(1.8, 2.2)},
    "drawn strengths": {"disorder.strength": _uniform(0.5, 1.5)},
    "drawn delays": {"coupling.delay": 0, "disorder.delay": _uniform(0.02, 0.08)},
    "to synchrony": {"run.stop": "synchrony"},
    "to a lock": {"run.stop": "locked"},
}
# With the pulses that a firing counts as. All-to-all, one pulse reaches everyone.
NETWORKS = {
    "lattice": (workloads.delayed_lattice()["network"], 4),
    "sparse": (workloads.sparse_inhibition(2000, 50)["network"], 50),
    "all-to-all": (workloads.delayed_all_to_all(2000)["network"], 1),
}


def _cost(config: gpusync.Config, pulses: int) -> str:
    """The cost of a pulse in the back end alone, from a run that is lengthened until it takes a while."""
    backend, (part,) = CpuBackend(1), make_plan(config).parts
    backend.prepare(part)
    while True:
        started = time.perf_counter()
        firings = in_order(backend.run(part, Work(0, part.jobs), Control()))["outcome/n_firings"].sum()
        seconds, max_time = time.perf_counter() - started, part.numbers["max_time"]
        if seconds > _SECONDS:
            return f"{float(f'{1e9 * seconds / (firings * pulses):.2g}'):g} {part.engine}"
        if max_time[0] < 20:
            part = replace(part, numbers=part.numbers | {"max_time": 3 * max_time})
        else:
            part = replace(part, realizations=3 * part.realizations)


def options(_: Bench) -> Iterator[Row]:
    yield Row("Nanoseconds a pulse, and the engine", " / ".join(NETWORKS) + "; the same with a delay of 0.05")
    for name, changes in OPTIONS.items():
        cells = []
        for delay in (0, 0.05):
            base = workloads.delayed_lattice(max_time=1) | {"coupling": {"total": 0.2, "delay": delay}}
            if delay == 0 and "disorder.delay" in changes:
                cells.append("")
                continue
            configs = [
                (gpusync.load_config(base | {"network": network}, changes), pulses)
                for network, pulses in NETWORKS.values()
            ]
            cells.append(" / ".join(_cost(*each) for each in configs))
        yield Row(name, "; ".join(cells))
