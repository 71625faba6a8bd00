"""How much work a launch is given."""

SMALLEST_BUDGET = 64


class Pace:
    """Steers the budget so that a launch takes about `seconds`.

    A launch also has a fixed cost, as for rebuilding a large tree. That shows when a smaller budget saves less time
    than it should. Where it is above the aim, the work gets as long again, so that at most half the time is lost.
    """

    def __init__(self, budget: int, seconds: float) -> None:
        self.budget, self.seconds, self.fixed = budget, seconds, 0.0
        self._too_long: tuple[int, float] | None = None  # the launch at which the budget began to shrink

    def note(self, seconds: float, used_up: bool) -> None:
        """Takes the time of a launch, and whether its budget ended it."""
        self.fixed = min(self.fixed, seconds)
        if self._too_long and self.budget <= max(self._too_long[0] // 2, SMALLEST_BUDGET):
            (budget, longer), self._too_long = self._too_long, None
            per_step = max(longer - seconds, 0) / max(budget - self.budget, 1)
            self.fixed = max(seconds - per_step * self.budget, 0)
        ratio = max(self.seconds - self.fixed, self.fixed) / max(seconds - self.fixed, 1e-6)
        self._too_long = (self._too_long or (self.budget, seconds)) if ratio < 1 else None
        if used_up or ratio < 1:
            self.budget = max(SMALLEST_BUDGET, int(self.budget * min(max(ratio, 1 / 8), 4)))
