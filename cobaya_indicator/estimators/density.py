"""What a grid's numbers are, and the non-negative density that they stand for."""

import math
from dataclasses import dataclass

import numpy as np

from ..common.checks import check_choice
from ..common.log import MeasurementLog
from ..common.resources import slabs, thread_map
from ..common.types import Array

QUANTITIES = ("counts", "density", "overdensity")
MEAN_OVERDENSITY = 0.005
SAMPLE_CELLS = 2**16
SINGLE_PRECISION = float(np.finfo(np.float32).eps)

log = MeasurementLog(__name__)


@dataclass(frozen=True)
class Density:
    """A grid of non-negative densities.

    Attributes:
        values: The grid, coarsened, in native byte order.
        unit: What a value of 1 is in the input's units (those of 1 + δ for an overdensity).
        is_counts: Whether the values are numbers of particles.
        step: The value of one particle in the input, if all its values are multiples of one.
    """

    values: Array
    unit: float
    is_counts: bool
    step: float | None


def as_density(
    grid: Array, quantity: str | None, factor: int, *, find_counts: bool, periodic: bool = False
) -> Density:
    """Check a 3-D grid and sum it over blocks of `factor`³ cells.

    With `find_counts`, a float grid whose densities are multiples of one step becomes counts.
    The overdensity of a `periodic` box should have a mean of zero.
    """
    if quantity is not None:
        check_choice("quantity", quantity, QUANTITIES)
    if grid.dtype.kind not in "iuf":
        raise ValueError(f"the grid must hold integers or real numbers; got {grid.dtype}")
    whole = grid.dtype.kind != "f"
    lowest, highest = _finite_range(grid)
    if quantity is None:
        quantity = "counts" if whole else "density"
        if lowest < 0 and not whole and _balanced(grid):
            quantity = "overdensity"
        log.info("The grid is read as %s.", quantity)
    offset = int(quantity == "overdensity")
    if lowest < -offset * (1 + 4 * SINGLE_PRECISION):
        raise ValueError(_describe_negative(grid, quantity, lowest))
    if lowest == highest:
        raise ValueError("the density is the same in every cell")
    if offset:
        _check_overdensity(grid, lowest, periodic)

    if quantity == "counts":
        found = 1.0 if whole or _on_steps(grid, 0, 1.0) else None
    else:
        found = _count_step(grid, offset, highest)
    step = found if find_counts and not (whole and quantity == "counts") else None
    is_counts = quantity == "counts" or step is not None
    if step is not None and quantity != "counts":
        log.info("Its densities are multiples of %.6g, which is taken for one particle.", step)
    if step is not None or (whole and not offset):
        most = (highest + offset) / (step or 1) * factor**3
        dtype = np.dtype(np.uint32 if most < 2**31 else float)
    else:
        dtype = np.promote_types(grid.dtype, np.float32 if factor == 1 else float)
    usable = grid.dtype.isnative and grid.flags.c_contiguous and grid.dtype != np.float16
    if not usable or factor > 1 or offset or step:
        grid = _coarsened(grid, factor, offset, step, dtype)
    return Density(grid, step or 1.0, is_counts, found)


def _check_overdensity(grid: Array, lowest: float, periodic: bool) -> None:
    if lowest >= 0:
        raise ValueError(
            "the grid has no negative value, so it is no overdensity: if it holds 1 + delta, "
            "set quantity to density"
        )
    if periodic:
        mean = sum(thread_map(lambda s: grid[s].sum(dtype=float), slabs(grid.shape))) / grid.size
        if abs(mean) > MEAN_OVERDENSITY:
            log.warning(
                "The overdensity has a mean of %.3g, and that of a periodic box is 0. It is "
                "referred to its own mean. If it is part of a larger volume give --boundary "
                "cutout; if it is ln(1 + delta), exponentiate it.",
                mean,
            )


def _finite_range(grid: Array) -> tuple[float, float]:
    ranges = np.array(thread_map(lambda s: (grid[s].min(), grid[s].max()), slabs(grid.shape)))
    if not np.isfinite(ranges).all():
        bad = sum(np.count_nonzero(~np.isfinite(grid[slab])) for slab in slabs(grid.shape))
        raise ValueError(f"the grid holds NaN or infinite values, in {bad} of its cells")
    return float(ranges.min()), float(ranges.max())


def _balanced(grid: Array) -> bool:
    """Whether the positive and negative values cancel to within a factor of three, as δ's do."""

    def sums(slab: slice) -> tuple[float, float]:
        return grid[slab].sum(dtype=float), np.abs(grid[slab]).sum(dtype=float)

    total, absolute = np.sum(thread_map(sums, slabs(grid.shape)), axis=0)
    return bool(abs(total) < absolute / 2)


def _describe_negative(grid: Array, quantity: str, lowest: float) -> str:
    bound = -1 if quantity == "overdensity" else 0
    bad = sum(np.count_nonzero(grid[slab] < bound) for slab in slabs(grid.shape))
    message = (
        f"negative density: read as {quantity}, the grid is below {bound} in {bad} of its cells, "
        f"down to {lowest:.4g}. Give it with no window deconvolved"
    )
    if quantity == "density" and lowest >= -1:
        message += ", or set quantity to overdensity if that is what it holds"
    return message


def _precision(grid: Array) -> float:
    """Relative rounding of the values; a double-precision grid may once have been single."""
    return 2.0**-10 if grid.dtype == np.float16 else SINGLE_PRECISION


def _count_step(grid: Array, offset: int, highest: float) -> float | None:
    """The step of which every density is a multiple, if there is one well above the rounding."""
    chosen = np.linspace(0, grid.size - 1, min(grid.size, SAMPLE_CELLS)).astype(np.int64)
    levels = np.unique(grid[np.unravel_index(chosen, grid.shape)].astype(float) + offset)
    gaps = np.diff(levels)
    gaps = gaps[gaps > 8 * _precision(grid) * (levels[1:] + offset)]
    if gaps.size and gaps.min() > 32 * _precision(grid) * np.median(levels):
        # One gap gives the step only roughly. Each estimate is good enough to count the steps
        # in a longer distance, which gives a better one.
        step = gaps.min()
        span = levels[1:] - levels[0]
        for lengths in (gaps[gaps < 8.5 * step], gaps, span, levels):
            step = lengths.sum() / max(np.rint(lengths / step).sum(), 1)
        if _on_steps(grid, offset, step):
            return float(step)
    # Above 1/precision every float is a whole number.
    if not offset and highest * _precision(grid) < 1 and _on_steps(grid, 0, 1.0, tolerance=0):
        return 1.0
    return None


def _on_steps(grid: Array, offset: int, step: float, tolerance: float = 0.02) -> bool:
    """Whether every density is a multiple of `step`, to within `tolerance` steps and rounding."""
    for slab in slabs(grid.shape):
        counts = (grid[slab].astype(float) + offset) / step
        allowed = tolerance and tolerance + 4 * _precision(grid) * counts
        if (np.abs(counts - np.rint(counts)) > allowed).any():
            return False
    return True


def _coarsened(grid: Array, factor: int, offset: int, step: float | None, dtype: np.dtype) -> Array:
    """Sums over blocks of grid + offset, or of the whole numbers (grid + offset)/step."""
    nx, ny, nz = (n // factor for n in grid.shape)
    result = np.empty((nx, ny, nz), dtype)

    def fill(slab: slice) -> None:
        values = grid[slab.start * factor : slab.stop * factor].astype(float, order="C")
        if offset:
            values = np.maximum(values + offset, 0)
        if step is not None:
            values = np.rint(values / step)
        if factor > 1:
            values = values.reshape(-1, factor, ny, factor, nz, factor).sum(1).sum(2).sum(3)
        result[slab] = values

    thread_map(fill, slabs((nx, factor * math.prod(grid.shape[1:]))))
    return result
