"""`gpusync bench --report`: proves and measures this machine, and keeps what it has found after every step."""

import platform
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from gpusync.backends.choose import MAPPINGS
from gpusync.backends.cuda import driver
from gpusync.backends.cuda.backend import CudaBackend
from gpusync.backends.cuda.limits import Limits
from gpusync.diagnostics import bench, proofs
from gpusync.diagnostics.markdown import as_markdown
from gpusync.diagnostics.steps import OK, Outcome, Step, run_steps
from gpusync.errors import BackendError, InputError
from gpusync.formatting import as_json, new_file
from gpusync.machine import available_memory, usable_cores
from gpusync.plan import sectors
from gpusync.plan.features import FEATURES
from gpusync.version import __version__

LIMIT_SECONDS = 120.0  # A step may take this long, plus the time that it is asked to fill.
GPU_RUN = 5  # An ensemble for the GPU takes the CPU so many times --seconds, or the GPU would hardly get going.
_BYTES_OF_A_PROCESS = 1.5e9  # on the GPU, with its context, and on the host, with its compilers


def find_gpu() -> dict[str, Any]:
    """Describes the GPU. Having none does not count as a failure."""
    try:
        gpu = CudaBackend()
    except BackendError as error:
        return {"missing": str(error)}
    return {
        "name": driver.describe_device(gpu.properties),
        "free_bytes": int(gpu.cupy.cuda.runtime.memGetInfo()[0]),
        "cuda_driver": ".".join(map(str, driver.driver_version() or ())) or None,
        "cupy": ", ".join(driver.installed_cupy()),
        "limits": asdict(gpu.limits),
    }


def steps_at_once(gpu: dict[str, Any] | None) -> int:
    room = min(available_memory(), gpu["free_bytes"]) if gpu else available_memory()
    return max(min(usable_cores(), int(room / _BYTES_OF_A_PROCESS)), 1)


class Report:
    def __init__(self, path: Path, overwrite: bool, say: Callable[[str], None]) -> None:
        self.path, self.say, self._started = path, say, time.monotonic()
        machine = {"processor": bench.processor_name(), "cores": usable_cores(), "system": platform.system()}
        self.data: dict[str, Any] = {"gpusync": __version__, "date": date.today().isoformat(), "complete": False}
        self.data |= {"seconds": 0, "machine": machine, "gpu": None, "steps": [], "left_out": []}
        self._save(overwrite)

    def _save(self, overwrite: bool = True) -> None:
        self.data["seconds"] = time.monotonic() - self._started
        with new_file(self.path, overwrite) as temporary:
            temporary.write_text(as_json(self.data) + "\n", encoding="utf-8")

    @property
    def has_failures(self) -> bool:
        return any(step["status"] != OK for step in self.data["steps"])

    def _leave_out(self, what: str) -> None:
        self.data["left_out"].append(what)
        self.say(f"Left out: {what}")
        self._save()

    def _run(self, steps: Iterable[tuple[dict[str, str], Step]], at_once: int = 1) -> dict[str, Outcome]:
        """Runs steps, each of which comes with the labels that the report gives it."""
        labelled, outcomes = {step.name: (labels, step) for labels, step in steps}, dict[str, Outcome]()
        for outcome in run_steps((step for _, step in labelled.values()), at_once):
            outcomes[outcome.name] = outcome
            self.data["steps"].append(labelled[outcome.name][0] | asdict(outcome))
            self._save()
            self.say(f"{outcome.status:<9} {outcome.seconds:5.1f} s  {outcome.name}{_remark(outcome)}")
        return outcomes

    def _find_gpu(self, backends: Sequence[str] | None) -> Limits | None:
        why = "--backend does not name cuda"
        if not backends or "cuda" in backends:
            (outcome,) = self._run([({"kind": "machine"}, Step("find the GPU", find_gpu, LIMIT_SECONDS))]).values()
            if "limits" in outcome.figures:
                self.data["gpu"] = outcome.figures
                return Limits(**outcome.figures["limits"])
            why = outcome.error or outcome.figures["missing"]
            if backends:
                raise BackendError(f"the cuda back end cannot be used: {why}")
        self._leave_out(f"everything on a GPU, so this report is of the CPU alone ({why})")
        return None

    def _checks(self, limits: Limits | None) -> Iterator[tuple[dict[str, str], Step]]:
        """The checks. Those on the CPU come first, and compile the kernels that the others are compared with."""

        def check(proof: proofs.Proof, where: str, work: Callable[[], dict[str, Any]]) -> tuple[dict[str, str], Step]:
            labels = {"kind": "check", "model": proof.name, "engine": proof.engine, "where": where}
            return labels, Step(f"check {proof.name}: {where}", work, LIMIT_SECONDS)

        threads = max(usable_cores(), 2)
        for proof in proofs.PROOFS:
            if proof.is_split and sectors.on_threads(proofs.part_of(proof.config(1)), 1, usable_cores()) == 1:
                self._leave_out(f"{proof.name} on the CPU, which has too few cores to split it")
            else:
                yield check(proof, "cpu", partial(proofs.check_on_threads, proof, threads))
        if limits is None:
            return
        for proof in proofs.PROOFS:
            mappings = proof.mappings(limits)
            yield from (check(proof, each, partial(proofs.check_on_gpu, proof, each)) for each in mappings)
            if not mappings:
                self._leave_out(f"{proof.name} on the GPU, which has too few multiprocessors to split it")
            elif not proof.is_split and (others := [each for each in MAPPINGS if each not in mappings]):
                self._leave_out(f"{proof.name} in a {' or a '.join(others)}, since its engine always takes a thread")

    def _leave_out_options(self) -> None:
        used = {name for proof in proofs.PROOFS for name in proofs.part_of(proof.config(1)).features}
        keys = {feature.key for name, feature in FEATURES.items() if feature.is_compiled and name not in used}
        self._leave_out(f"some uses of {', '.join(sorted(keys))}; in a checkout, `pytest -m gpu` covers them")

    def _time(self, name: str, seconds: float, on_gpu: bool) -> None:
        labels, limit = {"kind": "timing", "workload": name}, LIMIT_SECONDS / 2 + 4 * GPU_RUN * seconds
        step = Step(f"time {name}: cpu", partial(bench.measure, name, "cpu", seconds), limit)
        (on_cpu,) = self._run([(labels | {"where": "cpu"}, step)]).values()
        if on_gpu:
            work = partial(bench.measure_gpu_against_cpu, name, on_cpu.figures or None, GPU_RUN * seconds)
            self._run([(labels | {"where": "cuda"}, Step(f"time {name}: cuda against cpu", work, limit))])

    def fill(self, backends: Sequence[str] | None, names: Sequence[str], seconds: float) -> None:
        """Makes the report.

        All steps that compile run side by side. The timings then have the machine to themselves.
        """
        limits = self._find_gpu(backends)
        self._leave_out_options()
        if others := [name for name in bench.WORKLOADS if name not in names]:
            self._leave_out(f"the workloads {', '.join(others)}, which --workload does not name")
        compiling = [
            (
                {"kind": "compilation", "workload": name, "where": backend},
                Step(f"compile {name}: {backend}", partial(bench.prepare, name, backend), LIMIT_SECONDS),
            )
            for backend in (("cpu", "cuda") if limits else ("cpu",))
            for name in names
        ]
        outcomes = self._run([*self._checks(limits), *compiling], steps_at_once(self.data["gpu"]))
        for name in names:
            on_gpu = limits is not None and outcomes[f"compile {name}: cuda"].status == OK
            if limits and not on_gpu:
                self._leave_out(f"timing {name} on the GPU, where its kernel failed at first use")
            self._time(name, seconds, on_gpu)
        self.data |= {"complete": True, "markdown": as_markdown(self.data)}
        self._save()


def _remark(outcome: Outcome) -> str:
    if outcome.error:
        return f": {outcome.error}"
    rate = outcome.figures.get("cuda", outcome.figures).get("firings_per_second")
    return f", {rate:.3g} firings a second" if rate else ""


def make_report(
    path: Path,
    overwrite: bool,
    backends: Sequence[str] | None,
    names: Sequence[str] | None,
    seconds: float,
    say: Callable[[str], None],
) -> Report:
    if "numpy" in (backends or ()):
        raise InputError("--report covers the cuda and cpu back ends, and not numpy")
    report = Report(path, overwrite, say)
    report.fill(backends, list(dict.fromkeys(names or bench.WORKLOADS)), seconds)
    return report
