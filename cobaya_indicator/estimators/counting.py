"""Counting particles in cells, a chunk at a time."""

import numpy as np
from tqdm import tqdm

from ..common.log import MeasurementLog
from ..common.resources import slabs
from ..common.types import Array
from ..measurement.geometry import Geometry
from ..readers.particles import Particles
from .extent import OVERSHOOT, Extent, check_extent, misfit
from .mpi import Team
from .repeats import Slices, check_repeats

log = MeasurementLog(__name__)


def count_in_cells(
    particles: Particles, geometry: Geometry, origin: Array | None, reach: Array, team: Team
) -> Array:
    """The particles in each cell. The result is whole on the team's leader only.

    Without an origin the box runs from 0 to L or from -L/2 to L/2, whichever the positions do.
    A cut-out with an origin leaves out the particles beyond its faces. `reach` is that of
    `allowed_reach`.
    """
    select = origin is not None and not geometry.periodic
    wrap = bool((reach > OVERSHOOT).any())

    def count(corner: Array) -> tuple[Array, Extent, Array]:
        with team.together():
            counts, extent, slices = _count_share(particles, geometry, corner, select, wrap, team)
        return counts, Extent.union(team.gather(extent)), slices.gathered(team)

    corner = np.zeros(3) if origin is None else origin
    counts, extent, sample = count(corner)
    if not extent.number:
        raise ValueError("no particle lies in the cut-out" if select else "there are no particles")
    shape = np.array(geometry.shape)
    centred = (extent.low < -1 / 4) & (extent.high < 3 / 4)
    if origin is None and centred.any():
        log.info("The positions run from -L/2 to L/2.")
        corner = -geometry.sides / 2 * centred
        if geometry.periodic and not (shape % 2).any() and not wrap:
            counts = np.roll(counts, tuple(shape // 2 * centred), (0, 1, 2))
            extent = extent.shifted(centred / 2)
        else:
            del counts
            counts, extent, sample = count(corner)
    team.from_leader(lambda: check_extent(extent, geometry, corner, reach))
    team.from_leader(lambda: check_repeats(sample, geometry.sides))
    team.add_up(counts)
    log.info("Counted %d particles in cells of %.4g Mpc/h.", extent.number, geometry.cell_size)
    return counts


def _count_share(
    particles: Particles, geometry: Geometry, corner: Array, select: bool, wrap: bool, team: Team
) -> tuple[Array, Extent, Slices]:
    """The counts, the extent and a sample of the particles that fall to this process."""
    shape, extent, slices = np.array(geometry.shape), Extent(), Slices()
    counts = np.zeros(geometry.n_cells, np.int64 if geometry.n_cells < 2**21 else np.uint32)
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
                extent.add(position, shape, wrap)
                if (extent.low < -1).any() or (extent.high > 2).any():
                    raise misfit(extent, geometry, corner, "lie outside")
                slices.add(position, shape)
                cell = np.floor(position).astype(np.intp)
                index = np.ravel_multi_index(
                    tuple(cell), geometry.shape, "wrap" if geometry.periodic else "clip"
                )
                np.add.at(counts, index, counts.dtype.type(1))
            progress.update(len(chunk))
    return counts.reshape(geometry.shape), extent, slices


def _in_cells(
    rows: Array, particles: Particles, geometry: Geometry, corner: Array, select: bool
) -> Array:
    """Positions in cells from the corner, shape (3, n); with `select`, those in the box only."""
    position = np.array(rows.T, dtype=float, order="C")
    if not np.isfinite(position).all():
        raise ValueError("some positions are NaN or infinite")
    if np.any(particles.unit != 1):
        position *= np.reshape(particles.unit, (-1, 1))
    position -= corner[:, None]
    if select:
        if particles.period is not None:
            position %= particles.period[:, None]
        position = position[:, ((position >= 0) & (position < geometry.sides[:, None])).all(0)]
    # Division, unlike the product with a rounded inverse, puts round positions on their faces.
    position /= geometry.spacing[:, None]
    return position
