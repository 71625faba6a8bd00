"""Files in which an earlier release may have left wrong results: they open whole, and say so."""

import shutil
import warnings

import numpy as np
import pytest

import gpusync
from gpusync.config.schema import validate
from gpusync.errors import InputWarning
from gpusync.store.flaws import flaws
from gpusync.store.journal import Journal, folder_of
from gpusync.store.reading import ResultsFile
from gpusync.version import ARITHMETIC
from tests.support import ROOT, all_to_all, datasets, lattice, model

EARLY = ROOT / "tests" / "data" / "format_2_early_kick.h5"  # whose kick of t = 8 came at t = 3
RERUN = "a stimulus could act long before its time. Run it again"
RING = model(lattice((40,), weight=0.01, max_time=20), {"stimulus": [{"times": [8], "kick": 0.1, "units": [0]}]})


@pytest.fixture
def old(tmp_path):
    return shutil.copy(EARLY, tmp_path / "old.h5")


def test_it_opens_whole_with_a_warning(cli):
    with pytest.warns(InputWarning, match=RERUN):
        results = gpusync.load(EARLY)
    for name, values in datasets(EARLY).items():
        assert np.asarray(results[name]).tobytes() == np.asarray(values).tobytes()
    assert RERUN in cli("summary", EARLY).err


def test_running_it_again_ends_the_warning(tmp_path):
    gpusync.run(ResultsFile(EARLY).config, tmp_path / "new.h5", backend="cpu")
    with warnings.catch_warnings(action="error"):
        gpusync.load(tmp_path / "new.h5")


@pytest.mark.parametrize("realizations", [1, 2], ids=["complete", "extended"])
def test_resuming_warns_and_the_file_keeps_the_warning(old, realizations):
    config = ResultsFile(EARLY).config.replace({"run.realizations": realizations})
    with pytest.warns(InputWarning, match=RERUN):
        gpusync.run(config, old, resume=True, backend="cpu")
    with pytest.warns(InputWarning, match=RERUN):
        assert len(gpusync.load(old).status) == realizations


def test_an_unfinished_run_warns_too(tmp_path):
    file, out = ResultsFile(EARLY), tmp_path / "out.h5"
    config = file.config.replace({"run.realizations": 2})
    Journal.create(folder_of(out), config, file.as_tables()).close()
    with pytest.warns(InputWarning, match="Resuming keeps those rows beside the new ones"):
        gpusync.run(config, out, resume=True, backend="cpu")


def test_a_replay_explains_the_difference(cli, old):
    said = cli("replay", old, "--realization", 0).out
    assert "differs from the stored result" in said and "from about t = 3.2" in said
    assert "A known fault can explain that" in said


def flaws_of(config, backend="cpu", is_silent=False, arithmetic=3):
    return flaws(config, arithmetic, backend, lambda: is_silent)


@pytest.mark.parametrize(
    ("changes", "is_flawed"),
    [
        ({}, True),
        ({"unit": {"rise": "leaky", "leak": 1}}, True),
        ({"stimulus": [{"times": [0.5], "period": 7, "gain": 0.5}]}, True),
        ({"stimulus": [{"times": [1], "kick": 0.1}], "sweep": {"stimulus.0.times.0": [1, 9]}}, True),
        # Now in windows, since these gains act on different units.
        ({"coupling.delay": 0.3, "stimulus": [{"times": [8], "gain": 5, "units": [k]} for k in range(3)]}, True),
        ({"coupling.delay": 0.3}, False),
        ({"stimulus": []}, False),
        ({"stimulus.0.times": [1]}, False),
        ({"network.shape": [8]}, False),
        ({"network": {"kind": "all_to_all", "size": 50}}, False),
        ({"unit": {"rise": "log", "b": 1}}, False),
    ],
)
def test_which_models_could_have_an_early_stimulus(changes, is_flawed):
    config = RING.replace(changes)
    assert ("before its time" in flaws_of(config)) == is_flawed
    assert not flaws_of(config, "numpy") and not flaws_of(config, arithmetic=ARITHMETIC)


@pytest.mark.parametrize(
    ("changes", "options", "said"),
    [
        ({"stimulus.0.period": 1}, {"is_silent": True}, "ended as silent"),
        ({"run.stop": "synchrony", "run.spread": 0.1}, {"backend": "cpu+numpy"}, "converge at the last stimulus"),
        ({"sweep": {"stimulus.00.kick": [0, 0.1]}}, {}, "stimulus.00.kick was not swept"),
        ({"stimulus.0.times": [0.1, 0.3], "stimulus.0.period": 0.2}, {}, "stimulus.0.period"),
        ({"stimulus": [{"times": [1], "gain": 1e9}] * 35}, {}, "stimulus.gain"),
    ],
)
def test_the_other_faults_are_named_and_their_configs_still_open(changes, options, said):
    plain = model(all_to_all(5, 0.1, 3), {"stimulus": [{"times": [1], "kick": 0.1}]})
    stored = validate(plain.replace(changes).model_dump(mode="json", exclude_none=True), is_stored=True)
    assert said in flaws_of(stored, **options)
    assert not flaws_of(plain, **options)
    assert not options or not flaws_of(stored)
