"""Complete surveys cut from the halo boxes, deep and shallow, and a quick way to measure them."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import healpy
import numpy as np

from cobaya_indicator.estimators.survey import angular
from cobaya_indicator.estimators.survey.cells import covered_cells
from cobaya_indicator.estimators.survey.coverage import Coverage
from cobaya_indicator.estimators.survey.plan import advised_rod
from cobaya_indicator.estimators.survey.radial import Distances, RadialModes, expected_counts
from cobaya_indicator.estimators.survey.rod_volume import RodVolume
from cobaya_indicator.estimators.survey.thinning import common_rate, histogram
from cobaya_indicator.estimators.survey.volume import Volume
from cobaya_indicator.fitting.galaxies.angular import without_angular_modes
from cobaya_indicator.measurement.bins import galaxy_count_edges
from cobaya_indicator.readers.sky.healpix import pixels_at
from validation.check.galaxies.posteriors import VOLUME, Problem
from validation.check.galaxies.samples import STANDARD, Boxes, load_boxes
from validation.simulate.unlike_galaxies import on_particles

from .cut_surveys import views

DENSITY, CELL_SIZE, NSIDE = 3.5e-4, 16.0, 256
THINNED = 0.8  # the share of the galaxies that rods keep, much as in a real slice
FAINT = 4  # further targets for each galaxy of the shallow sample
# Each sample's boxes' redshift, its own range, and its half-widths in RA and Dec.
SHAPES = {"deep": (0.5, (0.43, 0.565), (16, 14)), "shallow": (0.28, (0.1, 0.3), (25, 23))}


@dataclass(frozen=True, eq=False)
class Cones:
    """Cones of one of SHAPES. They run over three directions, then the boxes, then observers."""

    boxes: Boxes
    shape: str
    rods: bool = False
    velocities: bool = True

    @classmethod
    def of(cls, data, shape, rods=False):
        return cls(load_boxes(data / "haloes", "planck", SHAPES[shape][0]), shape, rods)

    @property
    def redshifts(self):
        """The range moves with the boxes' redshift."""
        usual, limits, _ = SHAPES[self.shape]
        return tuple(z + self.boxes.redshift - usual for z in limits)

    @cached_property
    def distances(self):
        return Distances(self.boxes.cosmology, self.redshifts[1] + 0.15)

    @cached_property
    def radii(self):
        return tuple(self.distances.at(self.redshifts))

    @cached_property
    def mask(self):
        """In the nested order."""
        ra, dec = SHAPES[self.shape][2]
        return np.float32(angular.region(NSIDE, (-ra, ra), (-dec, dec)))

    @cached_property
    def ring_mask(self):
        return healpy.reorder(self.mask, n2r=True)

    @cache  # noqa: B019 (there are two)
    def _place(self, number):
        rng, boxes = np.random.default_rng([number, len(self.shape)]), self.boxes
        hosts, occupation = (
            boxes.hosts[number % len(boxes.hosts)],
            replace(STANDARD, density=DENSITY),
        )
        means = hosts.means(occupation, boxes.hosts[0].threshold(occupation))
        if "particles" in (catalogue := boxes.catalogues[number % len(boxes.hosts)]):
            position, shift = on_particles(catalogue, hosts, means, rng)
        else:
            position, shift = hosts.populate(occupation, means, rng)
        bright = len(position)
        if self.shape == "shallow":  # fainter galaxies fill the same haloes and their outskirts
            share = 10 ** (0.6 * hosts.log_mass)
            means = 0 * share, share * FAINT * bright / share.sum()
            faint = hosts.populate(replace(occupation, extent=3), means, rng)
            position, shift = map(np.vstack, zip((position, shift), faint, strict=True))
        shift = shift * self.velocities
        position = np.column_stack([position, np.arange(len(position)) < bright])
        cosine = np.cos(np.radians(np.hypot(*SHAPES[self.shape][2])))
        found = views(position, shift, boxes.size, self.distances, rng, self.redshifts, cosine)
        return [np.float32(rows[:, self.mask[pixels_at(NSIDE, *rows[:2])] > 0]) for rows in found]

    def targets(self, number):
        """RA, Dec, z, and whether each is a galaxy of the sample."""
        ra, dec, z, bright = np.float64(self._place(number // 3)[number % 3])
        return ra, dec, z, (bright > 0) & (z > self.redshifts[0]) & (z < self.redshifts[1])

    def catalogue(self, number):
        *columns, ours = self.targets(number)
        return {name: x[ours] for name, x in zip(("RA", "DEC", "Z"), columns, strict=True)}

    @cached_property
    def cells(self):
        return covered_cells(angular.from_mask(self.mask), self.radii, CELL_SIZE)

    def _positions(self, catalogue):
        directions = healpy.ang2vec(catalogue["RA"], catalogue["DEC"], lonlat=True)
        return directions * self.distances.at(catalogue["Z"])[:, None]

    def counted(self, catalogue):
        """Counts, expected counts, and the sums of any weights, whose mean is even on the sky."""
        positions = self._positions(catalogue)
        counts, weights = self.cells.count(positions), catalogue.get("WEIGHT_COMP")
        if weights is not None:
            weights = self.cells.count(positions, weights / weights.mean())
        return counts, expected_counts(self.cells, counts, self._modes), weights

    @cached_property
    def _modes(self):
        return RadialModes.of(self.cells)

    def measure(self, catalogues):
        """All are thinned to a rate that suits each."""
        if self.rods:
            return self._in_rods(list(catalogues))
        counts, expected, _ = (counted := list(map(self.counted, catalogues)))[0]
        rate = min(common_rate(expected) for _, expected, _ in counted)
        edges = galaxy_count_edges(histogram(counts, rate / expected), 5)
        volume = Volume(self.cells, expected, rate, edges, self.distances)
        return [volume.measure(*arrays) for arrays in counted]

    def _in_rods(self, catalogues):
        """The rods are those of the first. All are taken to have the mean density of them all."""
        density = np.mean([self.counted(x)[0].sum() for x in catalogues])
        density /= self.cells.exposure.sum() * CELL_SIZE**3
        rod = advised_rod(self._positions(catalogues[0]), np.array([THINNED * density]))
        table = np.array(self.radii), np.full(2, density)
        coverage = Coverage.of(
            angular.from_mask(self.mask), rod, self.cells.axes, self.radii, table
        )
        volume = RodVolume(replace(coverage, least_density=THINNED * density), self.distances)
        weights = (x.get("WEIGHT_COMP", np.ones(len(x["Z"]))) for x in catalogues)
        return [
            volume.measure(self._positions(x), w / w.mean(), seed)
            for seed, (x, w) in enumerate(zip(catalogues, weights, strict=True))
        ]

    def fitted(self, measurements, angular_modes=True):
        """The fit of their mean for VOLUME, and each one's shift in a linear fit."""
        if not angular_modes:
            measurements = list(map(without_angular_modes, measurements))
        problem = Problem(measurements, self.boxes.cosmology)
        return problem.fit(VOLUME), problem.linear_shifts(measurements, volume=VOLUME)[0]


def difference(fitted, reference):
    """The change of σ8 in per cent, with its noise from the scatter between observers."""
    (fit, shifts), (other, others) = fitted, reference
    changes = (shifts - others[: len(shifts)]).reshape(-1, 3).mean(axis=1)
    noise = changes.std(ddof=1) / len(changes) ** 0.5
    return f"{100 * (fit.bias - other.bias):+.1f} ± {100 * noise:.1f}"
