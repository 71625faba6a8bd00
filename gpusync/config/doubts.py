"""Warnings about keys that are accepted, but have no effect in this config, or not the one that they seem to have."""

import itertools
from collections.abc import Iterator

import numpy as np

from gpusync.config.fields import Section
from gpusync.config.formulas import model_of, names_in_use
from gpusync.config.noise import sources_of
from gpusync.config.paths import canonical
from gpusync.config.schema import Config
from gpusync.config.unit import RISES


def _is_set(config: Config, key: str) -> bool:
    table, name = key.split(".")
    section: Section = getattr(config, table)
    return key in config.sweep or getattr(section, name) != type(section).model_fields[name].default


def _idle_keys(config: Config) -> Iterator[str]:
    network, unit, coupling, run = config.network, config.unit, config.coupling, config.run

    def always(key: str, holds: object) -> bool:
        return bool(holds) and not any(name.startswith(key) for name in config.sweep)

    has_currents = always("coupling.width", coupling.width)
    has_noise = bool(sources_of(config.noise))
    has_kicks = has_noise or any(table.kind == "kick" for table in config.stimulus)
    is_delayed = np.all(coupling.delay) and not network.edges_with_own("delay")
    reasons = {
        "coupling.weight": network.all_edges_have_own("weight")
        and "every edge has its own weight; coupling.total scales them",
        "coupling.delay": network.all_edges_have_own("delay") and "every edge has its own delay",
        "coupling.absorb": (has_currents or always("coupling.delay", is_delayed))
        and "it applies only to instantaneous pulses without a delay",
        "unit.floor": has_currents and not has_noise and "it concerns instantaneous pulses",
        "unit.reset_width": always("unit.reset_tail", not unit.reset_tail) and "unit.reset_tail is 0",
    }
    for name in ("tolerance", "window", "longest_cycle"):
        has_use = run.stop == "locked" or (run.stop == "periodic" and name != "longest_cycle")
        hint = "; run.spread lets firings lie apart" * ((run.stop, name) == ("synchrony", "tolerance"))
        reasons[f"run.{name}"] = not has_use and f'run.stop is "{run.stop}"{hint}'
    reasons["run.spread"] = reasons["run.rounds"] = run.stop != "synchrony" and f'run.stop is "{run.stop}"'
    for key in ("unit.retain", "coupling.transfer"):
        reasons[key] = RISES[unit.rise].states[1] == 1 and f"a {unit.rise} unit never passes the threshold"
    reasons["coupling.in_turn"] = has_currents and not has_kicks and "it concerns instantaneous pulses"
    for key, reason in reasons.items():
        if reason and _is_set(config, key):
            yield f"{key}: has no effect, since {reason}"
    for place in (place for place, table in enumerate(config.stimulus) if table.kind == "noise" and not has_noise):
        yield f"stimulus.{place}.noise: has no effect, since it is a factor on the rates of [noise], and there is none"


def _idle_beside_formulas(config: Config) -> Iterator[str]:
    model, unit, used = model_of(config), config.unit, names_in_use(config)
    for name in (name for name in config.parameters if name not in used):
        yield f"parameters.{name}: has no effect, since no formula uses it"
    if unit.rise == "formula" and "drive" not in used:
        steps = any(table.kind == "drive" for table in config.stimulus)
        keys = {"unit.drive": unit.drive is not None, "disorder.drive": config.disorder.drive, "stimulus.drive": steps}
        yield from (f"{key}: has no effect, since no formula uses drive" for key, is_set in keys.items() if is_set)
    for key in ("unit.retain", "unit.reset_tail"):
        if "x" in model.on_firing.results and _is_set(config, key):
            yield f"{key}: has no effect, since unit.on_firing sets x"
    if any(rule.draws for rule in model.rules) and config.run.stop in ("locked", "periodic"):
        yield f'run.stop: rules that draw at random leave no lasting cycle for "{config.run.stop}" to find'


def _values(config: Config, key: str) -> set[float]:
    table, name = key.split(".")
    return set(config.sweep.get(key, [getattr(getattr(config, table), name)])) - {None}


def _rounded_shares(config: Config) -> Iterator[str]:
    """Warns where a share of a small number is rounded noticeably to a whole number."""
    for key, things in (("network.size", "units"), ("network.in_degree", "links onto each unit")):
        for share, count in itertools.product(_values(config, "network.inhibitory"), _values(config, key)):
            if abs(round(share * count) - share * count) > 0.1 * min(share, 1 - share) * count:
                effect = "has no effect" if not round(share * count) else "is not kept"
                remedy = "; out_degree and probability keep the share on average" * (key != "network.size")
                yield (
                    f"network.inhibitory: {effect}, since {share:g} of {count} {things} rounds to "
                    f"{round(share * count)}{remedy}"
                )
                return
    for share, size in itertools.product(_values(config, "network.shortcuts"), _values(config, "network.size")):
        if share and not round(share * size):
            yield f"network.shortcuts: has no effect, since {share:g} for each of {size} units rounds to none"
            return


def _cycles_by_chance(config: Config) -> Iterator[str]:
    is_noisy = any(
        np.any(config.sweep.get(f"{key}.rate", source.rate))
        and (source.draws or np.any(config.sweep.get(f"{key}.weight", source.weight)))
        for key, source in sources_of(config.noise).items()
    )
    is_lossy = any(0 < chance < 1 for chance in _values(config, "coupling.probability"))
    if config.run.stop in ("locked", "periodic") and (is_noisy or is_lossy):
        cause, events = ("noise", "kicks") if is_noisy else ("lost pulses", "losses")
        yield (
            f'run.stop: a network with {cause} has no lasting cycle, so "{config.run.stop}" finds only one that lasts '
            f'between two {events}; run.window asks for a longer one, and stop = "time" with record.units measures '
            "how regular the firing is"
        )


def _late_stimuli(config: Config) -> Iterator[str]:
    end, swept = max(_values(config, "run.max_time")), set(map(canonical, config.sweep))
    is_tested = config.run.stop != "time"
    for place, table in enumerate(config.stimulus):
        if table.times[0] > end and table.times.min() > end and f"stimulus.{place}.times.0" not in swept:
            yield f"stimulus.{place}.times: has no effect, since all lie after run.max_time"
        if is_tested and table.period is None and table.times.max() > end:
            yield f"stimulus.{place}.times: run.stop is never tested, since the last lies after run.max_time"


def _phases_missing(config: Config) -> Iterator[str]:
    """The order parameter needs a unit that fires by itself, since the phase is the time along its free rise."""
    if "order_parameter" not in config.record.observables or config.unit.rise not in ("leaky", "quadratic"):
        return
    draws, drive = config.disorder.drive, config.unit.drive
    drives = {draws.bounds()[1]} if draws else {np.max(drive)} if np.ndim(drive) else _values(config, "unit.drive")
    least = max(map(RISES[config.unit.rise].least_drive, _values(config, "unit.leak") or [0]))
    if drives and min(drives) <= least:
        where = " at some sweep points" * bool({"unit.drive", "unit.leak"} & set(config.sweep))
        unless = " unless a stimulus raises it" * any(table.kind == "drive" for table in config.stimulus)
        yield (
            f"record.observables: order_parameter will be NaN{where}, since a {config.unit.rise} unit has a phase only "
            f"if it fires by itself, and no drive is above {least:g}{unless}; record.spikes or the observable "
            '"firings" shows how such units fire together'
        )


def doubts(config: Config) -> Iterator[str]:
    checks = (_idle_keys, _idle_beside_formulas, _rounded_shares, _cycles_by_chance, _late_stimuli, _phases_missing)
    return (doubt for check in checks for doubt in check(config))
