"""Models written as formulas: against C++, against the same models in keys, and against Brian2 and NEST."""

import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from statistics import median

from benchmarks.against_peers import peers_python
from benchmarks.harness import HERE, Bench, Model, Row, millions, ratio
from gpusync import load_config
from gpusync.diagnostics import workloads

SERIES = "series 32 1000"
_DEPRESSION = {"coupling.release": 0.2, "coupling.recovery": 1}
_DEPRESSION_AS_FORMULAS = {
    "variables.r": {"start": 1, "flow": "1 - r"},
    "unit.on_firing": "strength = r; r *= 0.8",
}


def formulas(bench: Bench) -> Iterator[Row]:
    models = {
        "W9": workloads.izhikevich_torus(realizations=8),
        "8,192 pairs of its neurons": workloads.izhikevich_pairs(),
        "W10": workloads.conductances(),
        "W9 without its delay": load_config(workloads.izhikevich_torus(realizations=4), {"coupling.delay": 0}),
    }
    for name, config in models.items():
        yield bench.against_yardstick(name, config, SERIES)
    plain = {"W1": workloads.delayed_lattice(realizations=30), "W6": workloads.delayed_all_to_all(realizations=100)}
    for name, tables in plain.items():
        pairs = {
            "2 - x": ({"unit": {"rise": "formula", "flow": "2 - x"}}, {}),
            "depression": (_DEPRESSION_AS_FORMULAS, _DEPRESSION),
        }
        for what, sides in pairs.items():
            rates = bench.in_turn(*(bench.rate(load_config(tables, changes)) for changes in sides))
            yield Row(f"{name} with {what} as a formula, against its keys", ratio(*rates))


def _compiling(bench: Bench, config: Model) -> float:
    """The seconds that a tiny run takes longer with an empty cache."""
    tiny = load_config(config, {"run.max_time": 1e-3, "run.realizations": 16}).model_dump(
        mode="json", exclude_none=True
    )
    with tempfile.TemporaryDirectory(dir=bench.folder) as cache:
        cold, warm = (bench.run_command(tiny, "--threads", 1, GPUSYNC_CACHE_DIR=cache)[0] for _ in range(2))
    return cold - warm


def formula_costs(bench: Bench) -> Iterator[Row]:
    """Each formula is set against leaky units on its network, with its delay and its refractory period."""
    models = {
        "W9": workloads.izhikevich_torus(),
        "its pairs": workloads.izhikevich_pairs(),
        "W10": workloads.conductances(400),
        "W9 without its delay": load_config(workloads.izhikevich_torus(), {"coupling.delay": 0}),
    }
    for name, tables in models.items():
        config = load_config(tables)
        unit = {"rise": "leaky", "leak": 0.05, "refractory": config.unit.refractory}
        changes = {"unit": unit, "parameters": {}, "variables": {}, "initial": {}, "coupling.on_pulse": None}
        built_in = config.replace(changes | {"coupling.weight": 0.01})
        ours, theirs = bench.in_turn(*(partial(_compiling, bench, each) for each in (config, built_in)))
        yield Row(f"Compiling {name}, against a built-in rise", f"{ratio(ours, theirs)}; {median(ours):.1f} s")
    sizes = [(4, 20), (512, 20), (512, 200)]
    tiny, short, long = (bench.run_command(workloads.izhikevich_torus(*each), "--threads", 1)[1] for each in sizes)
    yield Row("W9's memory on 512 x 512", f"{(short - tiny) / 512**2:.0f} bytes a unit")
    yield Row("For 10 x the time", f"{(long - tiny) / (short - tiny):.2f} x")


def formula_peers(bench: Bench) -> Iterator[Row]:
    models = {"torus": workloads.izhikevich_torus(realizations=8), "conductances": workloads.conductances()}
    firings = {}

    def peer_rate(*arguments: object) -> float:
        call = [peers_python(), HERE / "peers" / "formulas.py", *map(str, arguments)]
        seconds, count = subprocess.run(call, check=True, capture_output=True, cwd=bench.folder).stdout.split()[-2:]
        firings[arguments] = int(count)
        return int(count) / float(seconds)

    for name, config in models.items():
        peers = [("brian2", name, 0.1), ("brian2", name, 0.01), ("nest", name, 0.1)]
        ours, *theirs = bench.in_turn(bench.rate(config), *(partial(peer_rate, *peer) for peer in peers))
        for peer, rates in zip(peers, theirs, strict=True):
            measured = f"{ratio(ours, rates)}; {millions(rates)} firings/s there, {firings[peer]:,} in all"
            yield Row(f"The {name} against {peer[0]} at {peer[2]} ms", measured)
