"""Random models that run for dozens of periods, so that every engine sets its clock back several times.

Their coupling is too weak for chaos, so any difference from NumPy is a fault. Their stimuli, samples, delays and
refractory periods are far shorter or far longer than a period, and the period itself is far from 1.
"""

import numpy as np

from gpusync.plan import make_plan
from tests.support import model

PERIODS = 40  # the clock is set back at least every 16
SHORT, LONG = 1e-3, 17.0

# A name starts with that of a route. The words fix the compiled kernel, and a seed the numbers.
ROUTES = {
    "lockstep": "ring small leaky delay refractory kick drive gain",
    "lockstep 2": "ring small shrinking kick drive",
    "lockstep 3": "ring small leaky alpha refractory kick",
    "lockstep 4": "ring small resting delay refractory kick drive",
    "mean_field": "all_to_all leaky delay refractory kick drive gain",
    "mean_field 2": "all_to_all shrinking kick shared_drive",
    "mean_field 3": "all_to_all leaky alpha delay kick drive",
    "mean_field 4": "all_to_all log kick gain",
    "mean_field 5": "all_to_all resting delay refractory kick drive",
    "mean_field 6": "all_to_all leaky square drawn_delays kick drive",
    "conserved_windows": "ring leaky windows alpha refractory kick gain",
    "excitable_windows": "ring excitable windows refractory kick gain",
    "windows": "ring log windows refractory kick drive gain",
    "windows 2": "ring shrinking windows square kick drive",
    "windows 3": "ring resting windows refractory kick drive",
    "keyed_windows": "ring leaky windows refractory kick gain shared_drive",
    "keyed_windows 2": "ring shrinking windows gain shared_drive",
    "keyed_windows 3": "ring leaky windows drawn_delays refractory kick gain",
    "keyed": "ring linear kick gain",
    "keyed 2": "ring leaky short_delay refractory kick shared_drive",
    "keyed 3": "ring shrinking gain",
    "keyed 4": "ring leaky drawn_delays kick gain",
    "dense": "all_to_all power delay refractory kick drive gain",
    "general": "ring leaky short_delay refractory kick drive gain",
    "general 2": "ring shrinking square kick drive",
    "general 3": "ring leaky alpha refractory kick drive",
    "general 4": "ring leaky delay lyapunov kick drive",
    "general 5": "ring quadratic kick drive",
    "general 6": "ring resting short_delay refractory kick drive",
    "general 7": "ring leaky noise drawn_delays refractory kick drive",
    "stepped_lockstep": "ring small formula delay refractory kick drive gain",
    "stepped_windows": "ring formula windows refractory kick drive gain",
    "stepped": "ring formula noise short_delay refractory kick drive",
    "groups": "all_to_all leaky absorb",
}


def _times(rng, count):
    """Times in periods: a close bunch, and a few that lie many periods apart. One is in the last quarter."""
    apart = [rng.uniform(0.75, 0.95) * PERIODS, *rng.uniform(0, PERIODS, rng.integers(2))]
    return np.sort([*apart, *(rng.uniform(0, PERIODS - 1) + SHORT * rng.random(count))])


def _stimuli(has, rng, size, period):
    ranges = {"kick": (-0.1, 0.1), "drive": (-0.1 / period, 0.3 / period), "gain": (0.5, 1.5)}
    ranges |= {"kick": (0.2, 0.9), "drive": (-20 / period, 40 / period)} if has("resting") else {}
    tables = []
    for kind, (low, high) in ranges.items():
        is_shared = kind == "drive" and has("shared_drive")
        for _ in range(1 if is_shared else has(kind) * rng.integers(1, 4)):
            times = _times(rng, rng.integers(3))
            form = "all" if is_shared else rng.choice(["all", "units", "units", "targets"])
            table = {"times": times * period, kind: rng.uniform(low, high, len(times) if rng.random() < 0.5 else None)}
            if form == "units":
                table["units"] = rng.permutation(size)[: rng.integers(1, size)].tolist()
            if form == "targets":
                table["targets"] = rng.integers(3, size=len(times)).tolist()
            if rng.random() < 0.25:
                cycle = rng.choice([rng.uniform(0.3, 2), LONG])
                table |= {"times": (times[0] + (times - times[0]) * cycle / PERIODS) * period, "period": cycle * period}
            tables.append(table)
    return tables


def _unit(has, rng, period):
    leak = {"leaky": rng.choice([0.02, 1, 3]), "shrinking": -rng.choice([0.02, 1]), "excitable": 1}
    leak["resting"] = 100  # for thousands of time constants between two kicks
    rises = {word: {"rise": "leaky", "leak": value / period} for word, value in leak.items()}
    rises |= {"linear": {"rise": "linear"}, "log": {"rise": "log", "b": 1}, "quadratic": {"rise": "quadratic"}}
    rises |= {"power": {"rise": "power", "exponent": 0.8, "floor": 0}}
    rises |= {"formula": {"rise": "formula", "flow": "drive * (0.8 + 0.6 * x^2)"}}
    unit = next(keys for word, keys in rises.items() if has(word))
    lost = unit.get("leak", 0) * period
    drive = lost / 2 if has("excitable") or has("resting") else lost / -np.expm1(-lost) if lost else 1
    unit["drive"] = (np.pi / period) ** 2 if has("quadratic") else drive / period
    if has("refractory"):
        unit["refractory"] = period * rng.choice([0.3, LONG] if has("excitable") else [SHORT, 0.3, LONG / 4, LONG])
    return unit


def _drawn(words, rng):
    has = set(words.split()).__contains__
    period = 1.0 if has("quadratic") else float(rng.choice([1e-3, 0.5, 1, 300]))
    size = 5 if has("small") else 36
    network = {"kind": "lattice", "shape": [size], "boundary": "periodic"}
    coupling = {"total": 1e-3 * (1 if has("absorb") else rng.choice([-1, 1])), "absorb": has("absorb")}
    delays = {"delay": [SHORT, 0.3, LONG], "windows": [0.3, 2.5, LONG], "short_delay": [SHORT]}
    coupling["delay"] = period * rng.choice(next((each for word, each in delays.items() if has(word)), [0]))
    if has("alpha") or has("square"):
        coupling |= {"shape": "alpha" if has("alpha") else "square", "width": period * rng.choice([0.2, 2])}
    disorder = {}
    if has("drawn_delays"):
        shortest = coupling.pop("delay") or SHORT * period
        disorder["delay"] = {
            "distribution": "uniform",
            "low": shortest,
            "high": shortest + period * rng.choice([1, LONG]),
        }
    return {
        "disorder": disorder,
        "network": {"kind": "all_to_all", "size": size} if has("all_to_all") else network,
        "unit": _unit(has, rng, period),
        "coupling": coupling,
        "noise": {"rate": 0.5 / period, "weight": 0.4} if has("excitable") or has("noise") else {},
        "stimulus": _stimuli(has, rng, size, period),
        "run": {"max_time": PERIODS * period, "seed": int(rng.integers(1 << 62)), "realizations": 3},
        "record": {"spikes": True, "final_state": True, "lyapunov": 1 if has("lyapunov") else None}
        | {"observables": ["state"], "times": _times(rng, 3) * period},
    }


def route_of(config):
    (part,) = make_plan(config).parts
    return part.route


def long_model(route, seed):
    """The first of a seed's draws that takes the route. Some numbers keep a model off a fast engine."""
    rng = np.random.default_rng(seed)
    for _ in range(100):
        config = model(_drawn(ROUTES[route], rng))
        if route.split()[0] == route_of(config):
            return config
    raise AssertionError(f"no draw takes the route {route}; the last takes {route_of(config)}")
