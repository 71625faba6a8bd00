"""Against the C++ yardsticks, and against ourselves."""

import tempfile
from collections.abc import Iterator
from statistics import median

import numpy as np
from matplotlib.figure import Figure

from benchmarks.harness import Bench, Row, millions, ratio
from gpusync.diagnostics import workloads
from gpusync.plots.style import BLUE, GREEN, ORANGE


def yardsticks(bench: Bench) -> Iterator[Row]:
    for size, count in ((1000, 10_000), (10**6, 8)):
        ours, theirs = bench.in_turn(
            bench.rate(workloads.all_to_all(size, count), "realizations"), bench.yardstick("all_to_all", size, count)
        )
        yield Row(f"W2, N = {size:,}, against C++", f"{ratio(ours, theirs)}; {median(ours):.4g} realizations/s")
    ours, theirs = bench.in_turn(
        bench.rate(workloads.avalanches()), bench.yardstick("lattice", 64, 0, 0.2, 0, 1, 1, 0, 1000, 1)
    )
    yield Row("W3 against C++", f"{ratio(ours, theirs)}; {millions(ours)} firings/s")
    ours, theirs = bench.in_turn(
        bench.rate(workloads.avalanches(1024, 3)), bench.yardstick("lattice", 1024, 0, 0.2, 0, 1, 1, 0, 3, 1)
    )
    yield Row("W4 against C++", f"{ratio(ours, theirs)}; {millions(ours)} firings/s")


def threads(bench: Bench) -> Iterator[Row]:
    """Pairs with very unequal pulses have times to synchrony with a long tail."""
    uneven = workloads.all_to_all(2, 40_000) | {"coupling": {"weight": 0.01, "absorb": True}}
    uneven |= {"disorder": {"strength": {"distribution": "lognormal", "mean": 1, "std": 4}}}
    uneven["run"] |= {"max_time": 1e7}
    times = bench.ours(uneven, 2)()[1].convergence_time
    tail = f"pairs whose longest time is {times.max() / np.median(times):.0f} x the median"
    for name, config in (("W3", workloads.avalanches(max_time=250, realizations=12)), (tail, uneven)):
        yield Row(
            f"Two threads against one: {name}", ratio(*bench.in_turn(bench.rate(config, threads=2), bench.rate(config)))
        )


def recording(bench: Bench) -> Iterator[Row]:
    for name, config in (("W1", workloads.delayed_lattice(realizations=30)), ("W3", workloads.avalanches())):
        spiking = config | {"record": {"spikes": True}}
        yield Row(
            f"Time with every spike recorded: {name}", ratio(*bench.in_turn(bench.rate(config), bench.rate(spiking)))
        )
    short, long = (
        bench.run_command(workloads.avalanches(max_time=end) | {"record": {"spikes": True}})[1] for end in (300, 3000)
    )
    yield Row("Peak memory for 10 x the spikes", f"{long / short:.2f} x; {long / 1e6:.0f} MB")


def growth(bench: Bench) -> Iterator[Row]:
    few, many = (workloads.all_to_all(100, count) for count in (50_000, 500_000))
    rates = bench.in_turn(bench.rate(few, "realizations"), bench.rate(many, "realizations"))
    yield Row("Time for 10 x the realizations, from 50,000", ratio(tuple(10 * rate for rate in rates[0]), rates[1]))
    small, large = (bench.run_command(config)[1] for config in (few, many))
    yield Row("Peak memory for them", f"{large / small:.2f} x; {large / 1e6:.0f} MB")

    figure = Figure(figsize=(5.5, 3.8), layout="constrained")
    axes, sides = figure.add_subplot(), np.array([10, 32, 100, 316, 1000, 3162])
    families = {
        "avalanches (W3, to t = 1)": (
            ORANGE,
            [workloads.avalanches(side, 1, max(1, 10**6 // side**2)) for side in sides.tolist()],
        ),
        "delayed lattice (W1, to t = 1.5)": (
            BLUE,
            [workloads.delayed_lattice(side, 1.5, max(1, 10**6 // side**2)) for side in sides.tolist()],
        ),
        "all-to-all (W2)": (
            GREEN,
            [workloads.all_to_all(side**2, max(1, 4 * 10**6 // side**2)) for side in sides.tolist()],
        ),
    }
    for name, (colour, configs) in families.items():
        costs = np.array([1e9 / median(rates) for rates in bench.in_turn(*map(bench.rate, configs))])
        axes.loglog(sides**2, costs, "o-", color=colour, label=name)
        steps = costs[1:] / costs[:-1]
        yield Row(
            f"Time per firing for 10 x the units, from 100 to 10^7: {name}",
            f"{steps.min():.2f} x to {steps.max():.2f} x",
        )
    axes.set(xlabel="units", ylabel="nanoseconds per firing, one thread", ylim=(1, 3000))
    axes.legend(frameon=False)
    figure.savefig(bench.plot, dpi=110)


def commands(bench: Bench) -> Iterator[Row]:
    tiny = workloads.avalanches(8, 1)
    for name, config in (
        ("W2", workloads.all_to_all(100, 1)),
        ("W3", tiny),
        ("locked pairs", workloads.pair_map(1, 1)),
        ("W1", workloads.delayed_lattice(max_time=0.1)),
        ("W6", workloads.delayed_all_to_all(max_time=0.1)),
        ("W7", workloads.all_to_all_currents(max_time=0.1)),
    ):

        def cold(config: workloads.Workload = config) -> float:
            with tempfile.TemporaryDirectory() as cache:
                return (
                    bench.run_command(config, GPUSYNC_CACHE_DIR=cache)[0]
                    - bench.run_command(config, GPUSYNC_CACHE_DIR=cache)[0]
                )

        yield Row(f"Compilation on first use: {name}", f"{median(bench.in_turn(cold)[0]):.1f} s")
    bench.ours(tiny), bench.ours(workloads.pair_map(1, 1))
    helps, runs, maps = bench.in_turn(
        lambda: bench.command("--help")[0],
        lambda: bench.run_command(tiny)[0],
        lambda: bench.run_command(workloads.pair_map())[0],
    )
    yield Row("`gpusync --help`", f"{median(helps):.2f} s")
    yield Row("A tiny run, once compiled", f"{median(runs):.2f} s")
    yield Row("The map of a million delayed pairs, whole command, all cores", f"{median(maps):.1f} s")
    seconds, peak = bench.run_command(workloads.avalanches(4096, 0.5))
    per_unit = (peak - bench.run_command(tiny)[1]) / 4096**2
    yield Row("Memory of a 4096 x 4096 lattice", f"{per_unit:.1f} bytes a unit; {seconds:.0f} s to t = 0.5")
