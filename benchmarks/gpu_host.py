"""What the host does for a GPU, which can be measured without one."""

import os
import time
from collections.abc import Iterator
from functools import partial
from statistics import median

from benchmarks.harness import Bench, Row, millions, ratio
from gpusync import load_config


def _disk_rate(bench: Bench, pause: float) -> float:
    """Bytes a second, written and synced. A virtual machine may give back its free memory during a pause."""
    time.sleep(pause)
    block, started = os.urandom(1 << 22), time.perf_counter()
    with (bench.folder / "plain").open("wb", buffering=0) as file:
        written = sum(file.write(block) for _ in range(128))
        os.fsync(file.fileno())
    seconds = time.perf_counter() - started
    (bench.folder / "plain").unlink()
    return written / seconds


def ceiling(bench: Bench) -> Iterator[Row]:
    """Realizations a second, with the kernel replaced by a replay of its output."""

    def figures(side: dict[str, tuple[float, ...]]) -> str:
        rates = tuple(jobs / seconds for jobs, seconds in zip(side["jobs"], side["run"], strict=True))
        return f"{millions(rates)} realizations/s, {median(side['bytes']) / median(side['run']) / 1e6:.0f} MB/s of file"

    for name, count in (("mirollo_strogatz", 1_000_000), ("herz_hopfield", 500_000), ("zeitler_map", 25)):
        now, before = bench.now_and_before(load_config(name, {"run.realizations": count}), "replay_timer.py")
        yield Row(f"The host's ceiling: {name}", f"{figures(now)}; {ratio(before['run'], now['run'])} {bench.commit}")
    lean = load_config("mirollo_strogatz", {"run.realizations": 4_000_000, "record.histograms": False})
    yield Row("The same for mirollo_strogatz without histograms", figures(bench.now(lean, "replay_timer.py")))
    for pause in (0, 3):
        (rates,) = bench.in_turn(partial(_disk_rate, bench, pause))
        yield Row(f"The disk, for plain writes after a pause of {pause} s", f"{median(rates) / 1e6:.0f} MB/s")


def first_use(bench: Bench) -> Iterator[Row]:
    for name in ("mirollo_strogatz", "herz_hopfield", "zeitler_map", "corral_leaky", "brunel"):
        now, before = bench.now_and_before(load_config(name), "first_use_timer.py")
        seconds = f"{median(now['run']):.1f} s, with {now['compilations'][0]} by NVRTC"
        yield Row(f"First use of a GPU: {name}", f"{seconds}; {ratio(now['run'], before['run'])} {bench.commit}")
