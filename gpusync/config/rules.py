"""Rules that tie several keys together. Each yields a message for what it finds wrong."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gpusync.config import formulas, noise
from gpusync.config.distribution import Distribution
from gpusync.config.fields import LARGEST
from gpusync.config.mistaken_keys import RESCALE
from gpusync.config.network import MOST_UNITS
from gpusync.config.sections import Tables
from gpusync.config.unit import RISES

MOST_SHELLS = 16
LOWEST_START, HIGHEST_START = -1e6, 100
LOWEST_THRESHOLD = 1e-6
_OF_ALL_DRAWN = ("redraw", "connected", "inhibitory")
_NETWORK_KEYS = {
    "lattice": (("shape", "boundary"), ("size",)),
    "all_to_all": (("size",), ("self_links",)),
    "pair": ((), ("size",)),
    "graph": (("edges",), ("size", "nodes", "first_node", "directed")),
    "random": (("size",), ("in_degree", "out_degree", "probability", "directed", *_OF_ALL_DRAWN)),
    "small_world": (("size", "neighbours"), ("rewiring", "shortcuts", *_OF_ALL_DRAWN)),
    "geometric": (("size", "radius"), ("boundary", *_OF_ALL_DRAWN)),
}
_RISE_KEYS = {name: curve.key for name, curve in RISES.items() if curve.key}
_TAKE_CURRENTS = ("linear", "leaky", "formula")
_RESPONSE_KEYS = {
    "leaky": "response_leak",
    "power": "response_exponent",
    "table": "response_curve",
    "phase": "response_curve",
}


def _parameters_match(table: str, section: Any, choice: str, keys: dict[str, str]) -> Iterator[str]:
    chosen = getattr(section, choice)
    for value, key in keys.items():
        if value == chosen and getattr(section, key) is None:
            yield f'{table}.{key}: is required by {table}.{choice} = "{value}"'
        if key != keys.get(chosen) and getattr(section, key) is not None:
            yield f'{table}.{key}: has no meaning for {table}.{choice} = "{chosen}"; it belongs to "{value}"'


def _network(config: Tables) -> Iterator[str]:
    network = config.network
    required, optional = _NETWORK_KEYS[network.kind]
    for key in type(network).model_fields:
        if key in required and getattr(network, key) is None:
            yield f'network.{key}: is required by network.kind = "{network.kind}"' + ", or network.matrix" * (
                key == "edges"
            )
        if key not in ("kind", *required, *optional) and getattr(network, key) is not None:
            hint = '; kind = "random" with probability = 1 links all to all' * (
                (key, network.kind) == ("inhibitory", "all_to_all")
            )
            yield f'network.{key}: has no meaning for network.kind = "{network.kind}"{hint}'
    if network.size not in (None, network.units):
        yield f"network.size: is {network.size}, but this {network.kind} has {network.units} units"
    if network.kind == "all_to_all" and network.size == 1 and not network.self_links:
        yield "network.size: an all-to-all network needs at least 2 units, or network.self_links"
    if network.units > MOST_UNITS:
        yield f"network.shape: makes {network.units:,} units, which is beyond the memory limit of {MOST_UNITS:,} units"
    if network.nodes and len(network.nodes) != network.units:
        yield f"network.nodes: has {len(network.nodes)} names for {network.units} units"


def _drawn(config: Tables) -> Iterator[str]:
    network, coupling, others = config.network, config.coupling, config.network.units - 1
    if network.kind == "random" and [network.in_degree, network.out_degree, network.probability].count(None) != 2:
        yield "network.kind: a random network needs just one of in_degree, out_degree and probability"
    for key in ("in_degree", "out_degree"):
        if (getattr(network, key) or 0) > others:
            yield f"network.{key}: is {getattr(network, key)}, but there are only {others} other units"
        elif getattr(network, key) is not None and network.directed is False:
            yield (
                f"network.directed: two-way links are drawn pair by pair, so give probability = "
                f"{getattr(network, key) / max(others, 1):.6g} in place of {key} for that mean degree; for an exact "
                'one, give networkx.random_regular_graph as the edges of kind = "graph"'
            )
    if network.rewiring is not None and network.shortcuts is not None:
        yield "network.shortcuts: a small world has either shortcuts or network.rewiring"
    if 2 * (network.neighbours or 0) > others:
        yield f"network.neighbours: a ring of {network.units} has room for {others // 2} on each side"
    elif (network.shortcuts or 0) > others - 2 * (network.neighbours or 0):
        yield "network.shortcuts: there are too few units beyond the neighbours for so many shortcuts"
    if (network.inhibitory is None) != (coupling.inhibitory_weight is None):
        yield "coupling.inhibitory_weight: and network.inhibitory need each other"
    if network.inhibitory is not None and coupling.total is not None:
        yield "coupling.total: cannot scale pulses of two kinds; give coupling.weight and coupling.inhibitory_weight"


def _drive_range(config: Tables) -> tuple[float, float] | None:
    if config.disorder.drive:
        return config.disorder.drive.bounds()
    drive = config.unit.drive
    return None if drive is None else (float(np.min(drive)), float(np.max(drive)))


def _unit(config: Tables) -> Iterator[str]:
    unit, size = config.unit, config.network.units
    yield from _parameters_match("unit", unit, "rise", _RISE_KEYS)
    if unit.threshold is not None and unit.rise != "formula":
        yield f'unit.threshold: belongs to unit.rise = "formula"; other units fire at 1 and reset to 0, so {RESCALE}'
    threshold = 1 if unit.threshold is None else unit.threshold
    if unit.floor is not None and not isinstance(threshold, str) and unit.floor >= threshold:
        yield f"unit.floor: must be less than {threshold:g}, not {unit.floor:g}"
    if isinstance(unit.drive, np.ndarray) and unit.drive.size != size:
        yield f"unit.drive: has {unit.drive.size} values for {size} units"
        return
    drives, leak = _drive_range(config), unit.leak or 0
    key = "disorder.drive" if config.disorder.drive else "unit.drive"
    if drives is None and abs(leak) > 20:
        yield "unit.leak: beyond 20 in size, the drive for a natural period of 1 is lost in rounding; give unit.drive"
    needs_phase = {
        'initial.variable = "phase"': config.initial.variable == "phase",
        f'coupling.response = "{config.coupling.response}"': config.coupling.response in ("scaled_phase", "phase"),
        "the phase in a rule": formulas.uses_phase(config),
    }
    least = RISES[unit.rise].least_drive(leak)
    for what, needed in needs_phase.items():
        if needed and drives and drives[0] <= least:
            yield f"{key}: {what} needs units that fire by themselves, with a drive above {least:g}"
        if needed and config.disorder.threshold:
            yield f"disorder.threshold: {what} needs the threshold 1, at which the phase ends"
    lowered = sum(min(np.min(table.drive), 0) for table in config.stimulus if table.kind == "drive")
    if lowered and (config.coupling.response in ("scaled_phase", "phase") or formulas.uses_phase(config)):
        lowest = drives[0] if drives else float(np.min(RISES[unit.rise].usual_drive(np.array([leak]))))
        if lowest + lowered <= least:
            yield f"stimulus.drive: a response to the phase needs drives that stay above {least:g}"
    if unit.reset_tail and not unit.reset_width:
        yield "unit.reset_tail: needs a unit.reset_width above 0, over which it drains"
    if unit.reset_tail and unit.rise not in _TAKE_CURRENTS:
        yield 'unit.reset_tail: a slow reset needs unit.rise = "linear", "leaky" or "formula"'


def _lists(config: Tables) -> Iterator[str]:
    kind, weight, delay = config.network.kind, config.coupling.weight, config.coupling.delay
    for key, value in (("weight", weight), ("delay", delay)):
        if not isinstance(value, tuple):
            continue
        if kind not in ("lattice", "pair"):
            yield f'coupling.{key}: must be one number for network.kind = "{kind}"'
        if kind == "pair" and len(value) != 2:
            yield f"coupling.{key}: a pair takes one number, or [onto unit 0, onto unit 1]"
        if kind == "lattice" and len(value) > MOST_SHELLS:
            yield f"coupling.{key}: a lattice can have at most {MOST_SHELLS} shells"
    if kind == "lattice" and isinstance(delay, tuple) and weight is not None and len(delay) != np.size(weight):
        yield f"coupling.delay: has {len(delay)} shells, but coupling.weight has {np.size(weight)}"


def _can_inhibit(config: Tables) -> bool:
    coupling, edges = config.coupling, config.network.edges
    values = [coupling.weight, coupling.inhibitory_weight, coupling.total, None if edges is None else edges[:, 2]]
    values.append(config.disorder.strength.bounds() if config.disorder.strength else None)
    values += [each.draws.bounds() if each.draws else each.weight for each in noise.sources_of(config.noise).values()]
    values += [table.kick for table in config.stimulus]
    return any(value is not None and bool((np.asarray(value) < 0).any()) for value in values)


def _coupling(config: Tables) -> Iterator[str]:
    coupling = config.coupling
    yield from _parameters_match("coupling", coupling, "response", _RESPONSE_KEYS)
    if coupling.weight is None and coupling.total is None and not config.network.all_edges_have_own("weight"):
        yield "coupling.weight: is required, unless coupling.total is given or every edge has a weight"
    if coupling.decays and not coupling.width:
        yield f"coupling.width: an {coupling.shape} pulse needs a width above 0, which is its time constant"
    if coupling.width:
        if config.unit.rise not in _TAKE_CURRENTS:
            yield 'coupling.width: pulses of finite width need unit.rise = "linear", "leaky" or "formula"'
        if coupling.response != "additive":
            yield "coupling.response: applies to instantaneous pulses, so it has no meaning with coupling.width"
        if coupling.cap is not None:
            yield "coupling.cap: applies to instantaneous pulses, so it has no meaning with coupling.width"
    if config.unit.rise == "quadratic" and coupling.response not in ("additive", "phase"):
        yield f'coupling.response: the pulses of {config.unit.rise} units do not act on x; take "additive" or "phase"'
    floor = config.unit.floor
    may_sink = config.unit.rise == "power" and _can_inhibit(config) and coupling.response != "power"
    may_sink &= coupling.on_pulse is None
    if coupling.response_curve is not None:
        may_sink |= bool((coupling.response_curve[:, 1] < 0).any())
    if config.unit.rise == "power" and may_sink and (floor is None or floor < 0):
        yield 'unit.floor: unit.rise = "power" has no states below 0, so inhibition needs a floor of 0 or more'


def _initial(config: Tables) -> Iterator[str]:
    initial, network, run = config.initial, config.network, config.run
    values = initial.scaled_values()
    least, most = (-LARGEST, LARGEST) if config.unit.rise == "formula" else (LOWEST_START, HIGHEST_START)
    for name, value in (("low", initial.low), ("high", initial.high)):
        if not least <= value <= most:
            yield f"initial.{name}: must be from {least:g} to {most:g}, not {value:g}"
    if initial.low > initial.high:
        yield f"initial.low: {initial.low:g} is above initial.high, {initial.high:g}"
    if initial.white is not None and values is None:
        yield "initial.white: has no meaning without initial.values"
    if values is not None:
        one = {(), (network.units,), network.shape or (network.units,)}
        rows = run.first_realization + run.realizations
        if values.shape not in one and not (
            values.shape[1:] in one - {()} and (len(values) == 1 or len(values) >= rows)
        ):
            yield f"initial.values: has the shape {values.shape}; give {network.units} values" + (
                f", or {rows} rows of them" * (rows > 1)
            )
            return
        if initial.white is None and (initial.low, initial.high) != (0, 1):
            yield "initial.values: replaces the draws, so initial.low and initial.high have no meaning with it"
        if not least <= values.min() <= values.max() <= most:
            yield f"initial.values: must be from {least:g} to {most:g}; for grey values, set initial.white"
    key = "initial.values" if values is not None else "initial.low"
    low, high = (values.min(), values.max()) if values is not None else (initial.low, initial.high)
    if initial.variable == "phase" and not 0 <= low <= high <= 1:
        yield f"{key if low < 0 or values is not None else 'initial.high'}: a phase must be from 0 to 1"
    lowest, highest = RISES[config.unit.rise].states
    if low < 0 and config.coupling.response == "power":
        yield f"{key}: a power response has no states below 0"
    elif low < lowest:
        yield f"{key}: a {config.unit.rise} rise has no states below {lowest:g}"
    if high > highest:
        yield f"{key.replace('low', 'high')}: a {config.unit.rise} rise has no states above {highest:g}"


def _remedy(draws: Distribution, limits: str) -> str:
    return "change its values" if draws.distribution == "choice" else f"set its {limits}"


def _disorder(config: Tables) -> Iterator[str]:
    disorder = config.disorder
    if disorder.drive and config.unit.drive is not None:
        yield "disorder.drive: draws the drives, so unit.drive has no meaning with it"
    for name, draws in (("strength", disorder.strength), ("delay", disorder.delay)):
        if draws and draws.distribution == "lorentzian" and None in (draws.low, draws.high):
            yield f"disorder.{name}: needs a low and a high, since a lorentzian's tails would swamp the network"
    if disorder.delay:
        if np.any(config.coupling.delay) or config.network.edges_with_own("delay"):
            yield "disorder.delay: draws the delays, so coupling.delay and those of edges have no meaning with it"
        low, high = disorder.delay.bounds()
        if low < 0 or high <= 0:
            yield f"disorder.delay: must draw positive delays; {_remedy(disorder.delay, 'low')}"
        if disorder.delay.distribution == "choice" and low == 0 and config.network.kind == "all_to_all":
            yield "disorder.delay: an all-to-all network cannot choose the delay 0 for some senders; give a tiny one"
    if disorder.threshold:
        if config.unit.rise == "formula":
            yield "disorder.threshold: give unit.threshold a parameter or a variable with a distribution instead"
        elif config.unit.rise != "linear":
            yield f'disorder.threshold: needs unit.rise = "linear"; for other units {RESCALE}'
        low, high = disorder.threshold.bounds()
        if low < LOWEST_THRESHOLD or high > HIGHEST_START:
            remedy = _remedy(disorder.threshold, "low and high")
            yield f"disorder.threshold: must draw from {LOWEST_THRESHOLD:g} to {HIGHEST_START}; {remedy}"
    for name in disorder.redraw:
        if name not in disorder.distributions:
            yield f"disorder.redraw: cannot draw the {name} again without a distribution in disorder.{name}"
    if disorder.redraw and config.run.stop in ("locked", "periodic"):
        yield f'disorder.redraw: leaves no cycle for run.stop = "{config.run.stop}" to find'


def _resources(config: Tables) -> Iterator[str]:
    coupling = config.coupling
    if (coupling.release is None) != (coupling.recovery is None):
        yield "coupling.release: and coupling.recovery need each other"
    if coupling.facilitation and coupling.release is None:
        yield "coupling.facilitation: has no meaning without coupling.release"


def _stimuli(config: Tables) -> Iterator[str]:
    for place, table in enumerate(config.stimulus):
        if table.period is not None and config.run.stop in ("locked", "periodic"):
            yield (
                f'stimulus.{place}.period: run.stop = "{config.run.stop}" tests the network alone, after the last '
                'stimulus; take stop = "time" with record.units to measure entrainment'
            )


def _noise(config: Tables) -> Iterator[str]:
    return noise.problems(config.noise, config.network.units)


def _record(config: Tables) -> Iterator[str]:
    record = config.record
    moments = (record.times is not None) + (record.strobe is not None)
    if formulas.sampled_names(config) and moments != 1:
        yield f"{'record.' * bool(record.observables)}observables: needs either record.times or record.strobe"
    if moments and not formulas.sampled_names(config):
        yield f"record.{'times' if record.strobe is None else 'strobe'}: has no meaning without record.observables"
    if record.strobe is not None and record.strobe >= config.network.units:
        yield f"record.strobe: there is no unit {record.strobe} among {config.network.units}, counted from 0"
    if record.times is not None and record.times[0] > config.run.max_time:
        yield "record.times: all lie after run.max_time"
    if record.after > config.run.max_time:
        yield "record.after: lies after run.max_time, so nothing would be recorded"


def _lyapunov(config: Tables) -> Iterator[str]:
    record, unit, coupling = config.record, config.unit, config.coupling
    if not record.lyapunov:
        return
    units, most = config.network.units, formulas.most_exponents(config)
    if record.lyapunov > most:
        there_are = f"{units} units" + f" with {most // units} changing values each" * (most > units)
        yield f"record.lyapunov: asks for {record.lyapunov} exponents, but there are only {there_are}"
    if config.run.stop != "time":
        yield 'record.lyapunov: needs run.stop = "time"'
    if record.after == config.run.max_time:
        yield "record.lyapunov: needs some time between record.after and run.max_time"
    unsupported = {
        'coupling.shape = "square"': coupling.width and not coupling.decays,
        "unit.reset_tail": unit.reset_tail,
        "unit.retain": unit.retain,
        "coupling.cap": coupling.cap,
        'coupling.transfer = "proportional"': coupling.transfer == "proportional",
        "disorder.redraw": config.disorder.redraw,
    }
    yield from (f"record.lyapunov: has no tangent vectors for {key}" for key, is_on in unsupported.items() if is_on)


def problems(config: Tables) -> list[str]:
    # The other rules rely on the number of units, and on formulas that can be read.
    rules = (_drawn, _unit, _lists, _coupling, _initial, _disorder, _resources, _stimuli, _noise, _record, _lyapunov)
    found = list(_network(config)) or list(formulas.problems(config))
    return found or [problem for rule in rules for problem in rule(config)]
