"""W1 in Brian2 or NEST, on one thread. It runs in the peers' own environment.

usage: w1.py brian2|nest STEP START.npy SPIKES.npz
Prints the seconds that the simulation alone took.
"""

import os
import sys
import tempfile
import time

import numpy as np

WEIGHT, DELAY, DURATION = 0.05, 0.05, 50.0


def torus_edges(side: int) -> tuple[np.ndarray, np.ndarray]:
    grid = np.arange(side * side).reshape(side, side)
    return np.tile(grid.ravel(), 4), np.concatenate(
        [np.roll(grid, step, axis).ravel() for axis in (0, 1) for step in (1, -1)]
    )


def in_brian2(start: np.ndarray, step: float) -> tuple[float, np.ndarray, np.ndarray]:
    import brian2 as b2

    b2.set_device("cpp_standalone", build_on_run=False)
    b2.defaultclock.dt = step * b2.second
    units = b2.NeuronGroup(start.size, "dx/dt = (2 - x)/second : 1", threshold="x >= 1", reset="x = 0", method="exact")
    units.x = start.ravel()
    links = b2.Synapses(units, units, on_pre=f"x_post += {WEIGHT}", delay=DELAY * b2.second)
    source, target = torus_edges(len(start))
    links.connect(i=source, j=target)
    links.pre.when = "after_resets"  # Otherwise a pulse in the step of a spike would be wiped.
    monitor = b2.SpikeMonitor(units)
    b2.Network(units, links, monitor).run(DURATION * b2.second)
    with tempfile.TemporaryDirectory() as folder:
        b2.device.build(directory=folder, with_output=False)
        return (
            b2.device._last_run_time,
            np.array(monitor.t_[:]) + step,
            np.array(monitor.i[:]),
        )  # it stamps a step's start


def in_nest(start: np.ndarray, step: float) -> tuple[float, np.ndarray, np.ndarray]:
    """The precise model. NEST forces a refractory period of at least one step on it."""
    os.environ["PYNEST_QUIET"] = "1"
    import nest

    nest.verbosity = nest.VerbosityLevel.ERROR
    nest.set(resolution=step, local_num_threads=1)
    parameters = {"E_L": 0.0, "V_reset": 0.0, "V_th": 1.0, "C_m": 1.0, "tau_m": 1.0, "I_e": 2.0, "t_ref": step}
    units = nest.Create("iaf_psc_delta_ps", start.size, params=parameters)
    units.V_m = start.ravel().tolist()
    recorder = nest.Create("spike_recorder")
    nest.Connect(units, recorder, syn_spec={"delay": DELAY})
    source, target = torus_edges(len(start))
    synapses = {
        "synapse_model": "static_synapse",
        "weight": np.full(len(source), WEIGHT),
        "delay": np.full(len(source), DELAY),
    }
    nest.Connect(source + 1, target + 1, "one_to_one", synapses)
    started = time.perf_counter()
    nest.Simulate(DURATION)
    return time.perf_counter() - started, np.array(recorder.events["times"]), np.array(recorder.events["senders"]) - 1


if __name__ == "__main__":
    seconds, times, fired = {"brian2": in_brian2, "nest": in_nest}[sys.argv[1]](
        np.load(sys.argv[3]), float(sys.argv[2])
    )
    np.savez(sys.argv[4], time=times, unit=fired)
    print(seconds)
