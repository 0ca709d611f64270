"""The δ edges of a measurement: the default ones, or those of another measurement."""

import math
from dataclasses import replace

import numpy as np

from ..common.log import MeasurementLog
from ..common.types import Array
from ..measurement import Setup
from ..measurement.bins import DEFAULT_BINS, GALAXY_BINS, edges_from_sample, galaxy_count_edges

ALIKE_COUNTS = 0.05  # mean counts that differ by less are those of one kind of sample

log = MeasurementLog(__name__)


def default_edges(ordered: Array, mean: float, bins: int | None, setup: Setup) -> Array:
    """Inner edges for the sorted densities of a grid. Those of counts lie halfway between two.

    `mean` is the density at δ = 0. The set-up's own edges are not used.
    """
    count = setup.mean_count or 1
    if setup.line_of_sight:
        return galaxy_edges(_histogram(ordered, mean / count), bins, setup)
    bins = DEFAULT_BINS if bins is None else bins
    ratios = edges_from_sample(ordered, bins, separate_empty=setup.discreteness == "poisson") / mean
    if setup.whole_counts:
        ratios = np.unique(np.ceil(ratios * count - 1e-6).clip(min=1) - 0.5) / count
    return _reported(ratios - 1, bins)


def galaxy_edges(histogram: Array, bins: int | None, setup: Setup) -> Array:
    """The same in redshift space, from the number of cells with each count."""
    bins = GALAXY_BINS if bins is None else bins
    return _reported(
        (galaxy_count_edges(histogram, bins) - 0.5) / (setup.mean_count or 1) - 1, bins
    )


def _reported(edges: Array, bins: int) -> Array:
    if len(edges) + 1 < bins:
        log.info("The cells fill only %d of the %d density bins asked for.", len(edges) + 1, bins)
    return edges


def _histogram(ordered: Array, step: float) -> Array:
    """The number of cells with each count, where one particle adds `step` to the density."""
    limits = (np.arange(round(ordered[-1] / step)) + 0.5) * step
    below = np.searchsorted(ordered, limits.astype(ordered.dtype), "right")
    return np.diff(below, prepend=0, append=len(ordered))


def edges_like(model: Setup, setup: Setup) -> Array:
    """The inner edges of `model`. Galaxies of nearly its mean count keep its bins of counts too.

    An edge is moved only if it would otherwise pass a whole count.
    """
    edges = np.array(model.delta_edges[1:-1])
    if not (setup.line_of_sight and setup.mean_count and model.whole_counts and model.mean_count):
        return edges
    if not math.isclose(setup.mean_count, model.mean_count, rel_tol=ALIKE_COUNTS):
        log.warning(
            "The mean count a cell is %.4g, and the bins were chosen for %.4g. They keep their "
            "edges in delta, and so may hold other counts.",
            *(setup.mean_count, model.mean_count),
        )
        return edges
    kept = replace(setup, delta_edges=model.delta_edges).count_edges == model.count_edges
    return np.where(kept, edges, (model.count_edges - 0.5) / setup.mean_count - 1)
