"""Keys that people bring from other simulators, and what to write here in their place."""

from gpusync.inputs.table import squashed

RESCALE = 'rescale x so that the reset is 0 and the threshold 1, as "From millivolts" in docs/models.md shows'
_FIXED_LEVELS = (
    f'units fire at 1 and reset to 0, so {RESCALE}; or take rise = "formula", with unit.threshold and unit.on_firing'
)
_OF_THE_MODEL = {
    "reset vreset vr xreset threshold vthreshold vthresh vth vt theta": _FIXED_LEVELS,
    "rest vrest el": f"a leaky unit rests at unit.drive / unit.leak, once you {RESCALE}",
    "period frequency omega": "unit.drive sets the natural frequency, and is 1 / period for a linear unit",
    "tau taum timeconstant": "unit.leak is 1 / tau of a leaky unit, and coupling.width the time constant of a pulse",
    "strength epsilon": "coupling.weight is the size of a pulse, and coupling.total that of all pulses onto a unit",
    "dt timestep": "there is no time step, and record.times says when to take samples",
}
_REMEDIES = {word: remedy for words, remedy in _OF_THE_MODEL.items() for word in words.split()}


def remedy_for(place: list[str]) -> str:
    """Advice on an unknown key.

    There is none within a stimulus or a distribution, where the words mean other things.
    """
    return _REMEDIES.get(squashed(place[-1]), "") if len(place) <= 2 else ""


def may_mean(table: str, key: str) -> bool:
    """Whether a key of another table is worth suggesting for the unknown one of the same name."""
    other, name = key.split(".")
    return other != "stimulus" or name in ("kick", "gain") or not table
