"""What comes late in a run is as right as what comes early, on every engine and mapping."""

import numpy as np
import pytest

import gpusync
from gpusync.backends import cpu
from gpusync.backends.choose import MAPPINGS
from gpusync.backends.compiler import load_library
from gpusync.backends.kernel import source
from tests.long_models import ROUTES, long_model, route_of
from tests.support import assert_agree, assert_same_bits, both, in_turn, lattice, model

pytestmark = pytest.mark.filterwarnings("ignore::gpusync.errors.InputWarning")
QUICK = "keyed"
WITH_STIMULI = [route for route, words in ROUTES.items() if "absorb" not in words]
# NumPy takes many seconds over the root searches of these, and over their tangent vectors and series.
COSTLY = [route for route, words in ROUTES.items() if {"alpha", "lyapunov", "formula"} & set(words.split())]


def by_seed(routes, seeds, costly=()):
    """`make test` has one route, CI the first seed of each, and `make validate` the rest."""

    def marks(route, seed):
        return pytest.mark.slow if seed or route in costly else () if route == QUICK else pytest.mark.proof

    return [pytest.param(route, seed, marks=marks(route, seed)) for route in routes for seed in range(seeds)]


def on_cpu(config):
    return gpusync.run(config, backend="cpu", threads=1)


def assert_same_spikes(first, second, before=np.inf):
    """Compares within rounding, since a stimulus may change the engine and the times of its rebases."""
    for realization in range(first.config.run.realizations):
        ours, theirs = (each.spikes(realization) for each in (first, second))
        ours, theirs = ours[ours["time"] < before], theirs[theirs["time"] < before]
        assert ours["unit"].tolist() == theirs["unit"].tolist()
        np.testing.assert_allclose(ours["time"], theirs["time"], rtol=0, atol=1e-10 * first.config.run.max_time)


def with_tables(config, change):
    return config.replace({"stimulus": [dict(table) | change(table) for table in config.stimulus]})


@pytest.mark.parametrize(("route", "seed"), by_seed(ROUTES, 6, COSTLY))
def test_it_agrees_with_numpy(route, seed):
    assert_agree(*(runs := both(long_model(route, seed))))
    assert runs[0].n_firings.sum() > 0 or "resting" in ROUTES[route]


@pytest.mark.parametrize(("route", "mapping"), in_turn(ROUTES, MAPPINGS, every=3))
def test_each_mapping_gives_the_bits_of_the_cpu(any_gpu, route, mapping):
    config = long_model(route, 0).replace({"run.realizations": 1})
    assert_same_bits(gpusync.run(config, backend="cuda", mapping=mapping), on_cpu(config))


@pytest.mark.parametrize(
    "route",
    [pytest.param(route, marks=pytest.mark.proof) for route in ROUTES if "windows" in route and "stepped" not in route],
)
def test_sectors_give_the_bits_of_one_thread(route, splitting):
    config = long_model(route, 0).replace({"run.realizations": 1})
    assert_same_bits(gpusync.run(config, backend="cpu", threads=3), on_cpu(config))
    assert ("cpu", 3) in splitting.sectors


def _check_nothing_changes_before(config):
    end = config.run.max_time
    late = with_tables(config, lambda table: {"times": 0.8 * end + table.times / 8, "period": None})
    first = min(table.times.min() for table in late.stimulus)
    never = with_tables(late, lambda table: {"times": table.times + end})
    assert_same_spikes(on_cpu(late), on_cpu(never), before=first)


@pytest.mark.parametrize(("route", "seed"), by_seed(WITH_STIMULI, 6))
def test_a_stimulus_changes_nothing_before_its_time(route, seed):
    _check_nothing_changes_before(long_model(route, seed))


@pytest.mark.parametrize(("route", "seed"), by_seed(WITH_STIMULI, 6))
def test_a_stimulus_of_no_size_changes_nothing(route, seed):
    config = long_model(route, seed)
    idle = with_tables(config, lambda table: {table.kind: float(table.kind == "gain")})
    never = with_tables(config, lambda table: {"times": table.times + config.run.max_time * 1.01})
    assert_same_spikes(on_cpu(idle), on_cpu(never))


@pytest.mark.parametrize(("route", "seed"), by_seed(ROUTES, 6))
def test_taking_a_sample_changes_no_spike(route, seed):
    config = long_model(route, seed)
    often = config.replace({"record.times": np.linspace(0, config.run.max_time, 997)})
    runs = [on_cpu(each) for each in (config, often)]
    assert runs[0]["spikes/unit"].tolist() == runs[1]["spikes/unit"].tolist()
    assert runs[0]["spikes/time"].tolist() == runs[1]["spikes/time"].tolist()


def test_a_refractory_period_of_many_time_constants_ends():
    """The keys of the releases are then e^50 times as far off as the usual distances between keys."""
    unit = {"rise": "leaky", "drive": [3.15] * 35 + [3.2], "leak": 3, "refractory": 17}
    config = model(lattice((36,), weight=1e-3, max_time=40), unit=unit)
    assert_agree(*(runs := both(config)))
    assert runs[0].n_firings[0] == 3 * 36


@pytest.mark.proof
def test_these_checks_catch_a_bound_that_is_taken_for_a_time(monkeypatch):
    """With the guard taken out of the kernels, keyed units take a far stimulus at the key that only bounds it."""
    guard = "{ return key <= c.point->rebase_ticks; }"
    assert guard in "".join(source.headers().values())
    monkeypatch.setattr(cpu, "load_library", lambda text: load_library(text.replace(guard, "{ return true; }")))
    config = long_model(QUICK, 0)
    assert route_of(config) == QUICK
    with pytest.raises(AssertionError):
        assert_agree(*both(config))
    with pytest.raises(AssertionError):
        _check_nothing_changes_before(config)
