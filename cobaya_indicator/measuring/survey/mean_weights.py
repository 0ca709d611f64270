"""The mean weight of the galaxies, or of the randoms, in each direction.

It is not smoothed. Dividing the expected count by a pixel's own mean gives the modes across the
line of sight the power of the weighted catalogue, which lost fibres would otherwise lower.
"""

import numpy as np

from ..._typing import Array
from .healpix import nside_holding, nside_of, resampled, summed

IN_PIXEL = 8  # objects, at least
MOST_NOISE = 0.9


def mean_weights(counts: Array, sums: Array) -> Array:
    """Over the mean of all, as two maps that differ by twice a sample of its noise.

    The arguments are maps of each half of the objects. An empty pixel keeps its parent's mean.
    """
    nside, finest = nside_of(counts), nside_holding(counts.sum(axis=0), IN_PIXEL)
    counts, sums = summed(counts, finest), summed(sums, finest) * counts.sum() / sums.sum()
    mean = np.ones(12)
    for level in range(finest.bit_length()):
        number, total = (summed(x.sum(axis=0), 2**level) for x in (counts, sums))
        mean = np.where(number > 0, total / number.clip(1), resampled(mean, 2**level))
    first, second = sums / counts.clip(1)
    noise = (first - second) * np.sqrt(counts.prod(axis=0)) / total.clip(1e-30)
    noise = noise.clip(-MOST_NOISE, MOST_NOISE)
    return resampled(np.array([mean * (1 + noise), mean * (1 - noise)], "f4"), nside)


def reciprocal(halves: Array) -> Array:
    """One over `mean_weights`, without the bias that its noise would give to sparse pixels."""
    return halves[::-1] / np.mean(halves**2, axis=0)
