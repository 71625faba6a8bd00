"""W1 and W8 against Brian2 and NEST: speed, and the error of the results."""

import heapq
import json
import math
import subprocess
import sys
from collections import deque
from collections.abc import Iterator
from decimal import Decimal, localcontext

import numpy as np

import gpusync
from benchmarks.harness import HERE, Bench, Row, millions, ratio
from benchmarks.peers.w1 import torus_edges
from gpusync.diagnostics import workloads

ENVIRONMENT = HERE.parent / ".peers"
PEERS = {"Brian2 at dt 1e-4": ("brian2", 1e-4), "NEST at its largest step": ("nest", 0.05)}
FIRINGS = 70  # Errors are taken over this many firings of each unit.


def peers_python() -> str:
    """The peers are no dependency of ours, and need an older NumPy."""
    if not (ENVIRONMENT / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", ENVIRONMENT], check=True)
        subprocess.run(
            [ENVIRONMENT / "bin" / "pip", "install", "-q", "-r", HERE / "peers" / "requirements.txt"], check=True
        )
        (ENVIRONMENT / "installed").touch()
    return str(ENVIRONMENT / "bin" / "python")


def exact_spikes(start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """W1 in 50 digits. With u = e^t, a unit has x = 2 - key / u, and fires when u reaches its key."""
    neighbours = torus_edges(len(start))[1].reshape(4, -1).T.tolist()
    with localcontext(prec=50):
        weight, lag, end, tie = Decimal("0.05"), Decimal("0.05").exp(), Decimal(50).exp(), 1 + Decimal("1e-35")
        keys = [2 - Decimal(repr(x)) for x in start.ravel().tolist()]
        event_queue = sorted((key, unit) for unit, key in enumerate(keys))
        in_flight: deque[tuple[Decimal, int]] = deque()
        spikes = []
        while (u := min(event_queue[0][0], in_flight[0][0] if in_flight else event_queue[0][0])) <= end:
            limit, pulse = u * tie, u * weight
            while in_flight and in_flight[0][0] <= limit:
                for target in neighbours[in_flight.popleft()[1]]:
                    keys[target] -= pulse
                    heapq.heappush(event_queue, (keys[target], target))
            while event_queue[0][0] <= limit:
                key, unit = heapq.heappop(event_queue)
                if key == keys[unit]:
                    keys[unit] = 2 * u
                    heapq.heappush(event_queue, (keys[unit], unit))
                    in_flight.append((u * lag, unit))
                    spikes.append((math.log(u), unit))
    return np.array([time for time, _ in spikes]), np.array([unit for _, unit in spikes])


def by_unit(times: np.ndarray, units: np.ndarray) -> np.ndarray:
    order = np.lexsort((times, units))
    return np.array([each[:FIRINGS] for each in np.split(times[order], np.flatnonzero(np.diff(units[order])) + 1)])


def shared_start() -> np.ndarray:
    """Initial states with nine decimals, which every simulator reads alike."""
    return np.random.default_rng(0).integers(0, 10**9, (64, 64)) / 10**9


def error_row(label: str, times: np.ndarray, exact: np.ndarray) -> Row:
    """The error in the time of each unit's last compared firing."""
    errors = np.abs(times - exact[:, -1])
    return Row(
        f"Error of each unit's {FIRINGS}th spike on W1: {label}",
        f"median {np.median(errors):.1e}, largest {errors.max():.1e}",
    )


def peers(bench: Bench) -> Iterator[Row]:
    start = shared_start()
    np.save(bench.folder / "start.npy", start)

    def peer_rate(name: str, step: float) -> float:
        call = [
            peers_python(),
            HERE / "peers" / "w1.py",
            name,
            str(step),
            bench.folder / "start.npy",
            bench.folder / f"{name}.npz",
        ]
        seconds = float(subprocess.run(call, check=True, capture_output=True, cwd=bench.folder).stdout.split()[-1])
        return len(np.load(bench.folder / f"{name}.npz")["time"]) / seconds

    measures = [lambda peer=peer: peer_rate(*peer) for peer in PEERS.values()]
    ours, *theirs = bench.in_turn(bench.rate(workloads.delayed_lattice(realizations=30)), *measures)
    for label, rates in zip(PEERS, theirs, strict=True):
        yield Row(f"W1 against {label}", f"{ratio(ours, rates)}; {millions(ours)} against {millions(rates)} firings/s")

    exact = by_unit(*exact_spikes(start))
    found = {
        "gpusync": gpusync.run(
            workloads.delayed_lattice() | {"initial": {"values": start}, "record": {"spikes": True}}
        ).spikes()
    }
    found |= {label: np.load(bench.folder / f"{name}.npz") for label, (name, _) in PEERS.items()}
    for label, spikes in found.items():
        yield error_row(label, by_unit(spikes["time"], spikes["unit"])[:, -1], exact)


def brunel(bench: Bench) -> Iterator[Row]:
    """Ours includes drawing the network and writing the file, and theirs is the simulation alone."""
    hertz = {}

    def peer_rate(name: str, seconds: float) -> float:
        call = [peers_python(), HERE / "peers" / "w8.py", name, str(seconds)]
        taken, firings = subprocess.run(call, check=True, capture_output=True, cwd=bench.folder).stdout.split()[-2:]
        hertz[name] = int(firings) / seconds / 12_500
        return int(firings) / float(taken)

    config = gpusync.load_config("brunel")
    ours, theirs = bench.in_turn(bench.rate(config), lambda: peer_rate("brian2", 1))
    yield Row("W8 against Brian2 at dt 0.1 ms", f"{ratio(ours, theirs)}; {np.median(ours):,.0f} firings/s")
    peak = bench.run_command(json.loads(config.to_json()), "--threads", 1)[1]
    yield Row("W8's peak memory", f"{peak / 1e6:.0f} MB")
    yield Row("W8 against NEST's exact model, timed once", f"{np.median(ours) / peer_rate('nest', 0.3):.0f} x")
    hertz["gpusync"] = gpusync.analysis.unit_rates(gpusync.load(bench.folder / "command.h5")).mean_rate
    yield Row("W8's rate", ", ".join(f"{rate:.1f} Hz in {name}" for name, rate in hertz.items()))
