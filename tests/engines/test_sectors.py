"""One realization on several threads, or on several blocks of a GPU."""

import json
import threading

import pytest

import gpusync
from gpusync.backends.cuda.limits import ARCHITECTURES
from gpusync.backends.cuda.mapping import geometry_of
from gpusync.diagnostics import workloads
from gpusync.plan import make_plan, sectors
from tests.emulated_cuda.processes import run_emulated
from tests.emulated_cuda.program import Program
from tests.emulated_cuda.stand_in import Misuse
from tests.engines.test_windows import in_windows
from tests.interruptions import crash
from tests.random_models import KINDS, OBSERVABLES, random_model
from tests.support import FULL_RECORDS, assert_same_bits, in_turn, model, mostly_proof

pytestmark = pytest.mark.filterwarnings("ignore::gpusync.errors.InputWarning")
SAMPLES = {"record.observables": OBSERVABLES, "record.times": [0, 0.35, 0.7], "record.strobe": None}
TORUS = model(workloads.delayed_lattice(12, 1.5), FULL_RECORDS | SAMPLES)
LARGE = model(workloads.delayed_lattice(1024, 10))
WINDOW_KINDS = [kind for kind in KINDS if kind.startswith("windows") and "formula" not in kind]
BARRIER = "if (!crew().lane()) Member::meet(meeting[ARRIVALS], sector, sectors);\n    crew().sync();"


def splittable(config):
    stop = "time" if config.run.stop == "locked" else config.run.stop
    return config.replace(SAMPLES | {"run.stop": stop})


def of_kind(kind):
    return splittable(model(random_model(KINDS[kind], 0)))


def assert_same_bits_on_threads(config, splitting, counts):
    whole = gpusync.run(config, backend="cpu", threads=1)
    for count in counts:
        assert_same_bits(whole, gpusync.run(config, backend="cpu", threads=count * config.run.realizations))
    assert ("cpu", min(counts)) in splitting.sectors
    return whole


@pytest.mark.parametrize("kind", mostly_proof(WINDOW_KINDS, ["windows_drawn_delays"]))
def test_no_bit_depends_on_the_threads(kind, splitting):
    assert_same_bits_on_threads(of_kind(kind), splitting, (2, 5))


@pytest.mark.parametrize(
    "number", [pytest.param(k, marks=pytest.mark.proof if k < 2 else pytest.mark.slow) for k in range(40)]
)
def test_random_models_keep_their_bits_on_threads_and_on_blocks(number, splitting):
    whole = assert_same_bits_on_threads(config := splittable(in_windows(number)), splitting, (2, 3))
    assert_same_bits(whole, gpusync.run(config, backend="cuda", mapping="block"))
    assert ("cuda", 3) in splitting.sectors


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"initial.high": 0},
        {"initial.high": 3e-10},
        {"network.shape": [2, 80]},
        {"network.shape": [5, 4, 6], "coupling.weight": 0.03},
    ],
    ids=["at random", "one instant", "chains of ties", "links across many sectors", "a cube"],
)
def test_lattices_keep_their_bits_on_many_more_threads_than_cores(changes, splitting):
    assert_same_bits_on_threads(TORUS.replace(changes), splitting, (7, 31))


@pytest.mark.proof
def test_a_large_lattice_is_split_by_itself():
    config = LARGE.replace({"network.shape": [300, 300], "run.max_time": 2} | FULL_RECORDS)
    assert sectors.on_threads(make_plan(config).parts[0], 1, 2) == 2
    assert_same_bits(*(gpusync.run(config, backend="cpu", threads=threads) for threads in (1, 2)))


@pytest.mark.parametrize(
    "kind",
    mostly_proof(["windows_keyed", "windows_link_delays", "windows_noise", "windows_currents"], ["windows_keyed"]),
)
def test_it_goes_on_from_snapshots_with_other_threads_and_on_the_other_back_end(kind, splitting, tmp_path, request):
    config = of_kind(kind).replace({"run.realizations": 1, "run.max_time": 1.2, "initial.values": None})
    expected, out = gpusync.run(config, backend="cpu", threads=1), tmp_path / "out.h5"
    request.getfixturevalue("small_steps")
    request.getfixturevalue("monkeypatch").setattr("gpusync.backends.cuda.backend.check_against_host", lambda *_: None)
    ways = [{"backend": "cpu", "threads": count} for count in (3, 1, 2)] + [{"backend": "cuda", "mapping": "block"}]
    assert any(crash(config, out, 3 + k // 4, **ways[k % 4]) for k in range(400))
    assert {("cpu", 1), ("cpu", 3), ("cuda", 10)} <= splitting.sectors
    assert_same_bits(expected, out)


def test_it_stays_whole_where_the_system_has_too_few_threads(splitting, monkeypatch):
    def limited(thread, start=threading.Thread.start):
        if "ThreadPoolExecutor" in thread.name and thread.name.endswith("_2"):
            raise RuntimeError("can't start new thread")
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", limited)
    assert gpusync.run(TORUS, backend="cpu", threads=5).status.tolist() == [2]
    assert splitting.sectors == {("cpu", 1)}


@pytest.mark.parametrize(
    ("jobs", "threads", "expected"), [(1, 1, 1), (1, 16, 16), (3, 16, 5), (5, 8, 8), (15, 16, 1), (16, 16, 1)]
)
def test_the_threads_are_shared_out_so_that_all_end_soonest(jobs, threads, expected):
    assert sectors.on_threads(make_plan(LARGE).parts[0], jobs, threads) == expected


def test_a_gpu_splits_only_large_realizations_that_do_not_fill_it():
    def sectors_of(changes):
        return geometry_of(make_plan(LARGE.replace(changes)).parts[0], ARCHITECTURES["sm_80"]).sectors

    assert sectors_of({}) == ARCHITECTURES["sm_80"].sms
    assert sectors_of({"run.realizations": 10}) == 10
    assert sectors_of({"run.realizations": 200}) == sectors_of({"network.shape": [32, 32]}) == 1


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({}, "is split over 4 threads"),
        ({"run.realizations": 4}, "can be split"),
        ({"run.stop": "locked"}, "cannot be split, since run.stop"),
        ({"record": {"strobe": 1, "observables": ["firings"]}}, "cannot be split, since record.strobe"),
        ({"coupling.delay": 0}, "cannot be split, since coupling.delay"),
        ({"coupling.trigger": "first"}, "cannot be split, since coupling.trigger"),
        ({"network": {"kind": "all_to_all", "size": 99}}, "cannot be split, since network.kind"),
    ],
)
def test_check_says_whether_it_can_be_split(cli, tmp_path, monkeypatch, changes, said):
    monkeypatch.setattr("gpusync.running.report.usable_cores", lambda: 4)
    (tmp_path / "model.json").write_text(LARGE.replace(changes).to_json())
    assert said in cli("check", "model.json").out
    assert bool(json.loads(cli("check", "model.json", "--json").out)["kept_whole_by"]) == ("cannot" in said)


@pytest.mark.parametrize(
    ("sanitizer", "kind", "mapping"),
    in_turn([("thread", kind) for kind in WINDOW_KINDS], ("threads",))
    + in_turn([("thread", kind) for kind in WINDOW_KINDS], ("block",), every=len(WINDOW_KINDS))  # 40 s each
    + in_turn([("address", kind) for kind in WINDOW_KINDS], ("block", "threads"), every=4),
)
def test_the_sanitizers_find_nothing_between_sectors(tmp_path, monkeypatch, sanitizer, kind, mapping):
    monkeypatch.setenv("EMULATED_CUDA_SPLIT", "1")
    done = run_emulated(of_kind(kind).replace({"run.max_time": 0.8}), tmp_path, mapping, sanitizer)
    assert done.returncode == 0, done.stderr[-4000:]


@pytest.mark.proof
@pytest.mark.parametrize("mapping", ["threads", "block"])
def test_the_thread_sanitizer_catches_a_removed_barrier_between_sectors(tmp_path, monkeypatch, mapping):
    """Only the barrier between blocks is removed. Those within a block stay."""
    monkeypatch.setenv("EMULATED_CUDA_SPLIT", "1")
    monkeypatch.setenv("EMULATED_CUDA_REMOVE", BARRIER)
    assert "ThreadSanitizer: data race" in run_emulated(TORUS, tmp_path, mapping, "thread").stderr


@pytest.mark.proof
def test_the_emulator_sees_blocks_that_wait_in_vain_for_want_of_a_cooperative_launch(splitting, monkeypatch):
    launch = Program.launch
    monkeypatch.setattr(Program, "launch", lambda self, *given: launch(self, *given[:3], False, *given[4:]))
    with pytest.raises(Misuse, match="in vain"):
        gpusync.run(TORUS, backend="cuda", mapping="block")
