"""Herz and Hopfield's exponents B, for which the number of events above size n goes as n^-B."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import gpusync
from gpusync.reproduce.lab import BLUE, GREEN, GREY, ORANGE, RED, Array, Claim, Lab, measured

TITLE = "Herz and Hopfield 1995"
WEIGHT, CRITICAL = 0.1, 2.44
DISORDER = {"strength": {"distribution": "uniform", "low": 1 - 1e-7, "high": 1 + 1e-7}}
NOISE = DISORDER | {"redraw": ["strength"]}
_GROUPS = 20


class Tail:
    """The number of events of each size or more, in groups of realizations."""

    def __init__(self, realization: Array, size: Array, count: Array) -> None:
        self.sizes = np.unique(np.round(np.geomspace(1, 1e7, 141)))
        counts = np.zeros((_GROUPS, len(self.sizes)))
        np.add.at(counts, (realization % _GROUPS, np.searchsorted(self.sizes, size, "right") - 1), count)
        self.above = np.cumsum(counts[counts.any(axis=1), ::-1], axis=1)[:, ::-1]

    @staticmethod
    def of(results: gpusync.Results, point: int = 0) -> "Tail":
        blocks = [
            (k, rows["value"], rows["size_count"])
            for k, rows in results.blocks("histograms", ["value", "size_count"], point)
        ]
        return Tail(*(np.concatenate(column) for column in zip(*blocks, strict=True)))

    def exponent(self, smallest: float, largest: float) -> tuple[float, float]:
        """Minus the slope on logarithmic axes, as the paper has it, and its jackknife error."""
        inside, total = (self.sizes >= smallest) & (self.sizes <= largest), self.above.sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            x = np.log(self.sizes[inside]) - np.log(self.sizes[inside]).mean()
            slopes = -np.log(np.vstack([total, total - self.above])[:, inside]) @ x / (x @ x)
            return slopes[0], np.sqrt(len(self.above) - 1) * slopes[1:].std()

    def draw(self, axes: Any, colour: str, label: str, dashes: str = "-") -> None:
        total = self.above.sum(axis=0)
        axes.loglog(self.sizes[total > 0], total[total > 0] / total[0], dashes, color=colour, label=label)
        axes.set(xlabel="event size n", ylabel="share of events of n or more")


def _guide(axes: Any, exponent: float, largest: float) -> None:
    axes.loglog([1, largest], [1.3, 1.3 * largest**-exponent], color=GREY, ls="--", lw=1, label=f"B = {exponent}")
    axes.legend(frameon=False, fontsize="small", loc="lower left")


def _largest_events(results: gpusync.Results, point: int) -> Array:
    largest = np.zeros(results.config.run.realizations)
    for realization, rows in results.blocks("histograms", ["value", "size_count"], point):
        np.maximum.at(largest, realization, rows["value"] * (rows["size_count"] > 0))
    return largest


def critical_line(lab: Lab) -> Iterator[Claim]:
    side, count = lab.pick((512, 20), (1024, 100))
    ratios = np.round(np.arange(2.32, 2.57, 0.03), 2)
    base = {"network.shape": [side, side], "run.realizations": count}
    results = lab.run("herz_hopfield_critical", base | {"sweep": {"initial.low": 1 - WEIGHT * ratios}})
    shares = np.array([_largest_events(results, point) for point in range(len(ratios))]) / side**2
    # A start has the same draws at every ratio, so each start gives a crossing of its own.
    crossings = [np.interp(-0.5, np.maximum.accumulate(-share), ratios) for share in shares.T]
    statement = f"Fig. 2: the w / alpha at which the largest event is half of {side} x {side}"
    yield measured(statement, CRITICAL, float(np.mean(crossings)), np.std(crossings, ddof=1) / np.sqrt(count), 0.02)
    tail = Tail.of(results, list(ratios).index(CRITICAL))
    yield measured("B at w / alpha = 2.44, over sizes 10 to 1000", 0.79, *tail.exponent(10, 1000), 0.05)

    first_side, starts = lab.pick((256, 4000), (1024, 10_000))
    changes = {"network.shape": [first_side] * 2, "run.realizations": starts, "initial.low": 1 - WEIGHT * CRITICAL}
    early = lab.run("herz_hopfield_critical", changes | {"run.max_time": 5 / first_side**2, "record.events": True})
    offset = early["events/offset"]
    first = Tail(np.flatnonzero(np.diff(offset)), early["events/size"][offset[:-1][np.diff(offset) > 0]], np.array(1))
    yield measured(
        "B of the cycle's first event, over sizes 10 to 1000",
        0.05,
        *first.exponent(10, 1000),
        0.03,
        f" (100 to 10,000: {first.exponent(100, 10_000)[0]:.3f})",
    )

    transition, sizes = lab.figure("herz_hopfield_2", f"{TITLE}, Fig. 2, at alpha = 0.1", columns=2)
    transition.errorbar(ratios, shares.mean(axis=1), shares.std(axis=1) / np.sqrt(count), fmt="o-", color=BLUE)
    transition.axvspan(CRITICAL - 0.02, CRITICAL + 0.02, color=ORANGE, alpha=0.3, lw=0, label="the paper's line")
    transition.set(xlabel="w / alpha", ylabel="largest event / N")
    transition.legend(frameon=False)
    tail.draw(sizes, BLUE, "all events at 2.44")
    first.draw(sizes, ORANGE, "first events")
    _guide(sizes, 0.79, 1e5)


def power_law_claim(statement: str, published: float, tail: Tail) -> Claim:
    """A slope says little if the curve bends, so the two halves of the range must lie within 0.2 of each other."""
    low, high = tail.exponent(2, 14)[0], tail.exponent(14, 100)[0]
    if not np.isfinite(high):
        return Claim(statement, f"{published:g} ± 0.05", "no event reaches 100", False)
    claim = measured(statement, published, *tail.exponent(2, 100), 0.05)
    if abs(low - high) > 0.2:
        return replace(claim, ours=f"{claim.ours}, bent from {low:.2f} to {high:.2f}", agrees=False)
    return claim


def open_tail(lab: Lab, weight: float, trigger: str, disorder: dict[str, Any]) -> Tail:
    count, max_time = lab.pick((12, 500), (40, 3000))
    run = {"run.realizations": count, "run.max_time": max_time, "record": {"after": max_time / 2}}
    changes = {"coupling.weight": weight, "coupling.trigger": trigger, "disorder": disorder}
    return Tail.of(lab.run("herz_hopfield_open", run | changes))


def open_exponents(lab: Lab) -> Iterator[Claim]:
    variants: dict[str, tuple[str, dict[str, Any], str, str]] = {
        "first": ("first", {}, BLUE, "-"),
        "all": ("all", {}, GREEN, "-"),
        "random": ("random", {}, ORANGE, "-"),
        "first with disorder": ("first", DISORDER, BLUE, ":"),
        "first with noise": ("first", NOISE, RED, "-"),
        "all with noise": ("all", NOISE, "black", ":"),
    }
    figure = lab.figure("herz_hopfield_open", f"{TITLE}: open boundaries, and what breaks the ties", columns=2)
    for axes, (weight, published) in zip(figure, ((0.1, 0.40), (0.2499, 0.52)), strict=True):
        statement, claims = f"Open 40 x 40, alpha = {weight}, trigger first: B over sizes 2 to 100", {}
        for name, (trigger, disorder, colour, dashes) in variants.items():
            tail = open_tail(lab, weight, trigger, disorder)
            tail.draw(axes, colour, name, dashes)
            claims[name] = power_law_claim(statement, published, tail)
        axes.set(title=f"alpha = {weight}", ylim=(1e-6, 2))
        _guide(axes, published, 1600)
        yield (plain := claims.pop("first"))
        yield Claim(
            "The same under the other tie rules, and where pulses differ by 1e-7",
            plain.published,
            "; ".join(f"{name}: {claim.ours}" for name, claim in claims.items()),
            all(claim.agrees for claim in claims.values()),
        )


def earthquake_tail(lab: Lab, side: int, realizations: int) -> Tail:
    transient = 500 + 2 * side
    run = {"run.realizations": realizations, "run.max_time": transient + 500, "record": {"after": transient}}
    return Tail.of(lab.run("olami_feder_christensen", run | {"network.shape": [side, side]}))


def earthquakes(lab: Lab) -> Iterator[Claim]:
    sides, tails = np.array(lab.pick((64, 128), (64, 128, 256, 512))), []
    sizes, trend = lab.figure("herz_hopfield_ofc", "Olami-Feder-Christensen, alpha = 0.2", columns=2)
    for side, colour in zip(sides.tolist(), (GREEN, ORANGE, BLUE, RED), strict=False):
        tails.append(earthquake_tail(lab, side, int(min(16, 4 * sides[-1] // side))))
        tails[-1].draw(sizes, colour, f"{side} x {side}")
    _guide(sizes, 0.8, 2e4)
    for (smallest, largest), colour in (((5, 200), BLUE), ((30, 1000), ORANGE)):
        found, errors = np.transpose([tail.exponent(smallest, largest) for tail in tails])
        trend.errorbar(1 / sides, found, errors, fmt="o-", color=colour, label=f"sizes {smallest} to {largest}")
        statement = f"Eq. 4: B over sizes {smallest} to {largest} at a side of {sides[-1]}, against Lise and Paczuski"
        smaller = [f"{b:.3f} ± {error:.3f} at {side}" for side, b, error in zip(sides, found, errors, strict=True)][:-1]
        yield measured(statement, 0.8, found[-1], errors[-1], note=f" ({'; '.join(smaller)})")
    trend.axhline(0.8, color=GREY, ls="--", lw=1)
    trend.set(xlabel="1 / side", ylabel="B", xlim=(0, None))
    trend.set_xticks(1 / sides, [f"1/{side}" for side in sides], fontsize="small")
    trend.legend(frameon=False)
