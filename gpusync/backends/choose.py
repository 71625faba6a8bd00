"""Picks a back end, and says why."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gpusync.backends.base import Backend
from gpusync.errors import BackendError, InputError
from gpusync.plan import Part

BACKENDS = ("cuda", "cpu", "numpy")
MAPPINGS = ("thread", "warp", "block")


@dataclass(frozen=True)
class Options:
    """How to run. None of it changes a result, except that numpy rounds differently from the kernels."""

    backend: str = "auto"
    threads: int | None = None
    batch_size: int | None = None
    mapping: str | None = None

    def __post_init__(self) -> None:
        if self.backend not in ("auto", *BACKENDS):
            raise InputError(f"backend: must be auto, {', '.join(BACKENDS)}, not {self.backend!r}")
        if self.mapping not in (None, *MAPPINGS):
            raise InputError(f"mapping: must be {', '.join(MAPPINGS)}, not {self.mapping!r}")
        if self.mapping and self.backend not in ("auto", "cuda"):
            raise InputError(f"mapping: has no meaning for the {self.backend} back end")
        for name, value in (("threads", self.threads), ("batch size", self.batch_size)):
            if value is not None and (isinstance(value, bool) or not hasattr(value, "__index__") or value < 1):
                raise InputError(f"{name}: must be a whole number of at least 1, not {value!r}")


def open_backend(name: str, options: Options) -> Backend:
    if name == "cuda":
        from gpusync.backends.cuda.driver import open_cupy

        open_cupy()  # fails on most machines, before the rest is imported
        from gpusync.backends.cuda.backend import CudaBackend

        return CudaBackend(options.mapping)
    if name == "cpu":
        from gpusync.backends.cpu import CpuBackend

        return CpuBackend(options.threads)
    from gpusync.backends.reference.backend import NumpyBackend

    return NumpyBackend()


def choose_backend(options: Options, parts: Sequence[Part], say: Callable[[str], None] = lambda _: None) -> Backend:
    """The back end that was asked for, ready to run these parts. `auto` takes the first that works."""
    passed_over = []
    for name in BACKENDS if options.backend == "auto" else (options.backend,):
        try:
            backend = open_backend(name, options)
            for part in parts:
                backend.prepare(part)
        except BackendError as error:
            if options.backend != "auto":
                raise BackendError(f"the {name} back end cannot be used: {error}") from None
            passed_over.append(f"  not {name}: {error}")
        else:
            say("\n".join([f"Back end: {backend.describe()}", *passed_over]))
            return backend
    raise AssertionError("the numpy back end is always there")
