"""What stimuli, depression, new drives and tangent vectors cost a firing, against the same model without them."""

import warnings
from collections.abc import Iterator
from unittest.mock import patch

import gpusync
from benchmarks.harness import Bench, Row, ratio
from gpusync import load_config
from gpusync.diagnostics import workloads
from gpusync.plan import make_plan
from gpusync.plan.routes.table import ROUTES

_PAIRS = workloads.delayed_lattice(1, 100, 20_000) | {
    "network": {"kind": "pair"},
    "coupling": {"weight": -0.1, "delay": 0.1},
}
_MODELS = {
    "Pairs": _PAIRS,
    "W1": workloads.delayed_lattice(realizations=16),
    "W5": workloads.sparse_inhibition(),
    "W6": workloads.delayed_all_to_all(realizations=64),
}
_DRIVES = {"unit.drive": None, "disorder.drive": {"distribution": "uniform", "low": 1.9, "high": 2.1}}


def _comparisons(plain: gpusync.Config) -> dict[str, tuple[gpusync.Config, gpusync.Config]]:
    times = [plain.run.max_time * (k + 0.5) / 10 for k in range(10)]
    values = {"kick": [-0.05, 0.05] * 5, "drive": [0.1, 0] * 5, "gain": [1.1, 1] * 5}
    added = {f"ten of a {kind}": {"stimulus": [{"times": times, kind: each}]} for kind, each in values.items()}
    added["depression"] = {"coupling.release": 0.2, "coupling.recovery": 1}
    added["depression too weak to change the dynamics"] = added["depression"] | {"coupling.release": 1e-6}
    drawn = plain.replace(_DRIVES)
    pairs = {name: (plain, plain.replace(changes)) for name, changes in added.items()}
    return pairs | {"new drives, against drawn ones": (drawn, drawn.replace({"disorder.redraw": ["drive"]}))}


def _cost(bench: Bench, without: gpusync.Config, added: gpusync.Config) -> str:
    on = " and ".join(dict.fromkeys(make_plan(each).parts[0].engine for each in (without, added)))
    return f"{ratio(*bench.in_turn(bench.rate(without), bench.rate(added)))}; {on}"


def additions(bench: Bench) -> Iterator[Row]:
    warnings.filterwarnings("ignore", "stimulus.0.times")  # the run that compiles a kernel ends before them
    for model, config in _MODELS.items():
        for name, configs in _comparisons(load_config(config)).items():
            yield Row(f"{model}: {name}", _cost(bench, *configs))


def noises(bench: Bench) -> Iterator[Row]:
    single = load_config("brunel", {"run.max_time": 0.5})
    half, times = dict(single.noise) | {"rate": single.noise.rate / 2}, [0.05 * k for k in range(10)]
    changes = {
        "its input split into two sources": {"noise": [half, half]},
        "a rate for each unit": {"noise.rate": [single.noise.rate] * single.network.units},
        "ten steps of the rate": {"stimulus": [{"times": times, "noise": [1.001, 1] * 5}]},
    }
    for name, keys in changes.items():
        yield Row(f"W8 with {name}", _cost(bench, single, single.replace(keys)))


def _one_kick_each(tables: int) -> list[dict[str, object]]:
    return [{"times": [0.01 + 9 * unit / tables], "kick": 1e-5, "units": [unit]} for unit in range(tables)]


def _on_one_unit(kicks: int, max_time: float) -> list[dict[str, object]]:
    return [{"times": {"start": 0.001, "stop": max_time, "num": kicks}, "kick": 1e-5, "units": [0]}]


def stimuli(bench: Bench) -> Iterator[Row]:
    """Whole runs from plain tables, so that reading and planning count too."""
    warnings.filterwarnings("ignore", "stimulus.*times")
    torus, crowd = workloads.delayed_lattice(100, 10, 1), workloads.delayed_all_to_all(20_000, -0.5)
    undelayed = torus | {"coupling": {"weight": 0.02}, "run": {"max_time": 50}}
    kicked = workloads.delayed_all_to_all(10, -0.45, 20, 4) | {"stimulus": [{"times": [1], "kick": 0.1}]}
    sizes, times = ({"start": low, "stop": high, "num": 1000} for low, high in ((0.01, 0.2), (0.1, 1.9)))
    comparisons = {
        "1,000 tables with one kick each, against none": (torus | {"stimulus": _one_kick_each(1000)}, torus),
        **{
            f"40,000 kicks on one unit of {name}, against 2": tuple(
                config | {"stimulus": _on_one_unit(kicks, config["run"]["max_time"])} for kicks in (40_000, 2)
            )
            for name, config in {"all to all": crowd, "a torus": undelayed, "a delayed torus": torus}.items()
        },
        "A sweep of 1,000 times, against 1,000 sizes": (
            kicked | {"sweep": {"stimulus.0.times.0": times}},
            kicked | {"sweep": {"stimulus.0.kick": sizes}},
        ),
    }
    for name, configs in comparisons.items():
        timers = [lambda timed=timed: timed()[0] for timed in map(bench.ours, configs)]
        yield Row(name, ratio(*bench.in_turn(*timers)))


def spectra(bench: Bench) -> Iterator[Row]:
    for size, count in ((1000, 1), (10_000, 1), (100_000, 1), (1000, 16)):
        plain = load_config(workloads.sparse_inhibition(size, 100, 2e6 / size))
        spectrum = plain.replace({"record.lyapunov": count})
        with patch.dict(ROUTES, {"general": ROUTES["general"]}, clear=True):
            yield Row(f"W5 at N = {size:,}: {count} of its exponents, on one engine", _cost(bench, plain, spectrum))
