"""Picks the cheapest exact method for a config's formulas.

A flow that matches a built-in rise takes that rise. Rules that only scale a sender's pulses need only hooks, so every
storage keeps them. All else needs the stepped storage.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpusync.arrays import Array
from gpusync.config import Config
from gpusync.config.distribution import Distribution
from gpusync.config.fields import LARGEST
from gpusync.config.formulas import model_of, observables_of, quantities
from gpusync.errors import InputError
from gpusync.formulas.calculus import at_zero, derivative, is_linear_in, value_of
from gpusync.formulas.nodes import ZERO, Node, named
from gpusync.formulas.system import Relaxation, System

_WIDEST_TIME_SCALE = 2.0**30


def quantity_columns(config: Config, swept: Mapping[str, Array], count: int) -> dict[str, Array]:
    """The parameters and the variables' starts that all units share."""
    shared = {key: value for key, value in quantities(config).items() if isinstance(value, float)}
    return {key: swept[key] if key in swept else np.full(count, value) for key, value in shared.items()}


def _by_name(columns: Mapping[str, Any]) -> dict[str, Any]:
    return {key.split(".")[1]: value for key, value in columns.items()}


def leaky_form(config: Config) -> Relaxation | None:
    """The drive and the leak of a flow that a leaky unit has, if the threshold is 1."""
    model, unit = model_of(config), config.unit
    if unit.rise != "formula" or model.threshold or unit.retain or "unit.retain" in config.sweep:
        return None
    if not (is_linear_in(flow := model.flows["x"], "x") and flow.is_arithmetic):
        return None
    form = Relaxation(at_zero(flow, "x"), -derivative(flow, "x"))
    shared = {name for name, value in config.parameters.items() if isinstance(value, float)}
    if not form.rate.names <= shared:
        return None
    if form.gain is named("drive"):
        return form
    # The rise's drive is then not the config's. So that must be one number, which no other formula reads.
    varies = np.ndim(unit.drive) or config.disorder.drive or any(table.kind == "drive" for table in config.stimulus)
    is_read = any("drive" in node.names for node in model.roots() if node is not flow)
    is_read |= "drive" in observables_of(config).names
    return form if form.gain.names <= {*shared, "drive"} and not (varies or is_read) else None


def with_built_in_rise(config: Config, swept: Mapping[str, Array], count: int) -> tuple[Config, Mapping[str, Array]]:
    """The config with a leaky rise in place of a flow that matches one, and the columns of that rise."""
    unit = config.unit
    if unit.threshold not in (None, 1) or not (form := leaky_form(config)):
        return config, swept
    drive = swept.get("unit.drive", np.full(count, unit.drive if isinstance(unit.drive, float) else 1.0))
    given = _by_name(quantity_columns(config, swept, count)) | {"drive": drive}
    gain, leak = (np.full(count, value_of(node, given)) for node in form)
    if not (np.abs([gain, leak]) <= LARGEST).all():
        raise InputError(f"unit.flow: its coefficients must be finite and at most {LARGEST:g} in size")
    columns = {"unit.drive": gain, "unit.leak": leak} | ({} if form.gain is named("drive") else {"given_drive": drive})
    leaky = unit.model_copy(update={"rise": "leaky", "leak": float(leak[0])})
    return config.model_copy(update={"unit": leaky}), {**swept, **columns}


def key_that_needs_steps(config: Config) -> str | None:
    """The first key that rules hooks out, whatever its numbers."""
    model, coupling = model_of(config), config.coupling
    flows = {name: flow for name, flow in model.flows.items() if name != "x"}
    results = dict(model.on_firing.results)
    if config.unit.flow is not None and results.get("x") is ZERO:
        del results["x"]
    is_plain = {name: name in System(flows).relaxing and "drive" not in flow.names for name, flow in flows.items()}
    reads_unit = any({"x", "drive"} & node.names for node in results.values())
    found = {
        "unit.flow": config.unit.rise == "formula",
        "coupling.on_pulse": model.on_pulse is not None,
        "coupling.in_turn": coupling.in_turn,
        **{f"variables.{name}.flow": not is_plain[name] for name in flows},
        "unit.on_firing": "x" in results or reads_unit or model.on_firing.draws,
        # Hooks see only the firings that send pulses, and a pulse of strength 0 would wake a unit that waits.
        "coupling.chain": results and not coupling.chain,
        "coupling.trigger": results and coupling.trigger != "all",
        "record.lyapunov": config.record.lyapunov and (results or flows or coupling.release is not None),
    }
    return next((key for key, needs_steps in found.items() if needs_steps), None)


def _typical(value: Any) -> float:
    if isinstance(value, Distribution):
        return value.typical_size if value.distribution == "lorentzian" else value.mean or sum(value.bounds()) / 2
    return float(np.min(value) + np.max(value)) / 2


def formula_rate(config: Config, numbers: Mapping[str, Array]) -> Array:
    """How fast x changes, to a power of two. It is the slower of two estimates, at the start and after a reset."""
    model, start = model_of(config), config.initial.scaled_values()
    given = _by_name({key: numbers.get(key, _typical(value)) for key, value in quantities(config).items()})
    drive = config.disorder.drive or (config.unit.drive if np.ndim(config.unit.drive) else None)
    given |= {"drive": numbers["drive"] if drive is None else _typical(drive), "t": 0.0}
    given["x"] = (numbers["low"] + numbers["high"]) / 2 if start is None else _typical(start)
    given |= {f"draw {k}": 0.5 for k in range(len(model.on_firing.draws))}
    threshold = value_of(model.threshold, given) if model.threshold else numbers["threshold"]
    reset: Node = model.on_firing.results.get("x", ZERO)
    states = [given["x"], value_of(reset, given | {"x": threshold})]
    span = np.maximum(np.abs(threshold), np.maximum(*map(np.abs, states)))
    flow, rate = model.flows["x"], np.full(len(numbers["drive"]), np.inf)
    with np.errstate(all="ignore"):
        for x in states:
            speed, slope = (np.abs(value_of(node, given | {"x": x})) for node in (flow, derivative(flow, "x")))
            own = np.fmax(speed / span, slope)
            rate = np.fmin(rate, np.where(own > 0, own, np.inf))
    rate = np.clip(np.where(rate < np.inf, rate, 1), 1 / _WIDEST_TIME_SCALE, _WIDEST_TIME_SCALE)
    return np.ldexp(0.5, np.frexp(1.2345 * rate)[1])  # The odd factor keeps round rates off the edge of a power of two.
