"""Counting particles in cells, a chunk at a time."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np
from tqdm import tqdm

from .._box import describe_sides
from .._resources import slabs
from .._typing import Array
from ..geometry import Geometry
from ..readers.particles import Particles
from .mpi import Team

OVERSHOOT = 1e-3  # of a side: how far rounding may leave a particle outside its box

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Tally:
    """Counts in cells, and the extent along each axis of the positions that were counted.

    The extent is in cells from the box's corner.
    """

    counts: Array
    low: Array
    high: Array
    number: int


def count_in_cells(
    particles: Particles, geometry: Geometry, origin: Array | None, team: Team
) -> Array:
    """The particles in each cell. The result is whole on the team's leader only.

    Without an origin the box runs from 0 to L or from -L/2 to L/2, whichever the positions do.
    A cut-out with an origin leaves out the particles beyond its faces.
    """
    corner = np.zeros(3) if origin is None else origin
    select = origin is not None and not geometry.periodic
    tally = _count(particles, geometry, corner, select, team)
    shape = np.array(geometry.shape)
    centred = (tally.low < -shape / 4) & (tally.high < 3 * shape / 4)
    if origin is None and centred.any():
        log.info("The positions run from -L/2 to L/2.")
        corner = -geometry.sides / 2 * centred
        if geometry.periodic and not (shape % 2).any():
            shift = shape // 2 * centred
            counts = np.roll(tally.counts, tuple(shift), (0, 1, 2))
            tally = _Tally(counts, tally.low + shift, tally.high + shift, tally.number)
        else:
            del tally
            tally = _count(particles, geometry, corner, select, team)
    _check_filled(tally, geometry, corner, select)
    team.add_up(tally.counts)
    log.info("Counted %d particles in cells of %.4g Mpc/h.", tally.number, geometry.cell_size)
    return tally.counts


def _count(
    particles: Particles, geometry: Geometry, corner: Array, select: bool, team: Team
) -> _Tally:
    """This process's counts, with the whole team's extent and number of particles."""
    with team.together():
        tally = _count_pieces(particles, geometry, corner, select, team)
    low, high, number = zip(*team.gather((tally.low, tally.high, tally.number)), strict=True)
    return replace(tally, low=np.min(low, 0), high=np.max(high, 0), number=sum(number))


def _count_pieces(
    particles: Particles, geometry: Geometry, corner: Array, select: bool, team: Team
) -> _Tally:
    shape = np.array(geometry.shape)
    counts = np.zeros(geometry.n_cells, np.int64 if geometry.n_cells < 2**21 else np.uint32)
    low, high, number = np.full(3, np.inf), np.full(3, -np.inf), 0
    chunks = (chunk for piece in team.share(particles.pieces) for chunk in piece())
    with tqdm(
        total=particles.number and particles.number // team.size,
        unit=" particles",
        unit_scale=True,
        leave=False,
        disable=None if team.leads else True,
    ) as progress:
        for chunk in chunks:
            for rows in slabs(chunk.shape):
                position = _in_cells(chunk[rows], particles, geometry, corner, select)
                if not position.size:
                    continue
                low, high = np.minimum(low, position.min(1)), np.maximum(high, position.max(1))
                if (low < -shape).any() or (high > 2 * shape).any():
                    raise _misfit(low, high, geometry, corner, "lie outside")
                cell = np.floor(position).astype(np.intp)
                index = np.ravel_multi_index(
                    tuple(cell), geometry.shape, "wrap" if geometry.periodic else "clip"
                )
                np.add.at(counts, index, counts.dtype.type(1))
                number += len(index)
            progress.update(len(chunk))
    return _Tally(counts.reshape(geometry.shape), low, high, number)


def _in_cells(
    rows: Array, particles: Particles, geometry: Geometry, corner: Array, select: bool
) -> Array:
    """Positions in cells from the corner, shape (3, n); with `select`, those in the box only."""
    position = np.array(rows.T, dtype=float, order="C")
    if not np.isfinite(position).all():
        raise ValueError("some positions are NaN or infinite")
    if particles.unit != 1:
        position *= particles.unit
    position -= corner[:, None]
    if select:
        if particles.period is not None:
            position %= particles.period[:, None]
        position = position[:, ((position >= 0) & (position < geometry.sides[:, None])).all(0)]
    # Division, unlike the product with a rounded inverse, puts round positions on their faces.
    position /= geometry.cell_size
    return position


def _check_filled(tally: _Tally, geometry: Geometry, corner: Array, select: bool) -> None:
    """Raise ValueError unless the particles reach every face of the box, and go no further."""
    if not tally.number:
        raise ValueError("no particle lies in the cut-out" if select else "there are no particles")
    shape = np.array(geometry.shape)
    low, high = tally.low / shape, tally.high / shape
    if (low < -OVERSHOOT).any() or (high > 1 + OVERSHOOT).any():
        raise _misfit(tally.low, tally.high, geometry, corner, "lie outside")
    # A lattice leaves a gap of one spacing, and a few random points a larger one.
    spacing = (math.prod(shape) / tally.number) ** (1 / 3) / shape
    if (1 - (high - low) > np.maximum(1.1 * spacing, 20 / tally.number)).any():
        raise _misfit(tally.low, tally.high, geometry, corner, "do not fill")


def _misfit(low: Array, high: Array, geometry: Geometry, corner: Array, verb: str) -> ValueError:
    ends = corner + geometry.cell_size * np.array([low, high])
    ranges = ", ".join(f"{a:.6g} to {b:.6g}" for a, b in ends.T)
    ratio = ((high - low) / geometry.shape).max()
    if 100 < ratio < 2000:
        hint = "If they are in kpc/h, give --length-unit kpc/h"
    elif 0 < ratio < 0.01:
        hint = "The box size must be in Mpc/h; --length-unit gives the unit of the positions"
    else:
        hint = (
            "Check the box size, the unit (--length-unit), the columns, the box's corner "
            "(--origin), that the positions are wrapped into the box, and that the file is whole"
        )
    return ValueError(
        f"the positions {verb} the box of {describe_sides(geometry.sides)} Mpc/h: "
        f"they run from {ranges}. {hint}"
    )
