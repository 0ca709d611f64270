"""The default choice of density bins."""

from numbers import Integral

import numpy as np
from scipy.special import ndtr, ndtri

from ..common.types import Array
from .record import MAX_BINS

DEFAULT_BINS = 8
NU_RANGE = 2.4
GALAXY_BINS = 5
GALAXY_NU = (-0.3, 1.8)  # the first and last inner edges, in Gaussianised density
MIN_CELLS_IN_BIN = 10
MIN_EMPTY_CELLS = 20
MIN_EMPTY_FRACTION = 0.005


def default_quantiles(n_bins: int) -> Array:
    """The share of cells below each inner edge, for bins of equal width in Gaussianised density.

    The bins divide |ν| < 2.4 evenly and the outer two run on to infinity. With 8 bins each tail
    holds 3.6 % of the cells: the extremes say most about σ8, but are the hardest to predict.
    """
    if not isinstance(n_bins, Integral) or not 2 <= n_bins <= MAX_BINS:
        raise ValueError(f"the number of density bins must be 2 to {MAX_BINS}; got {n_bins!r}")
    return ndtr(np.linspace(-NU_RANGE, NU_RANGE, n_bins + 1)[1:-1])


def edges_from_sample(ordered: Array, n_bins: int, *, separate_empty: bool = False) -> Array:
    """Inner edges near the default quantiles of the sorted densities `ordered`, in the same units.

    Each lies midway between two distinct values, so no cell sits on an edge, and each bin holds
    10 cells or more. Small grids and sparse counts may therefore get fewer than `n_bins` bins.
    With `separate_empty` the lowest bin holds only the empty cells, if there are enough of them.
    """
    quantiles = default_quantiles(n_bins)
    if ordered[0] == ordered[-1]:
        raise ValueError("the density is the same in every cell")
    lowest, highest = MIN_CELLS_IN_BIN, ordered.size - MIN_CELLS_IN_BIN
    targets = (quantiles * ordered.size).clip(lowest, highest)
    # A cut is the number of cells below an edge. It cannot fall among equal values.
    ties = ordered[targets.astype(np.int64)]
    before, after = (np.searchsorted(ordered, ties, side) for side in ("left", "right"))
    go_up = (after <= highest) & ((after - targets < targets - before) | (before < lowest))
    candidates = np.unique(np.where(go_up, after, before)).tolist()

    empty = int(np.searchsorted(ordered, ordered.dtype.type(0), "right"))
    enough_empty = empty >= max(MIN_EMPTY_CELLS, MIN_EMPTY_FRACTION * ordered.size)
    if separate_empty and enough_empty and empty not in candidates:
        keep_from = int(len(candidates) == n_bins - 1)
        candidates = [empty, *candidates[keep_from:]]

    cuts = [0]
    for cut in candidates:
        if cuts[-1] + MIN_CELLS_IN_BIN <= cut <= highest:
            cuts.append(cut)
    if len(cuts) == 1:
        raise ValueError(
            f"too few cells differ in density to fill two bins with {MIN_CELLS_IN_BIN} each"
        )
    above = np.array(cuts[1:])
    return (ordered[above - 1].astype(float) + ordered[above]) / 2


def galaxy_count_edges(histogram: Array, n_bins: int) -> Array:
    """The smallest count in each bin but the first, from the number of cells with each count.

    The edges are evenly spaced in Gaussianised density, and the densest bin holds about 4 % of the
    cells. Sparse samples get fewer than `n_bins` bins.
    """
    default_quantiles(n_bins)
    below, total = np.cumsum(histogram), histogram.sum()
    allowed = np.flatnonzero((below >= MIN_CELLS_IN_BIN) & (below <= total - MIN_CELLS_IN_BIN))
    if not allowed.size:
        raise ValueError(
            f"too few cells differ in density to fill two bins with {MIN_CELLS_IN_BIN} each"
        )
    distance = np.abs(ndtri(below[allowed, None] / total) - np.linspace(*GALAXY_NU, n_bins - 1))
    return np.unique(allowed[distance.argmin(axis=0)]) + 1
