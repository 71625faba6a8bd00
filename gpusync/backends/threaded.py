"""Runs launches in threads of their own, so that the caller can write their rows and answer signals meanwhile."""

import os
import queue
import signal
import sys
import threading
from collections.abc import Generator, Iterator, Sequence

from gpusync.backends.base import Control, Harvest

HUNG_SECONDS = 3.0  # If no launch ends for this long, a user who insists on stopping is not kept waiting.

Item = Harvest | BaseException | None  # None says that a runner has ended


def _next_item(items: "queue.Queue[Item]", control: Control, is_interrupted: bool = False) -> Item:
    """Waits for the next item, or ends the process at once if a kernel hangs and the user insists.

    Nothing else can stop a kernel, and an orderly exit would wait for it.
    """
    while True:
        try:
            return items.get(timeout=HUNG_SECONDS)
        except queue.Empty:
            if number := control.repeated_signal or is_interrupted * signal.SIGINT:
                message = "Stopped while a kernel did not answer. --resume goes on from what was saved before."
                print(message, file=sys.stderr, flush=True)
                os._exit(128 + number)


def in_threads(runners: Sequence[Iterator[Harvest]], control: Control) -> Generator[Harvest, None, None]:
    """The runners' harvests. The queue is short, so a slow disk holds them back instead of filling memory."""
    items: queue.Queue[Item] = queue.Queue(len(runners))
    abandoned = threading.Event()

    def work(runner: Iterator[Harvest]) -> None:
        try:
            for harvest in runner:
                items.put(harvest)
                if abandoned.is_set():
                    break
        except BaseException as error:
            items.put(error)
        items.put(None)

    running = 0
    try:
        for runner in runners:
            try:
                threading.Thread(target=work, args=(runner,), daemon=True).start()
            except RuntimeError:  # the system's limit on threads
                if not running:
                    yield from runner
                break
            running += 1
        while running:
            item = _next_item(items, control)
            if isinstance(item, BaseException):
                raise item
            if item is None:
                running -= 1
            else:
                yield item
    finally:
        abandoned.set()
        is_interrupted = isinstance(sys.exception(), KeyboardInterrupt)
        while running:
            try:
                running -= _next_item(items, control, is_interrupted) is None
            except KeyboardInterrupt:  # the run is ending already, and must not leave a kernel behind
                is_interrupted = True
