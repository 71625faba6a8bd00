"""Herz and Hopfield, Phys. Rev. Lett. 75, 1222 (1995)."""

from collections.abc import Iterator

import numpy as np

from gpusync.reproduce.herz_hopfield_exponents import TITLE, critical_line, earthquakes, open_exponents
from gpusync.reproduce.lab import BLUE, GREY, Array, Claim, Lab, exact, firing_times


def locking(lab: Lab) -> Iterator[Claim]:
    count = lab.pick(20, 500)
    base = {"run.realizations": count, "record.spikes": True, "sweep": {"unit.retain": [0, 0.5, 1]}}
    rng = np.random.default_rng(0)
    edges = np.column_stack([rng.integers(60, size=300), np.arange(300) % 60, rng.random(300)])
    graph = {"network": {"kind": "graph", "size": 60, "edges": edges}, "coupling": {"total": 0.9}}
    for where, changes, period in (
        ("On a torus", {}, 1 - 4 * 0.24),
        ("On a random graph with equal input sums (eq. 6)", graph, 1 - 0.9),
    ):
        results = lab.run("herz_hopfield", base | changes)
        yield exact(f"{where} the period is 1 - A, for retain 0, 0.5 and 1", period, results.period)
        all_fired = [
            [max(times[0] for times in firing_times(results.spikes(k, point))) for k in range(count)]
            for point in range(3)
        ]
        yield exact("It is reached as soon as every unit has fired once", all_fired, results.convergence_time)


def total_stress(lab: Lab) -> Iterator[Claim]:
    side = lab.pick(128, 1024)
    results = lab.run("herz_hopfield_stress", {"network.shape": [side, side]})
    time, stress = results.observed("time")[0], results.observed("total_stress")[0] / side**2
    (axes,) = lab.figure("herz_hopfield_1", f"{TITLE}, Fig. 1, on {side} x {side}")
    axes.plot(time, stress, color=BLUE, lw=1)
    axes.set(xlabel="time", ylabel="total stress / N")
    rises = stress[5:] - stress[:-5]  # over one period
    yield exact("Fig. 1: minus the total stress is a Lyapunov function, period by period", 0, min(rises.min(), 0))
    yield exact("It ends on a limit cycle", 0, rises[-10:])


def _repeating(events: Array, lag: float) -> float:
    """The share of events after which one of the same size comes `lag` later."""
    seen = set(zip(np.round(events["time"], 7).tolist(), events["size"].tolist(), strict=True))
    early = events[events["time"] + lag < events["time"][-1]]
    return float(np.mean([(round(time + lag, 7), size) in seen for time, size, _ in early.tolist()]))


def intermittency(lab: Lab) -> Iterator[Claim]:
    count, weight = lab.pick(8, 100), 0.24
    results = lab.run("herz_hopfield_open", {"run.realizations": count})
    large = [events[events["size"] >= 10] for events in map(results.events, range(count))]
    shares = np.array([[_repeating(events, 1 - pulses * weight) for pulses in (3, 4, 2)] for events in large])
    mean, error = shares.mean(axis=0), shares.std(axis=0, ddof=1) / np.sqrt(count)
    ours = f"{mean[0]:.0%} ± {error[0]:.0%} recur in size; {mean[1]:.0%} after 1 - 4 alpha"
    yield Claim(
        "Fig. 3: with open boundaries, events nearly repeat after 1 - 3 alpha",
        "most",
        ours,
        bool(mean[0] - 3 * error[0] > max(0.5, *mean[1:])),
    )
    (axes,) = lab.figure("herz_hopfield_3", f"{TITLE}, Fig. 3")
    axes.semilogy(large[0]["time"] % (1 - 3 * weight), large[0]["size"], "+", ms=3, color=BLUE, rasterized=True)
    axes.set(xlabel="time modulo 1 - 3 alpha", ylabel="event size")


def grey_values(lab: Lab) -> Iterator[Claim]:
    count = lab.pick(20, 500)
    results = lab.run("herz_hopfield_image", {"run.realizations": count, "record": {"spikes": True}})
    grey = results.config.initial.values
    region = np.digitize(grey, [100, 185]).ravel()
    times = np.array([[unit[:6] for unit in firing_times(results.spikes(k))] for k in range(count)])
    first = times[:, :, 0]
    commonest = [
        np.array([np.unique(each[region == k], return_counts=True)[1].max() for each in first]) / (region == k).sum()
        for k in range(3)
    ]
    mixed = np.mean(
        [len(set(each[region == a]) & set(each[region == b])) for each in first for a, b in ((0, 1), (1, 2), (0, 2))]
    )
    background, *objects = commonest
    ours = f"each object {np.min(objects):.0%} in one event, the background {background.mean():.0%}"
    ours += f"; {mixed:.0f} events span two regions"
    together = bool(np.min(objects) > 0.5 and mixed == 0)
    yield Claim("Leaky units (eq. 7): objects of similar grey value fire together", "together", ours, together)

    interval = (times[:, :, 4] - times[:, :, 3]).reshape(count, *grey.shape)
    agreeing = np.mean([np.abs(interval / np.roll(interval, 1, axis) - 1) < 1e-3 for axis in (1, 2)], axis=(0, 2, 3))
    ours = f"{agreeing.mean():.0%} ± {agreeing.std() / np.sqrt(count):.0%} of neighbours"
    ours += " share their fourth interval to 0.1%"
    yield Claim(
        "With inputs that differ by 2%, they lock locally within a few periods",
        "most",
        ours,
        bool(agreeing.min() > 0.5),
    )

    picture, raster = lab.figure("herz_hopfield_image", f"{TITLE}: grey values bind into events", columns=2)
    picture.imshow(grey, cmap="gray", vmin=0, vmax=255)
    picture.set(xlabel="column", ylabel="row", title="initial state")
    spikes = results.spikes(0)
    raster.plot(
        spikes["time"], np.argsort(np.argsort(grey.ravel()))[spikes["unit"]], "|", ms=1, color=GREY, rasterized=True
    )
    raster.set(xlabel="time", ylabel="units, from dark to light")


EXACT = (locking, total_stress)
STATISTICAL = (critical_line, intermittency, open_exponents, earthquakes, grey_values)
