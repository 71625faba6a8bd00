"""Lyapunov spectra over an ensemble, and what follows from them."""

from dataclasses import dataclass

import numpy as np

from gpusync.arrays import Array
from gpusync.store.reader import Reader, file_of
from gpusync.store.reading import BLOCK_VALUES


@dataclass(frozen=True)
class Spectrum:
    """Over the sweep. Errors are standard errors over the realizations that count."""

    exponents: Array  # with a last axis, from the largest down
    errors: Array
    entropy_rate: Array  # the sum of the positive exponents; NaN if the last is positive too
    entropy_error: Array
    dimension: Array  # of Kaplan and Yorke; NaN if the sum of all is positive
    dimension_error: Array
    realizations: Array  # that reached max_time
    ties: Array  # instants at which no derivative need exist


def _mean_and_error(values: Array, counts: Array) -> tuple[Array, Array]:
    """Along the second axis, over the realizations that count."""
    number = counts.sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.where(counts, values, 0).sum(axis=1) / number
        squares = np.where(counts, (values - mean[:, None]) ** 2, 0).sum(axis=1)
        return mean, np.sqrt(squares / (number - 1) / number)


def kaplan_yorke(exponents: Array) -> Array:
    """Where the sum of the first ones, joined by straight lines, falls below 0."""
    sums = np.cumsum(exponents, axis=-1)
    kept = (sums >= 0).sum(axis=-1, keepdims=True)
    last = np.minimum(kept, exponents.shape[-1] - 1)
    before = np.take_along_axis(np.pad(sums, [(0, 0)] * (sums.ndim - 1) + [(1, 0)]), last, -1)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(kept > last, np.nan, kept - before / np.take_along_axis(exponents, last, -1))[..., 0]


def _of_points(exponents: Array, ties: Array, is_whole: bool) -> list[Array]:
    counts = ~np.isnan(exponents[..., 0])
    entropy = np.where((exponents[..., -1] <= 0) | is_whole, np.maximum(exponents, 0).sum(axis=-1), np.nan)
    figures = [*_mean_and_error(exponents, counts[..., None]), *_mean_and_error(entropy, counts)]
    return [
        *figures,
        *_mean_and_error(kaplan_yorke(exponents), counts),
        counts.sum(axis=1),
        (ties * counts).sum(axis=1),
    ]


def lyapunov(results: Reader) -> Spectrum:
    """The spectrum of record.lyapunov at each sweep point, with the entropy rate and the Kaplan-Yorke dimension."""
    results.read("lyapunov", slice(0, 0))  # says so if it was not recorded
    config, file, blocks = results.config, file_of(results), []
    count, length = config.run.realizations, config.record.lyapunov or 1
    step = max(1, BLOCK_VALUES // (count * length))
    for first in range(0, config.points, step):
        span = first * count, min(first + step, config.points) * count
        exponents, ties = file.flat("lyapunov", *span), file.flat("lyapunov_ties", *span)
        blocks.append(
            _of_points(exponents.reshape(-1, count, length), ties.reshape(-1, count), length == config.network.units)
        )
    columns = (np.concatenate(each) for each in zip(*blocks, strict=True))
    return Spectrum(*(column.reshape(config.sweep_shape + column.shape[1:]) for column in columns))
