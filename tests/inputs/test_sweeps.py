"""The values of ranges and seeds are those that were written."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusync
from gpusync.store.journal import Journal, folder_of
from tests.support import assert_same_bits, lattice, model

PAIR = lattice(weight=0.05) | {"network": {"kind": "pair"}}


def test_seeds_are_labelled_and_found_exactly(cli):
    seeds = [5266248848659119178, 2**64 - 2, 2**64 - 1]
    results = gpusync.run(model(PAIR, {"sweep": {"run.seed": seeds}}), "out.h5", backend="numpy")
    assert results.to_pandas()["run.seed"].tolist() == seeds
    assert [int(line.split(",")[0]) for line in cli("export", "out.h5").out.split()[1:]] == seeds
    assert [results.point_index({"run.seed": seed}) for seed in results.sweep["run.seed"]] == [(0,), (1,), (2,)]
    assert [
        row["run.seed"] for row in json.loads(cli("rates", "out.h5", "--point", f"run.seed={seeds[2]}", "--json").out)
    ] == seeds[2:]
    with pytest.raises(gpusync.InputError, match="not in the sweep"):
        results.point_index({"run.seed": seeds[0] + 1})
    assert model(PAIR, {"sweep.run.seed": {"start": seeds[1], "stop": seeds[2], "num": 2}}).sweep == {
        "run.seed": tuple(seeds[1:])
    }


@given(first=st.integers(-500, 500), step=st.integers(1, 99), count=st.integers(2, 40), places=st.integers(1, 6))
def test_a_range_holds_the_decimals_that_it_names(first, step, count, places):
    named = tuple(float(f"{first + k * step}e-{places}") for k in range(count))
    assert model(PAIR, {"sweep.coupling.weight": {"start": named[0], "stop": named[-1], "num": count}}).sweep == {
        "coupling.weight": named
    }


def test_a_log_range_holds_its_powers_of_ten():
    axis = model(PAIR, {"sweep.coupling.weight": {"start": 1e-7, "stop": 0.1, "num": 13, "scale": "log"}}).sweep
    assert axis["coupling.weight"][::2] == (1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1)


@pytest.mark.parametrize("finished", [True, False])
def test_a_run_from_ranges_that_were_rounded_otherwise_resumes(finished, tmp_path):
    def config(count, spelt):
        ranges = {"sweep.coupling.weight": spelt(-0.1, 0.2, 4), "record.times": spelt(0, 0.5, 6)}
        return model(PAIR, ranges | {"run.realizations": count, "record.observables": ["firings"]})

    def as_range(start, stop, num):
        return {"start": start, "stop": stop, "num": num}

    old, out = config(1, np.linspace), tmp_path / "out.h5"
    assert 0 not in old.sweep["coupling.weight"]
    assert 0.3 not in old.record.times
    (gpusync.run(old, out, backend="numpy") if finished else Journal.create(folder_of(out), old)).close()
    resumed = gpusync.run(config(2, as_range), out, resume=True, backend="numpy")
    assert_same_bits(resumed, gpusync.run(config(2, np.linspace), backend="numpy"))
