"""The mean weight of the galaxies, or of the randoms, in each direction."""

import numpy as np

from ..._typing import Array
from .healpix import nside_holding, nside_of, resampled, summed

IN_PIXEL = 8  # objects, for the finest mean


def mean_weights(counts: Array, sums: Array, *, noisy: bool) -> Array:
    """Over the mean of all, in each half of the objects. The arguments are maps of both halves.

    The mean is refined from large pixels to small, and an empty pixel keeps its parent's. If the
    weights are `noisy`, each refinement is scaled by the share of it that is signal: a Wiener
    filter. Weights that vary at random then give an even map, and a real pattern is kept.
    """
    nside, finest = nside_of(counts), nside_holding(counts.sum(axis=0), IN_PIXEL)
    counts, sums = summed(counts, finest), summed(sums, finest) * counts.sum() / sums.sum()
    found = parent = np.ones((2, 12))
    for level in range(finest.bit_length()):
        number = summed(counts, 2**level)
        found, parent = resampled(found, 2**level), resampled(parent, 2**level)
        mean = np.where(number > 0, summed(sums, 2**level) / number.clip(1), parent)
        found = found + (mean - parent) * (_signal_share(mean - parent, number) if noisy else 1)
        parent = mean
    return resampled(found.clip(min=0.05 * noisy).astype("f4"), nside)


def _signal_share(steps: Array, number: Array) -> Array:
    """The halves share the signal, and differ by the noise."""
    both = number.min(axis=0) > 0
    if not both.any():
        return np.zeros(1)
    (first, second), information = steps[:, both], 1 / np.sum(1 / number[:, both], axis=0)
    signal = max(np.average(first * second, weights=information), 0)
    noise = np.mean((first - second) ** 2 * information)  # the variance of one object's weight
    total = signal * number.sum(axis=0)
    return total / (total + noise + 1e-30)
