"""The experiments of the wider field whose models are written as formulas."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gpusync import analysis
from gpusync.reproduce import formula_theory as theory
from gpusync.reproduce.lab import Claim, Lab, all_converge, exact, firing_times, measured

_CELLS = {"a": [0.02, 0.02, 0.02, 0.02], "b": [0.2, 0.2, 0.2, 0.25], "c": [-65, -55, -50, -65], "d": [8, 4, 2, 2]}


def izhikevich(lab: Lab) -> Iterator[Claim]:
    """Regular spiking, intrinsic bursting, chattering and low-threshold spiking."""
    changes = {"network.shape": [4], "coupling.weight": 0, "initial": {"values": -65}, "run.max_time": 200}
    ours = np.concatenate(firing_times(lab.run("izhikevich", changes | {"parameters": _CELLS}).spikes()))
    known = np.concatenate(
        [theory.izhikevich_spikes(a, b, c, d, 200) for a, b, c, d in zip(*_CELLS.values(), strict=True)]
    )
    yield exact(f"Izhikevich's neurons: the {len(known)} spikes of four types of cell, in ms", known, ours)


def adaptive_exponential(lab: Lab) -> Iterator[Claim]:
    results = lab.run("adaptive_exponential")
    known = np.concatenate([theory.adaptive_exponential_spikes(each, 500) for each in results.config.unit.drive])
    ours = np.concatenate(firing_times(results.spikes()))
    yield exact(f"The adaptive exponential neuron: its {len(known)} spikes under four currents, in ms", known, ours)


def conductances(lab: Lab) -> Iterator[Claim]:
    found = analysis.unit_rates(lab.run("conductances"))
    # The known rate is that of one graph, so it may be off by as much as graphs differ.
    spread = found.rate.mean(axis=1).std(ddof=1)
    yield measured("The conductance network: the rate in NEST, in Hz", 20.5, 1000 * found.mean_rate, 1000 * spread)


def resonate_and_fire(lab: Lab) -> Iterator[Claim]:
    results = lab.run("resonate_and_fire")
    known = np.array([theory.resonator_spike(each) for each in results.sweep["stimulus.0.times.1"]])
    ours = [results.spikes(point=point)["time"].sum() for point in range(len(known))]
    count = f"{np.isfinite(known).sum()} of {len(known)}"
    yield exact(
        f"Resonate-and-fire: the spike after two kicks, which {count} intervals give", np.nan_to_num(known), ours
    )


def ermentrout(lab: Lab) -> Iterator[Claim]:
    changes: dict[str, Any] = {"network.size": 2, "coupling.total": 0, "parameters.natural": 1}
    changes |= {"stimulus": [{"times": [0], "period": 0.95, "kick": 1}], "initial.values": 0.9, "run.realizations": 1}
    results = lab.run("ermentrout", changes | {"run.max_time": 0.95 * 5000, "record": {"final_state": True}})
    statement = "Ermentrout's firefly follows flashes that are 5% faster, with a lag of phase of"
    yield exact(statement, theory.ermentrout_lag(0.95, 0.01), 1 - results.final_state)


def reachback(lab: Lab) -> Iterator[Claim]:
    changes = {"network.size": 2, "initial.values": [1, 0.6], "run": {"max_time": 30}, "record.spikes": True}
    ours = np.column_stack([times[:15] for times in firing_times(lab.run("reachback", changes).spikes())])
    yield exact("Reachback: the first 15 flashes of two nodes", theory.reachback_flashes(0.4, 0.01, 15), ours)
    yield all_converge("Ten nodes come to flash within 0.001", lab.run("reachback"))


def random_rate(lab: Lab) -> Iterator[Claim]:
    found = analysis.unit_rates(lab.run("random_rate"))
    yield measured("A Hawkes process: the rate is 1 / (1 - 0.6)", 2.5, found.mean_rate, found.rate_error)


EXACT = (izhikevich, adaptive_exponential, resonate_and_fire, ermentrout, reachback, random_rate)
STATISTICAL = (conductances,)
