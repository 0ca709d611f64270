"""Where a survey holds whole rods, and how many galaxies each expects."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import interp1d
from scipy.stats import qmc

from ...common.types import Array
from ...measurement.geometry import Rod
from ...readers.sky.healpix import healpy, nside_for, nside_of, pixel_size, resampled, summed
from .angular import AngularSelection
from .cells import MIN_COVERAGE
from .ledger import TooSmall

POINTS = 2**17
SMOOTH_NOISE = 0.03  # of the completeness that sets the thinning
ALLOWED_NOISE = 3.0  # standard deviations by which a whole rod's coverage may fall short


class Found(NamedTuple):
    """At some places.

    Attributes:
        inside: How much of the place is in the volume: 0 or 1, but for its radial ends.
        density: That expected where the survey has no hole, in (h/Mpc)³.
        pixel: In the selection's map.
    """

    inside: Array
    density: Array
    pixel: Array


@dataclass(frozen=True, eq=False)
class Coverage:
    """The centres of the rods that are kept fill a volume with no lattice in it.

    Attributes:
        axes: Positions are along these, one row each in equatorial coordinates.
        centres: The distance of each plane of rods.
        nsides, levels: For each plane, the resolution that suits its rods; and at each of those,
            the completeness where a rod is whole, and zero elsewhere.
        density: n(r) where the completeness is one.
        least_density: Places that expect less are left out.
        mock: A mock's own density over that above, as factors for each plane and for each pixel.
            They change the thinning, and not the volume.
    """

    selection: AngularSelection
    rod: Rod
    axes: Array
    centres: Array
    nsides: Array
    levels: dict[int, Array]
    density: interp1d
    least_density: float = 0.0
    mock: tuple[Array, Array] | None = None

    @classmethod
    def of(
        cls,
        selection: AngularSelection,
        rod: Rod,
        axes: Array,
        radii: tuple[float, float],
        density: tuple[Array, Array],
    ) -> Coverage:
        """`density` is a table of distances and n(r)."""
        centres = np.arange(radii[0] + rod.length / 2, radii[1] - rod.length / 2, rod.step)
        if not len(centres):
            raise TooSmall(f"{rod} are longer than the range of redshifts is deep")
        nsides = np.minimum([nside_for(0.7 * rod.width / r) for r in centres], selection.nside)
        levels = {n: _whole_rods(resampled(selection.halves, n)) for n in set(nsides.tolist())}
        at = interp1d(*density, bounds_error=False, fill_value=(density[1][0], density[1][-1]))
        return cls(selection, rod, axes, centres, nsides, levels, at)

    def of_a_mock(self, density: tuple[Array, Array], factor: Array) -> Coverage:
        """For one with this table of n(r), whose selection is this one's times a map."""
        radial = np.interp(self.centres, *density) / self.density(self.centres)
        return replace(self, mock=(radial, factor))

    @property
    def radii(self) -> tuple[float, float]:
        return self.centres[0] - self.rod.step / 2, self.centres[-1] + self.rod.step / 2

    def at(self, positions: Array, softness: float = 1e-6) -> Found:
        """`positions` have shape (3, places). The radial ends are ramps `softness` Mpc/h wide."""
        (near, far), nside = self.radii, self.selection.nside
        radius = np.sqrt(np.einsum("ip,ip->p", positions, positions))
        pixel = healpy().vec2pix(nside, *(self.axes.T @ positions), nest=True)
        plane = ((radius - near) / self.rod.step).astype(np.intp).clip(0, len(self.centres) - 1)
        density, nsides = self.density(self.centres)[plane], self.nsides[plane]
        for level, completeness in self.levels.items():
            here = slice(None) if len(self.levels) == 1 else nsides == level
            density[here] *= completeness[pixel[here] // (nside // level) ** 2]
        inside = np.clip(0.5 + np.minimum(radius - near, far - radius) / softness, 0, 1)
        inside *= (density > 0) & (density >= self.least_density)
        if self.mock:
            density *= self.mock[0][plane] * self.mock[1][pixel]
        return Found(inside, density, pixel)

    def exposure(self, positions: Array, found: Found) -> Array:
        """The density that each half of the selection expects, holes and noise included, over that
        of `found`."""
        expected = self.density(np.sqrt(np.einsum("ip,ip->p", positions, positions)))
        return self.selection.halves[:, found.pixel] * (expected / found.density.clip(min=1e-30))

    def sampled(self) -> tuple[Array, Array, float]:
        """The distance and density at points that fill the volume, and the volume of each."""
        directions, (near, far) = self.directions(), self.radii
        pixels, nside = np.flatnonzero(directions), nside_of(directions)
        if not len(pixels):
            raise TooSmall(f"it is too narrow for {self.rod}")
        across, along = qmc.Sobol(2, scramble=False).random(POINTS).T + 0.5 / POINTS
        within = (self.selection.nside // nside) ** 2
        index, rest = np.divmod((across * len(pixels) * within).astype(np.intp), within)
        vectors = healpy().pix2vec(self.selection.nside, pixels[index] * within + rest, nest=True)
        radius = np.cbrt(near**3 + along * (far**3 - near**3))
        found = self.at(self.axes @ vectors * radius)
        volume = len(pixels) * pixel_size(nside) ** 2 * (far**3 - near**3) / 3
        return radius[found.inside > 0.5], found.density[found.inside > 0.5], volume / POINTS

    def directions(self) -> Array:
        """A boolean map that holds the volume."""
        nside = min(self.levels)
        return np.any([summed(x, nside) > 0 for x in self.levels.values()], axis=0)


def _whole_rods(halves: Array) -> Array:
    """A rod covers a pixel and part of its neighbours. Its coverage is as that of a cube."""
    nside = nside_of(halves)
    pixels = np.flatnonzero(halves.any(axis=0))
    around = healpy().get_all_neighbours(nside, pixels, nest=True)

    def over_rod(values: Array) -> Array:
        return (values[pixels] + 0.5 * np.append(values, np.zeros(1))[around].sum(axis=0)) / 5

    first, second, square = map(over_rod, (*halves, halves[0] * halves[1]))
    mean = (first + second) / 2
    # The halves' product has no noise in its mean, so this is the completeness beside any hole.
    level, noise = square / mean, np.std((first - second) / 2 / mean.mean())
    coarse = nside
    while noise * coarse / nside > SMOOTH_NOISE and coarse > 1:
        coarse //= 2
    if coarse < nside:
        _, parent = np.unique(pixels // (nside // max(coarse // 2, 1)) ** 2, return_inverse=True)
        level = np.divide(*(np.bincount(parent, x) for x in (square, mean)))[parent]
    found = np.zeros(halves.shape[1], "f4")
    found[pixels] = level * (mean >= level * max(MIN_COVERAGE - ALLOWED_NOISE * noise, 0.3))
    return found
