"""Runs work on this machine's back end."""

from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from typing import Protocol

from gpusync.backends.base import LARGEST_BATCH, Control, Harvest, Work
from gpusync.backends.choose import Options, choose_backend
from gpusync.machine import require_memory
from gpusync.plan import Plan
from gpusync.running.estimate import least_memory


class Executor(Protocol):
    def run(self, works: Iterable[tuple[int, Work]], control: Control) -> Generator[tuple[int, Harvest], None, None]:
        """Runs pieces of work. Each piece, and each harvest, comes with the number of its part in the plan."""


class LocalExecutor:
    def __init__(self, plan: Plan, options: Options, say: Callable[[str], None]) -> None:
        self.plan, self.batch_size = plan, options.batch_size or LARGEST_BATCH
        self.backend = choose_backend(options, plan.parts, say)
        require_memory(least_memory(plan, self.backend.host_memory))

    def run(self, works: Iterable[tuple[int, Work]], control: Control) -> Generator[tuple[int, Harvest], None, None]:
        for number, work in works:
            for piece in work.pieces(self.batch_size):
                if control.stop.is_set():
                    return
                with closing(self.backend.run(self.plan.parts[number], piece, control)) as harvests:
                    yield from ((number, harvest) for harvest in harvests)
