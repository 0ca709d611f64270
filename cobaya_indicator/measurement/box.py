"""From a box size and a number of cells, as users give them, to a lattice of cubical cells."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.checks import checked_number
from ..common.types import Array
from ..common.units import LENGTH, plain
from .geometry import MIN_CELLS, Geometry

MAX_BOX_SIZE = 20_000  # Mpc/h; the diameter of the observable universe is about 19,000
SIDE_TOLERANCE = 1e-4
MOST_UNEQUAL = 0.09  # a cell's sides; any box with 12 cells a side or more has them closer


def box_sides(box_size: ArrayLike, h: float | None = None) -> Array:
    """The three sides in Mpc/h of a box given by one side or three."""
    given = np.ravel(plain("box_size", box_size, LENGTH, h, strict=False)).tolist()
    if len(given) not in (1, 3):
        raise ValueError(f"box_size must be one side or three; got {given}")
    sides = np.resize([checked_number("box_size", side) for side in given], 3)
    if sides.max() > MAX_BOX_SIZE:
        raise ValueError(
            f"a box of {sides.max():g} Mpc/h is larger than the observable universe: "
            "is that length in kpc/h?"
        )
    return sides


def describe_sides(sides: Array) -> str:
    """'250' for a cube, '250 x 250 x 500' otherwise."""
    return " x ".join(f"{side:.6g}" for side in (sides[:1] if np.ptp(sides) == 0 else sides))


def checked_cells(cells: object) -> int:
    """The number of cells along the first axis, as an int."""
    if not isinstance(cells, Integral) or int(cells) < MIN_CELLS:
        raise ValueError(f"cells must be a whole number, {MIN_CELLS} or more; got {cells!r}")
    return int(cells)


def lattice_shape(sides: Array, cells: int) -> tuple[int, ...]:
    """The shape of the lattice with `cells` along the first side whose cells are nearest cubes."""
    return tuple(max(round(n), 1) for n in checked_cells(cells) * sides / sides[0])


def lattice(sides: Array, shape: tuple[int, ...], *options: Any, **named: Any) -> Geometry:
    """The box cut into so many cells. The other arguments are those of `Geometry`."""
    spacing = sides / shape
    if np.ptp(spacing) <= SIDE_TOLERANCE * spacing[0]:
        return Geometry(shape, spacing[0], *options, **named)
    if np.ptp(spacing) > MOST_UNEQUAL * spacing.min():
        raise ValueError(
            f"a box of {describe_sides(sides)} Mpc/h has cells of {describe_sides(spacing)} Mpc/h, "
            "which are too far from cubical: choose more cells"
        )
    size = np.cbrt(spacing.prod())
    return replace(Geometry(shape, size, *options, **named), aspect=tuple(spacing / size))


def check_cubical(shape: Sequence[int], sides: Array) -> None:
    """Raise ValueError unless a grid of this shape cuts the box into cubes, as nearly as any."""
    if tuple(shape) != tuple(np.rint(shape[0] * sides / sides[0])):
        raise ValueError(
            f"a grid of shape {tuple(shape)} in a box of {describe_sides(sides)} Mpc/h has cells "
            "that are not cubes: give the box's three sides, in the order of the grid's axes"
        )


def coarsening_factor(shape: Sequence[int], cells: int | None) -> int:
    """How many of a grid's cells, along each axis, make one of `cells` along the first."""
    if cells is None:
        return 1
    options = {
        shape[0] // factor: factor
        for factor in range(1, min(shape) // MIN_CELLS + 1)
        if not any(n % factor for n in shape)
    }
    if checked_cells(cells) not in options:
        raise ValueError(
            f"cells = {cells} does not divide a grid of shape {tuple(shape)}: "
            f"choose from {sorted(options)}"
        )
    return options[cells]
