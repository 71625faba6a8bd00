"""Small networks in lockstep and dense networks in passes, against C++ written for each, and the host's share."""

from collections.abc import Iterator
from statistics import median

from benchmarks.harness import Bench, Model, Row, ratio
from gpusync import load_config
from gpusync.diagnostics import workloads


def _sizes(count: int) -> Model:
    return load_config(workloads.all_to_all(2, 10), {"sweep": {"network.size": list(range(2, 2 + count))}})


def vector_models() -> dict[str, tuple[Model, str]]:
    """Each model, and the command of its yardstick."""
    to_a_time = {"sweep": {}, "run": {"realizations": 40_000, "max_time": 14}}
    active = {"sweep": {}, "initial.low": 0.8, "initial.high": 0.85, "run.realizations": 2, "run.max_time": 60}
    return {
        "zeitler_map": (load_config("zeitler_map"), "pairs 200 25"),
        "Alpha pairs": (load_config("zeitler_alpha", to_a_time), "alpha_pairs 40000 14"),
        "Rings of 20": (workloads.rings(20, 100_000), "ring 100000"),
        "phase_response": (load_config("phase_response", {"run.realizations": 10_000}), "response 20 10000 pass"),
        "A power rise, 1,000 units": (workloads.dense(), "power 1000 20"),
        "quadratic_bistability": (load_config("quadratic_bistability", active), "quadratic 500 2 60 0"),
    }


def vectors(bench: Bench) -> Iterator[Row]:
    for name, (config, command) in vector_models().items():
        yield bench.against_yardstick(name, config, command)


def host(bench: Bench) -> Iterator[Row]:
    config = load_config("zeitler_map")
    times, count = bench.now(config, "timer.py"), config.points * config.run.realizations
    inside, whole = (1e9 * median(times[name]) / count for name in ("kernel", "run"))
    yield Row("zeitler_map, for each pair", f"{inside:.0f} ns in the kernel, {whole - inside:.0f} ns outside")
    few, many = bench.in_turn(*(lambda count=count: bench.ours(_sizes(count))()[0] for count in (100, 1000)))
    yield Row("Time for 10 x the sizes, from 100", f"{ratio(many, few)}; {median(many):.1f} ms for each size")
