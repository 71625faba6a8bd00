"""Before a kernel is trusted on a device, a short run on it must equal the same run on the host."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from gpusync.backends.base import Backend, Control, Harvest, Work, in_order
from gpusync.backends.cpu import CpuBackend
from gpusync.backends.reference.backend import NumpyBackend
from gpusync.errors import BackendError, GpusyncError
from gpusync.plan import Part

_FIRINGS = 4000  # about what a check should cost


def _shortened(part: Part) -> Part:
    """The first point, for a few realizations and a short time, with the final state to compare."""
    numbers = {name: column[:1] for name, column in part.numbers.items()}
    periods = min(_FIRINGS / part.size, 4)
    numbers["max_time"] = np.minimum(numbers["max_time"], periods * numbers["time_scale"])
    numbers["after"] = np.zeros(1)
    count = min(part.realizations, 3 if part.size < _FIRINGS / 4 else 1)
    initial = None if part.initial is None else part.initial[:count]
    return replace(part, points=part.points[:1], numbers=numbers, realizations=count, initial=initial, final_state=True)


def check_against_host(part: Part, run_on_device: Callable[[Part, Work, Control], Iterable[Harvest]]) -> None:
    """Bit for bit against the cpu back end. Without a compiler, against numpy to within its rounding."""
    small = _shortened(part)
    host: Backend
    try:
        host = CpuBackend(1)
        host.prepare(small)
    except BackendError:
        host = NumpyBackend()
    expected = in_order(host.run(small, Work(0, small.jobs), Control()))
    found = in_order(run_on_device(small, Work(0, small.jobs), Control()))
    for name, column in expected.items():
        if host.name == "numpy" and "histograms" in name:
            continue  # the same counts, in other rows
        tolerance = 0 if host.name == "cpu" else 1e-7
        other = found.get(name, np.empty(0))
        if other.shape != column.shape or not np.allclose(other, column, tolerance, tolerance, equal_nan=True):
            # Not a BackendError, which `auto` would pass over: this must be seen.
            raise GpusyncError(
                f"the GPU and the {host.name} back end differ in {name} on a short test run, so the GPU was not used. "
                "Run with --backend cpu, and please report this with the output of `gpusync doctor`."
            )
