"""Faults of earlier releases that may have left wrong results in a file. docs/format.md lists them."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from gpusync.config import Config
from gpusync.config.paths import canonical
from gpusync.config.refusals import refusals
from gpusync.plan import Part, make_plan
from gpusync.plan.numbers import is_column
from gpusync.plan.stimuli import rounded_up

LAST_FLAWED_ARITHMETIC = 3


def _as_it_was_bounded(config: Config) -> Config:
    """A config that gets the engine which those releases chose.

    They chose as if each kick and gain acted on all units, and each kick were as large as the largest.
    """
    sizes = [table.kick for table in config.stimulus if table.kind == "kick"]
    sizes += [axis for key, axis in config.sweep.items() if key.endswith(".kick")]
    largest = min(float(rounded_up(max((np.abs(each).max() for each in sizes), default=0))), 1e9)
    changes: dict[str, dict[str, Any]] = {
        "kick": {"kick": largest, "units": None},
        "gain": {"units": None},
        "drive": {},
    }
    tables = tuple(table.model_copy(update=changes[table.kind]) for table in config.stimulus)
    sweep = {key: axis for key, axis in config.sweep.items() if ".kick" not in key}
    return config.model_copy(update={"stimulus": tables, "sweep": sweep})


def _has_a_far_stimulus(part: Part) -> bool:
    """Whether a stimulus comes after the time at which the clock of keyed units is first set back."""
    assert part.stimuli
    numbers = part.numbers
    times = part.stimuli.times.at(numbers["stimulus_swept"])
    last = np.minimum(np.inf if part.stimuli.periods.fixed.any() else times.max(axis=1), numbers["max_time"])
    pace = np.maximum((numbers["highest_drive"] - numbers["leak"]) / 3, np.abs(numbers["leak"]) / 1.375)
    return bool((last * pace > 1).any())


def _may_stimulate_early(config: Config) -> bool:
    if not config.stimulus or config.unit.rise not in ("linear", "leaky") or config.disorder.drive:
        return False  # This spares making a plan.
    parts = make_plan(_as_it_was_bounded(config)).parts
    return any(part.engine == "keyed" and _has_a_far_stimulus(part) for part in parts)


def _flaws(config: Config, backends: set[str], any_fell_silent: Callable[[], bool]) -> Iterator[str]:
    if backends - {"numpy"} and _may_stimulate_early(config):
        yield "a stimulus could act long before its time"
    if any(table.period and table.kind != "gain" for table in config.stimulus) and any_fell_silent():
        yield "realizations were ended as silent, though a repeating stimulus might have woken them"
    has_spread = config.run.stop == "synchrony" and (config.run.spread or "run.spread" in config.sweep)
    if "numpy" in backends and config.stimulus and has_spread:
        yield "a realization could converge at the last stimulus, where no unit fired"
    for key in config.sweep:
        if key != canonical(key) and ".times." not in key and is_column(canonical(key), config):
            yield f"the key {key} was not swept, so all its points have its first value"
    yield from (f"it accepted a model that it could not run ({refusal})" for refusal in refusals(config))


def flaws(config: Config, arithmetic: int, backend: str, any_fell_silent: Callable[[], bool]) -> str:
    """What may be wrong with rows of this arithmetic and these back ends, as the end of a sentence, or nothing."""
    if arithmetic > LAST_FLAWED_ARITHMETIC:
        return ""
    found = "; ".join(_flaws(config, set(backend.split("+")), any_fell_silent))
    return found and f"in the gpusync that computed it, {found}"


def advice_to_rerun(name: object, flaws: str) -> str:
    return (
        f"{name} may hold wrong results: {flaws}. Run it again, as gpusync.run(gpusync.load(path).config) does, "
        "or with `gpusync run CONFIG --overwrite`."
    )
