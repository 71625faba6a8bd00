"""When snapshots are taken, by a model clock."""

from types import SimpleNamespace

import numpy as np
import pytest

from gpusync.backends import base
from gpusync.backends.cpu import HostDevice
from gpusync.backends.cuda.backend import CudaDevice
from gpusync.backends.kernel import checkpoints


@pytest.fixture
def simulate(monkeypatch):
    """An hour of launches of 0.1 s. Returns the share of it that snapshots took, and the most work ever unsaved."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(base, "time", clock)
    monkeypatch.setattr(checkpoints, "time", clock)

    def run(device, job_seconds, nbytes, may_put_off=True):
        control = base.Control(20, may_put_off_snapshots=may_put_off)
        schedule, worked, saved, idle, most_unsaved = checkpoints.Checkpoints(control, device.most_idle), 0, 0, 0, 0
        while clock.now < 3600:
            clock.now, worked = clock.now + 0.1, worked + 0.1
            job = int(worked // job_seconds)
            most_unsaved = max(most_unsaved, worked - max(saved, job * job_seconds))
            if schedule.is_due(lambda job=job: np.array([job]), nbytes):
                copying, writing = nbytes / 1e9, nbytes / 1.3e8
                clock.now, idle, saved = clock.now + copying + writing, idle + copying + writing, worked
                schedule.note(nbytes, copying)
                control.saving_seconds += writing
        return idle / clock.now, most_unsaved

    return run


@pytest.mark.parametrize("device", [HostDevice, CudaDevice])
@pytest.mark.parametrize("job_seconds", [0.3, 9, 17, 31, 1e6])
def test_a_kill_loses_at_most_the_interval(simulate, device, job_seconds):
    idle, most_unsaved = simulate(device, job_seconds, 10**6)
    assert most_unsaved <= 20.5
    assert (idle == 0) == (job_seconds < 10)


@pytest.mark.parametrize("nbytes", [10**8, 475 * 10**6, 5 * 10**9])
def test_large_snapshots_idle_a_gpu_for_at_most_a_fiftieth(simulate, nbytes):
    assert 0.01 < simulate(CudaDevice, 1e6, nbytes)[0] <= 0.02


@pytest.mark.parametrize(("device", "may_put_off"), [(HostDevice, True), (CudaDevice, False)])
def test_they_are_not_put_off_on_a_cpu_or_beyond_an_interval_that_was_asked_for(simulate, device, may_put_off):
    assert simulate(device, 1e6, 475 * 10**6, may_put_off)[1] <= 20.5
