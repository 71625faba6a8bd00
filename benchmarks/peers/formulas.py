"""W9 and W10 in Brian2 or NEST, on one thread. It runs in the peers' own environment.

usage: formulas.py brian2|nest torus|conductances STEP
Prints the seconds that the simulation alone took, and the number of firings.
"""

import os
import sys
import tempfile
import time

import numpy as np
from w1 import torus_edges

DURATION = 1000.0  # ms
SIDE, SIZE, EXCITATORY = 32, 4000, 3200
RANDOM = np.random.default_rng(0)


def in_brian2(model: str, step: float) -> tuple[float, int]:
    import brian2 as b2

    b2.set_device("cpp_standalone", build_on_run=False)
    b2.defaultclock.dt = step * b2.ms
    b2.seed(0)
    if model == "torus":
        flows = "dx/dt = (0.04 * x**2 + 5 * x + 150 - u) / ms : 1 \n du/dt = 0.02 * (0.2 * x - u) / ms : 1"
        units = b2.NeuronGroup(SIDE**2, flows, threshold="x >= 30", reset="x = -65; u += 8", method="euler")
        units.x, units.u = RANDOM.uniform(-70, -55, SIDE**2), -13
        links = [b2.Synapses(units, units, on_pre="x_post += 1", delay=2 * b2.ms)]
        source, target = torus_edges(SIDE)
        links[0].connect(i=source, j=target)
    else:
        flows = "dx/dt = (-40 - x - ge * x + gi * (-80 - x)) / (20 * ms) : 1 (unless refractory) \n"
        flows += "dge/dt = -ge / (5 * ms) : 1 \n dgi/dt = -gi / (10 * ms) : 1"
        units = b2.NeuronGroup(SIZE, flows, threshold="x >= -50", reset="x = -60", refractory=5 * b2.ms, method="euler")
        units.x, units.ge, units.gi = (RANDOM.uniform(*bounds, SIZE) for bounds in ((-60, -50), (0, 8), (0, 40)))
        senders = {"ge_post += 0.6": units[:EXCITATORY], "gi_post += 6.7": units[EXCITATORY:]}
        links = [b2.Synapses(group, units, on_pre=rule, delay=0.1 * b2.ms) for rule, group in senders.items()]
        for each in links:
            each.connect(p=0.02)
    monitor = b2.SpikeMonitor(units, record=False)
    b2.Network(units, *links, monitor).run(DURATION * b2.ms)
    with tempfile.TemporaryDirectory() as folder:
        b2.device.build(directory=folder, with_output=False)
        return b2.device._last_run_time, int(monitor.num_spikes)


def in_nest(model: str, step: float) -> tuple[float, int]:
    os.environ["PYNEST_QUIET"] = "1"
    import nest

    nest.verbosity = nest.VerbosityLevel.ERROR
    nest.set(resolution=step, local_num_threads=1)
    if model == "torus":
        units = nest.Create("izhikevich", SIDE**2, params={"I_e": 10.0, "U_m": -13.0})
        units.V_m = RANDOM.uniform(-70, -55, SIDE**2).tolist()
        source, target = torus_edges(SIDE)
        synapses = {"weight": np.ones(len(source)), "delay": np.full(len(source), 2.0)}
        nest.Connect(source + 1, target + 1, "one_to_one", synapses)
    else:
        membrane = {"C_m": 20.0, "g_L": 1.0, "E_L": -40.0, "V_th": -50.0, "V_reset": -60.0, "t_ref": 5.0}
        synapses = {"E_ex": 0.0, "E_in": -80.0, "tau_syn_ex": 5.0, "tau_syn_in": 10.0}
        units = nest.Create("iaf_cond_exp", SIZE, params=membrane | synapses)
        for name, bounds in {"V_m": (-60, -50), "g_ex": (0, 8), "g_in": (0, 40)}.items():
            units.set({name: RANDOM.uniform(*bounds, SIZE).tolist()})
        for group, weight in ((units[:EXCITATORY], 0.6), (units[EXCITATORY:], -6.7)):
            nest.Connect(group, units, {"rule": "pairwise_bernoulli", "p": 0.02}, {"weight": weight, "delay": 0.1})
    recorder = nest.Create("spike_recorder")
    nest.Connect(units, recorder)
    started = time.perf_counter()
    nest.Simulate(DURATION)
    return time.perf_counter() - started, recorder.n_events


if __name__ == "__main__":
    print(*{"brian2": in_brian2, "nest": in_nest}[sys.argv[1]](sys.argv[2], float(sys.argv[3])))
