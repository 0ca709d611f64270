"""One region of the sky in one slice of redshift: its cells, and its measurement."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...common.log import MeasurementLog, keeps_warnings
from ...common.types import Array
from ...measurement import Measurement, Setup
from ...measurement.bins import galaxy_count_edges
from ...measurement.footprint import Recipe, SkySummary
from ...measurement.geometry import Rod
from ...readers.sky.healpix import summed
from ...version import __version__
from .angular import AngularSelection
from .cells import MIN_CELLS, Cells, covered_cells
from .coverage import Coverage
from .ledger import TooSmall
from .radial import Distances, RadialModes, check_smooth, expected_counts
from .rod_volume import RodVolume, check_filled
from .sample import Galaxies
from .summary import radial_density, sky_maps
from .thinning import histogram
from .volume import Volume

ROUGH_CELL = 16.0  # Mpc/h; with rods, n(z) is fitted in these cubes
RECIPE_NSIDE = 256  # of the region that a data file records
LEAST_KEPT = 0.5  # of a part's galaxies that lie in its cells, with no warning

log = MeasurementLog(__name__)


@dataclass(frozen=True, eq=False)
class Site:
    """A part's galaxies and what its selection expects of them.

    Attributes:
        redshifts: The slice's edges.
        radii: Between which galaxies are counted, in Mpc/h. Where another slice adjoins, they reach
            half a rod beyond the edge, so that the rods' centres leave no gap.
        rows: The galaxies within the slice and the footprint.
        positions, weights: Of those that are counted.
        cells, counts, expected: Cubes, with the galaxies that they hold and expect.
        rod: None if those cubes are what is measured.
    """

    selection: AngularSelection
    distances: Distances
    redshifts: tuple[float, float]
    radii: tuple[float, float]
    rows: int
    positions: Array
    weights: Array
    cells: Cells
    counts: Array
    expected: Array
    rod: Rod | None

    @classmethod
    def of(
        cls,
        selection: AngularSelection,
        sample: Galaxies,
        distances: Distances,
        redshifts: tuple[float, float],
        radii: tuple[float, float],
        rows: int,
        cell: Rod | float,
    ) -> Site:
        """`cell` is a rod, or the side of a cube."""
        rod, size = (cell, ROUGH_CELL) if isinstance(cell, Rod) else (None, cell)
        radius = distances.at(sample.redshift)
        near = (radius >= radii[0] - 1e-6) & (radius <= radii[1] + 1e-6)
        sample = sample.where(near & selection.allows(sample.ra, sample.dec))
        positions, cells = sample.positions(distances), covered_cells(selection, radii, size)
        counts = cells.count(positions)
        expected = expected_counts(cells, counts, RadialModes.of(cells))
        check_smooth(cells, counts, expected, distances.redshift)
        where = selection, distances, redshifts, radii
        return cls(*where, rows, positions, sample.weight, cells, counts, expected, rod)

    @property
    def cell_volume(self) -> float:
        return self.rod.volume if self.rod else self.cells.size**3

    @cached_property
    def coverage(self) -> Coverage:
        assert self.rod is not None
        table = radial_density(self.cells, self.expected)
        return Coverage.of(self.selection, self.rod, self.cells.axes, self.radii, table)

    def summary(self, cells: Cells, cosmology: str, recipe: Recipe) -> SkySummary:
        """`cells` are those that are kept. The account is added once all parts are measured."""
        maps, complete = sky_maps(self.selection, cells, self.radii, self.cells.exposure)
        radii, density = radial_density(self.cells, self.expected)
        if self.rod:  # no further than the rods' centres, so that neighbours do not overlap
            ends = np.clip(radii, *self.distances.at(self.redshifts))
            radii, density = ends, np.interp(ends, radii, density)
        inside = int(cells.count(self.positions).sum())
        profile = self.distances.redshift(radii), density * complete
        return SkySummary(
            np.array(self.redshifts),
            self.rows,
            inside,
            cosmology,
            *profile,
            **maps,
            account=None,
            recipe=recipe,
        )

    @cached_property
    def places(self) -> tuple[Array, Array, float]:
        """The distances and expected counts of an even sample of cells, and the volume of each."""
        if self.rod is None:
            return self.cells.distance, self.expected, self.cell_volume
        radius, density, volume = self.coverage.sampled()
        return radius, density * self.cell_volume, volume


@dataclass(frozen=True, eq=False)
class PlannedPart:
    """A `Part` before it is measured.

    Attributes:
        rate: The mean count of a cell after thinning. Cells that expect less are left out.
        bins, like, described: As in `Options`.
        whole: The entries of its `Recipe` that all the parts share.
    """

    name: str
    sample: str
    site: Site
    rate: float
    bins: int
    like: Setup | None
    described: str
    whole: Mapping[str, Any]

    def __post_init__(self) -> None:
        if self.site.rod:
            check_filled(self.volume, self.site.rod, self.rate / self.site.cell_volume)
        elif (kept := self._kept.sum()) < MIN_CELLS:
            raise TooSmall(
                f"only {kept} cells expect {self.rate:g} galaxies or more, and {MIN_CELLS} are "
                f"needed: the median cell expects {np.median(self.site.expected):.3g}"
            )

    @property
    def _kept(self) -> Array:
        return self.site.places[1] >= self.rate

    @property
    def volume(self) -> float:
        """In (Mpc/h)³."""
        return float(self._kept.sum() * self.site.places[2])

    @property
    def redshift(self) -> float:
        """The effective one."""
        return float(self.site.distances.redshift(self.site.places[0][self._kept]).mean())

    @property
    def densities(self) -> tuple[float, float]:
        """In (h/Mpc)³: the mean, and that after thinning."""
        mean = float(self.site.places[1][self._kept].mean())
        return mean / self.site.cell_volume, self.rate / self.site.cell_volume

    def digest(self) -> str:
        """Of all that its measurement depends on."""
        site, digest = self.site, hashlib.sha256()
        for array in (site.positions, site.weights, site.expected, site.selection.halves):
            digest.update(array.tobytes())
        choices = site.redshifts, site.radii, site.rod, self.rate, self.bins, self.described
        digest.update(repr((choices, site.rows, __version__)).encode())
        return digest.hexdigest()[:16]

    @keeps_warnings
    def measure(self) -> Measurement:
        site = self.site
        cells, measurement = self._in_rods() if site.rod else self._in_cubes()
        sky = site.summary(cells, self.described, self._recipe())
        inside = sky.galaxies_kept
        log.info(
            "The volume used is %.4g (Gpc/h)^3. It holds %.1f %% of the galaxies, at an effective "
            "redshift of %.4f.",
            *(measurement.setup.volume / 1e9, 100 * inside / site.rows, measurement.setup.redshift),
        )
        if inside < LEAST_KEPT * site.rows:
            log.warning(
                "Only %.0f %% of the galaxies of %s lie in cells that are kept. The others are too "
                "near an edge, or where there are fewer than %.2g per (Mpc/h)^3.",
                *(100 * inside / site.rows, self.name or "the survey", self.densities[1]),
            )
        return replace(measurement, sky=sky)

    def _recipe(self) -> Recipe:
        site, nside = self.site, min(RECIPE_NSIDE, self.site.selection.nside)
        region = summed(site.selection.values, nside) > 0
        distances, density = radial_density(site.cells, site.expected)
        return Recipe(
            nside,
            np.flatnonzero(np.diff(region, prepend=False)),
            **self.whole,
            radii=np.array(site.radii),
            distances=distances,
            density=density * site.cells.exposure.mean(),
            rate=self.rate,
        )

    def _in_rods(self) -> tuple[Cells, Measurement]:
        site = self.site
        coverage = replace(site.coverage, least_density=self.densities[1])
        volume = RodVolume(coverage, site.distances, self.like)
        log.info("The %s are thinned to n = %.3g (h/Mpc)^3.", site.rod, coverage.least_density)
        return volume.cells, volume.measure(site.positions, site.weights)

    def _in_cubes(self) -> tuple[Cells, Measurement]:
        site, kept, rate, like = self.site, self._kept, self.rate, self.like
        cells, counts, expected = site.cells[kept], site.counts[kept], site.expected[kept]
        if like:
            layout = like.count_edges, site.distances, like.geometry, like.k_edges
            volume = Volume(cells, expected, rate, *layout)
        else:
            edges = galaxy_count_edges(histogram(counts, rate / expected), self.bins)
            volume = Volume(cells, expected, rate, edges, site.distances)
        log.info(
            "Of %d cells that are well covered, %d expect %.3g galaxies or more, and are thinned "
            "to that rate.",
            *(len(site.cells), len(cells), rate),
        )
        if cells.noise.any():
            noise = 100 * cells.noise.std()
            log.info(
                "Their expected counts have a noise of %.1f %%, whose power is subtracted.", noise
            )
        return cells, volume.measure(counts, expected, cells.count(site.positions, site.weights))
