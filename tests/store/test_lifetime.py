"""Results that are closed, removed, pickled or shown."""

import os
import pickle
from pathlib import Path

import psutil
import pytest

import gpusync
from gpusync import analysis
from tests.support import lattice, model

SMALL = model(lattice(max_time=1))


@pytest.fixture
def windows_rules(monkeypatch):
    """No file that is open can be removed or replaced."""

    def guarded(action):
        def call(*paths, **options):
            opened = {file.path for file in psutil.Process().open_files()}
            if any(str(Path(path).resolve()) in opened for path in paths):
                raise PermissionError(13, "The file is being used by another process")
            return action(*paths, **options)

        return call

    for name in ("unlink", "remove", "replace", "rename"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))


def test_by_windowss_rules_nothing_is_left_and_a_live_result_is_closed(windows_rules, tmp_path):
    out = tmp_path / "out.h5"
    first = gpusync.run(SMALL, out, backend="numpy")
    second = gpusync.run(SMALL.replace({"run.seed": 1}), out, backend="numpy", overwrite=True)
    assert gpusync.run(second.config.replace({"run.realizations": 2}), out, backend="numpy", resume=True).status.all()
    assert list(tmp_path.iterdir()) == [out]
    with pytest.raises(gpusync.InputError, match="has been closed"):
        first.spikes()
    with out.open("rb"), pytest.raises(gpusync.InputError, match="close it in the program"):
        gpusync.run(SMALL, out, overwrite=True, progress=pytest.fail)


def test_with_closes_the_results_and_removes_a_temporary_file(windows_rules):
    with gpusync.run(SMALL, backend="numpy") as results:
        assert results.status[0] == 2
    assert not results.path.parent.exists()
    results.close()


PAIR = lattice(weight=0.05) | {"network": {"kind": "pair"}}


@pytest.mark.parametrize("name", [None, "out.h5"])
def test_results_can_be_pickled(tmp_path, name):
    results = gpusync.run(PAIR, name and tmp_path / name, backend="numpy")
    expected, packed = results.spikes(), pickle.dumps(results)
    assert (pickle.loads(packed).path == results.path) == bool(name)
    results.close()
    if name:
        gpusync.run(model(PAIR, {"run.seed": 1}), tmp_path / name, overwrite=True, backend="numpy")
    assert pickle.loads(packed).spikes().tolist() == expected.tolist()


def test_a_large_file_is_pickled_by_its_path_and_must_be_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr("gpusync.store.reading.CHECKED_WHOLE", 0)
    packed = pickle.dumps(gpusync.run(PAIR, tmp_path / "out.h5", backend="numpy"))
    assert len(packed) < 1000
    assert pickle.loads(packed).n_firings[0] > 0
    (tmp_path / "out.h5").unlink()
    with pytest.raises(gpusync.InputError, match="moved or replaced"):
        pickle.loads(packed)


def test_a_notebook_gets_a_picture():
    assert analysis.plot(gpusync.run(PAIR, backend="numpy"))._repr_png_().startswith(b"\x89PNG")
