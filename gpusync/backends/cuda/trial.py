"""Short runs for the kernel of a part, which between them reach each mechanism that the part uses."""

import math
from dataclasses import replace

import numpy as np

from gpusync.arrays import Array, starts_of
from gpusync.plan import Part
from gpusync.plan.draws import Draws
from gpusync.plan.links import Links, Recipe
from gpusync.plan.recipes import SIDE
from gpusync.plan.schedules import Schedules, Sweepable

MOST_UNITS, FEWEST_UNITS = 256, 12  # With at most 256 units, a byte can number a lattice's kinds of place.
_GOLDEN = 0.6180339887


def mechanisms(part: Part) -> str:
    """A text that is equal for parts which take the same paths through their kernel."""
    in_use = [name for name, column in part.numbers.items() if ((column != 0) & np.isfinite(column)).any()]
    records = part.spikes, part.events, part.unit_columns, part.observables, part.strobe is None
    if stimuli := part.stimuli:
        in_use += ["periods"] * bool(stimuli.periods.fixed.any()) + ["members"] * bool(len(stimuli.members))
    drawn = [bool(source.sizes) for source in part.noise]
    return repr(
        (in_use, part.numbers["weight"].any(axis=0), records, part.stop, part.trigger, list(part.disorder), drawn)
    )


def _at_telling_points(part: Part) -> Part:
    """Keeps the first point. For each number that is 0 there, it adds one point at which that number is not 0."""
    columns = (each for column in part.numbers.values() for each in column.reshape(len(column), -1).T)
    rows = sorted({0, *(int(np.abs(column).argmax()) for column in columns if not column[0])})
    numbers = {name: column[rows] for name, column in part.numbers.items()}
    unit_columns = tuple(dict.fromkeys(("final_state", *part.unit_columns)))
    return replace(part, points=part.points[rows], numbers=numbers, unit_columns=unit_columns)


def _smaller_recipe(recipe: Recipe, old: int, size: int) -> Recipe:
    reach = min(recipe.reach * old // size, 2**62)  # This keeps the mean degree.
    cells = min(int(0.99 * SIDE / math.sqrt(reach + 1)), math.isqrt(size))
    return replace(
        recipe,
        neighbours=min(recipe.neighbours, (size - 1) // 2),
        first_inhibitory=recipe.first_inhibitory * size // old,
        with_one_more=-(-recipe.with_one_more * size // old),
        reach=reach,
        cells=min(recipe.cells, cells if cells > 2 else 1),
        most_links=size**2,
    )


def _linked_units(links: Links, size: int) -> Array:
    """Picks units so that each channel has a link among them, and fills up with the units that they reach."""
    rows = (np.diff(links.start).reshape(-1, links.channels) > 0).argmax(axis=0)
    senders = rows if links.row_of is None else np.array([(links.row_of == row).argmax() for row in rows])
    place, link, channel = links.leaving(senders)
    firsts = np.unique(channel, return_index=True)[1]
    ends = np.column_stack([senders[place[firsts]], senders[place[firsts]] + links.offset[link[firsts]]])
    found = dict.fromkeys(ends.ravel().tolist())
    while len(found) < size:
        units = np.array(list(found), dtype=np.int64)
        place, link, _ = links.leaving(units)
        found |= dict.fromkeys((units[place] + links.offset[link]).tolist())
        found |= dict.fromkeys(range(size) if len(found) == len(units) else ())
    return np.sort(list(found)[:size])


def _among(links: Links, units: Array) -> Links:
    """The links among some units, in the same form. No unit gets more input than before, so the bounds still hold."""
    place, link, channel = links.leaving(units)
    kept = np.isin(targets := units[place] + links.offset[link], units)
    counts = np.bincount((place * links.channels + channel)[kept], minlength=len(units) * links.channels)
    factor, delay, twin = (
        None if each is None else each[link[kept]] for each in (links.factor, links.delay, links.twin)
    )
    return replace(
        links,
        size=len(units),
        start=np.concatenate([[0], np.cumsum(counts)]),
        offset=(np.searchsorted(units, targets[kept]) - place[kept]).astype(np.int32),
        row_of=None if links.row_of is None else np.arange(len(units), dtype=links.row_of.dtype),
        factor=factor,
        delay=delay,
        twin=twin,
    )


def _acting_on(schedules: Schedules, units: Array) -> Schedules:
    """The schedules for some of the units.

    A schedule that names none of them is given one, since an empty list would mean all units.
    """
    owners, is_kept = schedules.member_owners, np.isin(schedules.members, units)
    lacking = np.setdiff1d(owners, owners[is_kept])
    owners = np.concatenate([owners[is_kept], lacking])
    members = np.concatenate([np.searchsorted(units, schedules.members[is_kept]), lacking % len(units)])
    counts = np.bincount(owners, minlength=len(schedules.kinds))
    return replace(schedules, member_counts=counts, members=members[np.argsort(owners, kind="stable")].astype(np.int32))


def excerpt(part: Part, size: int) -> Part:
    """A smaller network for the same kernel."""
    links, units = part.links, np.arange(size := max(size, part.exponents))
    if part.size <= size:
        return part
    if links.recipe:
        links = replace(links, size=size, recipe=_smaller_recipe(links.recipe, part.size, size))
    elif links.topology == "all_to_all":
        links = replace(links, size=size)
    else:
        links = _among(links, units := _linked_units(links, size))
    drives, initial = (None if each is None else each[..., units] for each in (part.drives, part.initial))
    return replace(
        part,
        links=links,
        stimuli=part.stimuli and _acting_on(part.stimuli, units),
        noise=tuple(
            each if each.profile is None else each._replace(profile=each.profile[units]) for each in part.noise
        ),
        drives=drives,
        initial=initial,
        own_values={name: each if isinstance(each, Draws) else each[units] for name, each in part.own_values.items()},
        strobe=part.strobe and min(part.strobe, size - 1),
    )


def until(part: Part, max_time: Array) -> Part:
    times = None if part.sample_times is None else np.linspace(0, max_time.min(), 5)
    return replace(part, numbers=part.numbers | {"max_time": max_time}, sample_times=times)


def _shots_in_a_period(part: Part) -> float:
    return float((part.numbers["noise_rate"] * part.numbers["time_scale"]).max()) * part.noisy


def opening(part: Part, firings: int) -> Part:
    """The opening of the real run: the same network and start, for as long as so many firings take."""
    part, count = _at_telling_points(part), min(part.realizations, 3 if part.size < firings / 4 else 1)
    max_time = min(firings / part.size / (1 + _shots_in_a_period(part)), 4) * part.numbers["time_scale"]
    numbers = part.numbers | {"after": max_time / 4 * (part.numbers["after"] > 0)}
    initial = None if part.initial is None else part.initial[:count]
    return until(replace(part, numbers=numbers, realizations=count, initial=initial), max_time)


def pulse_lifetime(part: Part) -> Array:
    """The time until a pulse has arrived and ended, and its sender is no longer refractory.

    Where each link has its own delay, a typical delay counts.
    """
    numbers, by_link = part.numbers, 0.0 if part.links.delay is None else np.median(part.links.delay[:1000])
    delay = numbers["delay"].max(axis=1) + (2 * part.disorder["delay"].middle if "delay" in part.disorder else by_link)
    return delay + numbers["width"] + numbers["refractory"] + numbers["reset_width"]


def _stimulated_within(schedules: Schedules, size: int, time: float) -> Schedules:
    """Stimuli that act within the time. One schedule of each kind acts once, so the bounds still hold."""
    kinds, chosen = np.unique(schedules.kinds, return_index=True)
    ones, odd_units = np.ones(len(chosen), np.int64), np.arange(1, size, 2, dtype=np.int32)
    is_for_some = schedules.member_counts[chosen] > 0
    return Schedules(
        kinds=kinds,
        lengths=ones,
        times=Sweepable.unswept(time * np.cumsum(ones) / len(chosen)),
        values=schedules.values[starts_of(schedules.lengths)[chosen]],
        periods=Sweepable.unswept(0.0 * ones),
        member_counts=len(odd_units) * is_for_some,
        members=np.tile(odd_units, is_for_some.sum()),
    )


def lively(part: Part, firings: int) -> Part:
    """A trial in which a few units fire at once and then meet pulses, noise and losses, whatever the real start."""
    part = _at_telling_points(part)
    numbers, is_locking = dict(part.numbers), part.stop in ("locked", "periodic")
    max_time = (1 + is_locking) * pulse_lifetime(part) + (2.5 + 4 * is_locking) * numbers["time_scale"]
    work = (max_time / numbers["time_scale"]).sum() * (1 + _shots_in_a_period(part) / 16)
    part = excerpt(part, int(np.clip(firings / work, max(FEWEST_UNITS, 2 * part.links.channels), MOST_UNITS)))
    numbers["after"] = 0 * max_time
    # A wide tolerance makes sure that a cycle is found.
    numbers["tolerance"] = np.maximum(numbers["tolerance"], 0.3 * numbers["time_scale"])
    numbers["lock_window"] = np.minimum(numbers["lock_window"], pulse_lifetime(part))
    if part.noisy:
        faster = np.maximum(1 / (numbers["time_scale"] * numbers["noise_rate"]), 1)
        numbers |= {
            "noise_rate": numbers["noise_rate"] * faster,
            "noise_rates": numbers["noise_rates"] * faster[:, None],
        }
    if part.lossy:
        numbers["probability"] = np.clip(numbers["probability"], 0.3, 0.7)
    if part.stimuli:
        numbers["last_stimulus"] = np.full_like(max_time, max_time.min() / 2)
        part = replace(part, stimuli=_stimulated_within(part.stimuli, part.size, max_time.min() / 2))
    spread = np.arange(part.size) * _GOLDEN % 1
    is_due = (np.arange(part.size) % 4 == 0) | (np.arange(part.size) == part.strobe)
    starts = np.stack([np.where(is_due, 1, spread), 1 - spread / 16, np.ones(part.size)])
    if part.rise == "formula":  # Its x has a range of its own.
        lowest = numbers["low"][0] if part.initial is None else part.initial.min()
        starts = lowest + starts * (numbers["threshold"][0] - lowest)
    return until(replace(part, numbers=numbers, realizations=len(starts), initial=starts), max_time)
