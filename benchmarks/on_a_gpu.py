"""What needs a GPU: every mapping under every cap of registers, and W1 against a clock-driven kernel.

CUDA is used only in the processes of steps, so a kernel that hangs costs one row.
"""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.against_peers import FIRINGS, by_unit, error_row, exact_spikes, shared_start
from benchmarks.harness import Bench, Row, ratio
from benchmarks.peers.w1_gpu import MASKS, SIDE, Stepper
from gpusync import load_config
from gpusync.backends.base import Control, Work
from gpusync.backends.choose import MAPPINGS
from gpusync.backends.cuda.backend import CudaBackend
from gpusync.backends.cuda.driver import open_cupy
from gpusync.backends.cuda.limits import Limits
from gpusync.backends.cuda.mapping import choose_mapping, geometry_of
from gpusync.backends.cuda.registers import REGISTER_CAPS, blocks_under, foreseen_cap
from gpusync.diagnostics import workloads
from gpusync.diagnostics.bench import measure, with_plenty
from gpusync.diagnostics.proofs import part_of
from gpusync.diagnostics.report import LIMIT_SECONDS, find_gpu, steps_at_once
from gpusync.diagnostics.steps import Step, run_steps
from gpusync.plan import Part

KERNEL_SECONDS = 0.2  # for each figure
PEER_STEPS = (1e-2, 1e-3, 1e-4)
# The small lattices lie on both sides of the limits in backends/cuda/mapping.py.
MODELS = {
    **{f"W1 on {side} x {side}": workloads.delayed_lattice(side, 10) for side in (9, 12, 16, 32, 64)},
    **{f"W3 on {side} x {side}": workloads.avalanches(side, 10) for side in (6, 16, 64)},
    "W2": workloads.all_to_all(),
    "W5, N = 1,000": workloads.sparse_inhibition(1000, max_time=30),
    "W6": workloads.delayed_all_to_all(max_time=10),
    "pairs": workloads.pair_map(20),
    "dense, N = 200": workloads.dense(200, 5),
}


def _alone(name: str, work: Any, limit: float = LIMIT_SECONDS) -> dict[str, Any]:
    (outcome,) = run_steps([Step(name, work, limit)])
    return outcome.figures or {"missing": outcome.error}


def _part(name: str) -> Part:
    return part_of(with_plenty(load_config(MODELS[name], {"record.histograms": False})))


def _compile(name: str, mapping: str, cap: int) -> dict[str, Any]:
    return CudaBackend(mapping, cap).kernel_figures(_part(name))


def _kernel_rate(backend: CudaBackend, part: Part) -> float:
    """The kernel's firings a second. It adds waves of realizations until the launches take long enough."""
    jobs = backend.width(part)
    while True:
        seconds = firings = 0.0
        for harvest in backend.run(part, Work(0, min(jobs, part.jobs)), Control()):
            seconds += harvest.kernel_seconds
            firings += harvest.tables["outcome"].columns["n_firings"].sum() if len(harvest.finished) else 0
        if seconds >= KERNEL_SECONDS or jobs >= part.jobs:
            return firings / seconds
        jobs *= 4


def _time_caps(name: str, mapping: str, caps: list[int]) -> dict[str, Any]:
    backends, part = {cap: CudaBackend(mapping, cap) for cap in caps}, _part(name)
    return {str(cap): each.kernel_figures(part) | {"rate": _kernel_rate(each, part)} for cap, each in backends.items()}


def _trials(limits: Limits) -> Iterator[tuple[str, str, list[int], str]]:
    """Each model in each of its mappings, with the caps that differ there, and what gpusync would choose."""
    for name, mapping in itertools.product(MODELS, MAPPINGS):
        geometry = geometry_of(part := _part(name), limits, mapping)
        if geometry.layout.variant.mapping == mapping:
            caps = {blocks_under(cap, geometry): cap for cap in REGISTER_CAPS}
            is_chosen = choose_mapping(part, limits) == mapping
            yield name, mapping, list(caps.values()), f"{'chosen, ' * is_chosen}foreseen cap {foreseen_cap(geometry)}"


def mappings(bench: Bench) -> Iterator[Row]:
    """Firings a second in the kernel. The limits in mapping.py, registers.py and speed.py should follow from these."""
    if "missing" in (gpu := _alone("find the GPU", find_gpu)):
        yield Row("Mappings and caps of registers", f"not measured: {gpu['missing']}")
        return
    trials = list(_trials(Limits(**gpu["limits"])))
    kernels = [(name, mapping, cap) for name, mapping, caps, _ in trials for cap in caps]
    compiling = [Step(repr(each), partial(_compile, *each), LIMIT_SECONDS) for each in kernels]
    errors = {outcome.name: outcome.error for outcome in run_steps(compiling, steps_at_once(gpu))}
    for name, mapping, caps, choice in trials:
        failed = {cap: error for cap in caps if (error := errors[repr((name, mapping, cap))])}
        found = _alone(name, partial(_time_caps, name, mapping, [cap for cap in caps if cap not in failed]))
        cells = [f"{cap}: failed, {error}" for cap, error in failed.items()]
        cells += [
            f"failed, {each}"
            if cap == "missing"
            else "{}: {rate:.2e} ({registers}, {stack_bytes} B)".format(cap, **each)
            for cap, each in found.items()
        ]
        yield Row(f"{name}, {mapping} ({choice}), on {gpu['name']}. Cap: rate (registers, stack)", "; ".join(cells))


def _against_peer(step: float, sms: int, repeats: int) -> dict[str, Any]:
    """The peer gets the best of its settings on this device, and only its kernel is timed."""
    cupy, starts = open_cupy(), np.random.default_rng(1).random((24 * sms, SIDE, SIDE))

    def rate(stepper: Stepper, duration: float) -> float:
        seconds, firings, _ = stepper.run(cupy, starts, duration)
        return firings / seconds

    settings = [Stepper(step, units, batch) for units in MASKS for batch in (5, 10, 25)]
    best = max(settings, key=lambda stepper: max(rate(stepper, 2) for _ in range(2)))
    turns = [(measure("W1", "cuda", 1), rate(best, 50)) for _ in range(repeats)]
    ours = {name: tuple(row[name] for row, _ in turns) for name in ("firings_per_second", "kernel_firings_per_second")}
    return ours | {"peer": tuple(peer for _, peer in turns), "setting": f"{best.units} units, batches of {best.batch}"}


def _marked_times(step: float, has_gpu: bool) -> dict[str, Any]:
    """The emulator does the same arithmetic as a GPU."""
    from tests.emulated_cuda import EmulatedGpu, installed

    run = partial(Stepper(step, marked_firing=FIRINGS).run, starts=shared_start()[None])
    if has_gpu:
        return {"times": run(open_cupy())[2]}
    with installed(EmulatedGpu()) as cupy:
        return {"times": run(cupy)[2]}


def gpu_peer(bench: Bench) -> Iterator[Row]:
    gpu, exact = _alone("find the GPU", find_gpu), by_unit(*exact_spikes(shared_start()))
    has_gpu = "missing" not in gpu
    for step in PEER_STEPS:
        label = f"the clock-driven kernel at dt {step:g}"
        found = _alone(label, partial(_marked_times, step, has_gpu), 5 * LIMIT_SECONDS)
        if "times" in found:
            yield error_row(label + ", emulated" * (not has_gpu), found["times"], exact)
        else:
            yield Row(f"Error of {label}", f"not measured: {found['missing']}")
        found = _alone(label, partial(_against_peer, step, gpu["limits"]["sms"], bench.repeats)) if has_gpu else gpu
        if "missing" in found:
            yield Row(f"W1 against {label}", f"not measured: {found['missing']}")
            continue
        whole, kernel = (ratio(found[f"{part}firings_per_second"], found["peer"]) for part in ("", "kernel_"))
        peer = f"the peer does {np.median(found['peer']):.2e} firings/s with {found['setting']}"
        yield Row(f"W1 against {label}, on {gpu['name']}", f"{whole}; our kernel alone {kernel}; {peer}")
