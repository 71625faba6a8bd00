"""Lyapunov spectra over an ensemble, and what follows from them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpusync.analysis.caveats import missing_exponents, over_sweep
from gpusync.arrays import Array
from gpusync.config import Config
from gpusync.config.formulas import most_exponents
from gpusync.config.unit import RISES
from gpusync.errors import warn
from gpusync.plan import make_plan
from gpusync.store.reader import Reader, file_of
from gpusync.store.reading import BLOCK_VALUES

_WIDEST_RATIO = 1e4  # stands for the ratio of fastest to slowest speed where that has no bound


@dataclass(frozen=True)
class Spectrum:
    """Lyapunov spectra over the sweep. Errors are standard errors over the realizations that reached max_time."""

    exponents: Array  # The last axis lists them from the largest down.
    errors: Array
    entropy_rate: Array  # the sum of the positive exponents; NaN if the last is positive too
    entropy_error: Array
    dimension: Array  # of Kaplan and Yorke; NaN if the sum of all is positive
    dimension_error: Array
    realizations: Array  # how many reached max_time, and so count
    ties: Array  # the number of instants at which a tie may leave the derivative undefined


def _mean_and_error(values: Array, counts: Array) -> tuple[Array, Array]:
    """The mean and its error along the second axis, over the realizations that `counts` marks."""
    number = counts.sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.where(counts, values, 0).sum(axis=1) / number
        squares = np.where(counts, (values - mean[:, None]) ** 2, 0).sum(axis=1)
        return mean, np.sqrt(squares / (number - 1) / number)


def kaplan_yorke(exponents: Array) -> Array:
    """The Kaplan-Yorke dimension: where the running sum of the exponents, interpolated linearly, falls below 0."""
    sums = np.cumsum(exponents, axis=-1)
    kept = (sums >= 0).sum(axis=-1, keepdims=True)
    last = np.minimum(kept, exponents.shape[-1] - 1)
    before = np.take_along_axis(np.pad(sums, [(0, 0)] * (sums.ndim - 1) + [(1, 0)]), last, -1)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(kept > last, np.nan, kept - before / np.take_along_axis(exponents, last, -1))[..., 0]


def _errors_of_the_shift(config: Config) -> Array:
    """The most that a shift in time can seem to grow at each point, as a logarithm. NaN for a forced network.

    The tangent vector of such a shift is the network's velocity. It has no trend, but its length varies with time.
    """
    errors = np.zeros(config.points)
    for part in make_plan(config).parts:
        numbers, curve = part.numbers, RISES[part.rise]
        shape = numbers["shape"] if part.rise_curve is None else part.rise_curve
        speeds = np.array([curve.speeds(numbers[drive], shape) for drive in ("lowest_drive", "highest_drive")])
        slowest, fastest = speeds.min(axis=(0, 1)), np.abs(speeds).max(axis=(0, 1))
        # That vector also has a 1 for each pulse in flight and each refractory unit, and the rates of the currents.
        has_lags = (numbers["lag_lifetime"] > 1e-6 * numbers["time_scale"]) | (numbers["refractory"] > 0)
        width = np.where(numbers["width"] > 0, numbers["width"], np.inf)
        fastest = np.max([fastest, has_lags, *(numbers["incoming"] / width**power for power in (1, 2))], axis=0)
        slowest = np.where(numbers["refractory"] > 0, np.minimum(slowest, 1), slowest)
        ratio = np.clip(fastest / np.maximum(slowest, 1e-100), 1, _WIDEST_RATIO)
        ratio = np.where(part.stepped, _WIDEST_RATIO, ratio)
        repeats = part.stimuli is not None and part.stimuli.periods.fixed.any()
        is_forced = part.noisy | repeats | (numbers["last_stimulus"] > numbers["after"])
        is_forced |= part.equations is not None and part.equations.is_forced
        errors[part.points] = np.where(is_forced, np.nan, 1 + np.log(ratio))
    return errors


def _resolved(growths: Array, shift_error: Array) -> Array:
    """The logarithms of the vectors' growths, with 0 for those that cannot be told from 0.

    Otherwise the sign of an error would decide whether a cycle has the dimension 0 or 1, and whether it is chaotic.
    """
    is_small = np.abs(growths) < 1
    # The first growth that lies within this error is taken for the shift in time, unless chaos makes it plain.
    is_unproven = growths < shift_error[:, None, None]
    is_unproven &= is_unproven[..., :1] | ~is_small.any(axis=-1, keepdims=True)
    is_shift = is_unproven & (np.cumsum(is_unproven, axis=-1) == 1)
    # The largest exponent of a network that fires unforced is never negative.
    is_largest = (np.arange(growths.shape[-1]) == 0) & np.isfinite(growths)
    is_shift &= is_largest | (growths > -shift_error[:, None, None])
    return np.where(is_shift | (is_unproven & (growths > 0)) | is_small, 0, growths)


def _of_points(exponents: Array, ties: Array, is_whole: bool, span: Array, shift_error: Array) -> list[Array]:
    counts = ~np.isnan(exponents[..., 0])
    resolved = np.where(_resolved(exponents * span[:, None, None], shift_error) == 0, 0, exponents)
    entropy = np.where((resolved[..., -1] <= 0) | is_whole, np.maximum(resolved, 0).sum(axis=-1), np.nan)
    figures = [*_mean_and_error(exponents, counts[..., None]), *_mean_and_error(entropy, counts)]
    return [
        *figures,
        *_mean_and_error(kaplan_yorke(resolved), counts),
        counts.sum(axis=1),
        (ties * counts).sum(axis=1),
    ]


def _blocks(results: Reader) -> Iterator[tuple[slice, Array, Array]]:
    """Some sweep points at a time, with their exponents and ties by point and realization."""
    config, file = results.config, file_of(results)
    count, length = config.run.realizations, config.record.lyapunov or 1
    step = max(1, BLOCK_VALUES // (count * length))
    for first in range(0, config.points, step):
        rows = first * count, min(first + step, config.points) * count
        exponents, ties = file.flat("lyapunov", *rows), file.flat("lyapunov_ties", *rows)
        yield slice(first, first + step), exponents.reshape(-1, count, length), ties.reshape(-1, count)


def largest_exponents(results: Reader) -> tuple[Array, Array]:
    """The mean and its error at each sweep point, in C order."""
    largest = (exponents[..., 0] for _, exponents, _ in _blocks(results))
    mean, error = np.concatenate([_mean_and_error(each, ~np.isnan(each)) for each in largest], axis=1)
    return mean, error


def _spans(config: Config) -> Array:
    return over_sweep(config, "run.max_time") - over_sweep(config, "record.after")


def unresolved(config: Config, largest: Array) -> Iterator[str]:
    """Warns where the largest exponent may be 0.

    A cycle's exponent has much the same error in all realizations, so the standard error does not show it.
    """
    bounds = np.fmax(_errors_of_the_shift(config), 1) / _spans(config)
    if (are_small := np.abs(largest) < bounds).any():
        yield (
            f"an exponent within {bounds[are_small].max():.2g} of 0 cannot be told from 0 in the time from "
            "record.after to run.max_time"
        )


def _caveats(results: Reader, found: Spectrum) -> Iterator[str]:
    yield from missing_exponents(results)
    count = results.config.record.lyapunov
    remedy = "; a larger record.lyapunov gives more" * (count != most_exponents(results.config))
    if np.isnan(found.entropy_rate[found.realizations > 0]).any():
        yield f"the entropy rate is NaN where the last of the {count} exponents is still positive{remedy}"
    if np.isnan(found.dimension[found.realizations > 0]).any():
        yield f"the dimension is NaN where the sum of the {count} exponents is not yet below 0{remedy}"


def spectrum_of(results: Reader) -> Spectrum:
    results.read("lyapunov", slice(0, 0))  # This raises a clear error if it was not recorded.
    config = results.config
    spans, errors = _spans(config), _errors_of_the_shift(config)
    is_whole = config.record.lyapunov == most_exponents(config)
    blocks = [_of_points(found, ties, is_whole, spans[at], errors[at]) for at, found, ties in _blocks(results)]
    columns = (np.concatenate(each) for each in zip(*blocks, strict=True))
    return Spectrum(*(column.reshape(config.sweep_shape + column.shape[1:]) for column in columns))


def lyapunov(results: Reader) -> Spectrum:
    """The spectrum of record.lyapunov at each sweep point, with the entropy rate and the Kaplan-Yorke dimension."""
    found = spectrum_of(results)
    for caveat in _caveats(results, found):
        warn(caveat)
    return found
