"""Small networks in lockstep, dense passes and the host, against an earlier commit."""

from collections.abc import Iterator
from statistics import median

from benchmarks.harness import Bench, Model, Row, ratio
from gpusync import load_config
from gpusync.diagnostics import workloads


def _sizes(count: int) -> Model:
    return load_config(workloads.all_to_all(2, 10), {"sweep": {"network.size": list(range(2, 2 + count))}})


def small_models() -> dict[str, Model]:
    inhibition = {"coupling": {"weight": -0.1, "delay": 0.2}, "run.realizations": 100_000}
    to_a_time = {"run": {"realizations": 40_000, "max_time": 14}}
    return {
        "zeitler_map": load_config("zeitler_map"),
        "Pairs with delayed inhibition, to a lock": load_config("zeitler_map", {"sweep": {}} | inhibition),
        "Alpha pairs": load_config("zeitler_alpha", {"sweep": {}} | to_a_time),
        "Rings of 8": workloads.rings(8, 500_000),
        "Rings of 20": workloads.rings(20, 100_000),
        "phase_response": load_config("phase_response", {"run.realizations": 10_000}),
    }


def dense_models() -> dict[str, Model]:
    active = {"sweep": {}, "initial.low": 0.8, "initial.high": 0.85, "run.realizations": 2, "run.max_time": 60}
    return {
        "phase_response, 1,000 units": load_config("phase_response", {"network.size": 1000, "run.realizations": 2}),
        "A power rise, 1,000 units": workloads.dense(),
        "quadratic_bistability": load_config("quadratic_bistability", active),
    }


def vectors(bench: Bench) -> Iterator[Row]:
    for name, config in (small_models() | dense_models()).items():
        now, before = bench.now_and_before(config)
        each = f"{1e9 * median(now['kernel']) / now['firings'][0]:,.0f} ns a firing"
        gains = f"{ratio(before['run'], now['run'])}; the kernel {ratio(before['kernel'], now['kernel'])}, {each}"
        yield Row(f"{name}, against {bench.commit}", gains)


def host(bench: Bench) -> Iterator[Row]:
    config = load_config("zeitler_map")
    now, before = (
        tuple(run - kernel for run, kernel in zip(side["run"], side["kernel"], strict=True))
        for side in bench.now_and_before(config)
    )
    each = f"{1e9 * median(now) / (config.points * config.run.realizations):.0f} ns"
    yield Row(f"zeitler_map, the time outside the kernel, against {bench.commit}", f"{ratio(before, now)}; {each} each")
    now, before = (side["run"] for side in bench.now_and_before(_sizes(300)))
    yield Row(f"A sweep over 300 sizes, against {bench.commit}", f"{ratio(before, now)}; {median(now):.2f} s")
    few, many = bench.in_turn(*(lambda count=count: bench.ours(_sizes(count))()[0] for count in (100, 1000)))
    yield Row("Time for 10 x the sizes, from 100", ratio(many, few))
