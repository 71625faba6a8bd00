"""Lyapunov exponents, and what is made of them."""

import json

import numpy as np
import pytest

import gpusync
from gpusync import InputError, analysis
from gpusync.analysis.stability import kaplan_yorke
from tests.random_models import random_model, tangent_kind
from tests.support import all_to_all, assert_agree, both, graph, model

# Each pulse shrinks the difference of the phases by e^(b weight).
PAIR = model(
    all_to_all(2, -0.1, 40),
    {"unit": {"rise": "log", "b": 3}, "initial.values": [0, 0.75], "record.lyapunov": 2, "record.after": 10},
)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    changes = {"sweep": {"coupling.total": [-0.1, -0.2]}, "initial.values": None, "run.realizations": 3}
    config = PAIR.replace(changes | {"stimulus": [{"times": [1, 5], "kick": 0.1}]})
    return gpusync.run(config, tmp_path_factory.mktemp("spectra") / "swept.h5", backend="numpy")


@pytest.mark.filterwarnings("ignore::gpusync.errors.InputWarning")
@pytest.mark.parametrize(
    "number", [pytest.param(k, marks=pytest.mark.proof if k in (3, 5, 17) else pytest.mark.slow) for k in range(90)]
)
def test_random_models_agree_with_numpy(number):
    assert_agree(*both(model(random_model(tangent_kind(number), number + 1))))


@pytest.mark.parametrize(
    ("changes", "on"),
    [
        ({}, "numpy"),
        ({"unit": {"rise": "quadratic"}}, "numpy"),
        *(
            pytest.param(changes, "cpu", marks=pytest.mark.proof)
            for changes in (
                {"unit": {"rise": "table", "curve": [[0, 0], [0.3, 0.6], [1, 1]]}},
                {"coupling.response": "leaky", "coupling.response_leak": 1, "coupling.delay": 0.001},
                {"stimulus": [{"times": [0.7], "kick": -0.1, "period": 0.9}, {"times": [1.3], "drive": 0.3}]},
            )
        ),
    ],
)
def test_the_exponents_sum_to_the_growth_of_a_small_volume(changes, on):
    """The volume is that of nearby starts, without any tangent vector. It is one of phases for a table."""
    start, step, time = np.array([0.1, 0.45, 0.8]), 1e-7, 4
    starts = np.vstack([start, start + step * np.eye(3)])
    keys = {"unit": {"rise": "leaky", "leak": 1}, "initial.values": starts, "run.realizations": 4, "record.lyapunov": 3}
    results = gpusync.run(model(all_to_all(3, -0.1, time), keys | changes), backend=on)
    ends = results.final_state
    if (curve := results.config.unit.curve) is not None:
        starts, ends = (np.interp(each, curve[:, 1], curve[:, 0]) for each in (starts, ends))
    growth = np.linalg.det(ends[1:] - ends[0]) / np.linalg.det(starts[1:] - starts[0])
    assert results["lyapunov"][0].sum() * time == pytest.approx(np.log(abs(growth)), abs=1e-4)


def test_the_record_leaves_the_spikes_alone(backend):
    spikes, plain = (gpusync.run(PAIR.replace({"record.lyapunov": m}), backend=backend).spikes() for m in (2, None))
    assert spikes["unit"].tolist() == plain["unit"].tolist()
    assert spikes["time"] == pytest.approx(plain["time"], abs=1e-10)


def test_ties_are_counted_and_reported(cli):
    gpusync.run(model(graph(2, [[0, 1, 0]], [0, 0], 3.5), {"record.lyapunov": 1}), "out.h5", backend="numpy")
    assert "3 instants had ties" in cli("summary", "out.h5").out


@pytest.mark.parametrize(
    ("exponents", "dimension"),
    [([1, 0, -4], 2.25), ([-1, -2], 0), ([0, -1], 1), ([2, -1], np.nan), ([1, -np.inf], 1)],
)
def test_the_dimension_of_kaplan_and_yorke(exponents, dimension):
    np.testing.assert_equal(kaplan_yorke(np.array(exponents, float)), dimension)


def test_the_spectrum_is_the_mean_over_realizations(swept, cli):
    found, exponents = analysis.lyapunov(swept), swept["lyapunov"]
    assert found.exponents == pytest.approx(exponents.mean(axis=1))
    assert found.errors == pytest.approx(exponents.std(axis=1, ddof=1) / np.sqrt(3))
    printed = json.loads(cli("lyapunov", swept.path, "--json").out)
    assert [row["exponent"] for row in printed] == pytest.approx(found.exponents.ravel())
    assert len(swept.to_pandas("lyapunov")) == exponents.size


def test_a_cycle_has_one_dimension_and_no_entropy(backend):
    results = gpusync.run(PAIR.replace({"sweep": {"run.max_time": np.linspace(40, 41, 6)}}), backend=backend)
    assert results["lyapunov"][..., 0].any()
    found = analysis.lyapunov(results)
    assert (found.dimension.tolist(), found.entropy_rate.tolist()) == ([1] * 6, [0] * 6)


def test_a_falling_sweep_is_plotted_at_its_own_values(swept):
    (line,) = analysis.plot(swept, kinds=["lyapunov"]).axes[1].lines
    assert dict(line.get_xydata()) == dict(zip([-0.1, -0.2], analysis.lyapunov(swept).exponents[:, 0], strict=True))


def test_plots_show_the_spectrum_and_mark_the_stimuli(swept):
    assert [axes.get_ylabel() for axes in analysis.plot(swept, kinds=["lyapunov"]).axes] == [
        "exponent",
        "largest Lyapunov exponent",
    ]
    marked = gpusync.run(PAIR.replace({"stimulus": [{"times": [12], "kick": 0.1, "period": 20}]}), backend="numpy")
    (marks,) = analysis.plot(marked, kinds=["raster"]).axes[0].collections
    assert [line[0, 0] for line in marks.get_segments()] == [12, 32]


def test_a_file_without_exponents_says_which_key_records_them():
    with pytest.raises(InputError, match=r"record\.lyapunov"):
        analysis.lyapunov(gpusync.run(all_to_all(2, 0.1, 1), backend="numpy"))


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"record.lyapunov": 3}, "only 2 units"),
        ({"run.stop": "locked"}, "run.stop"),
        ({"record.after": 40}, "record.after"),
        ({"unit.retain": 1}, "unit.retain"),
        ({"coupling.cap": 1}, "coupling.cap"),
        ({"coupling.transfer": "proportional"}, "coupling.transfer"),
        ({"coupling.release": 0.5, "coupling.recovery": 1, "unit": {"rise": "quadratic"}}, "coupling.on_pulse"),
        ({"unit": {"rise": "linear"}, "coupling.width": 0.1}, "coupling.shape"),
    ],
)
def test_what_has_no_tangent_vectors_is_refused_by_name(changes, named):
    with pytest.raises(InputError, match=f"record.lyapunov: .*{named}"):
        PAIR.replace(changes)
