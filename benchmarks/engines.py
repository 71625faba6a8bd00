"""Each engine against a program written for one model, against its own variations, and against an earlier commit."""

from collections.abc import Iterator
from typing import Any

from benchmarks.harness import Bench, Model, Row, millions, ratio
from benchmarks.vectors import vector_models
from gpusync import load_config
from gpusync.diagnostics import workloads

_LINEAR, _LOG = {"unit": {"rise": "linear", "drive": 1.5}}, {"unit": {"rise": "log", "b": 1.0, "drive": 1.5}}
_DRIVES = {"unit.drive": None, "disorder.drive": {"distribution": "uniform", "low": 1.8, "high": 2.2}}


def _against(bench: Bench, name: str, config: Model, *yardstick: Any) -> Row:
    ours, theirs = bench.in_turn(bench.rate(config), bench.yardstick(*yardstick))
    return Row(f"{name} against C++", f"{ratio(ours, theirs)}; {millions(ours)} firings/s")


def _cost(bench: Bench, name: str, config: Model, usual: Model) -> Row:
    return Row(name, ratio(*bench.in_turn(bench.rate(usual), bench.rate(config))))


def lattices(bench: Bench) -> Iterator[Row]:
    w1 = workloads.delayed_lattice(realizations=60)
    for weight in (0.05, -0.05):
        config = load_config(w1, {"coupling.weight": weight})
        yield _against(bench, f"W1, weight {weight},", config, "window", 64, weight, 0.05, 50, 30)
    for name, changes in {
        "a refractory period": {"unit.refractory": 0.02},
        "unequal drives": _DRIVES,
        "a log rise": _LOG,
    }.items():
        yield _cost(bench, f"Time per firing with {name}, against W1", load_config(w1, changes), w1)


def sparse(bench: Bench) -> Iterator[Row]:
    w5, balanced = load_config(workloads.sparse_inhibition(realizations=20)), workloads.sparse_balance(realizations=10)
    yield _against(bench, "W5", w5, "sparse", 10_000, 100, -0.1, 1000)
    yield _cost(
        bench, "Time per pulse with both signs, a delay and a refractory period, against W5", load_config(balanced), w5
    )


def drawn(bench: Bench) -> Iterator[Row]:
    own, shared = (workloads.sparse_inhibition(1000, 100, 100, 1000, redraw) for redraw in (True, False))
    yield _cost(
        bench, "Time per firing of W5 at N = 1,000 to t = 100, on a graph for each realization against one", own, shared
    )


def all_to_all(bench: Bench) -> Iterator[Row]:
    for total in (0.2, -0.2):
        for size, max_time, count in ((1000, 50, 200), (100_000, 10, 5)):
            config, name = (
                workloads.delayed_all_to_all(size, total, max_time, count),
                f"W6, total {total}, N = {size:,},",
            )
            yield _against(bench, name, config, "delayed_all_to_all", size, total, 0.1, max_time)
    for shape in ("alpha", "square"):
        for links in (False, True):
            config = load_config(
                workloads.all_to_all_currents(realizations=4), {"coupling.shape": shape, "network.self_links": links}
            )
            yield _against(bench, f"W7, {shape} pulses{', self-links' * links},", config, "field", 1000, 0.1111, 1000)


def all_to_all_growth(bench: Bench) -> Iterator[Row]:
    variations: dict[str, dict[str, Any]] = {
        "as it is": {},
        "inhibition": {"coupling.total": -0.2},
        "no delay": {"coupling.delay": 0},
        "a floor": {"coupling.total": -0.2, "unit.floor": 0},
        "a refractory period": {"unit.refractory": 0.02},
        "locked": {"run.stop": "locked"},
    }
    rises = {"leaky": {}, "linear": _LINEAR, "log": _LOG}
    models = {f"{rise}, {name}": unit | changes for rise, unit in rises.items() for name, changes in variations.items()}
    for name, changes in (models | {"unequal drives": _DRIVES}).items():
        configs = [
            load_config(workloads.delayed_all_to_all(size, 0.2, 10, 200_000 // size), changes)
            for size in (1000, 10_000, 100_000)
        ]
        small, middle, large = bench.in_turn(*map(bench.rate, configs))
        yield Row(
            f"W6, {name}: time per firing for 10 x the units, from 1,000 and from 10,000",
            f"{ratio(small, middle)}; {ratio(middle, large)}",
        )


def earlier(bench: Bench) -> Iterator[Row]:
    """The speed against an earlier commit, which shows whether a change has cost anything."""
    w1, delays = workloads.delayed_lattice(realizations=8), {"distribution": "uniform", "low": 0, "high": 0.1}
    alpha = {"coupling.width": 0.05, "coupling.shape": "alpha", "run.realizations": 3}
    models = {
        "corral_leaky": load_config("corral_leaky"),
        "corral_power": load_config("corral_power"),
        "W1, drawn delays": load_config(w1, {"coupling.delay": 0, "disorder.delay": delays}),
        "W1, square pulses": load_config(w1, {"coupling.width": 0.05}),
        "W1, square pulses, no delay": load_config(w1, {"coupling.width": 0.05, "coupling.delay": 0}),
        "W1, alpha pulses": load_config(w1, alpha),
        "W1, alpha pulses, no delay": load_config(w1, alpha | {"coupling.delay": 0}),
        "W1": w1,
        "W2": workloads.all_to_all(1000, 10_000),
        "W3": workloads.avalanches(),
        "W4": workloads.avalanches(1024, 3),
        "W5": workloads.sparse_inhibition(realizations=10),
        "W6": workloads.delayed_all_to_all(realizations=100),
        "W7": workloads.all_to_all_currents(realizations=2),
        "W8": load_config("brunel", {"run.realizations": 1}),
    } | {name: config for name, (config, _) in vector_models().items()}
    for name, config in models.items():
        now, before = bench.now_and_before(config)
        yield Row(f"{name}, against {bench.commit}", ratio(before["run"], now["run"]))
