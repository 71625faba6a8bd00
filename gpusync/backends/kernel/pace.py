"""How much work a launch is given."""

SMALLEST_BUDGET = 64
LAUNCHES_TO_A_PROBE = 8


class Pace:
    """Steers the budget so that a launch takes about `seconds`.

    A launch also has a fixed cost, such as rebuilding a large tree. Now and then a launch gets half the budget, which
    reveals that cost. The real work always gets at least as long, so at most half of the time is lost.
    """

    def __init__(self, budget: int, seconds: float) -> None:
        self.budget, self.seconds = budget, seconds
        self._fixed, self._launches = 0.0, 0
        self._before_probe: tuple[int, float] | None = None  # the budget and the time of the launch before

    def note(self, seconds: float, used_up: bool) -> None:
        """Takes the time of a launch, and whether its budget ended it."""
        self._fixed = min(self._fixed, seconds)
        self._launches += used_up
        if self._before_probe:
            (self.budget, longer), self._before_probe = self._before_probe, None
            if used_up:
                self._fixed = min(max(2 * seconds - longer, 0), seconds, longer)
            seconds = longer
        elif used_up and self._launches % LAUNCHES_TO_A_PROBE == 0:
            self._before_probe, self.budget = (self.budget, seconds), self.budget // 2
            return
        ratio = max(self.seconds - self._fixed, self._fixed) / max(seconds - self._fixed, 1e-6)
        if used_up or ratio < 1:
            self.budget = max(SMALLEST_BUDGET, int(self.budget * min(max(ratio, 1 / 8), 4)))
