"""From a grid of counts, densities or overdensities to a measurement."""

import numpy as np

from ..bins import edges_from_sample
from ..geometry import Geometry
from ..measurement import Measurement, Setup
from .estimator import estimate


def measure(
    grid,
    box_size,
    redshift,
    *,
    cells=None,
    bins=8,
    edges=None,
    k_edges=None,
    discreteness=None,
    mean_count=None,
    assignment="ngp",
    boundary="periodic",
    mean_density=None,
    cross_spectra=True,
) -> Measurement:
    factor = 1 if cells is None else grid.shape[0] // cells
    if factor > 1:
        grid = grid.reshape([m for n in grid.shape for m in (n // factor, factor)]).sum((1, 3, 5))
    mean = grid.mean(dtype=float) if mean_density is None else mean_density * factor**3
    if grid.dtype.kind in "iu":
        discreteness, mean_count = discreteness or "full", mean
    geometry = Geometry(
        grid.shape, box_size / grid.shape[0], boundary, mean_density is not None, assignment, factor
    )
    if edges is None:
        edges = edges_from_sample(grid, bins) / mean - 1
    setup = Setup(
        geometry,
        redshift,
        tuple(edges),
        () if k_edges is None else tuple(k_edges),
        discreteness or ("full" if mean_count else "none"),
        mean_count,
    )
    return estimate(grid, setup, mean=mean, cross_spectra=cross_spectra)
