"""What goes into a run and comes out of it has the same bits on every processor."""

import numpy as np
import pytest

import gpusync
from gpusync import portable
from gpusync.store.journal import Journal, folder_of
from tests.random_models import KINDS, random_model
from tests.support import assert_same_bits, model


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_the_functions_are_good_to_a_few_last_places(name):
    rng = np.random.default_rng(0)
    values = np.concatenate([10 ** rng.uniform(-20, 2.7, 3000), rng.uniform(0, 3, 3000)])
    if name != "log":
        values = np.concatenate([values, -values[values < (1 if name == "log1p" else 700)]])
    expected = getattr(np, name)(values)
    assert (np.abs(getattr(portable, name)(values) - expected) / np.spacing(np.abs(expected))).max() <= 3


def test_the_ends_of_their_ranges():
    np.testing.assert_array_equal(portable.log(np.array([0, 1, np.inf, -1])), [-np.inf, 0, np.inf, np.nan])
    np.testing.assert_array_equal(portable.log1p(np.array([-1, 0, np.inf])), [-np.inf, 0, np.inf])
    np.testing.assert_array_equal(portable.expm1(np.array([-np.inf, 0])), [-1, 0])


@pytest.mark.parametrize("kind", ["keyed_leaky_rings", "mean_field_floor", "general_tables", "general_alpha_heap"])
def test_another_processors_last_bits_change_nothing(kind, monkeypatch):
    watched = {"record.observables": ["order_parameter"], "record.times": [0.7, 2]}
    config = model(random_model(KINDS[kind], 0), watched)
    expected = gpusync.run(config, backend="cpu")
    for name in ("exp", "expm1", "log", "log1p", "log2", "power", "sin", "cos", "hypot"):
        exact = getattr(np, name)
        monkeypatch.setattr(np, name, lambda *x, exact=exact: np.nextafter(exact(*x), np.inf))
    assert_same_bits(expected, gpusync.run(config, backend="cpu"))


@pytest.mark.parametrize("finished", [True, False])
def test_a_log_sweep_is_resumed_on_another_processor(finished, tmp_path, monkeypatch):
    def config(realizations, stop=0.005):
        weights = {"start": 0.001, "stop": stop, "num": 3, "scale": "log"}
        return model("mirollo_strogatz", {"run.realizations": realizations, "sweep.coupling.weight": weights})

    expected, out = gpusync.run(config(4)), tmp_path / "out.h5"
    if finished:
        gpusync.run(config(2), out=out).close()
    else:
        Journal.create(folder_of(out), config(2)).close()
    exact = np.geomspace
    monkeypatch.setattr(np, "geomspace", lambda *x: np.nextafter(exact(*x), np.inf))
    with pytest.raises(gpusync.InputError, match="another model"):
        gpusync.run(config(4, 0.0050001), out=out, resume=True)
    resumed = gpusync.run(config(4), out=out, resume=True)
    assert resumed.config == expected.config
    assert_same_bits(expected, resumed)
