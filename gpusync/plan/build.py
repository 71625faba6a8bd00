"""Splits a config's sweep into parts."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from gpusync.arrays import Array
from gpusync.config import Config
from gpusync.config.distribution import Distribution
from gpusync.config.formulas import observables_of, quantities, sampled_names
from gpusync.config.network import DRAWN_KINDS
from gpusync.config.paths import canonical
from gpusync.errors import InputError
from gpusync.plan import links
from gpusync.plan.draws import draws_from
from gpusync.plan.equations import equations_of
from gpusync.plan.extremes import NO_LIMIT
from gpusync.plan.features import FEATURES
from gpusync.plan.formulas import with_built_in_rise
from gpusync.plan.lattice import lattice
from gpusync.plan.links import Links
from gpusync.plan.noise import noise_sources
from gpusync.plan.numbers import channel_weights, is_column, point_numbers
from gpusync.plan.part import TRAITS, Part, Plan, unit_columns
from gpusync.plan.recipes import drawn
from gpusync.plan.routes import excitable_windows, needs
from gpusync.plan.routes.choice import Choice
from gpusync.plan.routes.route import all_met
from gpusync.plan.routes.survey import Survey
from gpusync.plan.routes.table import ROUTES
from gpusync.plan.schedules import schedules_of

MOST_STRUCTURES = 100_000
LONGEST_CYCLES = (1, 8, 16, 32, 64)  # the defaults to choose from
_NEGLIGIBLE = 1e-100  # a leak or a b below this is 0 to every digit, and dividing by it would overflow


def _links_of(config: Config) -> Links:
    network, coupling = config.network, config.coupling
    if network.kind == "all_to_all":
        return links.all_to_all(network.units, bool(network.self_links))
    if network.kind in DRAWN_KINDS:
        return drawn(network, coupling.total is not None)
    if network.kind == "pair":
        found = links.pair()
    elif network.kind == "graph":
        found = links.graph(network.units, network.edges, coupling.weight, coupling.delay, coupling.total is not None)
    else:
        assert network.shape
        shells = int(np.size(coupling.delay if coupling.weight is None else coupling.weight))
        relative = np.broadcast_to(1.0 if coupling.weight is None else coupling.weight, shells)
        found = lattice(
            network.shape, network.boundary == "periodic", shells, None if coupling.total is None else relative
        )
    return links.one_by_one(found, channel_weights(config, found, {}, 1)[0]) if config.disorder.delay else found


def _locks_with_single_firings(choice: Choice) -> Array:
    """Where the theorem of Herz and Hopfield rules out cycles of several firings.

    That saves the memory to look for them.
    """
    config = choice.model.config
    on_torus = config.network.boundary == "periodic" and config.unit.rise == "linear"
    covered = {"retains", "one_by_one", "flight_limit", "locking", "history", "intervals"}
    beyond = [is_on for name, is_on in choice.features.items() if name not in covered]
    return (choice.model.numbers["incoming"] < 1) & ~np.any(beyond, axis=0) & (on_torus and config.run.stop == "locked")


def _default_cycles(choice: Choice) -> Array:
    """Each point's default, as a place in LONGEST_CYCLES. Delayed inhibition makes cycles of about twice the delay."""
    model = choice.model
    needed = 2 + 2 * model.numbers["lock_window"] / model.numbers["time_scale"]
    places = np.clip(np.searchsorted(LONGEST_CYCLES, needed), 1, len(LONGEST_CYCLES) - 1)
    return np.where(_locks_with_single_firings(choice), 0, places) * (model.config.run.stop in ("locked", "periodic"))


def _kinds(choice: Choice) -> dict[str, Array]:
    """What the points of one part must share, so that each gets the kernel that it would get alone."""
    model = choice.model
    config, numbers = model.config, model.numbers
    straight = (np.abs(numbers["shape"]) < _NEGLIGIBLE) & (config.unit.rise in ("leaky", "log"))
    keyed, in_groups = choice.stores("keyed"), choice.stores("groups")
    may_warp = config.unit.rise == "leaky" and not config.coupling.decays
    takes_time = numbers["delay"].any(axis=1) | (numbers["width"] > 0)
    by_link = model.has_link_delays
    eager, far = choice.stores("eager"), model.outruns_phase & ~straight
    warped = may_warp & ~straight & all_met(needs.warped_clock(model), model.count) & ~in_groups & ~model.is_stepped
    rises_evenly = (numbers["drive"] > numbers["leak"]) & ~far & (config.unit.rise != "quadratic")
    return {
        "delayed": numbers["delay"].any(axis=1),
        "route": choice.places,
        "cycles": _default_cycles(choice),
        "straight": straight,
        "far": far,
        **{name: is_on for name, is_on in choice.features.items() if FEATURES[name].is_compiled},
        "rings": choice.in_windows | (takes_time & (not by_link)),
        "undelayed_too": ~numbers["delay"].all(axis=1) & (not by_link),  # some channels have no delay
        "may_flood": (model.flight_limit < NO_LIMIT) & (takes_time | by_link),
        "can_stall": (model.lowest_drive < 0) & (config.unit.rise not in ("linear", "leaky", "formula")),
        "negative_leak": (numbers["leak"] < 0) & ~keyed & ~in_groups & ~model.is_stepped,
        "steady": eager & rises_evenly & ~model.are_unlike & (warped | straight | (config.unit.rise != "leaky")),
        "unclamped": eager & np.isinf(numbers["cap"]) & np.isinf(numbers["floor"]),
        "warped": warped,
        "excites": keyed & choice.in_windows & (model.excitation > 0),
        "inhibits": keyed & (model.inhibition > 0),
        "floored": choice.stores("mean_field") & model.meets_floor,
    }


def _initial_rows(config: Config) -> Array | None:
    values, run = config.initial.scaled_values(), config.run
    if values is None:
        return None
    rows = values.reshape(-1, config.network.units) if values.ndim else np.full((1, config.network.units), values)
    return rows if len(rows) == 1 else rows[run.first_realization : run.first_realization + run.realizations]


def _with_outer_pieces(curve: Array | None) -> Array | None:
    """Adds a level piece beyond a jump at either end of a curve, where there is no slope to continue."""
    if curve is None:
        return None
    jumps = np.diff(curve[:, 0]) == 0
    return np.concatenate(
        [(curve[:1] - [1, 0])[: int(jumps[0])], curve, (curve[-1:] + np.array([1, 0]))[: int(jumps[-1])]]
    )


def _parts(config: Config, points: Array, swept: Mapping[str, Array]) -> Iterator[Part]:
    """The parts of points that share a network."""
    config, swept = with_built_in_rise(config, swept, len(points))
    network, schedules = _links_of(config), schedules_of(config, list(swept))
    numbers = point_numbers(config, network, schedules, swept, len(points))
    coupling, record = config.coupling, config.record
    choice = Choice(Survey(config, network, numbers, schedules))
    kinds = _kinds(choice)
    numbers |= {"ticks": choice.model.ticks, "inhibition": choice.model.inhibition}
    numbers |= {"excitation": choice.model.excitation, "flight_limit": choice.model.flight_limit}
    numbers |= {"lowest_drive": choice.model.lowest_drive, "highest_drive": choice.model.highest_drive}
    numbers["kicks"] = choice.model.kicks
    numbers["kicks_at_once"] = choice.model.kicks_within(1e-9 * numbers["time_scale"])
    numbers["shortest_delay"] = choice.model.delays[0]
    numbers["lag_lifetime"] = choice.model.delays[1] + 1e-9 * numbers["time_scale"]
    longest_window = np.where(choice.stores("excitable"), excitable_windows.longest_window(numbers), np.inf)
    numbers["window"] = np.minimum(choice.model.window, longest_window)
    numbers["window"] = np.where(choice.model.is_stepped, 0.99 * choice.model.delays[0], numbers["window"])
    numbers["spread"] = numbers["spread"] * (config.run.stop == "synchrony")
    codes = np.zeros(len(points), np.int64)
    for column in kinds.values():
        codes = codes * (int(column.max()) + 1) + column if column.min() < column.max() else codes
    if (numbers["probability"] < 1).any():
        network = links.with_twins(network)
    disorder = {name: draws_from(each) for name, each in config.disorder.distributions.items()}
    noise = noise_sources(config)
    own_values = {
        key.split(".")[1]: draws_from(value) if isinstance(value, Distribution) else value
        for key, value in quantities(config).items()
        if key not in numbers
    }
    for code in np.unique(codes):
        chosen = np.flatnonzero(codes == code)
        kind = {name: column[chosen[0]].item() for name, column in kinds.items()}
        route, rise = choice.route_of(chosen[0]), "linear" if kind["straight"] else config.unit.rise
        features = frozenset(name for name in FEATURES if kind.get(name))
        yield Part(
            points=points[chosen],
            numbers=numbers if len(chosen) == len(points) else {name: each[chosen] for name, each in numbers.items()},
            links=network,
            realizations=config.run.realizations,
            first_realization=config.run.first_realization,
            route=route,
            engine=ROUTES[route].engine,
            loop=ROUTES[route].loop,
            storage=ROUTES[route].storage,
            obstacles=tuple(choice.obstacles(chosen[0])),
            features=features,
            traits=frozenset(name for name in TRAITS if kind[name]),
            rise=rise,
            outruns_phase=kind["far"],
            response=coupling.response,
            pulse="alpha" if kind.get("alpha") else "square" if kind.get("square") else "instant",
            proportional=coupling.transfer == "proportional",
            absorb=coupling.absorb,
            chain=coupling.chain,
            trigger=coupling.trigger,
            stop=config.run.stop,
            longest_cycle=(config.run.stop == "locked" and config.run.longest_cycle) or LONGEST_CYCLES[kind["cycles"]],
            drives=config.unit.drive if isinstance(config.unit.drive, np.ndarray) else None,
            initial=_initial_rows(config),
            initial_is_phase=config.initial.variable == "phase",
            rise_curve=config.unit.curve,
            response_curve=_with_outer_pieces(coupling.response_curve),
            disorder=disorder,
            noise=noise,
            stimuli=schedules,
            spikes=record.spikes,
            events=record.events,
            histograms=record.histograms,
            unit_columns=unit_columns(config),
            observables=tuple(sampled_names(config)),
            observed=observables_of(config),
            sample_times=record.times,
            strobe=record.strobe,
            exponents=record.lyapunov or 0,
            equations=equations_of(config, rise, features) if features & {"rules", "variables"} else None,
            own_values=own_values,
            in_turn=coupling.in_turn,
        )


def make_plan(config: Config) -> Plan:
    keys = list(config.sweep)
    structural = [key for key in keys if not is_column(canonical(key), config)]
    if np.prod([len(config.sweep[key]) for key in structural]) > MOST_STRUCTURES:
        raise InputError(f"sweep: {', '.join(structural)} would need more than {MOST_STRUCTURES:,} different networks")
    grid = np.arange(config.points).reshape(config.sweep_shape)
    parts: list[Part] = []
    for places in itertools.product(*(range(len(config.sweep[key])) for key in structural)):
        fixed = dict(zip(structural, places, strict=True))
        points = np.ravel(grid[tuple(fixed.get(key, slice(None)) for key in keys)])
        indices = np.unravel_index(points, grid.shape) if keys else ()
        swept = {
            canonical(key): np.array(config.sweep[key], dtype=np.uint64 if key == "run.seed" else float)[index]
            for key, index in zip(keys, indices, strict=True)
            if key not in fixed
        }
        base = config.at({key: config.sweep[key][place] for key, place in fixed.items()}) if keys else config
        parts.extend(_parts(base, points, swept))
    return Plan(config, parts)
