"""From a file of any format to a measurement."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..common.log import MeasurementLog, keeps_warnings
from ..common.resources import check_measurable, check_size_limit
from ..common.types import Array
from ..measurement import Measurement
from ..measurement.box import SIDE_TOLERANCE, box_sides, coarsening_factor, describe_sides
from ..readers import open_joined
from ..readers.contents import REDSHIFT_TOLERANCE, Selection, Source, Stored, Velocities, naming
from ..readers.particles import Particles
from .grids import measure
from .mpi import ALONE, Team
from .particles import measure_in_team
from .simulation import checked_cosmology, little_h, with_header

OTHER_BOX = (
    ". If the file's lengths are in another unit, give --length-unit; for a part of the box, "
    "--boundary cutout and --origin"
)

log = MeasurementLog(__name__)


@keeps_warnings
def measure_file(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    box_size: ArrayLike | None = None,
    redshift: float | None = None,
    *,
    dataset: str | None = None,
    columns: str | Sequence[str | int] | None = None,
    length_unit: str | float | None = None,
    index: int | None = None,
    join: bool = False,
    dtype: DTypeLike | None = None,
    shape: ArrayLike | None = None,
    velocities: bool | str | Sequence[str | int] = False,
    velocity_unit: str | None = None,
    **options: Any,
) -> Measurement:
    """Measure the grid, catalogue or snapshot in a file.

    Args:
        path: A .npy, .npz, HDF5, FITS, Parquet, Gadget binary, raw binary or text file. Where a
            header says that there are several: any one of them, their base name or their folder.
        box_size: One side or three in Mpc/h. Needed unless the file states it.
        redshift: Needed unless the file states it.
        dataset: The array, group, table or particle type to read, where there is a choice.
        columns: The columns of x, y and z, by name or by number from 0.
        length_unit: The unit of the file's lengths: "Mpc/h", "kpc/h", "Gpc/h", a number of
            Mpc/h, or "box" for positions in units of the sides. By default the unit that the file
            states, or else Mpc/h.
        index: The box to take from a stack of grids, from 0.
        join: Whether `path` is a list of files that together hold one catalogue.
        dtype: The type of the numbers in a raw binary file, such as "float32" or ">f8".
        shape: The shape of a raw binary grid that is no cube.
        velocities: True, or their columns, to move the positions along the `line_of_sight`.
        velocity_unit: As for `measure_particles`; by default what the file or its format says.
        options: Those of `measure` for a grid, and of `measure_particles` for positions.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    if not paths or (len(paths) > 1 and not join):
        raise ValueError(
            f"{len(paths)} files are given: give one, or join=True if they hold one catalogue"
        )
    h = little_h(checked_cosmology(options.get("cosmology")))
    selection = Selection.of(
        dataset,
        columns,
        length_unit,
        box_size,
        redshift=redshift,
        h=h,
        dtype=dtype,
        shape=shape,
        velocities=Velocities.of(velocities, velocity_unit, options.get("line_of_sight")),
    )
    with open_joined(paths, selection) as source:
        return measure_source(source, index, box_size=box_size, redshift=redshift, **options)


@keeps_warnings
def measure_source(
    source: Source,
    index: int | None,
    team: Team = ALONE,
    *,
    box_size: ArrayLike | None = None,
    redshift: float | None = None,
    cells: int | None = None,
    origin: ArrayLike | None = None,
    wrap: bool = False,
    cosmology: Any = None,
    **options: Any,
) -> Measurement:
    """Measure one box of an open input. Every process of the team gets the result."""
    stacked = source.n_boxes > 1
    with naming(f"{source.path}, box {index}" if stacked and index is not None else source.path):
        if (stacked or index is not None) and index not in range(source.n_boxes):
            raise ValueError(
                f"index must choose one of its boxes, 0 to {source.n_boxes - 1}; got {index}"
            )
        sub_volume = origin is not None and options.get("boundary") == "cutout"
        known = team.from_leader(
            lambda: with_header(checked_cosmology(cosmology), source.cosmology)
        )
        options["cosmology"] = known
        given = None if box_size is None else box_sides(box_size, little_h(known))
        sides = agreed_sides(given, None if sub_volume else source.box_size)
        redshift = agreed_redshift(redshift, source.redshift)
        if isinstance(content := source.content, Particles):
            return measure_in_team(team, content, sides, redshift, cells, origin, wrap, options)
        if origin is not None:
            raise ValueError("origin is for positions; cut a grid before it is measured")
        if options.pop("rod", None) is not None:
            raise ValueError("rods need positions, and this is a grid")
        if wrap:
            raise ValueError("wrap is for positions, and this is a grid")
        if source.assignment not in (None, options.get("assignment", "ngp")):
            log.warning(
                "The file says that its assignment is %s, but it is measured as %s: give "
                "--assignment %s and --mean-count.",
                *(source.assignment, options.get("assignment", "ngp"), source.assignment),
            )
        return team.from_leader(
            lambda: measure(
                _read_grid(content, index, cells), sides, redshift, cells=cells, **options
            )
        )


def agreed_sides(given: ArrayLike | None, stated: Array | None, remedy: str = OTHER_BOX) -> Array:
    """The box's sides in Mpc/h, from the user or the file, who must not contradict each other."""
    if given is None:
        if stated is None:
            raise ValueError("the size of the box is needed: give --box-size, in Mpc/h")
        return box_sides(stated)
    sides = box_sides(given)
    if stated is not None and not np.allclose(np.resize(stated, 3), sides, rtol=SIDE_TOLERANCE):
        raise ValueError(
            f"box_size is {describe_sides(sides)} Mpc/h, but the file says "
            f"{describe_sides(stated)} Mpc/h{remedy}"
        )
    return sides


def agreed_redshift(given: float | None, stated: float | None) -> float:
    """The redshift, likewise."""
    if given is None:
        if stated is None:
            raise ValueError("the redshift is needed: give --redshift")
        return 0.0 if stated < 1e-6 else stated  # codes stop a little short of a = 1, or beyond
    given = np.asarray(given).item()
    if stated is not None and abs(given - stated) > REDSHIFT_TOLERANCE * (1 + stated):
        raise ValueError(f"redshift is {given:g}, but the file says {stated:g}")
    return given


def _read_grid(stored: Stored, index: int | None, cells: int | None) -> Array:
    shape = stored.shape[-3:]
    check_size_limit(shape)
    factor = coarsening_factor(shape, cells)
    held = 0 if stored.mapped else math.prod(shape) * stored.dtype.itemsize
    check_measurable([n // factor for n in shape], held)
    return stored.read((index or 0) if len(stored.shape) == 4 else ...)
