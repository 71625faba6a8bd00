"""Large inputs and large results, through whole commands."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import pandas

import gpusync
from benchmarks.harness import Bench, Row, ratio
from gpusync.diagnostics import workloads

EDGES, UNITS = 10**7, 10**5


def _seconds(bench: Bench, *arguments: object) -> float:
    return bench.command(*arguments)[0]


def _loading(config: dict, path: Path) -> float:
    started = time.perf_counter()
    gpusync.load_config(config | {"network": {"kind": "graph", "edges": path}})
    return time.perf_counter() - started


def networks(bench: Bench) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    table = pandas.DataFrame(rng.integers(UNITS, size=(EDGES, 2)), columns=["source", "target"])
    table["weight"] = rng.integers(1, 1000, EDGES) / 1e6
    np.save(bench.folder / "edges.npy", table.to_numpy())
    table.to_csv(bench.folder / "edges.csv", index=False)
    names = np.array([f"cell{k}" for k in range(UNITS)], dtype=object)
    table.assign(source=names[table["source"]], target=names[table["target"]]).to_csv(
        bench.folder / "named.csv", index=False
    )
    config = {"unit": {"rise": "linear"}, "run": {"max_time": 1e-6}}
    bench.run_command(config | {"network": {"kind": "graph", "edges": [[0, 1, 0.1], [1, 99, 0.1]], "size": 100}})
    tiny = (bench.folder / "command.h5").replace(bench.folder / "tiny.h5")
    for name in ("edges.npy", "edges.csv", "named.csv"):
        model = config | {"network": {"kind": "graph", "edges": name}}
        seconds, peaks = zip(*(bench.run_command(model) for _ in range(bench.repeats)), strict=True)
        yield Row(
            f"A whole run on 10^7 weighted edges from {name}",
            f"{median(seconds):.1f} s; {max(peaks) / EDGES:.0f} bytes an edge",
        )
    named, numbered = (partial(_loading, config, bench.folder / name) for name in ("named.csv", "edges.csv"))
    yield Row("Time to load them with names, against numbers", ratio(*bench.in_turn(named, numbered)))
    large = bench.folder / "command.h5"
    yield Row(
        "`summary` of it against a tiny file",
        ratio(*bench.in_turn(*(partial(_seconds, bench, "summary", each) for each in (large, tiny)))),
    )
    call = [sys.executable, "-m", "gpusync", "check", bench.folder / "config.json", "--json"]
    report = json.loads(subprocess.run(call, check=True, capture_output=True).stdout)
    memory, file = report["memory_bytes"] / max(peaks), report["file_bytes"] / large.stat().st_size
    yield Row("`check` of it against the run", f"{memory:.2f} x the memory; {file:.2f} x the file")


def analyses(bench: Bench) -> Iterator[Row]:
    line = {"coupling.delay": 0, "sweep": {"coupling.weight": {"start": 0.05, "stop": 0.2, "num": 1000}}}
    gpusync.run(gpusync.load_config("mirollo_strogatz_pair", line | {"run.realizations": 25}), bench.folder / "line.h5")
    gpusync.run(workloads.pair_map(1000, 1), bench.folder / "map.h5")
    for what, name, file in (("1,000", "scaling", "line.h5"), ("a million", "times", "map.h5")):
        (seconds,) = bench.in_turn(partial(_seconds, bench, name, bench.folder / file))
        yield Row(f"`{name}` on {what} sweep points", f"{median(seconds):.1f} s")


def from_spikes(bench: Bench) -> Iterator[Row]:
    """Whole commands, on files of 3 and 30 million spikes."""
    paths = [bench.folder / f"spikes_{max_time}.h5" for max_time in (3000, 300)]
    for path, max_time in zip(paths, (3000, 300), strict=True):
        changes = {"record.spikes": True, "coupling.weight": -0.05}
        gpusync.run(
            gpusync.load_config(workloads.delayed_lattice(64, max_time, 2), changes), path, backend="cpu"
        ).close()
    for command, *options in (("avalanches", "--bin", 1e-4), ("order",), ("rates", "--units", "0-99")):
        costs = [[bench.command(command, path, *options) for path in paths] for _ in range(bench.repeats)]
        (seconds, peak), (few_seconds, few_peak) = (zip(*side, strict=True) for side in zip(*costs, strict=True))
        measured = f"{ratio(seconds, few_seconds)} the time, {ratio(peak, few_peak)} the memory; {min(seconds):.1f} s"
        yield Row(f"`{command}` on 10 x the spikes", measured)
