"""Whatever stops a run, resuming gives the bits of an unbroken one."""

import contextlib
import errno
import json
import os
import random
import resource
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest

import gpusync
from gpusync.store import lock
from gpusync.store.journal import folder_of
from tests.interruptions import Crash, crash
from tests.support import ROOT, assert_same_bits, command, in_process, lattice, model

EAGER = os.environ | {"GPUSYNC_CHECKPOINT_SECONDS": "0.02"}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.h5"


def test_numpy_goes_on_from_its_snapshots(out, request):
    config = model(lattice((4, 4), max_time=2), {"coupling.delay": 0.1, "run.realizations": 3, "run.stop": "locked"})
    expected = gpusync.run(config, backend="numpy")
    request.getfixturevalue("small_steps")
    assert next(k for k in range(500) if crash(config, out, 4, backend="numpy", batch_size=1 + k % 3)) > 3
    assert_same_bits(expected, out)


def test_a_realization_moves_between_the_cpu_and_each_gpu_mapping(any_gpu, out, request):
    config = model(lattice((6, 7), max_time=9), {"coupling.delay": 0.1, "run.realizations": 2})
    expected = gpusync.run(config, backend="cpu")
    request.getfixturevalue("small_steps")
    for options in [
        {"backend": "cpu"},
        *({"backend": "cuda", "mapping": name} for name in ("warp", "thread", "block")),
    ]:
        assert not crash(config, out, 6, **options)
        assert list(folder_of(out).glob("snapshot-*"))
    assert_same_bits(expected, gpusync.run(config, out, resume=True, backend="cpu"))


def unfinished(out, request):
    config = model(lattice(max_time=3), {"run.realizations": 4})
    expected = gpusync.run(config, backend="cpu")
    request.getfixturevalue("small_steps")
    with contextlib.suppress(Crash):
        halfway = iter(range(3))

        def progress(done):
            if done >= 0.5 and next(halfway, None) is None:
                raise Crash

        gpusync.run(config, out, backend="cpu", threads=1, progress=progress)
    return config, expected


def test_an_unfinished_run_can_be_read_and_says_so(out, request, cli):
    _, expected = unfinished(out, request)
    with pytest.warns(UserWarning, match="unfinished"):
        results = gpusync.load(out)
    ended = results.status != 0
    assert not results.complete
    assert 0 < ended.sum() < 4
    assert results.final_state[ended].tobytes() == expected.final_state[ended].tobytes()
    assert np.isnan(results.final_state[~ended]).all()
    assert np.diff(results["spikes/offset"]).tolist() == results.n_firings.tolist()
    assert "UNFINISHED" in cli("summary", out).out
    assert json.loads(cli("summary", out, "--json").out)["complete"] is False
    with pytest.raises(gpusync.InputError, match="an unfinished run"):
        gpusync.run(expected.config, out)


def test_an_unfinished_run_of_the_last_release_resumes(out):
    """Its snapshot is of another layout, so the realization that was under way starts again."""
    shutil.copytree(ROOT / "tests" / "data" / "unfinished.h5.partial", folder_of(out))
    assert list(folder_of(out).glob("snapshot-*"))
    with pytest.warns(UserWarning, match="unfinished"):
        begun = gpusync.load(out)
    assert (begun.status != 0).tolist() == [True, False, False]
    assert_same_bits(
        gpusync.run(begun.config, backend="cpu"), gpusync.run(begun.config, out, resume=True, backend="cpu")
    )


def test_numpy_finishes_what_the_kernels_began(out, request):
    config, expected = unfinished(out, request)
    results = gpusync.run(config, out, resume=True, backend="numpy")
    assert results.backend == "cpu+numpy"
    assert results["spikes/time"].tobytes() == expected["spikes/time"].tobytes()  # a linear model is exact in both


@pytest.mark.parametrize("share", [0, 0.3, 0.99])
@pytest.mark.parametrize("damage", ["cut", "flipped"])
@pytest.mark.parametrize("victim", ["journal", "snapshot-*"])
def test_damage_costs_only_the_work_that_it_hit(out, request, victim, damage, share):
    config, expected = unfinished(out, request)
    (path,) = folder_of(out).glob(victim)
    data, place = path.read_bytes(), int(share * path.stat().st_size)
    path.write_bytes(data[:place] if damage == "cut" else data[:place] + bytes([data[place] ^ 16]) + data[place + 1 :])
    assert_same_bits(expected, gpusync.run(config, out, resume=True, backend="cpu"))


def test_another_model_is_refused_with_what_differs(out, request):
    config, _ = unfinished(out, request)
    for finished in (False, True):
        with pytest.raises(gpusync.InputError, match=r"coupling\.weight: 0\.2 in the stored run, 0\.21 now"):
            gpusync.run(config.replace({"coupling.weight": 0.21}), out, resume=True)
        with pytest.raises(gpusync.InputError, match=r"run\.realizations"):
            gpusync.run(config.replace({"run.realizations": 2}), out, resume=True)
        assert out.exists() == finished
        gpusync.run(config, out, resume=True)


def test_more_realizations_extend_a_finished_run(out, backend):
    changes = {
        "sweep": {"network.shape.0": [2, 3], "coupling.weight": [0.1, 0.2]},
        "record.observables": ["state"],
        "record.strobe": 0,
    }
    config = model(lattice((3, 3), max_time=2), changes | {"run.realizations": 5})
    gpusync.run(config.replace({"run.realizations": 2}), out, backend=backend)
    assert_same_bits(gpusync.run(config, backend=backend), gpusync.run(config, out, resume=True, backend=backend))


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    """A config of a second or so with pulses in flight, and its unbroken result."""
    folder = tmp_path_factory.mktemp("long")
    config = model(
        lattice((24, 24), "open", max_time=2000), {"coupling.delay": 0.1, "run.realizations": 3, "record.after": 1500}
    )
    (folder / "long.json").write_text(config.to_json())
    return folder / "long.json", gpusync.run(config, folder / "long.h5", backend="cpu")


@contextlib.contextmanager
def running(long_run, out, until):
    """The command line, from when a file matches the pattern. It is killed at the end, if it still runs."""
    arguments = command("run", long_run[0], "-o", out, "--resume", "--backend", "cpu")
    with subprocess.Popen(
        arguments, env=EAGER, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            started, before = time.monotonic(), set(out.parent.glob(until))
            while (
                not set(out.parent.glob(until)) - before and process.poll() is None and time.monotonic() - started < 120
            ):
                time.sleep(0.001)
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.proof) for seed in range(1, 6))])
def test_real_kills_at_random_moments(long_run, out, seed):
    rng, hit_the_final_write = random.Random(seed), False
    # As the folder appears, three times after a snapshot, in the final write, and as the file appears.
    for until in ["out.h5.partial*", *["out.h5.partial/[sa]*"] * 3, "out.h5.partial/assembly", "out.h5"]:
        with running(long_run, out, until):
            time.sleep(rng.uniform(0, 0.01 if (folder_of(out) / "assembly").exists() else 0.1))
        hit_the_final_write |= (folder_of(out) / "assembly").exists()
    assert hit_the_final_write
    assert in_process("run", long_run[0], "-o", out, "--resume").returncode == 0
    assert_same_bits(long_run[1], out)
    assert [path.name for path in out.parent.iterdir()] == ["out.h5"]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_saves_the_run(long_run, out, number):
    with running(long_run, out, "out.h5.partial/snapshot-*") as process:
        process.send_signal(number)
        assert process.wait(60) == 128 + number
        assert "--resume" in process.stderr.read()
    assert_same_bits(long_run[1], gpusync.run(long_run[0], out, resume=True))


def test_two_runs_cannot_write_one_output(long_run, out):
    with running(long_run, out, "out.h5.partial/journal") as process:
        process.send_signal(signal.SIGSTOP)
        for flag in ("resume", "overwrite"):
            with pytest.raises(gpusync.InputError, match=f"another run is writing .*process {process.pid}"):
                gpusync.run(long_run[0], out, **{flag: True})


def test_a_file_that_cannot_grow_stops_the_run_cleanly(long_run, out):
    done = in_process(
        "run",
        long_run[0],
        "-o",
        out,
        env=EAGER,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000,) * 2),
    )
    assert (done.returncode, out.exists()) == (1, False)
    assert "--resume" in done.stderr
    assert_same_bits(long_run[1], gpusync.run(long_run[0], out, resume=True))


@pytest.mark.parametrize("writer", ["writer", "raw"])
def test_a_full_disk_in_the_final_write_keeps_the_old_file_and_the_work(out, monkeypatch, writer):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    gpusync.run(lattice(max_time=1), out)
    before = out.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(f"gpusync.store.{writer}.write_all", full)
        with pytest.raises(gpusync.GpusyncError, match="No space left"):
            gpusync.run(lattice(), out, overwrite=True)
    assert out.read_bytes() == before
    assert_same_bits(gpusync.run(lattice()), gpusync.run(lattice(), out, resume=True))


@pytest.fixture
def no_system_locks(monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", unsupported)
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.05)


@pytest.mark.parametrize("same_machine", [True, False])
def test_the_lock_holds_where_the_file_system_has_none(no_system_locks, out, monkeypatch, same_machine):
    with lock.exclusively(out):
        if not same_machine:
            monkeypatch.setattr("platform.node", lambda: "another-node")
        with pytest.raises(gpusync.InputError, match="another run"):
            gpusync.run(lattice(), out)


@pytest.mark.parametrize("host", [os.uname().nodename, "another-node"], ids=["here", "elsewhere"])
def test_a_dead_runs_lock_blocks_nothing(no_system_locks, out, host):
    out.with_name("out.h5.lock").write_text(json.dumps({"host": host, "pid": os.getpid(), "started": 1.0, "beat": 7}))
    assert gpusync.run(lattice(), out, resume=True).complete


def test_hdf5s_own_lock_is_not_needed(out):
    import fcntl

    gpusync.run(lattice(), out)
    with out.open("rb") as holder:
        fcntl.flock(holder, fcntl.LOCK_EX)
        assert gpusync.load(out).n_firings[0] > 0
