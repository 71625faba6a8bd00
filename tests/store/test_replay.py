"""Replays of files that were computed with other rounding: they match within it, are chaotic, or show a fault."""

import shutil

import h5py
import pytest

import gpusync
from gpusync.version import ARITHMETIC
from tests.support import ROOT, changed_in_place

DATA = ROOT / "tests" / "data"


@pytest.fixture
def copy(tmp_path):
    return lambda name: shutil.copy(DATA / f"format_1_{name}.h5", tmp_path / "old.h5")


def test_a_file_of_an_earlier_arithmetic_matches_within_rounding(cli, copy):
    assert "within rounding" in cli("replay", copy("regular"), "--realization", 1).out


@pytest.mark.parametrize(("name", "by"), [("n_events", 1), ("end_time", 1e-6), ("spikes/time", 1e-7)])
def test_a_fault_in_a_regular_model_is_not_taken_for_chaos(cli, copy, name, by):
    said = cli("replay", changed_in_place(copy("regular"), name, 0, by), "--realization", 0, expect=1).err
    assert f"in {name}; chaos does not explain that" in said


def test_chaos_is_not_taken_for_a_fault(cli, copy):
    assert "That is no fault" in cli("replay", copy("chaotic"), "--realization", 0).out
    with pytest.warns(UserWarning, match="by chaos"):
        gpusync.replay(copy("chaotic"), 0)


def test_a_fault_before_chaos_could_show_is_a_fault(copy):
    with pytest.raises(gpusync.GpusyncError, match="chaos does not explain that"):
        gpusync.replay(changed_in_place(copy("chaotic"), "spikes/time", 5, 1e-6), 0)


def test_a_file_of_this_arithmetic_must_match_to_the_bit(tmp_path):
    path = gpusync.run(gpusync.load(DATA / "format_1_chaotic.h5").config, tmp_path / "new.h5", backend="cpu").path
    gpusync.replay(path, 0)
    with pytest.raises(gpusync.GpusyncError, match=r"in final_state$"):
        gpusync.replay(changed_in_place(path, "final_state", (0, 0), 1e-15), 0)


def test_an_extended_file_keeps_its_rows_and_remembers_their_arithmetic(cli, copy):
    path, old = copy("regular"), gpusync.load(DATA / "format_1_regular.h5")
    longer = gpusync.run(old.config.replace({"run.realizations": 3}), path, resume=True, backend="cpu")
    assert longer.spikes(1).tobytes() == old.spikes(1).tobytes()
    with h5py.File(path) as file:
        assert file.attrs["arithmetic"] == 1 < ARITHMETIC
    assert "within rounding" in cli("replay", path, "--realization", 1).out
    assert "matches the stored result." in cli("replay", path, "--realization", 2).out
