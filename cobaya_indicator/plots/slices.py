"""A slice through a density field, with its indicator functions (the paper's first figure)."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..common.units import LENGTH, plain
from ..estimators.density import as_density
from ..measurement import complete_edges
from ..measurement.bins import edges_from_sample
from ..measurement.box import box_sides, check_cubical
from .style import BLUE, STYLE, bin_label, panel_grid

BINS = 6


@rc_context(STYLE)
def plot_slice(
    grid: ArrayLike, box_size: ArrayLike, *, edges: ArrayLike | None = None, plane: int = 0
) -> Figure:
    """One plane of cells: its density, and the cells that lie in each density bin.

    Args:
        grid: Counts, densities or overdensities in cubical cells.
        box_size: One side or three, in Mpc/h.
        edges: δ edges; by default those of six bins.
        plane: The plane's index along the grid's last axis.
    """
    grid, sides = np.asarray(grid), box_sides(plain("box_size", box_size, LENGTH))
    if grid.ndim != 3:
        raise ValueError(f"the grid must be 3-D; got shape {grid.shape}")
    if plane not in range(grid.shape[2]):
        raise ValueError(f"plane must be 0 to {grid.shape[2] - 1}; got {plane}")
    check_cubical(grid.shape, sides)
    values = as_density(grid, None, 1, find_counts=False).values
    mean = values.mean(dtype=float)
    if edges is None:
        edges = edges_from_sample(np.sort(values, axis=None), BINS) / mean - 1
    bins = list(pairwise(complete_edges(edges)))
    density = values[:, :, plane].T / mean

    rows, columns = panel_grid(len(bins), max(3, int(np.sqrt(1.5 * len(bins)))))
    widths = 4.7, 3.6 * columns / rows
    figure = Figure((sum(widths), 4))
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=widths).flat
    layout: dict[str, Any] = {
        "origin": "lower",
        "extent": (0, sides[0], 0, sides[1]),
        "interpolation": "nearest",
    }
    axes = left.add_subplot(xlabel="$x$ [Mpc/$h$]", ylabel="$y$ [Mpc/$h$]")
    axes.set_title(f"A slice {sides[2] / grid.shape[2]:.3g} Mpc/$h$ thick")
    floor = density[density > 0].min(initial=1)
    image = axes.imshow(density.clip(min=floor), norm=LogNorm(), cmap="magma", **layout)
    left.colorbar(image, label=r"$1 + \delta$", shrink=0.85)
    for number, (low, high) in enumerate(bins, start=1):
        axes = right.add_subplot(rows, columns, number, xticks=[], yticks=[])
        axes.set_title(bin_label(low, high))
        inside = (density - 1 >= low) & (density - 1 < high)
        axes.imshow(inside, cmap=ListedColormap(["white", BLUE]), vmin=0, vmax=1, **layout)
    return figure
