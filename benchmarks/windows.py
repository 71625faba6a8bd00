"""Large delayed networks: delays by link and currents against C++, and one realization on two threads."""

import os
import resource
import time
from collections.abc import Callable, Iterator
from unittest.mock import patch

import numpy as np

from benchmarks.harness import Bench, Row, millions, ratio
from gpusync import load_config
from gpusync.backends import cpu, crew
from gpusync.diagnostics import workloads

_TORUS = workloads.delayed_lattice(1024, 10) | {"record": {"final_state": True}}
_GRAPH = workloads.sparse_inhibition(100_000, 100, 40, 1, True) | {
    "coupling": {"weight": -0.02, "delay": 0.05},
    "record": {"final_state": True},
}
# The CUBA benchmark of Brette et al. (2007), with one synaptic time constant, in milliseconds.
_CUBA = {
    "network": {"kind": "random", "size": 4000, "in_degree": 80, "inhibitory": 0.2},
    "unit": {"rise": "leaky", "leak": 0.05, "drive": 0.055, "refractory": 5},
    "coupling": {"weight": 0.0405, "inhibitory_weight": -0.45, "shape": "exponential", "width": 5, "delay": 0.1},
    "run": {"max_time": 10_000},
}


def _from_a_file(bench: Bench) -> dict:
    rng, size, degree = np.random.default_rng(0), 2000, 50
    targets = np.repeat(np.arange(size), degree)
    sources = (targets + rng.integers(1, size, len(targets))) % size
    columns = [sources, targets, rng.uniform(-0.006, -0.002, len(targets)), rng.uniform(0.02, 0.08, len(targets))]
    np.save(path := (bench.folder / "edges.npy").absolute(), np.column_stack(columns))
    keys = workloads.own_delays()
    return {"network": {"kind": "graph", "edges": str(path)}, "unit": keys["unit"], "run": keys["run"]}


def windows(bench: Bench) -> Iterator[Row]:
    wide = load_config(workloads.own_delays(), {"disorder.delay.low": 0.001, "disorder.delay.high": 0.1})
    yield bench.against_yardstick(
        "A drawn delay on each link", workloads.own_delays(), "delays 2000 50 -0.2 0.02 0.08 100"
    )
    yield bench.against_yardstick("Such a graph from a file", _from_a_file(bench), "delays 2000 50 -0.2 0.02 0.08 100")
    yield bench.against_yardstick("Delays from 0.001 to 0.1", wide, "delays 2000 50 -0.2 0.001 0.1 100")
    yield bench.against_yardstick("CUBA", _CUBA, "cuba 4000 80 0.1 10000")
    yield Row("100,000 units with one delay", f"{millions(*bench.in_turn(bench.rate(_GRAPH)))} firings a second")


def _times_on_one_core(bench: Bench, sectors: int) -> tuple[float, float]:
    """The user time of the busiest sector, and the time outside launches. A wait costs none, as no thread spins."""
    spent, launches, cores = np.zeros(sectors), [], os.sched_getaffinity(0)

    def launch(pool: object, kernel: Callable[[int], None], arguments: np.ndarray) -> None:
        own: dict[int, float] = {}

        def timed(address: int) -> None:
            started = resource.getrusage(resource.RUSAGE_THREAD).ru_utime
            kernel(address)
            own[address] = resource.getrusage(resource.RUSAGE_THREAD).ru_utime - started

        started = time.perf_counter()
        crew.launch_sectors(pool, timed, arguments)
        launches.append(time.perf_counter() - started)
        spent[:] += [own[address] for address in sorted(own)]

    run = bench.ours(_TORUS, sectors)
    os.sched_setaffinity(0, {min(cores)})
    try:
        with (
            patch.multiple(cpu, usable_cores=lambda: sectors, launch_sectors=launch),
            patch.object(crew, "MOST_SPINS", 0),
        ):
            seconds = run()[0]
    finally:
        os.sched_setaffinity(0, cores)
    return float(spent.max()), seconds - sum(launches)


def _serial_share(bench: Bench) -> Iterator[Row]:
    """The busiest of n sectors takes serial + parallel / n."""
    turns = [[_times_on_one_core(bench, sectors) for sectors in (2, 16)] for _ in range(bench.repeats)]
    (two, host), (sixteen, _) = np.median(turns, axis=0)
    serial = (8 * sixteen - two) / 7
    parallel = 2 * (two - serial)
    for name, fixed in (("the simulation", serial), ("the whole run, with its plan and its file", serial + host)):
        allowed = " and ".join(f"{(fixed + parallel) / (fixed + parallel / cores):.0f} x" for cores in (16, 64))
        yield Row(f"The torus: serial share of {name}", f"{fixed / (fixed + parallel):.1%}; {allowed} on 16 and 64")


def sectors(bench: Bench) -> Iterator[Row]:
    models = {"The torus": _TORUS, "100,000 units": _GRAPH, "W8": load_config("brunel", {"run.realizations": 1})}
    for name, config in models.items():
        both = bench.rate(load_config(config, {"run.realizations": 2}), threads=2)  # all that the machine allows
        two, one, many, apart = bench.in_turn(*(bench.rate(config, threads=count) for count in (2, 1, 16)), both)
        keys = load_config(config).model_dump(mode="json", exclude_unset=True, exclude_none=True)
        split, whole = (bench.run_command(keys, "--threads", count)[1] for count in (2, 1))
        yield Row(f"{name}: two threads against one", f"{ratio(two, one)}; {split / whole:.2f} x the memory")
        yield Row(f"{name}: the same with a realization for each", ratio(apart, one))
        yield Row(f"{name}: 16 threads against two", ratio(many, two))
    yield from _serial_share(bench)
