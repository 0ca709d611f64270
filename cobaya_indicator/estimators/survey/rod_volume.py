"""The volume that a survey's rods fill, and the measurement of galaxies in it."""

from dataclasses import replace

import numpy as np
from scipy import fft

from ...common.resources import check_memory
from ...common.types import Array
from ...measurement import AngularPart, Measurement, Setup
from ...measurement.geometry import ROD_EDGES, ROD_K_BINS, ROD_K_MAX, Geometry, Rod
from ...readers.sky.healpix import healpy, summed
from ..rods.planes import SEED
from ..rods.statistics import delta_edges, in_bins
from .angular import AngularSelection
from .angular_modes import AngularModes
from .cells import MIN_CELLS, Cells, cells_near, lattice_axes
from .coverage import Coverage
from .ledger import TooSmall
from .multipoles import Estimator
from .radial import Distances, RadialModes, intervals_in
from .rod_fields import MARGIN, Mesh, rod_fields, windows_of
from .volume import footprint_of, with_weight_noise

SPACING = 8.0  # Mpc/h, of the mesh
PIXEL = 11.0  # Mpc/h, of the modes across the line of sight
PADDING, LEAST_PADDING = 1.15, 200.0  # of the volume's extent, and in Mpc/h
LEAST_K_BINS = 5
BYTES_PER_POINT = 110
MOST_POINTS = 28e6  # of a part's mesh, which keeps its measurement within about 7 GB


class RodVolume:
    """All that does not depend on the galaxies.

    Args:
        coverage: Its least density is the rate to which all rods are thinned.
        distances: Those that placed the galaxies.
        like: A set-up whose mesh and k bins are taken.

    Attributes:
        cells: Those of the mesh whose centres lie in the volume.
    """

    def __init__(
        self,
        coverage: Coverage,
        distances: Distances,
        like: Setup | None = None,
    ) -> None:
        near = cells_near(coverage.directions(), coverage.axes, coverage.radii, SPACING)
        found = coverage.at((near.T + 0.5) * SPACING)
        inside = found.inside > 0.5
        check_filled(inside.sum() * SPACING**3, coverage.rod, coverage.least_density)
        self.coverage, self.cells = coverage, _cells(coverage, near[inside])
        corner = near.min(axis=0) - MARGIN
        shape = tuple(near.max(axis=0) + MARGIN + 1 - corner)
        check_memory(BYTES_PER_POINT * np.prod(shape), "the rods' mesh", "measure it in parts")
        self._mesh = Mesh(SPACING, corner, shape)

        box = like.geometry if like else _box_around(shape)
        k_edges = like.k_edges if like else _k_edges(box, np.ptp(coverage.radii))
        kept = coverage.least_density / found.density[inside]
        modes, (near_end, far_end) = RadialModes.of(self.cells, ends=coverage.radii), coverage.radii
        footprint = replace(
            footprint_of(self.cells, modes, kept, k_edges, distances, smooth=True),
            depth=float(far_end - near_end) / SPACING,
            intervals=intervals_in(coverage.radii),
        )
        redshift = float(distances.redshift(self.cells.distance).mean())
        count = coverage.least_density * coverage.rod.volume
        self.setup = Setup(
            *(box, redshift, delta_edges(count), k_edges, "poisson", count, "radial", footprint),
            rod=coverage.rod,
        )
        self._windows = windows_of(coverage, self._mesh, near)
        self._mesh = replace(self._mesh, places=np.flatnonzero(self._windows[0] > 1e-6))
        self._windows = self._mesh.kept(self._windows)
        self._prepare(self._mesh, self._windows[0])

    def _prepare(self, mesh: Mesh, shares: Array) -> None:
        """The estimator, over the cells that the volume reaches."""
        index = np.unravel_index(np.asarray(mesh.places), mesh.shape)
        cells = _cells(self.coverage, np.transpose(index) + mesh.corner)
        del index
        self._estimator = Estimator(cells, self.setup.geometry, self.setup.k_edges, shares.sum())
        self._radial = RadialModes.of(cells, shares=shares, ends=self.coverage.radii)
        self._angular = AngularModes(cells, PIXEL, shares)
        self._across = self._angular.white(np.array(self.setup.k_edges) * SPACING)

    def _spectra(self, *sets: Array) -> Array:
        """Of one set of fields with itself or another: in all modes, and in angular ones."""
        cleared = [np.array([self._radial.removed_from(field) for field in x]) for x in sets]
        return self._estimator.between(cleared[0], cleared[-1], self._angular.part_of(cleared[-1]))

    def measure(
        self, positions: Array, weights: Array, seed: int = SEED, own: Coverage | None = None
    ) -> Measurement:
        """`positions` are equatorial, shape (galaxies, 3). The `seed` places the tilings.

        A mock is thinned by its `own` density.
        """
        positions = self.coverage.axes @ positions.T
        fields = rod_fields(
            own or self.coverage, self._mesh, self._windows, positions, weights, seed
        )
        signal, thinning, noise = fields[:3]
        above = signal[:-1].sum(axis=1, dtype=float) / self._windows[0].sum(dtype=float)
        setup = replace(self.setup, mean_count=fields.mean_count)
        if not np.array_equal(setup.count_edges, ROD_EDGES):
            setup = replace(setup, delta_edges=delta_edges(fields.mean_count))
        setup = with_weight_noise(setup, fields.weight_noise)
        # The two samples of noise are independent, so this adds one's power less the other's.
        spectra = self._spectra(signal) + self._spectra(thinning + noise, thinning - noise)
        fractions, (whole, across) = in_bins(setup, above, spectra * SPACING**3)
        return Measurement(
            *(setup, fractions, whole[0, :-1, :-1], whole[0, -1, -1]),
            multipoles=whole,
            angular=AngularPart(across, self._across),
        )


def check_filled(volume: float, rod: Rod, density: float) -> None:
    if volume < (least := 8 * MIN_CELLS * SPACING**3):
        raise TooSmall(
            f"whole {rod} that expect {density:.2g} galaxies per (Mpc/h)^3 fill only {volume:.2g} "
            f"(Mpc/h)^3 of it, and {least:.1g} are needed"
        )


def pieces_that_fit(
    selection: AngularSelection, radii: tuple[float, float]
) -> list[AngularSelection]:
    """The selection, halved along its longer side until each piece's mesh has MOST_POINTS."""
    nside = min(selection.nside, 64)
    pixels = np.flatnonzero(area := summed(selection.values, nside))
    directions = np.array(healpy().pix2vec(nside, pixels, nest=True))
    directions = lattice_axes(directions) @ directions
    sides = np.ptp(np.hstack([directions * radius for radius in radii]), axis=1)
    if np.prod(sides / SPACING + 2 * MARGIN) <= MOST_POINTS:
        return [selection]
    order = pixels[np.argsort(directions[sides[:2].argmax()], kind="stable")]
    first = np.zeros(len(area), bool)
    first[order[np.cumsum(area[order]) < area.sum() / 2]] = True
    return [x for half in (first, ~first) for x in pieces_that_fit(selection.within(half), radii)]


def _cells(coverage: Coverage, index: Array) -> Cells:
    ones = np.broadcast_to(1.0, len(index))
    return Cells(SPACING, coverage.axes, index.astype("i4"), ones, 0 * ones)


def _box_around(shape: tuple[int, ...]) -> Geometry:
    """Large enough that pairs which wrap around it are too far apart to be correlated."""
    sides = (max(PADDING * n, n + LEAST_PADDING / SPACING) for n in shape)
    return Geometry(tuple(2 * fft.next_fast_len(int(n / 2) + 1) for n in sides), SPACING, "cutout")


def _k_edges(box: Geometry, depth: float) -> tuple[float, ...]:
    """Equal bins, a fundamental and a half wide, and no finer than the volume's depth resolves."""
    bins = int(ROD_K_MAX * min(box.sides.min() / 3, depth) / np.pi)
    return tuple(np.linspace(0, ROD_K_MAX, np.clip(bins, LEAST_K_BINS, ROD_K_BINS) + 1).tolist())
