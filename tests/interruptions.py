"""Runs that are cut short."""

import contextlib

import gpusync


class Crash(BaseException):
    pass


def crash(config, out, after, **options):
    """Runs, or resumes, until `after` harvests have been stored. Returns whether the run finished first."""
    steps = iter(range(after - 1))

    def progress(_):
        if next(steps, None) is None:
            raise Crash

    with contextlib.suppress(Crash):
        return bool(gpusync.run(config, out, resume=True, progress=progress, **options))
    return False
