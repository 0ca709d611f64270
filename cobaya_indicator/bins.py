"""The default choice of density bins."""

from numbers import Integral

import numpy as np
from scipy.special import ndtr

from ._typing import Array
from .measurement import MAX_BINS

DEFAULT_BINS = 8
NU_RANGE = 2.4


def default_quantiles(n_bins: int) -> Array:
    """The share of cells below each inner edge, for bins of equal width in Gaussianised density.

    The bins divide |ν| < 2.4 evenly and the outer two run on to infinity. With 8 bins each tail
    holds 3.6 % of the cells: the extremes say most about σ8, but are the hardest to predict.
    """
    if not isinstance(n_bins, Integral) or not 2 <= n_bins <= MAX_BINS:
        raise ValueError(f"the number of density bins must be 2 to {MAX_BINS}; got {n_bins!r}")
    return ndtr(np.linspace(-NU_RANGE, NU_RANGE, n_bins + 1)[1:-1])


def edges_from_sample(densities: Array, n_bins: int) -> Array:
    """Inner edges near the default quantiles of `densities`, in the same units.

    Each lies midway between two distinct values, so no cell sits on an edge and no bin is empty.
    Sparse counts have few distinct values and may give fewer bins. Empty cells get a bin of
    their own when they are as common as the lowest quantile.
    """
    values, repeats = np.unique(densities, return_counts=True)
    if len(values) < 2:
        raise ValueError("the density is the same in every cell")
    below = np.cumsum(repeats[:-1]) / densities.size
    targets = default_quantiles(n_bins)
    above = np.searchsorted(below, targets).clip(max=len(below) - 1)
    under = (above - 1).clip(min=0)
    nearest = np.where(
        np.abs(below[under] / targets - 1) < np.abs(below[above] / targets - 1), under, above
    )
    gaps = np.unique(nearest)
    return (values[gaps].astype(float) + values[gaps + 1]) / 2
