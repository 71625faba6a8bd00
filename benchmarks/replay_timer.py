"""Times the host's side of the cuda back end, for each config that comes as a line of JSON.

The kernel is replaced by a replay of its output, so the time is the least that any GPU could reach on this host.
Like timer.py, it also runs in the trees of earlier commits.
"""

import ctypes
import json
import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

sys.path.insert(0, ".")

import gpusync
from gpusync.backends.base import Control, Work
from gpusync.backends.cpu import CpuBackend, HostDevice
from gpusync.backends.cuda import backend as cuda
from gpusync.backends.kernel.structs import dtype_of
from gpusync.plan import Part, make_plan
from tests.emulated_cuda import EmulatedGpu, installed

RECORDED_WORDS = 1 << 23  # more than a GPU's pool holds. Each launch replays as many as fit.
SEGMENT, COUNTERS = dtype_of("Segment"), dtype_of("Counters")
OUTCOME_STREAM = 0


def _buffer(arguments: np.ndarray, name: str, count: int, dtype: Any) -> np.ndarray:
    """The memory that a member of a launch points to."""
    return np.frombuffer((ctypes.c_char * (count * np.dtype(dtype).itemsize)).from_address(int(arguments[name])), dtype)


def _recording(part: Part) -> tuple[np.ndarray, np.ndarray]:
    """The segments and the pool's words that the CPU's kernel writes for the first realizations."""
    segments, words = [], []

    def recorded(device: HostDevice, arguments: np.ndarray, slots: int, launch: Any = HostDevice.launch) -> None:
        launch(device, arguments, slots)
        (counters,) = _buffer(arguments, "counters", 1, COUNTERS)
        count = min(counters["segments"], arguments["segment_capacity"])
        segments.append(_buffer(arguments, "segments", int(count), SEGMENT).copy())
        segments[-1]["word"] += sum(map(len, words))
        words.append(_buffer(arguments, "pool", int(min(counters["words"], arguments["pool_words"])), np.int64).copy())

    with patch.object(HostDevice, "launch", recorded):
        for _ in CpuBackend(1).run(part, Work(0, part.jobs), Control()):
            if sum(map(len, words)) > RECORDED_WORDS:
                break
    return np.concatenate(segments), np.concatenate(words)


class Replay:
    """Stands in for launches. Realizations end out of order by up to the number of slots, as they would on a GPU."""

    def __init__(self, part: Part) -> None:
        self.part, (self.segments, self.words) = part, _recording(part)
        self.launches: dict[tuple[int, int], list[np.ndarray]] = {}
        self.turn, self.seconds = 0, 0.0

    def _segments_of_launches(self, arguments: np.ndarray, slots: int) -> list[np.ndarray]:
        fits = np.searchsorted(self.segments["word"], arguments["pool_words"] - 10_000)
        segments = self.segments[: min(fits, arguments["segment_capacity"])]
        ended = segments["job"][segments["stream"] == OUTCOME_STREAM]
        segments = segments[np.isin(segments["job"], ended)]
        which = np.unique(segments["job"], return_inverse=True)[1]
        jobs = np.arange(arguments["first_job"], arguments["last_job"])
        jobs = self.part.job_at(jobs[np.argsort(jobs + slots * np.random.default_rng(0).random(len(jobs)))])
        launches = []
        for ending in np.split(jobs, range(len(ended), len(jobs), len(ended))):
            launches.append(segments[which < len(ending)])
            launches[-1]["job"] = ending[which[which < len(ending)]]
        return launches

    def launch(self, arguments: np.ndarray, slots: int) -> None:
        started, batch = time.perf_counter(), (int(arguments["first_job"]), int(arguments["last_job"]))
        if batch not in self.launches:
            self.launches[batch] = self._segments_of_launches(arguments, slots)
        segments, self.turn = self.launches[batch][self.turn], (self.turn + 1) % len(self.launches[batch])
        words = self.words[: min(int(segments["word"].max()) + 10_000, int(arguments["pool_words"]))]
        _buffer(arguments, "segments", len(segments), SEGMENT).view(np.int64)[:] = segments.view(np.int64)
        _buffer(arguments, "pool", len(words), np.int64)[:] = words
        counters = _buffer(arguments, "counters", 1, COUNTERS)
        counters["segments"], counters["words"], counters["out_of_budget"] = len(segments), len(words), self.turn > 0
        self.seconds += time.perf_counter() - started


def measure(config: gpusync.Config, replay: Replay) -> dict[str, float]:
    replay.seconds = 0
    with tempfile.TemporaryDirectory(dir=sys.argv[1]) as folder, patch.object(cuda.CudaDevice, "launch", replay.launch):
        started = time.perf_counter()
        with gpusync.run(config, out := Path(folder, "out.h5"), backend="cuda") as results:
            seconds = time.perf_counter() - started
            return {"run": seconds, "kernel": replay.seconds, "jobs": results.status.size, "bytes": out.stat().st_size}


if __name__ == "__main__":
    replays: dict[str, Replay] = {}
    an_h100 = EmulatedGpu(memory=78 << 30, multiprocessors=132, blocks_per_sm=32)
    with installed(an_h100), patch.object(cuda, "check_against_host", lambda *_: None):
        for line in sys.stdin:
            config = gpusync.load_config(json.loads(line))
            if line not in replays:
                replays[line] = Replay(make_plan(config).parts[0])
            print(json.dumps(measure(config, replays[line])), flush=True)
