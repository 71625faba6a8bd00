"""Helpers that several test files share."""

import json
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import gpusync
from gpusync.analysis import tidy
from gpusync.plan import make_plan
from gpusync.store.checksums import checksums_of

ROOT = Path(__file__).parent.parent
CASES = {path.stem: json.loads(path.read_text()) for path in sorted((ROOT / "tests" / "cases").glob("*.json"))}
TABLES = [name for name in tidy.TABLES if name != "lyapunov"]  # Few models have exponents.
FULL_RECORDS = {"record.spikes": True, "record.events": True, "record.final_state": True}


def in_turn(first, second, every=1):
    """All pairs as parameters. CI runs each of the first, or one in `every`, with one of the second."""
    return [
        pytest.param(
            *np.atleast_1d(a).tolist(),
            b,
            marks=pytest.mark.slow if (k // every + j) % len(second) or k % every else pytest.mark.proof,
        )
        for k, a in enumerate(first)
        for j, b in enumerate(second)
    ]


def mostly_proof(values, quick):
    """Marks all but the quick values as proofs. Each value would cost `make test` a kernel to compile."""
    assert set(quick) <= set(values)
    return [pytest.param(value, marks=() if value in quick else pytest.mark.proof) for value in values]


def model(base, changes=None, **tables):
    """A config from tables or another config, with dotted changes."""
    return gpusync.load_config({**base, **tables} if isinstance(base, dict) else base, changes)


def lattice(shape=(6, 6), boundary="periodic", weight=0.2, max_time=3.0):
    return {
        "network": {"kind": "lattice", "shape": list(shape), "boundary": boundary},
        "unit": {"rise": "linear"},
        "coupling": {"weight": weight},
        "run": {"max_time": max_time},
        "record": {"spikes": True, "events": True, "final_state": True},
    }


def graph(size, edges, start, max_time, **unit):
    return {
        "network": {"kind": "graph", "size": size, "edges": edges},
        "unit": {"rise": "linear", **unit},
        "initial": {"values": start},
        "run": {"max_time": max_time},
        "record": {"spikes": True, "events": True, "final_state": True},
    }


def all_to_all(size, total, max_time):
    return lattice(max_time=max_time) | {"network": {"kind": "all_to_all", "size": size}, "coupling": {"total": total}}


def engines_of(config):
    return [part.engine for part in make_plan(config).parts]


def both(config):
    """Runs on cpu and on numpy. On one thread, three small realizations are enough to go in lanes."""
    return gpusync.run(config, backend="cpu", threads=1), gpusync.run(config, backend="numpy")


def while_predictable(config):
    """A power rise can magnify rounding beyond any tolerance. Its run ends before NumPy, started 1e-12 apart, would
    fail the comparison with itself."""
    config = model(config)
    while config.unit.rise == "power":
        runs = [gpusync.run(config.replace({"initial.high": high}), backend="numpy") for high in (1, 1 - 1e-12)]
        if np.allclose(*(run.final_state[runs[0].status != 3] for run in runs), rtol=0, atol=1e-9):
            break
        config = config.replace({"run.max_time": 0.8 * config.run.max_time, "record.after": 0})
        assert config.run.max_time > 0.5, "too little of the run is left to compare"
    return config


def datasets(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(lambda name, item: found.update({name: item[()]}) if isinstance(item, h5py.Dataset) else None)
    return found


def changed_in_place(path, name, place, by):
    """Changes a value as a faulty run would have written it, with a checksum that fits."""
    with h5py.File(path, "r+") as file:
        file[name][place] += by
        if "checksums" in file[name].attrs:
            file[name].attrs["checksums"] = np.array(checksums_of(file[name][()].ravel()), np.uint64)
    return path


def assert_same_bits(first, second):
    """Compares every dataset of two results files, bit for bit."""
    first, second = (datasets(getattr(each, "path", each)) for each in (first, second))
    assert first.keys() == second.keys()
    for name, values in first.items():
        assert np.shape(values) == np.shape(second[name]), name
        assert np.asarray(values).tobytes() == np.asarray(second[name]).tobytes(), name


def assert_same_realization(first, second, realization, point=None):
    index, other = first.locate(realization, point), second.locate(realization)
    for name in ("status", "convergence_time", "period", "end_time", "n_events", "n_firings"):
        assert first[name][index].tobytes() == second[name][other].tobytes()
    size = second.config.network.units
    assert first.final_state[index][:size].tobytes() == second.final_state[other].tobytes()
    assert np.isnan(first.final_state[index][size:]).all()
    assert first.spikes(realization, point).tobytes() == second.spikes(realization).tobytes()
    assert first.events(realization, point).tobytes() == second.events(realization).tobytes()


def _before_runaways(results):
    """The datasets, less what follows a runaway's last instant but one. Histograms have one row for each value."""
    found, status = datasets(results.path), results.status.ravel()
    is_whole, kept = status != 3, {}
    last = np.where(is_whole, np.inf, results.end_time.ravel() * (1 - 1e-9) - 1e-9)
    for name, values in found.items():
        stream = name.split("/")[0]
        if f"{stream}/offset" not in found:
            is_by_realization = (
                name not in ("status", "end_time")
                and np.shape(values)[: results.status.ndim] == results.status.shape
                and stream != "inputs"
            )
            kept[name] = values.reshape(len(status), -1)[is_whole] if is_by_realization else values
        elif name.endswith("/offset"):
            owner = np.repeat(np.arange(len(status)), np.diff(values))
            rows = is_whole[owner] if stream == "histograms" else found[f"{stream}/time"] < last[owner]
            columns = {
                key: found[key][rows]
                for key in found
                if key.startswith(stream) and found[key].shape[:1] == rows.shape and key != name
            }
            kept |= columns | {f"{stream}/owner": owner[rows]}
    cells, which = np.unique([kept.pop("histograms/owner"), kept.pop("histograms/value")], axis=1, return_inverse=True)
    counts = {
        name: np.bincount(which.ravel(), kept[name]) for name in ("histograms/size_count", "histograms/sweeps_count")
    }
    bare_axes = ("config", "histograms/bin", "spikes/spike", "events/event", "observed/sample")
    return {
        name: values
        for name, values in (kept | counts | {"histograms": cells}).items()
        if name not in bare_axes and "boundary" not in name
    }


def assert_agree(first, second, tolerance=1e-9, ignoring=()):
    """The same events and spikes, at times within the tolerance. Only a runaway's last instant is not compared."""
    np.testing.assert_array_equal(first.status, second.status)
    ours, theirs = _before_runaways(first), _before_runaways(second)
    ours = {name: values for name, values in ours.items() if name not in ignoring}
    assert ours.keys() == theirs.keys()
    for name, values in ours.items():
        assert np.shape(values) == np.shape(theirs[name]), name
        np.testing.assert_allclose(values, theirs[name], rtol=tolerance, atol=tolerance, err_msg=name)


def assert_matches_case(results, case):
    spikes, events = results.spikes(), results.events()
    assert spikes["unit"].tolist() == [unit for _, unit in case["spikes"]]
    assert events[["size", "sweeps"]].tolist() == [(size, sweeps) for _, size, sweeps in case["events"]]
    np.testing.assert_allclose(spikes["time"], [time for time, _ in case["spikes"]], rtol=0, atol=1e-9)
    np.testing.assert_allclose(events["time"], [event[0] for event in case["events"]], rtol=0, atol=1e-9)
    np.testing.assert_allclose(results.final_state[0], case["final_state"], rtol=0, atol=1e-9)
    assert (results.n_firings[0], results.n_events[0]) == (case["n_firings"], len(case["events"]))


def intervals(spikes):
    """Between consecutive firings of each unit, and the time at which each ends."""
    ordered = spikes[np.argsort(spikes["unit"], kind="stable")]
    same_unit = np.diff(ordered["unit"]) == 0
    return np.diff(ordered["time"])[same_unit], ordered["time"][1:][same_unit]


def command(*arguments, module="gpusync"):
    return [sys.executable, "-m", module, *map(str, arguments)]


def in_process(*arguments, module="gpusync", **options):
    """Runs the command line in a process of its own."""
    done = subprocess.run(
        command(*arguments, module=module), capture_output=True, text=True, timeout=280, **{"cwd": ROOT} | options
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done
