"""The benchmark workloads, shared by `gpusync bench` and benchmarks/."""

from typing import Any

Workload = dict[str, Any]


def delayed_lattice(side: int = 64, max_time: float = 50, realizations: int = 1) -> Workload:
    """W1: leaky units on a torus, with delayed pulses."""
    return {
        "network": {"kind": "lattice", "shape": [side, side], "boundary": "periodic"},
        "unit": {"rise": "leaky", "drive": 2.0, "leak": 1.0},
        "coupling": {"weight": 0.05, "delay": 0.05},
        "run": {"realizations": realizations, "max_time": max_time},
    }


def all_to_all(size: int = 1000, realizations: int = 5000) -> Workload:
    """W2: Mirollo and Strogatz's model, until synchrony."""
    return {
        "network": {"kind": "all_to_all", "size": size},
        "unit": {"rise": "leaky", "drive": 2.0, "leak": 1.0},
        "coupling": {"total": 0.3, "absorb": True, "chain": False},
        "run": {"realizations": realizations, "max_time": 1000, "stop": "synchrony"},
    }


def avalanches(side: int = 64, max_time: float = 1000, realizations: int = 1) -> Workload:
    """W3: the Olami-Feder-Christensen model. With a side of 1024, up to t = 3, it is W4."""
    return {
        "network": {"kind": "lattice", "shape": [side, side], "boundary": "open"},
        "unit": {"rise": "linear"},
        "coupling": {"weight": 0.2, "transfer": "proportional"},
        "run": {"realizations": realizations, "max_time": max_time},
    }


def pair_map(couplings: int = 200, starts: int = 25) -> Workload:
    """Delayed pairs over a grid of both couplings, until they lock."""
    axis = {"start": 0.01, "stop": 0.21, "num": couplings}
    return {
        "network": {"kind": "pair"},
        "unit": {"rise": "log", "b": 3.0, "floor": 0.0},
        "coupling": {"delay": 0.3, "response": "scaled_phase"},
        "initial": {"variable": "phase"},
        "run": {"realizations": starts, "max_time": 2000, "stop": "locked"},
        "sweep": {"coupling.weight.0": axis, "coupling.weight.1": axis},
    }


def sparse_inhibition(
    size: int = 10_000, in_degree: int = 100, max_time: float = 1000, realizations: int = 1, redraw: bool = False
) -> Workload:
    """W5: leaky units on a random graph, which inhibit one another at once."""
    network = {"kind": "random", "size": size, "in_degree": in_degree, "redraw": redraw}
    return delayed_lattice(1, max_time, realizations) | {"network": network, "coupling": {"weight": -0.1}}


def sparse_balance(size: int = 10_000, max_time: float = 300, realizations: int = 1) -> Workload:
    """W5's graph with four fifths of the units excitatory, a delay and a refractory period."""
    workload = sparse_inhibition(size, 100, max_time, realizations)
    workload["network"]["inhibitory"], workload["unit"]["refractory"] = 0.2, 0.05
    return workload | {"coupling": {"weight": 0.02, "inhibitory_weight": -0.2, "delay": 0.05}}


def own_delays(size: int = 2000, in_degree: int = 50, max_time: float = 100) -> Workload:
    """W5's kind of network, with a delay of its own on each link."""
    delays = {"delay": {"distribution": "uniform", "low": 0.02, "high": 0.08}}
    return sparse_inhibition(size, in_degree, max_time, 1, True) | {"coupling": {"weight": -0.004}, "disorder": delays}


def delayed_all_to_all(size: int = 1000, total: float = 0.2, max_time: float = 50, realizations: int = 1) -> Workload:
    """W6: leaky units, all-to-all, with a delay."""
    tables = {"network": {"kind": "all_to_all", "size": size}, "coupling": {"total": total, "delay": 0.1}}
    return delayed_lattice(1, max_time, realizations) | tables


def all_to_all_currents(size: int = 1000, max_time: float = 1000, realizations: int = 1) -> Workload:
    """W7: leaky units, all-to-all, under alpha pulses, in partial synchrony."""
    unit, coupling = {"rise": "leaky", "drive": 1.3, "leak": 1.0}, {"total": 0.4, "shape": "alpha", "width": 0.1111}
    return delayed_all_to_all(size, 0, max_time, realizations) | {"unit": unit, "coupling": coupling}


def rings(size: int = 20, realizations: int = 1000) -> Workload:
    """Leaky units on a ring, until synchrony."""
    network = {"kind": "lattice", "shape": [size], "boundary": "periodic"}
    run = {"realizations": realizations, "seed": 1, "max_time": 5000, "stop": "synchrony"}
    return delayed_lattice() | {"network": network, "coupling": {"weight": 0.1, "absorb": True}, "run": run}


def dense(size: int = 1000, max_time: float = 20) -> Workload:
    """All-to-all units with a power for a rise, which no common map can move."""
    tables = {"unit": {"rise": "power", "exponent": 1.25}, "coupling": {"total": 0.2}, "initial": {"variable": "phase"}}
    return delayed_all_to_all(size, 0, max_time) | tables


def izhikevich_torus(side: int = 32, max_time: float = 1000, realizations: int = 1) -> Workload:
    """W9: Izhikevich's regularly spiking neurons, written as formulas, on a torus with a delay."""
    return {
        "network": {"kind": "lattice", "shape": [side, side], "boundary": "periodic"},
        "parameters": {"a": 0.02, "b": 0.2, "c": -65, "d": 8},
        "variables": {"u": {"start": -13, "flow": "a * (b * x - u)"}},
        "unit": {
            "rise": "formula",
            "drive": 10,
            "flow": "0.04 * x^2 + 5 * x + 140 - u + drive",
            "threshold": 30,
            "on_firing": "x = c; u += d",
        },
        "coupling": {"weight": 1, "delay": 2},
        "initial": {"low": -70, "high": -55},
        "run": {"realizations": realizations, "max_time": max_time},
    }


def izhikevich_pairs(realizations: int = 8192, max_time: float = 1000) -> Workload:
    return izhikevich_torus(1, max_time, realizations) | {"network": {"kind": "pair"}}


def conductances(size: int = 4000, max_time: float = 1000) -> Workload:
    """W10: the network of Vogels and Abbott, with a constant drive, in millivolts and milliseconds."""
    return {
        "network": {"kind": "random", "size": size, "probability": 80 / size, "inhibitory": 0.2},
        "variables": {
            "ge": {"start": {"distribution": "uniform", "low": 0, "high": 8}, "flow": "-ge / 5"},
            "gi": {"start": {"distribution": "uniform", "low": 0, "high": 40}, "flow": "-gi / 10"},
        },
        "unit": {
            "rise": "formula",
            "flow": "((-40 - x) + ge * (0 - x) + gi * (-80 - x)) / 20",
            "threshold": -50,
            "on_firing": "x = -60",
            "refractory": 5,
        },
        "coupling": {"weight": 0.6, "inhibitory_weight": -6.7, "delay": 0.1, "on_pulse": "ge += w_plus; gi -= w_minus"},
        "initial": {"low": -60, "high": -50},
        "run": {"max_time": max_time},
    }
