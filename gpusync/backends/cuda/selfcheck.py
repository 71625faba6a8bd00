"""Before a kernel is trusted on a device, a short run on it must equal the same run on the host."""

import contextlib
import hashlib
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from gpusync.backends.base import Backend, Control, Harvest, Work, in_order
from gpusync.backends.compiler import cache_folder
from gpusync.backends.cpu import CpuBackend
from gpusync.backends.reference.backend import NumpyBackend
from gpusync.errors import BackendError, GpusyncError
from gpusync.plan import Part

_FIRINGS = 4000  # about what a check should cost
_UNITS_FOR_NUMPY, _FIRINGS_FOR_NUMPY = 200, 200

Run = Callable[[Part, Work, Control], Iterable[Harvest]]


def _shortened(part: Part, firings: int = _FIRINGS) -> Part:
    """The first point, for a few realizations and a short time, with the final state to compare."""
    numbers = {name: column[:1] for name, column in part.numbers.items()}
    kicks = float(numbers["kick_rate"][0] * numbers["time_scale"][0]) * part.noisy
    periods = min(firings / part.size / (1 + kicks), 4)
    numbers["max_time"] = np.minimum(numbers["max_time"], periods * numbers["time_scale"])
    numbers["after"] = np.zeros(1)
    count = min(part.realizations, 3 if part.size < firings / 4 else 1)
    initial = None if part.initial is None else part.initial[:count]
    columns = tuple(dict.fromkeys(("final_state", *part.unit_columns)))
    return replace(
        part, points=part.points[:1], numbers=numbers, realizations=count, initial=initial, unit_columns=columns
    )


def _first_units(part: Part, size: int) -> Part:
    """A smaller network for the same kernel, since an instant costs NumPy a pass over all units."""
    if part.size <= size:
        return part
    drives, initial = (None if each is None else each[..., :size] for each in (part.drives, part.initial))
    strobe = None if part.strobe is None else min(part.strobe, size - 1)
    return replace(part, links=part.links.among_first(size), drives=drives, initial=initial, strobe=strobe)


def check_against_host(part: Part, run_on_device: Run, identity: str) -> None:
    """Bit for bit against the cpu back end. Without a compiler, against numpy to within its rounding.

    That is slow, so it takes few units, and the cache remembers a pass for the `identity` of kernel and device.
    """
    try:
        host = CpuBackend(1)
        host.prepare(_shortened(part))
    except BackendError:
        passed = cache_folder() / f"checked-{hashlib.sha256(identity.encode()).hexdigest()[:24]}"
        if not passed.exists():
            _compare(
                _shortened(_first_units(part, _UNITS_FOR_NUMPY), _FIRINGS_FOR_NUMPY), NumpyBackend(), run_on_device
            )
            with contextlib.suppress(OSError):  # a cache that cannot be written costs time, not the run
                passed.parent.mkdir(parents=True, exist_ok=True)
                passed.touch()
    else:
        _compare(_shortened(part), host, run_on_device)


def _compare(small: Part, host: Backend, run_on_device: Run) -> None:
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
