"""How much a model will fire, for estimates of its memory and its records."""

from dataclasses import dataclass

import numpy as np

from gpusync.arrays import Array, logrel
from gpusync.plan.part import Part


@dataclass(frozen=True)
class Activity:
    """An estimate of the activity, for each sweep point."""

    rate: Array  # the firing rate of one unit
    event_size: Array


def least_activity(part: Part) -> Activity:
    """The activity of units that run freely. Excitation can only add to it."""
    numbers = part.numbers
    is_plain = part.stop == "time" and not part.disorder and part.drives is None and part.response == "additive"
    is_plain &= not (part.stimuli or part.stepped)
    slowest = np.minimum(numbers["drive"], numbers["drive"] - numbers["leak"])
    # A network that can run away may end at once.
    may_pause = (
        (numbers["inhibition"] > 0) | (numbers["least_shot"] < 0) | ((numbers["incoming"] >= 1) & (not part.absorb))
    )
    is_sure = (slowest > 0) & ~may_pause & (is_plain and part.rise != "quadratic")
    period = 1 / np.where(is_sure, slowest, 1) + numbers["refractory"]
    cycles = np.floor((numbers["max_time"] - numbers["after"]) / period) * is_sure
    return Activity(cycles / numbers["max_time"], np.full(len(cycles), part.size))


def _mean_input(part: Part) -> Array:
    """What a unit gets when each of its senders fires once."""
    numbers, links = part.numbers, part.links
    if links.topology == "graph" and links.factor is not None:
        total = numbers["weight"][:, 0] * links.factor.sum() / links.size
    else:
        share = 1 if links.recipe and links.recipe.normalized else links.mean_degree / max(links.most_senders, 1)
        total = (
            (numbers["weight"] * links.most_incoming).sum(axis=1)
            * share
            / (2 if links.size == 2 == links.channels else 1)
        )
    return total * numbers["probability"]


def _rate_under(part: Part, drive: Array) -> Array:
    leak = part.numbers["leak"]
    fires = (drive > leak) & (drive > 0)
    steady_time = 1 / np.where(fires, drive - leak, 1)
    time = (
        np.pi * np.sqrt(steady_time) if part.rise == "quadratic" else steady_time * logrel(leak * steady_time * fires)
    )
    return fires / (time + part.numbers["refractory"])


def likely_activity(part: Part) -> Activity:
    """A mean-field estimate, in which pulses and noise count as a steady drive.

    With a stop rule it gives the least activity.
    """
    if part.stop != "time":
        return least_activity(part)
    numbers, draws = part.numbers, part.disorder
    if part.rise == "formula":
        return Activity(1 / (numbers["time_scale"] + numbers["refractory"]), np.ones(len(part.points)))
    drive = numbers["drive"] if part.drives is None else np.full_like(numbers["drive"], part.drives.mean())
    drive = np.full_like(drive, draws["drive"].middle) if "drive" in draws else drive
    drive = drive + numbers["noise_drift"]
    feedback = _mean_input(part) * (draws["strength"].middle if "strength" in draws else 1)
    feedback = np.minimum(feedback, 0.3 if part.absorb else 0.99)
    low, high = 0 * drive, 200 * np.maximum(np.abs(drive), 1 / numbers["time_scale"])
    for _ in range(30):
        middle = (low + high) / 2
        is_short = _rate_under(part, drive + feedback * middle) > middle
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    spreads = (numbers["shortest_delay"] == 0) & (numbers["width"] == 0)
    return Activity(low, np.where(spreads, 1 / (1 - np.maximum(feedback, 0)), 1))
