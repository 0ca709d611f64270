"""The mean weight of the galaxies, or of the randoms, in each direction."""

import numpy as np

from ...common.types import Array
from ...readers.sky.healpix import nside_holding, nside_of, resampled, summed

IN_PIXEL = 8  # objects, at least


def mean_weights(counts: Array, sums: Array, most_noise: float = np.inf) -> Array:
    """Over the mean of all, as two maps that differ by twice a sample of its noise.

    The arguments are maps of each half of the objects. Pixels are split while the rms of that
    noise stays below `most_noise`, and an empty one keeps its parent's mean.
    """
    nside, finest = nside_of(counts), nside_holding(counts.sum(axis=0), IN_PIXEL)
    counts, sums = summed(counts, finest), summed(sums, finest) * counts.sum() / sums.sum()
    mean, noise = np.ones(12), np.zeros(12)
    for level in range(finest.bit_length()):
        number, total = summed(counts, 2**level), summed(sums, 2**level)
        (first, second), both = total / number.clip(1), number.sum(axis=0)
        scatter = (first - second) * np.sqrt(number.prod(axis=0)) / both.clip(1)
        if np.average(scatter**2, weights=both) > most_noise**2:
            break
        mean = np.where(both > 0, total.sum(axis=0) / both.clip(1), resampled(mean, 2**level))
        noise = scatter.clip(-mean, mean)
    return resampled(np.array([mean + noise, mean - noise], "f4"), nside)
