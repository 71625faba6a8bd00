"""Turns Ctrl-C and a scheduler's SIGTERM into an orderly stop."""

import contextlib
import signal
import threading
from collections.abc import Iterator

from gpusync.backends.base import Control


@contextlib.contextmanager
def stopping_on_signals(control: Control) -> Iterator[list[int]]:
    """Yields the list of signals received. A second Ctrl-C raises, and a second signal gives up on a hung kernel."""
    received: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield received
        return
    # A handler that the calling program has set is left alone.
    usual = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
    taken = {number: handler for number, handler in usual.items() if signal.getsignal(number) == handler}

    def on_signal(number: int, _: object) -> None:
        if received:
            control.repeated_signal = number
        if received and number == signal.SIGINT:
            raise KeyboardInterrupt
        received.append(number)
        control.stop.set()

    for number in taken:
        signal.signal(number, on_signal)
    try:
        yield received
    finally:
        for number, handler in taken.items():
            signal.signal(number, handler)
