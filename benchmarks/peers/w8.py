"""W8 in Brian2 or in NEST's exact model, on one thread. It runs in the peers' own environment.

usage: w8.py brian2|nest SECONDS
Prints the time that so many seconds of the model took after a transient of 0.1, and their firings.
"""

import os
import sys
import time

import numpy as np

SIZE, TRANSIENT_MS, DELAY_MS = 12_500, 100.0, 1.5
SENDERS = ((0, 10_000, 1000, 0.1), (10_000, SIZE, 250, -0.5))  # from, to, in-degree and weight in mV


def in_brian2(milliseconds: float) -> tuple[float, int]:
    import brian2 as b2

    b2.prefs.codegen.target = "cython"
    rng, ms = np.random.default_rng(0), b2.ms
    equation = "dv/dt = -v / (20 * ms) : 1 (unless refractory)"
    units = b2.NeuronGroup(SIZE, equation, threshold="v >= 20", reset="v = 10", refractory=2 * ms, method="exact")
    units.v = rng.uniform(10, 20, SIZE)
    counter = b2.SpikeMonitor(units, record=False)
    network = b2.Network(units, counter, b2.PoissonInput(units, "v", 1000, 20 * b2.Hz, 0.1))
    for first, end, degree, weight in SENDERS:
        sources = first + np.ravel([rng.choice(end - first, degree, replace=False) for _ in range(SIZE)])
        by_source = np.argsort(sources, kind="stable")
        links = b2.Synapses(units, units, on_pre=f"v += {weight}", delay=DELAY_MS * ms)
        links.connect(i=sources[by_source], j=by_source // degree)
        network.add(links)
    network.run(TRANSIENT_MS * ms)
    before, started = counter.num_spikes, time.perf_counter()
    network.run(milliseconds * ms)
    return time.perf_counter() - started, counter.num_spikes - before


def in_nest(milliseconds: float) -> tuple[float, int]:
    os.environ["PYNEST_QUIET"] = "1"
    import nest

    nest.verbosity = nest.VerbosityLevel.ERROR
    nest.set(resolution=0.5, local_num_threads=1)  # the step only has to divide the delay and the refractory period
    parameters = {"C_m": 1.0, "tau_m": 20.0, "t_ref": 2.0, "E_L": 0.0, "V_reset": 10.0, "V_th": 20.0}
    units = nest.Create("iaf_psc_delta_ps", SIZE, parameters)
    units.V_m = nest.random.uniform(10, 20)
    noise = nest.Create("poisson_generator_ps", params={"rate": 20_000.0})
    nest.Connect(noise, units, syn_spec={"weight": 0.1, "delay": DELAY_MS})
    for first, end, degree, weight in SENDERS:
        rule = {"rule": "fixed_indegree", "indegree": degree, "allow_autapses": False, "allow_multapses": False}
        nest.Connect(units[first:end], units, rule, {"weight": weight, "delay": DELAY_MS})
    recorder = nest.Create("spike_recorder", params={"start": TRANSIENT_MS})
    nest.Connect(units, recorder)
    nest.Simulate(TRANSIENT_MS)
    started = time.perf_counter()
    nest.Simulate(milliseconds)
    return time.perf_counter() - started, recorder.n_events


if __name__ == "__main__":
    print(*{"brian2": in_brian2, "nest": in_nest}[sys.argv[1]](1000 * float(sys.argv[2])))
