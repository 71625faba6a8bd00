"""The cuda back end, over the emulator and on a real device where there is one."""

import json

import pytest

import gpusync
from gpusync.backends.choose import MAPPINGS
from gpusync.backends.cuda import driver
from gpusync.backends.cuda.limits import ARCHITECTURES
from gpusync.backends.cuda.mapping import geometry_of
from gpusync.backends.kernel import runner
from gpusync.backends.kernel.pool import PoolSize
from gpusync.diagnostics import workloads
from gpusync.plan import make_plan
from tests.emulated_cuda import EmulatedGpu
from tests.emulated_cuda.processes import run_emulated
from tests.random_models import KINDS, field_kind, random_kind, random_model
from tests.support import (
    CASES,
    FULL_RECORDS,
    assert_agree,
    assert_matches_case,
    assert_same_bits,
    both,
    in_turn,
    lattice,
    model,
)

SMALL = model(lattice((6, 7), max_time=1), {"coupling.delay": 0.1, "run.realizations": 5})
needs_no_gpu = pytest.mark.skipif(driver.driver_version() is not None, reason="this machine has an NVIDIA driver")


def assert_same_as_cpu(config, mapping=None):
    results = gpusync.run(config, backend="cuda", mapping=mapping)
    assert results.backend == "cuda"
    assert_same_bits(results, gpusync.run(config, backend="cpu"))
    return results


@pytest.mark.parametrize("mapping", MAPPINGS)
def test_each_mapping_gives_the_bits_of_the_cpu(any_gpu, mapping):
    assert_same_as_cpu(SMALL, mapping)


@pytest.mark.parametrize(("name", "mapping"), in_turn(CASES, MAPPINGS))
def test_worked_case(any_gpu, name, mapping):
    assert_matches_case(assert_same_as_cpu(CASES[name]["config"], mapping), CASES[name])


@pytest.mark.proof
@pytest.mark.parametrize("mapping", MAPPINGS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_keeps_its_bits_on_each_mapping(any_gpu, kind, mapping):
    for seed in range(2):
        assert_same_as_cpu(random_model(KINDS[kind], seed), mapping)


@pytest.mark.proof
@pytest.mark.parametrize("name", ["mirollo_strogatz", "herz_hopfield"])
def test_the_ensembles_of_make_run(any_gpu, name):
    """The emulator gets a tenth of the lattices."""
    is_cut = name == "herz_hopfield" and isinstance(any_gpu, EmulatedGpu)
    assert (assert_same_as_cpu(model(name, {"run.realizations": 100} if is_cut else {})).status == 1).all()


@pytest.mark.slow
@pytest.mark.parametrize("mapping", MAPPINGS)
@pytest.mark.parametrize("kind", [kind_of(k) for kind_of in (random_kind, field_kind) for k in range(8)])
def test_random_model(any_gpu, kind, mapping):
    for seed in range(2):
        assert_same_as_cpu(random_model(kind, seed), mapping)


@pytest.mark.proof
@pytest.mark.parametrize(
    ("mapping", "side", "max_time"),
    [("warp", 40, 0.1), ("warp", 130, 0.003), ("block", 40, 0.1), ("block", 190, 0.002), ("thread", 70, 0.3)],
)
def test_trees_of_several_levels(any_gpu, mapping, side, max_time):
    assert_same_as_cpu(
        model(lattice((side, side), "open", 0.24, max_time), {"coupling.transfer": "proportional"}), mapping
    )


@pytest.mark.proof
@pytest.mark.parametrize("mapping", ["warp", "block"])
@pytest.mark.parametrize(
    "changes",
    [
        {"initial.high": 0},
        {"initial.high": 3e-10, "coupling.weight": -0.05},
        {"initial.high": 0, "coupling.delay": 0},
        {"network.shape": [70, 70], "run.max_time": 0.2},
    ],
    ids=["one instant", "chains of ties", "a full shortlist", "many warps"],
)
def test_crowds_of_firings(any_gpu, changes, mapping):
    assert_same_as_cpu(model(workloads.delayed_lattice(20, 1.5), FULL_RECORDS | changes), mapping)


@pytest.mark.proof
@pytest.mark.parametrize("mapping", MAPPINGS)
@pytest.mark.parametrize(
    "config",
    [
        model("zeitler_inhibition", {"run.realizations": 2, "sweep": {"coupling.weight.1": [-0.05, -0.3]}}),
        model(
            lattice((6, 6), max_time=4),
            {"run.stop": "locked", "run.runaway": 5, "sweep": {"coupling.weight": [0.2, 0.9]}},
        ),
    ],
    ids=["second pass", "lock and runaway"],
)
def test_the_ways_to_end(any_gpu, config, mapping):
    assert_same_as_cpu(config, mapping)


@pytest.mark.proof
def test_a_start_that_is_dealt_into_buckets(any_gpu):
    assert_same_as_cpu(model(workloads.all_to_all(9000, 2), FULL_RECORDS | {"run.max_time": 0.1}))


def test_teams_take_new_realizations_and_pause_on_a_full_pool(emulated_gpu, monkeypatch):
    emulated_gpu.blocks_per_sm = 1
    monkeypatch.setattr(runner, "pool_size", lambda part, slots: PoolSize(600, 16, 6))
    assert_same_as_cpu(SMALL, "warp")
    assert {launch["blocks"] for launch in emulated_gpu.launches} == {1}
    assert len(emulated_gpu.launches) > 10


def test_shared_memory_beyond_48_kib_is_asked_for(emulated_gpu):
    emulated_gpu.shared_per_block, emulated_gpu.shared_per_sm = 163 * 1024, 164 * 1024
    assert_same_as_cpu(model(SMALL, {"network.shape": [76, 76], "run.max_time": 0.002, "run.realizations": 1}))
    assert emulated_gpu.launches[-1]["shared"] > 48 * 1024


def test_batches_shrink_when_memory_runs_out(emulated_gpu, monkeypatch):
    monkeypatch.setattr(runner, "pool_size", lambda part, slots: PoolSize(20_000 * slots, 64, 100))
    emulated_gpu.memory, emulated_gpu.claimed_memory = 400_000, 1 << 30
    assert_same_as_cpu(SMALL, "warp")
    assert emulated_gpu.launches[-1]["blocks"] == 1
    emulated_gpu.memory = 100_000
    with pytest.raises(gpusync.GpusyncError, match="does not fit in the GPU"):
        gpusync.run(SMALL, backend="cuda", mapping="warp")


def test_a_device_that_computes_wrongly_is_stopped_at_first_use(emulated_gpu, tmp_path, cli):
    emulated_gpu.edit_source = lambda source: source.replace("__umul64hi(a, b),", "__umul64hi(a, b) + 1,")
    with pytest.raises(gpusync.GpusyncError, match="the GPU and the cpu back end differ"):
        gpusync.run(SMALL, tmp_path / "out.h5", mapping="thread")
    assert list(tmp_path.iterdir()) == []


def test_without_a_compiler_the_first_use_is_checked_against_numpy(emulated_gpu, monkeypatch):
    def missing():
        raise driver.BackendError("no compiler")

    expected = gpusync.run(SMALL, backend="cpu")
    monkeypatch.setattr("gpusync.backends.cpu.find_compiler", missing)
    assert_same_bits(expected, gpusync.run(SMALL, backend="cuda", mapping="warp"))


@pytest.mark.parametrize(
    ("name", "changes", "mapping", "shared"),
    [
        ("zeitler_map", {}, "thread", True),
        ("mirollo_strogatz", {}, "thread", False),
        ("herz_hopfield", {}, "warp", False),
        ("herz_hopfield", {"network.shape": [16, 16]}, "warp", True),
        ("herz_hopfield", {"network.shape": [64, 64], "coupling.delay": 0.05, "coupling.weight": 0.1}, "block", True),
        ("herz_hopfield", {"network.shape": [4, 4], "run.realizations": 10**5}, "thread", True),
        (
            "herz_hopfield",
            {"network.shape": [4, 4], "run.realizations": 100, "coupling.trigger": "first"},
            "warp",
            True,
        ),
        ("herz_hopfield", {"network.shape": [512, 512]}, "warp", False),
        ("herz_hopfield", {"network.shape": [2048, 2048]}, "block", False),
    ],
)
def test_the_mapping_follows_the_model_and_the_device(name, changes, mapping, shared):
    variant = geometry_of(make_plan(model(name, changes)).parts[0], ARCHITECTURES["sm_80"]).layout.variant
    assert (variant.mapping, variant.shared_state) == (mapping, shared)


@pytest.mark.parametrize(
    ("threads", "registers", "shared", "expected"), [(256, 32, 0, 1), (128, 96, 0, 5 / 16), (64, 128, 40_000, 1 / 8)]
)
def test_occupancy(threads, registers, shared, expected):
    assert ARCHITECTURES["sm_80"].occupancy(threads, registers, shared) == expected


@needs_no_gpu
def test_asking_for_cuda_without_a_gpu_is_an_error(cli, tmp_path):
    assert "no NVIDIA driver" in cli("run", "herz_hopfield", "--backend", "cuda", "-o", "out.h5", expect=2).err
    assert "no NVIDIA driver" in cli("run", "herz_hopfield", "--all-gpus", "-o", "out.h5", expect=2).err
    assert list(tmp_path.iterdir()) == []
    report = cli("doctor").out
    assert "no NVIDIA driver" in report
    assert "builds the kernels" in report


@pytest.mark.parametrize(
    ("version", "installed", "advice"),
    [
        ((12, 4), [], 'install "cupy-cuda12x[ctk]"'),
        ((13, 0), ["cupy-cuda12x 14.0", "cupy-cuda13x 14.0"], "uninstall -y cupy-cuda12x cupy-cuda13x &&"),
        ((11, 8), [], "update it"),
    ],
)
def test_the_advice_suits_the_driver(monkeypatch, version, installed, advice):
    monkeypatch.setattr(driver, "driver_version", lambda: version)
    monkeypatch.setattr(driver, "installed_cupy", lambda: installed)
    assert advice in driver.how_to_mend()


@pytest.mark.proof
def test_the_doctor_tests_each_mapping(any_gpu, cli):
    assert cli("doctor").out.count("agrees with the CPU") == 3


def test_the_command_line_runs_over_the_emulator(tmp_path, cli):
    assert "emulated GPU" in run_emulated(SMALL, tmp_path, "warp").stderr
    assert json.loads(cli("summary", "out.h5", "--json").out)["backend"] == "cuda"
    assert_same_bits(tmp_path / "out.h5", gpusync.run(SMALL, backend="cpu"))


TEAM_KINDS = [name for name in KINDS if not name.startswith("groups")]


@pytest.mark.parametrize(
    ("sanitizer", "kind", "mapping"),
    in_turn([("thread", kind) for kind in TEAM_KINDS], ("warp", "block"), every=3)
    + in_turn([("address", kind) for kind in KINDS], MAPPINGS, every=4),
)
def test_the_sanitizers_find_nothing(tmp_path, sanitizer, kind, mapping):
    config = model(random_model(KINDS[kind].removesuffix(" wide"), 0))
    done = run_emulated(
        config.replace({"run.max_time": min(config.run.max_time, 20 if kind == "general_log_phase" else 1.2)}),
        tmp_path,
        mapping,
        sanitizer,
    )
    assert done.returncode == 0, done.stderr[-4000:]


@pytest.mark.proof
def test_the_address_sanitizer_catches_a_missing_bound(tmp_path, monkeypatch):
    monkeypatch.setenv("EMULATED_CUDA_REMOVE", "if (IN_WARP && number >= launch.slots) return;")
    assert "AddressSanitizer" in run_emulated(SMALL, tmp_path, "warp", "address").stderr


def test_the_thread_sanitizer_catches_a_removed_barrier(tmp_path, monkeypatch):
    monkeypatch.setenv("EMULATED_CUDA_REMOVE", "c.team.sync();\n  return !(CAN_DIVERGE")
    config = model(SMALL, {"coupling.delay": 0, "initial.low": 0.9, "initial.high": 0.9})  # neighbours fire together
    assert "ThreadSanitizer: data race" in run_emulated(config, tmp_path, "warp", "thread").stderr


@pytest.mark.proof
@pytest.mark.parametrize("mapping", ["warp", "block"])
@pytest.mark.parametrize(
    "changes",
    [{"coupling.width": 0.1}, {"network": {"kind": "all_to_all", "size": 1100}, "coupling.weight": 1e-4}],
    ids=["general", "mean field"],
)
def test_the_event_queues_hear_of_the_few_units_that_a_stimulus_moves(any_gpu, changes, mapping):
    """Kicks that fire their units at once, and tables that share units and times."""
    tables = [{"times": [0.01, 0.02], "kick": 0.6, "units": [k, 1000 + k, 77]} for k in range(5)]
    tables += [{"times": [0.01, 0.015], "drive": 20, "targets": [77, 500]}]
    config = model(lattice((1100,), weight=0.01, max_time=0.04), changes | {"stimulus": tables})
    assert_agree(*(runs := both(config)))
    assert_same_bits(runs[0], gpusync.run(config, backend="cuda", mapping=mapping))
