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
    """W3, and with a side of 1024 to t = 3, W4: the Olami-Feder-Christensen model."""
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
