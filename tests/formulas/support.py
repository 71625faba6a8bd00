"""Small models with formulas, and ways to run them."""

from functools import partial

import numpy as np
import pytest

import gpusync
from tests.routes import forced, routes_of
from tests.support import model


def units(flow, starts, max_time, edges=None, **unit):
    """Units that are not coupled, unless there are edges. A negligible link with a delay lets them run in windows."""
    return {
        "network": {"kind": "graph", "size": len(starts), "edges": edges or [[0, 1, 1e-30, max_time / 7]]},
        "unit": ({"rise": "formula", "flow": flow} if flow else {}) | unit,
        "initial": {"values": np.array(starts, float)},
        "run": {"max_time": max_time},
        "record": {"spikes": True, "final_state": True},
    }


def _run_on(route, config):
    if route == "numpy":
        return gpusync.run(config, backend="numpy")
    with forced(route):
        assert routes_of(model(config)) == [route]
        return gpusync.run(config, backend="cpu", threads=1)


def on_every_route(*quick, but=()):
    """Functions that run a config. `make test` has NumPy and the quick routes."""
    return [
        pytest.param(partial(_run_on, route), id=route, marks=() if route in ("numpy", *quick) else pytest.mark.proof)
        for route in ("numpy", "stepped", "stepped_lockstep", "stepped_windows")
        if route not in but
    ]


def spike_times(results, unit=0, realization=None):
    spikes = results.spikes(realization)
    return spikes["time"][spikes["unit"] == unit]
