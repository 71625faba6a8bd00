"""Windows with a delay for each link, and with currents that share their exponentials."""

import ctypes

import numpy as np
import pytest

import gpusync
from gpusync.backends.kernel.variant import variant_of
from gpusync.diagnostics import workloads
from gpusync.plan import make_plan
from tests.emulated_cuda import program
from tests.random_models import random_model, window_kind
from tests.routes import first_that_takes, without_engine
from tests.support import FULL_RECORDS, assert_agree, assert_same_bits, both, engines_of, model

pytestmark = pytest.mark.filterwarnings("ignore::gpusync.errors.InputWarning")  # random options may have no effect
SPARSE = model(workloads.own_delays(120, 6, 6), FULL_RECORDS | {"coupling.weight": -0.03})
CURRENTS = model(workloads.delayed_lattice(10, 4), FULL_RECORDS | {"coupling.shape": "alpha", "coupling.width": 0.25})


def in_windows(number):
    candidates = (model(random_model(window_kind((number, k)), number)) for k in range(40))
    return first_that_takes("windows", candidates)


def without_windows(config):
    with without_engine("windows"):
        return gpusync.run(config, backend="cpu")


@pytest.mark.parametrize(
    "number", [pytest.param(k, marks=pytest.mark.proof if k < 4 else pytest.mark.slow) for k in range(60)]
)
def test_random_models_agree_with_the_engines_that_go_by_instants(number):
    config = in_windows(number)
    assert_agree(plain := gpusync.run(config, backend="cpu"), without_windows(config))
    strobed = config.replace({"record.strobe": 3, "record.times": None, "record.observables": ["firings"]})
    if engines_of(strobed) == ["windows"]:  # a strobe cuts the windows short, which must leave no trace
        assert gpusync.run(strobed, backend="cpu")["spikes/time"].tobytes() == plain["spikes/time"].tobytes()


@pytest.mark.proof
@pytest.mark.parametrize(("total", "end"), [(-0.2, 30), (0.4, 4)], ids=["stable", "chaotic"])
@pytest.mark.parametrize("unit", [{"rise": "log", "b": 3}, {"rise": "power", "exponent": 0.5, "floor": 0}], ids=str)
def test_the_tied_pulses_of_units_in_step_act_as_their_sum(unit, total, end):
    start = {"initial.values": np.arange(200) % 3 / 10, "record.observables": ["state"], "record.times": [0.75, 1.05]}
    changes = FULL_RECORDS | start | {"unit": unit, "coupling": {"total": total, "delay": 0.05}}
    config = model(workloads.sparse_inhibition(200, 40, end), changes)
    assert "sums_ties" in variant_of(make_plan(config).parts[0], "cpu").on
    assert_agree(gpusync.run(config, backend="cpu"), without_windows(config))


@pytest.mark.parametrize("changes", [{}, {"unit.drive": [2, 2.5] * 60}], ids=["keys", "levels"])
def test_a_firing_keeps_its_digits_while_it_waits_for_its_longest_delay(changes):
    """The clock is set back many times meanwhile."""
    longest = 40 if changes else 6
    delays = {"disorder.delay.low": 0.4, "disorder.delay.high": longest, "run.max_time": 2 * longest}
    config = SPARSE.replace(changes | delays)
    assert [(part.engine, part.keyed) for part in make_plan(config).parts] == [("windows", not changes)]
    assert_agree(gpusync.run(config, backend="cpu"), without_windows(config), 1e-11)


@pytest.mark.parametrize(
    "shape", [{}, {"coupling.shape": "exponential", "coupling.width": 0.5}], ids=["jumps", "currents"]
)
def test_it_falls_silent_at_its_last_pulse_and_takes_no_later_sample(shape):
    changes = {"unit.drive": 0.9, "initial.high": 1.05, "run.realizations": 4, "disorder.delay.low": 0.05}
    samples = {"record.observables": ["total_stress"], "record.times": np.arange(0, 1, 0.01)}
    ours, theirs = both(config := SPARSE.replace(changes | samples | shape))
    assert (engines_of(config), set(ours.status)) == (["windows"], {4})
    assert_agree(ours, theirs)


def test_each_sweep_point_and_realization_has_its_own_delays_in_one_slot():
    swept = SPARSE.replace({"sweep": {"unit.leak": [0.5, 1]}, "run.realizations": 2, "network.redraw": False})
    together = gpusync.run(swept, backend="cpu", threads=1)
    alone = gpusync.run(SPARSE.replace({"run.first_realization": 1, "network.redraw": False}), backend="cpu")
    assert together.spikes(1, (1,)).tobytes() == alone.spikes(1).tobytes()


@pytest.mark.parametrize("leak", [4, 4 + 1e-9, 1, 0, -1, 10], ids="leak {}".format)
@pytest.mark.parametrize("shape", ["alpha", pytest.param("exponential", marks=pytest.mark.proof)])
def test_conserved_units_keep_their_digits_whatever_the_two_time_constants(shape, leak):
    unit = {"rise": "leaky", "leak": leak, "drive": 1.5 * max(leak, 1), "refractory": 0.05}
    config = CURRENTS.replace({"unit": unit, "coupling.shape": shape, "coupling.weight": -0.1})
    assert [part.storage for part in make_plan(config).parts] == ["conserved"]
    assert_agree(gpusync.run(config, backend="cpu"), without_windows(config), 1e-11)


@pytest.mark.parametrize(
    "watch", [{"record.strobe": 7, "record.observables": ["firings"]}, {"run.stop": "locked"}], ids=["strobe", "lock"]
)
def test_a_watched_unit_stays_refractory_under_the_currents_that_reach_it(watch):
    config = CURRENTS.replace({"unit.refractory": 0.2, "coupling.delay": 0.15, "run.realizations": 4})
    assert [part.storage for part in make_plan(config.replace(watch)).parts] == ["conserved"]
    plain, watched = (gpusync.run(each, backend="cpu") for each in (config, config.replace(watch)))
    assert watched["spikes/time"].tobytes() == plain["spikes/time"].tobytes()


def counted(emulated_gpu, monkeypatch, config, function):
    """How often a block calls the function that begins so. It runs without the check at first use."""
    programs, start = [], program.Program.__init__
    counter = '__attribute__((visibility("default"))) long long calls;\n'
    emulated_gpu.edit_source = lambda source: counter + source.replace(function, f"{function} ++calls;")
    monkeypatch.setattr(program.Program, "__init__", lambda self, *given: programs.append(self) or start(self, *given))
    monkeypatch.setattr("gpusync.backends.cuda.backend.check_against_host", lambda *_: None)
    results = gpusync.run(config, backend="cuda", mapping="block")
    assert_same_bits(results, gpusync.run(config, backend="cpu"))
    return ctypes.c_longlong.in_dll(programs[-1].library, "calls").value, int(results.n_firings.sum())


def test_a_crowded_inbox_takes_k_log_k_comparisons_on_a_gpu(emulated_gpu, monkeypatch):
    count = 2048
    hub = {"kind": "graph", "size": count + 1, "edges": [[sender, count, 1e-4] for sender in range(count)]}
    changes = {"network": hub, "unit": {"rise": "log", "b": 1}, "coupling": {"delay": 0.1}, "initial.low": 0.999}
    config = model(workloads.delayed_lattice(1, 0.3), changes)
    comparisons, _ = counted(emulated_gpu, monkeypatch, config, "precedes(const Context& c, Arrival a, Arrival b) {")
    assert count <= comparisons <= count * np.log2(count)


@pytest.mark.proof
def test_the_pulses_of_a_firing_share_their_exponentials_on_a_gpu_too(emulated_gpu, monkeypatch):
    changes = {"network": {"kind": "random", "size": 300, "in_degree": 200}, "coupling.weight": -0.002}
    lapses, firings = counted(
        emulated_gpu, monkeypatch, CURRENTS.replace(changes), "any_lapse(double membrane, double s) {"
    )
    assert firings < lapses < 200 * firings / 4
