"""A config's formulas, and the rules that tie them to its other keys."""

from collections.abc import Iterator
from typing import Any, get_args

import numpy as np

from gpusync.config.sections import Observable, Tables
from gpusync.config.unit import RISES
from gpusync.formulas.language import nearest
from gpusync.formulas.model import Model, Texts, read_model
from gpusync.formulas.observables import PRESETS, Observables
from gpusync.formulas.syntax import FormulaError

BUILT_IN_OBSERVABLES = get_args(Observable)
_TAKEN_IN_FILES = ("time", "offset", "sample", "boundary", "realization", "unit", "node")


def texts_of(config: Tables) -> Texts:
    unit = config.unit
    return Texts(
        tuple(config.parameters),
        tuple((name, variable.flow) for name, variable in config.variables.items()),
        unit.flow,
        unit.threshold if isinstance(unit.threshold, str) else None,
        unit.on_firing,
        config.coupling.on_pulse,
    )


def model_of(config: Tables) -> Model:
    return read_model(texts_of(config))


def has_formulas(config: Tables) -> bool:
    return bool(config.unit.flow or config.unit.on_firing or config.coupling.on_pulse or config.variables)


def quantities(config: Tables) -> dict[str, Any]:
    """The parameters and the variables' starts, by their keys."""
    starts = {f"variables.{name}.start": variable.start for name, variable in config.variables.items()}
    return {f"parameters.{name}": value for name, value in config.parameters.items()} | starts


def sampled_names(config: Tables) -> list[str]:
    """All observables, whether they are built in, variables or formulas."""
    return list(dict.fromkeys([*config.record.observables, *config.observables]))


def observables_of(config: Tables) -> Observables:
    """Those that are formulas, or presets of them."""
    presets = [name for name in PRESETS if name in config.record.observables and name not in config.variables]
    if not config.observables:
        return Observables(presets=tuple(presets))
    shared = [name for name, value in config.parameters.items() if isinstance(value, float)]
    by_unit = ["x", "drive", *["phase"] * (config.unit.flow is None), *config.variables]
    by_unit += [name for name in config.parameters if name not in shared]
    presets = [name for name in presets if name not in config.observables]
    return Observables(tuple(config.observables.items()), tuple(presets), ("t", *shared), tuple(by_unit))


def names_in_use(config: Tables) -> frozenset[str]:
    return model_of(config).names | observables_of(config).names


def unit_observables(config: Tables) -> list[str]:
    """The sampled observables that have a value for each unit: the state, and then the variables."""
    return [name for name in dict.fromkeys(["state", *config.variables]) if name in config.record.observables]


def most_exponents(config: Tables) -> int:
    """One for each value that changes: x, the variables, and those that depression and facilitation stand for."""
    presets = (config.coupling.release is not None) + bool(config.coupling.facilitation)
    return config.network.units * (1 + len(model_of(config).changing) + presets)


def uses_phase(config: Tables) -> bool:
    return bool({"phase_of", "state_at"} & set(model_of(config).operations))


def _values(config: Tables) -> Iterator[str]:
    for name in config.parameters.keys() & config.variables.keys():
        yield f"variables.{name}: is a parameter too"
    for key, value in quantities(config).items():
        if isinstance(value, np.ndarray) and value.size != config.network.units:
            yield f"{key}: has {value.size} values for {config.network.units} units"


def _observables(config: Tables) -> Iterator[str]:
    built_in = [name for name in BUILT_IN_OBSERVABLES if name != "resources" or config.coupling.release is not None]
    taken = [*built_in, *_TAKEN_IN_FILES, *["rate"] * ("firings" in config.record.observables)]
    for name in config.observables.keys() & {*taken, *config.variables}:
        yield f"observables.{name}: means something else in results, so give it another name"
    for name in config.record.observables:
        if name in config.variables and name in taken:
            yield f"record.observables: {name} means something else in results, so give the variable another name"
        elif name == "resources" and name not in (*built_in, *config.variables, *config.observables):
            yield "record.observables: resources has no meaning without coupling.release"
        elif name not in (known := [*built_in, *config.variables, *config.observables]):
            hint = nearest(name, known) or f"; there are {', '.join(known)}"
            yield f"record.observables: {name!r:.80} is no observable and no variable{hint}"


def _without_a_phase(config: Tables) -> Iterator[str]:
    needs_phase = {
        "initial.variable": config.initial.variable == "phase",
        "coupling.response": config.coupling.response in ("phase", "scaled_phase"),
        "record.observables": "order_parameter" in config.record.observables,
    }
    for key in (key for key, is_needed in needs_phase.items() if is_needed and config.unit.rise == "formula"):
        yield f'{key}: needs a phase, and a unit with rise = "formula" has none'


def _pulses(config: Tables) -> Iterator[str]:
    coupling = config.coupling
    if coupling.on_pulse is not None and coupling.response != "additive":
        yield "coupling.on_pulse: takes the place of coupling.response, so give only one of them"
    if coupling.on_pulse is not None and coupling.width:
        yield (
            "coupling.on_pulse: applies to instantaneous pulses, so it has no meaning with coupling.width; "
            "let the rule add to a variable that decays, and add that to the flow"
        )


def _variables_that_follow_x(config: Tables, model: Model) -> Iterator[str]:
    rise, drive, draws = config.unit.rise, config.unit.drive, config.disorder.drive
    lowest = draws.bounds()[0] if draws else np.min(1 if drive is None else drive)
    lowest += sum(min(np.min(table.drive), 0) for table in config.stimulus if table.kind == "drive")
    can_stall = rise == "log" and lowest < 0
    if RISES[rise].is_smooth and not can_stall:
        return
    when = " under a negative drive" * bool(can_stall)
    for name in (name for name in config.variables if name in model.flows and "x" in model.flows[name].names):
        yield (
            f"variables.{name}.flow: must be smooth between events, and x on a {rise} rise is not{when}; "
            'write the rise with rise = "formula"'
        )


def _tangents(config: Tables, model: Model) -> Iterator[str]:
    strength = model.on_firing.after("strength")
    varies = config.coupling.release is not None or strength.names & {"x", "t", *model.variables}
    is_built_in = config.coupling.response != "additive" or config.unit.rise == "quadratic"
    if config.record.lyapunov and varies and is_built_in and model.on_pulse is None:
        yield (
            "record.lyapunov: pulses whose strength varies need the response's derivative by their size; "
            "write the response as coupling.on_pulse"
        )


def problems(config: Tables) -> Iterator[str]:
    for rule in (_values, _observables, _without_a_phase, _pulses):
        yield from rule(config)
    try:
        model = model_of(config)
        names_in_use(config)  # This reads the observables too.
    except FormulaError as error:
        yield str(error)
        return
    yield from _variables_that_follow_x(config, model)
    yield from _tangents(config, model)
