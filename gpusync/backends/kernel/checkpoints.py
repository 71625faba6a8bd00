"""When a runner takes a snapshot."""

import time
from collections.abc import Callable

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.base import Control, Timer

BYTES_PER_SECOND = 2e8  # the expected speed of writing, until a snapshot has been timed


class Checkpoints:
    """A kill loses at most `checkpoint_seconds` of work, unless that would keep the device idle for too long.

    The slots are looked at twice in that time. Realizations that end between two looks need no snapshot, so an
    ensemble of short ones takes none.
    """

    def __init__(self, control: Control, most_idle: float) -> None:
        self._control, self._look = control, Timer(control.checkpoint_seconds / 2)
        self._most_idle = most_idle if control.may_put_off_snapshots else 1.0
        self._started, self._saving_before = time.monotonic(), control.saving_seconds
        self._unsaved = np.zeros(0, np.int64)  # the jobs that were under way at the last look
        self._copying_seconds, self._saved_bytes = 0.0, 0

    def _is_affordable(self, nbytes: int) -> bool:
        spent = self._copying_seconds + self._control.saving_seconds - self._saving_before
        expected = nbytes * spent / self._saved_bytes if self._saved_bytes else nbytes / BYTES_PER_SECOND
        return self._most_idle == 1 or spent + expected <= self._most_idle * (time.monotonic() - self._started)

    def is_due(self, jobs_under_way: Callable[[], Array], bytes_each: int) -> bool:
        if not self._control.checkpoint_seconds:
            return True
        if not self._look.is_due():
            return False
        earlier, self._unsaved = self._unsaved, jobs_under_way()
        return bool(np.isin(self._unsaved, earlier).any()) and self._is_affordable(bytes_each * len(self._unsaved))

    def note(self, nbytes: int, seconds: float) -> None:
        """Notes the size of a snapshot, and the time that it took to copy from the device."""
        self._unsaved = self._unsaved[:0]
        self._copying_seconds += seconds
        self._saved_bytes += nbytes
