"""How far a run has come, how long it has to go, and what will keep it from ending."""

import time
from collections.abc import Iterator

import numpy as np

from gpusync.backends.base import Harvest
from gpusync.formatting import duration
from gpusync.plan import Plan

FIRST_LINE_SECONDS, LONGEST_SILENCE = 5.0, 300.0
_ENDLESS = 1e9  # A run in which each unit would fire more often than this gets a warning.


class Progress:
    def __init__(self, plan: Plan, finished: int) -> None:
        self.plan, self.finished = plan, finished
        self._under_way: dict[int, float] = {}
        self._started = time.monotonic()
        self._next_line = FIRST_LINE_SECONDS
        self._first: tuple[float, float] | None = None  # the seconds and the work at the first harvest

    @property
    def _work(self) -> float:
        """The work done, in realizations. An unfinished one counts as its share of max_time."""
        return min(self.finished + sum(self._under_way.values()), self.plan.jobs)

    def note(self, harvest: Harvest) -> float:
        """Notes a harvest, and returns the fraction of the run that is done."""
        self.finished += len(harvest.finished)
        self._under_way = {runner: share for runner, share in (self._under_way | harvest.under_way).items() if share}
        if self._first is None or time.monotonic() - self._started < FIRST_LINE_SECONDS / 5:
            self._first = time.monotonic() - self._started, self._work  # By now, resumed snapshots count too.
        return self._work / self.plan.jobs

    def line_if_due(self) -> str | None:
        """A line about the progress, if one is due. They come at ever longer intervals."""
        seconds, jobs = time.monotonic() - self._started, self.plan.jobs
        if seconds < self._next_line or self._first is None or seconds - self._first[0] < FIRST_LINE_SECONDS / 5:
            return None
        self._next_line = seconds + min(2 * seconds, LONGEST_SILENCE)
        rate = (self._work - self._first[1]) / (seconds - self._first[0])
        line = (
            f"{self._work / jobs:.1%} after {duration(seconds)}, with {self.finished:,} of {jobs:,} realizations ended"
        )
        if rate <= 0:
            return f"{line}; the model's time has not moved on, as in a long start or a burst of firings"
        at_most = "at most " * (self.plan.config.run.stop != "time" and not self.finished)
        pace = f"{rate:,.1f} realizations a second" if rate >= 1 else f"one realization in {duration(1 / rate)}"
        return f"{line}; {pace}, and {at_most}about {duration((jobs - self._work) / rate)} left"


def forebodings(plan: Plan) -> Iterator[str]:
    """Warnings that can be given before the run starts."""
    yield from _endless_firing(plan)
    yield from _exponents_lost_to_silence(plan)


def _exponents_lost_to_silence(plan: Plan) -> Iterator[str]:
    for part in plan.parts if plan.config.record.lyapunov else ():
        numbers = part.numbers
        if part.stepped or part.noisy or (part.stimuli and part.stimuli.may_always_wake):
            continue
        sinks = (numbers["highest_drive"] <= numbers["leak"]) & (numbers["leak"] >= 0)
        # Pulses that take time can keep such units firing, once something has started them.
        starts = (
            part.stimuli
            or part.rise == "quadratic"
            or np.max(numbers["high"] if part.initial is None else part.initial) >= 1
        )
        can_go_on = ((numbers["lag_lifetime"] > 1e-6 * numbers["time_scale"]) | (numbers["width"] > 0)) & bool(starts)
        can_go_on &= (numbers["excitation"] > numbers["kicks"]) | (part.response != "additive")
        if (sinks & ~can_go_on & (numbers["last_stimulus"] < numbers["max_time"])).any():
            yield (
                "record.lyapunov: no unit fires by itself, so the network will fall silent, and its exponents will be "
                "NaN; a larger unit.drive, [noise] or a stimulus with a period keeps it firing"
            )
            return


def _endless_firing(plan: Plan) -> Iterator[str]:
    for part in (part for part in plan.parts if not part.stepped):
        numbers = part.numbers
        delay = np.maximum(numbers["shortest_delay"], numbers["refractory"])
        excitation = numbers["excitation"] - numbers["kicks"]
        sustains = (excitation >= 1) & (delay > 0) & (numbers["max_time"] > _ENDLESS * delay)
        if (points := np.flatnonzero(sustains & (delay < 1e-3 * numbers["time_scale"]))).size:
            total, wait, end = excitation[points[0]], delay[points[0]], numbers["max_time"][points[0]]
            yield (
                f"coupling.delay: a unit's pulses can sum to {total:.3g}, which reaches the threshold, so units may "
                f"fire one another every {wait:.3g}, {end / wait:.1e} times until run.max_time. Such a run does not "
                "end in practice; give it a smaller weight, a longer delay or unit.refractory"
            )
            return
