"""The errors that gpusync reports to its users. Anything else is a bug."""

import warnings


class InputWarning(UserWarning):
    """An input was accepted, but may not do what was meant."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=1)


class GpusyncError(Exception):
    """The work could not be done, for the reason that the message gives."""

    exit_status = 1


class InputError(GpusyncError, ValueError):
    """A config, a file or an option cannot be used as it is."""

    exit_status = 2


class BackendError(GpusyncError):
    """A back end is missing on this machine, or does not work."""

    exit_status = 2


class DoesNotFit(GpusyncError):
    """A realization needs more memory than the GPU has."""


class Unfinished(GpusyncError):
    """A run failed before its end. It can be resumed if it was writing to an output file."""

    def __init__(self, problem: str) -> None:
        super().__init__(f"{problem}; --resume goes on from here")
        self.problem = problem


class Interrupted(KeyboardInterrupt):
    """A signal stopped the run, which was saved and can be resumed."""

    def __init__(self, message: str, signal_number: int) -> None:
        super().__init__(message)
        self.signal_number, self.exit_status = signal_number, 128 + signal_number
