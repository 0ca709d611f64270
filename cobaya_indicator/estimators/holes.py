"""Parts of a box that are emptier than clustering can explain, as where a subvolume was lost.

Windows of many sizes slide over the box: cubes, and columns and slabs that run right through it.
The counts in each kind are taken to be negative binomial, with the scatter that they show.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from ..common.log import MeasurementLog
from ..common.types import Array
from ..measurement import AXES

FALSE_HOLES = 1e-4  # the nominal chance of one in a sound box, for each kind of window
FULLEST = 0.5  # a hole's count over the typical one; redshift space moves some galaxies into it
MOST_PLACES = 2**17  # of a window; a finer grid is coarsened
SAMPLE = 2**12  # windows, from which their typical count and its scatter are found
FEW_WINDOWS = 20  # the variance of so many independent ones is doubled, since it is poorly known

log = MeasurementLog(__name__)


class Hole(NamedTuple):
    """A window. Its middle and its sides are in cells of the grid."""

    middle: Array
    sides: Array
    held: float
    typical: float


def check_filled(density: Array, sides: Array, per_unit: float | None) -> bool:
    """Warn of the largest hole in a grid, and say whether it has none.

    `per_unit` is the number of particles that a value of one stands for, if that is known.
    """
    shape = np.array(density.shape)
    scale = per_unit or _least_count(density) / density.mean(dtype=float)
    columns = [density.sum(axis, float, keepdims=True) for axis in range(3)]
    slabs = [columns[axis - 1].sum(axis, keepdims=True) for axis in range(3)]
    holes = [hole for grid in (density, *columns, *slabs) for hole in _holes(grid, shape, scale)]
    if not holes:
        return True
    # Of the windows in one hole, the largest spill over its edges.
    hole = max(holes, key=lambda hole: hole.typical - 4 * hole.held)
    cell = sides / shape
    middle = zip(AXES, hole.middle * cell % sides, hole.sides < shape, strict=True)
    log.warning(
        "Part of the box is empty, or nearly: %s Mpc/h around %s from its corner hold %.0f %% of "
        "what is typical, which clustering cannot explain. The field must fill the box, or sigma8 "
        "is biased. Check for a missing file or subvolume, padding, or a mask.",
        " x ".join(f"{side:.0f}" for side in hole.sides * cell),
        ", ".join(f"{axis} = {place:.0f}" for axis, place, bounded in middle if bounded),
        100 * hole.held / hole.typical,
    )
    return False


def _least_count(density: Array) -> float:
    """The mean count a cell at which unclustered particles would leave as many cells empty."""
    empty = density.size - int(np.count_nonzero(density))
    return math.log(density.size / max(empty, 1))


def _holes(grid: Array, shape: Array, scale: float) -> Iterator[Hole]:
    """The emptiest window of each size, if it is a hole.

    `grid` is one of this shape, or its sum along some axes. Times `scale`, it is a count.
    """
    slides = np.array(grid.shape) > 1
    cell, widths = np.where(slides, 1, shape), range(1, 8)
    while (room := np.array(grid.shape)[slides].min()) >= 2 * widths[0]:
        if grid.size <= MOST_PLACES:
            counts = np.multiply(grid, scale, dtype=float).astype(np.float32)
            for width in (width for width in widths if 2 * width <= room):
                sums, size = _sliding(counts, width), np.where(slides, width, 1)
                corner = np.unravel_index(sums.argmin(), sums.shape)
                if typical := _typical_if_hole(sums, sums.size / size.prod()):
                    yield Hole((corner + size / 2) * cell, size * cell, sums[corner], typical)
            widths = range(4, 8)
        grid, cell = _halved(grid), cell * (1 + slides)


def _halved(grid: Array) -> Array:
    """With the cells added in pairs along each axis. An odd one is dropped."""
    kind = np.result_type(grid.dtype, np.float32)
    for axis in np.flatnonzero(np.array(grid.shape) > 1):
        planes = grid.swapaxes(0, axis)
        grid = np.add(planes[:-1:2], planes[1::2], dtype=kind).swapaxes(0, axis)
    return grid


def _sliding(counts: Array, width: int) -> Array:
    """The sum in the window that starts at each cell, round the box."""
    for axis in np.flatnonzero(np.array(counts.shape) > 1):
        counts = sum((np.roll(counts, -step, axis) for step in range(1, width)), counts)
    return counts


def _typical_if_hole(sums: Array, independent: float) -> float | None:
    """The windows' typical count, if the emptiest is a hole.

    The scatter is that of the fuller half of the windows, which holes do not reach.
    """
    sample = sums.ravel()
    if sample.size > SAMPLE:
        sample = sample[np.random.default_rng(0).integers(sample.size, size=SAMPLE)]
    filled, least = np.sort(sample[sample > 0]).astype(float), float(sums.min())
    fuller = filled[len(filled) // 2 :]
    if not len(fuller) or least > FULLEST * (typical := fuller[0]):
        return None
    variance = max(np.mean((fuller - typical) ** 2), typical) * (1 + FEW_WINDOWS / independent)
    chance = betainc(typical**2 / (variance - typical), least + 1, typical / variance)
    return typical if chance * sums.size < FALSE_HOLES else None
