"""A lattice of cubical cells around the observer, and how much of each a survey covers."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.stats import qmc
from tqdm import tqdm

from ...common.resources import check_measurable
from ...common.types import Array
from ...readers.sky.healpix import healpy, nside_of, pixel_size, summed, with_neighbours
from .angular import AngularSelection
from .ledger import TooSmall

POINTS = 64  # at which the selection is looked up in each cell
CELLS_AT_ONCE = 2**12
MIN_COVERAGE = 0.85
MIN_CELLS = 500


@dataclass(frozen=True, eq=False)
class Cells:
    """Some cells of a lattice that has a corner at the observer.

    Attributes:
        size: A cell's side in Mpc/h.
        axes: The lattice's axes in equatorial coordinates, one row each.
        index: Each cell's place on the lattice, shape (cells, 3).
        exposure: The mean of the angular selection over the cell.
        noise: A sample of the relative error of that.
    """

    size: float
    axes: Array
    index: Array
    exposure: Array
    noise: Array

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, chosen: Array) -> Cells:
        arrays = {name: getattr(self, name)[chosen] for name in ("index", "exposure", "noise")}
        return replace(self, **arrays)

    @cached_property
    def distance(self) -> Array:
        """Of the centres, in Mpc/h."""
        return self.size * np.linalg.norm(self.index + 0.5, axis=1)

    @cached_property
    def sight(self) -> Array:
        """The lines of sight, as unit vectors along the lattice's axes; shape (3, cells)."""
        return np.ascontiguousarray((self.index + 0.5).T * self.size / self.distance)

    @cached_property
    def _numbers(self) -> tuple[Array, Array]:
        """The corner of a block that has a margin around the cells, and their numbers in it."""
        corner = self.index.min(axis=0) - 1
        block = np.full(np.ptp(self.index, axis=0) + 3, -1, np.int32)
        block[tuple((self.index - corner).T)] = np.arange(len(self))
        return corner, block

    def find(self, index: Array) -> Array:
        """The number of the cell at each place, shape (3, places); -1 where there is none."""
        corner, block = self._numbers
        flat = np.ravel_multi_index(tuple(index - corner[:, None]), block.shape, mode="clip")
        return block.take(flat)

    def count(self, positions: Array, weights: Array | None = None) -> Array:
        """Galaxies in each cell, from equatorial positions in Mpc/h of shape (rows, 3)."""
        number = self.find(np.floor(self.axes @ positions.T / self.size).astype(np.intp))
        return np.bincount(number + 1, weights, len(self) + 1)[1:]


def covered_cells(
    selection: AngularSelection,
    distances: tuple[float, float],
    size: float,
    min_coverage: float = MIN_COVERAGE,
) -> Cells:
    """The cells between two distances over which the selection w is nearly even.

    A cell's coverage is ⟨w⟩²/⟨w²⟩. That is the share of it inside a sharp edge, and one where the
    completeness is low but even: such a cell has the window of a whole one.
    """
    nside = max(selection.nside // 4, 1)
    area = summed(selection.values, nside)
    directions = np.array(healpy().pix2vec(nside, np.flatnonzero(area), nest=True))
    axes = lattice_axes(directions)
    index = _candidates(axes, directions, with_neighbours(area > 0), np.divide(distances, size))
    points = qmc.Sobol(3, scramble=False).random(POINTS) + 0.5 / POINTS
    offsets, halves = (points @ axes).T[:, None], np.ascontiguousarray(selection.halves.T)
    moments = np.zeros((3, len(index)))
    starts = range(0, len(index), CELLS_AT_ONCE)
    for start in tqdm(starts, desc="Cells", delay=2, leave=False):
        part = slice(start, start + CELLS_AT_ONCE)
        x, y, z = (index[part] @ axes).T[:, :, None] + offsets
        squared = (x * x + y * y + z * z) * size**2
        inside = (squared >= distances[0] ** 2) & (squared < distances[1] ** 2)
        found = halves.take(healpy().vec2pix(selection.nside, x, y, z, nest=True), axis=0)
        first, second = found[..., 0] * inside, found[..., 1] * inside
        moments[:, part] = [w.mean(axis=1) for w in (first, second, first * second)]
    first, second, square = moments
    covered = (first * second >= min_coverage * square) & (square > 0)
    if covered.sum() < MIN_CELLS:
        raise TooSmall(
            f"only {covered.sum()} cubes of {size:g} Mpc/h fit inside it, and {MIN_CELLS} are "
            "needed: use smaller cells, or a wider range of redshifts"
        )
    first, second = first[covered], second[covered]
    return Cells(
        size, axes, index[covered], (first + second) / 2, (first - second) / (first + second)
    )


def cells_near(directions: Array, axes: Array, radii: tuple[float, float], size: float) -> Array:
    """The places of all the cells that may reach into a boolean map's pixels between two radii."""
    nside = nside_of(directions)
    while nside > 1 and pixel_size(nside) < size / radii[0]:
        nside //= 2
    near = with_neighbours(summed(directions, nside) > 0)
    vectors = np.array(healpy().pix2vec(nside, np.flatnonzero(near), nest=True))
    return _candidates(axes, vectors, near, np.divide(radii, size) + np.array([-1, 1]))


def lattice_axes(directions: Array) -> Array:
    """East, north and outwards at the survey's centre, to a degree.

    Most lines of sight then lie near an axis of the lattice, as in the boxes of the calibration.
    """
    centre = np.linalg.eigh(directions @ directions.T)[1][:, -1]
    centre *= np.copysign(1, centre @ directions.sum(axis=1))
    ra, dec = np.radians(np.rint(np.ravel(healpy().vec2ang(centre, lonlat=True))))
    east = np.array([-np.sin(ra), np.cos(ra), 0])
    outwards = np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
    return np.array([east, np.cross(outwards, east), outwards])


def _candidates(axes: Array, directions: Array, near: Array, radii: Array) -> Array:
    """The cells whose centres lie between two radii, in cells, and in the pixels `near`."""
    ends = np.hstack([axes @ directions * radius for radius in radii])
    low, high = (np.floor(x).astype(int) for x in (ends.min(axis=1) - 1, ends.max(axis=1) + 2))
    check_measurable([int(max(high - low))] * 3)
    plane = np.mgrid[:1, low[1] : high[1], low[2] : high[2]].reshape(3, -1).T
    nside, found = healpy().npix2nside(len(near)), []
    for x in range(low[0], high[0]):
        index = plane + np.array([x, 0, 0])
        radius = np.linalg.norm(index + 0.5, axis=1)
        index = index[(radius >= radii[0]) & (radius < radii[1])]
        found.append(index[near[healpy().vec2pix(nside, *((index + 0.5) @ axes).T, nest=True)]])
    return np.concatenate(found)
