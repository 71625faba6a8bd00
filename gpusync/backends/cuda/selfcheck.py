"""Before a kernel is trusted on a device, short runs on it must equal the same runs on the host."""

import contextlib
import hashlib
from collections.abc import Callable, Iterable

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.base import Backend, Control, Harvest, Work, in_order
from gpusync.backends.compiler import cache_folder
from gpusync.backends.cpu import CpuBackend
from gpusync.backends.cuda import trial
from gpusync.backends.reference.backend import NumpyBackend
from gpusync.errors import BackendError, GpusyncError
from gpusync.plan import Part
from gpusync.threads import helpers

_FIRINGS, _FIRINGS_FOR_NUMPY = 2000, 100  # about what each realization of a check should cost

Run = Callable[[Part, Work, Control], Iterable[Harvest]]


def _rows(run: Run, part: Part) -> dict[str, Array]:
    return in_order(run(part, Work(0, part.jobs), Control()))


def _within_reason(part: Part, host: Backend, firings: int) -> Part:
    """Shortens a trial in which units fire one another without pause. It would take long, and show nothing more."""
    wanted = part.numbers["max_time"]
    max_time = np.minimum(2 * trial.pulse_lifetime(part) + 1e-6 * wanted, wanted)
    while (max_time < wanted).any() and _rows(host.run, trial.until(part, max_time))[
        "outcome/n_firings"
    ].max() < 2 * firings:
        max_time = np.minimum(8 * max_time, wanted)
    return trial.until(part, max_time)


def _trials(part: Part, host: Backend) -> list[Callable[[], Part]]:
    if host.name == "cpu":
        firings, whole = _FIRINGS, part
    else:
        firings, whole = _FIRINGS_FOR_NUMPY, trial.excerpt(part, 2 * _FIRINGS_FOR_NUMPY)
    return [
        lambda: _within_reason(trial.lively(part, firings), host, firings),
        lambda: trial.opening(whole, 2 * firings),
    ]


def _check(part: Part, host: Backend, compile_for_device: Callable[[], Run]) -> None:
    """The host compiles and runs its side while the device's compiler works."""

    def on_host(make: Callable[[], Part]) -> tuple[Part, dict[str, Array]]:
        return (small := make()), _rows(host.run, small)

    trials = _trials(part, host)
    with helpers(len(trials)) as pool:
        expected = (pool.map if pool else map)(on_host, trials)
        run_on_device = compile_for_device()
        for small, rows in expected:
            _compare(rows, _rows(run_on_device, small), host.name)


def check_against_host(part: Part, compile_for_device: Callable[[], Run], identity: str) -> None:
    """Compares a device's kernel with the cpu back end, bit for bit.

    Without a compiler it compares with numpy, within rounding. That is slow, so it uses few units, and the cache
    remembers a pass under the `identity` of the kernel and the device.
    """
    # If it was the device's compiler that failed, it fails again below or at the kernel's first use.
    with contextlib.suppress(BackendError):
        return _check(part, CpuBackend(1), compile_for_device)
    passed = cache_folder() / f"checked-{hashlib.sha256(identity.encode()).hexdigest()[:24]}"
    if not passed.exists():
        _check(part, NumpyBackend(), compile_for_device)
        with contextlib.suppress(OSError):  # A cache that cannot be written costs time, but must not stop the run.
            passed.parent.mkdir(parents=True, exist_ok=True)
            passed.touch()
    return None


def _compare(expected: dict[str, Array], found: dict[str, Array], host: str) -> None:
    for name in expected | found:
        if host == "numpy" and "histograms" in name:
            continue  # the same counts, in other rows
        tolerance = 0 if host == "cpu" else 1e-7
        column, other = expected.get(name, np.empty(0)), found.get(name, np.empty(0))
        if other.shape != column.shape or not np.allclose(other, column, tolerance, tolerance, equal_nan=True):
            # This is no BackendError, because `auto` would then go on to the CPU, and the user must see it.
            raise GpusyncError(
                f"the GPU and the {host} back end differ in {name} on a short test run, so the GPU was not used. "
                "Run with --backend cpu, and please report this with the output of `gpusync doctor`."
            )
