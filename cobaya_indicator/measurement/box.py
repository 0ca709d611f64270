"""From a box size and a number of cells, as users give them, to a lattice of cubical cells."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from ..common.checks import checked_number
from ..common.types import Array
from ..common.units import LENGTH, plain
from .geometry import MIN_CELLS

MAX_BOX_SIZE = 20_000  # Mpc/h; the diameter of the observable universe is about 19,000
SIDE_TOLERANCE = 1e-4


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
    """The shape of the lattice that has `cells` cubical cells along the first side."""
    shape = checked_cells(cells) * sides / sides[0]
    if not np.allclose(shape, np.rint(shape), rtol=SIDE_TOLERANCE, atol=0):
        raise ValueError(
            f"cubical cells of {sides[0] / cells:.6g} Mpc/h do not fill a box of "
            f"{describe_sides(sides)} Mpc/h: choose cells so that they do"
        )
    return tuple(round(n) for n in shape)


def check_cubical(shape: Sequence[int], sides: Array) -> None:
    """Raise ValueError unless a grid of this shape cuts the box into cubes."""
    widths = sides / shape
    if np.ptp(widths) > SIDE_TOLERANCE * widths[0]:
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
