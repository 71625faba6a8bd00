"""Timing, in turns, so that both sides of a ratio meet the same state of the machine."""

import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import gpusync
from gpusync.backends.compiler import branch_padding
from gpusync.backends.cpu import CpuBackend
from gpusync.plan import make_plan

HERE = Path(__file__).parent
Model = dict[str, Any] | gpusync.Config


@dataclass
class Row:
    what: str
    measured: str


@dataclass
class Bench:
    folder: Path
    repeats: int
    plot: Path
    commit: str  # the earlier one to compare with

    def in_turn(self, *measures: Callable[[], float]) -> list[tuple[float, ...]]:
        """The values of each measure, over the repeats."""
        return list(zip(*([measure() for measure in measures] for _ in range(self.repeats)), strict=True))

    def ours(self, config: Model, threads: int = 1) -> Callable[[], tuple[float, gpusync.Results]]:
        """Times `gpusync.run`, from the config to the finished file. The kernel is compiled beforehand."""
        brief = {"run.realizations": 1, "run.max_time": 1e-9, "record.after": 0}
        times = gpusync.load_config(config).record.times
        short = gpusync.load_config(config, brief | {"record.times": None if times is None else [0]})
        gpusync.run(short, backend="cpu", threads=threads)
        CpuBackend(threads).prepare(make_plan(gpusync.load_config(config)).parts[0])  # a longer run may be split

        def timed() -> tuple[float, gpusync.Results]:
            (self.folder / "out.h5").unlink(missing_ok=True)
            started = time.perf_counter()
            results = gpusync.run(config, self.folder / "out.h5", backend="cpu", threads=threads)
            return time.perf_counter() - started, results

        return timed

    def rate(self, config: Model, of: str = "firings", threads: int = 1) -> Callable[[], float]:
        timed = self.ours(config, threads)

        def per_second() -> float:
            seconds, results = timed()
            return (results.n_firings.sum() if of == "firings" else results.status.size) / seconds

        return per_second

    def _earlier_tree(self) -> Path:
        tree = self.folder / "earlier"
        if not tree.exists():
            archive = subprocess.run(["git", "archive", self.commit], cwd=HERE.parent, check=True, capture_output=True)
            with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
                files.extractall(tree, filter="data")
        return tree

    def now_and_before(self, config: Model, timer: str = "timer.py") -> list[dict[str, tuple[float, ...]]]:
        """The figures of a timer for this tree and for that of the commit."""
        return self._in_trees(config, timer, [HERE.parent, self._earlier_tree()])

    def now(self, config: Model, timer: str) -> dict[str, tuple[float, ...]]:
        return self._in_trees(config, timer, [HERE.parent])[0]

    def _in_trees(self, config: Model, timer: str, trees: list[Path]) -> list[dict[str, tuple[float, ...]]]:
        """A first run in each tree compiles, and is left out."""
        # Without the defaults, among which are keys that the commit does not know.
        keys = (
            json.dumps(config)
            if isinstance(config, dict)
            else config.model_dump_json(exclude_unset=True, exclude_none=True)
        )

        def ask(process: subprocess.Popen) -> dict[str, float]:
            assert process.stdin and process.stdout
            print(keys, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        command = [sys.executable, str(HERE / timer), str(self.folder)]
        start = partial(subprocess.Popen, command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        with ExitStack() as stack:
            processes = [stack.enter_context(start(cwd=tree)) for tree in trees]
            turns = [list(map(ask, processes)) for _ in range(1 + self.repeats)][1:]
        return [{name: tuple(each[name] for each in side) for name in side[0]} for side in zip(*turns, strict=True)]

    def yardstick(self, name: str, *arguments: object) -> Callable[[], float]:
        """Builds a yardstick, and returns a function that runs it. The rate is its own, for the simulation alone."""
        program = self.folder / name
        if not program.exists():
            subprocess.run(
                [
                    "g++",
                    "-O3",
                    "-march=native",
                    "-fno-trapping-math",
                    *branch_padding()[:1],
                    HERE / "yardsticks" / f"{name}.cpp",
                    "-o",
                    program,
                ],
                check=True,
            )

        def per_second() -> float:
            report = json.loads(subprocess.run([program, *map(str, arguments)], check=True, capture_output=True).stdout)
            if "cpu_seconds" in report:
                return report["firings"] / report["cpu_seconds"]
            return report.get("firings_per_second") or report["realizations_per_second"]

        return per_second

    def against_yardstick(self, name: str, config: Model, command: str) -> Row:
        ours, theirs = self.in_turn(self.rate(config), self.yardstick(*command.split()))
        return Row(f"{name}, against C++", f"{ratio(ours, theirs)}; {millions(ours)} firings a second")

    def command(self, *arguments: object, **environment: str) -> tuple[float, int]:
        """The seconds and the peak memory of the command line, in a process of its own."""
        # Through a small parent, since a child's peak would start from this process's size.
        wrapper = "import resource, subprocess, sys, time; t = time.perf_counter(); "
        wrapper += "subprocess.run(sys.argv[1:], check=True, capture_output=True); "
        wrapper += "print(time.perf_counter() - t, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
        call = [sys.executable, "-c", wrapper, sys.executable, "-m", "gpusync", *map(str, arguments)]
        seconds, kilobytes = subprocess.run(
            call, check=True, capture_output=True, env=os.environ | environment
        ).stdout.split()
        return float(seconds), int(kilobytes) * 1024

    def run_command(self, config: dict[str, Any], *options: object, **environment: str) -> tuple[float, int]:
        (self.folder / "config.json").write_text(json.dumps(config))
        output = ("-o", self.folder / "command.h5", "--overwrite")
        return self.command("run", self.folder / "config.json", *output, "--backend", "cpu", *options, **environment)


def ratio(first: tuple[float, ...], second: tuple[float, ...]) -> str:
    ratios = [a / b for a, b in zip(first, second, strict=True)]
    return f"{statistics.median(ratios):.3g} x ({min(ratios):.3g} to {max(ratios):.3g})"


def millions(rates: tuple[float, ...]) -> str:
    return f"{statistics.median(rates) / 1e6:.3g} M"
