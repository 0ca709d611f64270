"""The angular selection: how many galaxies to expect in each direction, up to a factor."""

import logging
from dataclasses import dataclass

import numpy as np
from scipy.special import pdtr

from ..._typing import Array
from .healpix import (
    halves,
    healpy,
    nside_holding,
    nside_of,
    pixel_size,
    pixels_at,
    resampled,
    summed,
    typical,
    with_neighbours,
)
from .randoms import RandomMaps

LEAST_RANDOMS, ENOUGH_RANDOMS = 100, 400  # in the solid angle of a cell
RANDOMS_IN_PIXEL = 8
GALAXIES_IN_PIXEL = 8  # for the mean of their imaging weights
MOST_MISMATCH = 0.05  # of the galaxies, or of the footprint

Limits = tuple[float, float] | None

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class AngularSelection:
    """Maps of one resolution.

    Attributes:
        halves: Two estimates of the selection, whose noise is independent. Their mean is used.
        allowed: Where galaxies are counted.
    """

    halves: Array
    allowed: Array

    @property
    def nside(self) -> int:
        return nside_of(self.allowed)

    @property
    def values(self) -> Array:
        return self.halves.mean(axis=0)

    def within(self, allowed: Array) -> "AngularSelection":
        """The part inside a boolean map of this or a lower resolution."""
        allowed = resampled(allowed, self.nside) & self.allowed
        return AngularSelection(self.halves * allowed, allowed)


def from_mask(completeness: Array) -> AngularSelection:
    return AngularSelection(np.array([completeness, completeness], "f4"), completeness > 0)


def from_randoms(randoms: RandomMaps, cell_angle: float) -> AngularSelection:
    """Refuse randoms too few for cells of this angular size, in radians."""
    counts = randoms.counts
    coarse = nside_holding(counts, 50)
    in_cell = typical(summed(counts, coarse)) * (cell_angle / pixel_size(coarse)) ** 2
    noise = (
        f"the solid angle of a cell holds {in_cell:.0f} randoms, which give its expected count to "
        f"{100 / in_cell**0.5:.0f} %"
    )
    if in_cell < LEAST_RANDOMS:
        raise ValueError(
            f"there are too few randoms: {noise}. Give {ENOUGH_RANDOMS / in_cell:.0f} times as "
            "many, or add a map of completeness with --mask"
        )
    if in_cell < ENOUGH_RANDOMS:
        log.warning("The randoms are few: %s. The error bar leaves out that noise.", noise)
    nside = nside_of(counts)
    maps = resampled(resampled(randoms.halves, nside_holding(counts, RANDOMS_IN_PIXEL)), nside)
    return AngularSelection(maps.astype("f4"), np.ones(len(counts), bool))


def region(nside: int, ra: Limits, dec: Limits) -> Array:
    """The pixels that lie wholly within the limits. RA runs eastwards from first to second."""
    inside = np.ones(12 * nside**2, bool)
    if ra is None and dec is None:
        return inside
    margin = np.degrees(healpy().max_pixrad(nside))
    x, y = healpy().pix2ang(nside, np.arange(len(inside)), nest=True, lonlat=True)
    if dec is not None:
        inside &= (y > dec[0] + margin) | (dec[0] == -90)
        inside &= (y < dec[1] - margin) | (dec[1] == 90)
    if ra is not None and (width := (ra[1] - ra[0]) % 360):
        east, margin = (x - ra[0]) % 360, margin / np.cos(np.radians(y))
        inside &= (east > margin) & (east < width - margin)
    return inside


def cut_to_randoms(mask: AngularSelection, randoms: RandomMaps) -> AngularSelection:
    """The part of a mask that randoms fill. Pixels that their edge may cross are left out."""
    counts = randoms.counts * mask.allowed
    if not counts.any():
        raise ValueError("the randoms and the mask do not match: no random lies inside the mask")
    nside = nside_holding(counts, 14)
    found, area = summed(counts, nside), summed(mask.values, nside)
    expected = area * np.median(found[found > 0] / area[found > 0])
    lacking = (found < expected / 2) & (pdtr(found, expected) < 1e-4)
    kept = (found > 0) & ~with_neighbours(lacking)
    log.info(
        "The mask gives the completeness, in the %.0f %% of it that the randoms fill.",
        100 * area[kept].sum() / area.sum(),
    )
    if not kept.any():
        raise ValueError("the randoms are too few to outline any part of the mask")
    return mask.within(kept)


def check_galaxies_inside(footprint: Array, ra: Array, dec: Array, source: str) -> None:
    """Refuse a map that is zero at many of the galaxies."""
    outside = np.mean(footprint[pixels_at(nside_of(footprint), ra, dec)] == 0)
    if outside > MOST_MISMATCH:
        raise ValueError(
            f"the galaxies do not match the {source}: {100 * outside:.0f} % of them lie outside "
            "that footprint. Check that both are of one sample, in equatorial coordinates and the "
            "same unit, or choose a common region with --ra-range and --dec-range"
        )


def cut_to_galaxies(selection: AngularSelection, pixels: Array, source: str) -> AngularSelection:
    """Leave out regions too empty to have been observed, and refuse if there are many."""
    counts = np.bincount(pixels, minlength=len(selection.allowed)) * selection.allowed
    nside = nside_holding(counts, 100)
    found, area = summed(counts, nside), summed(selection.values, nside)
    expected = area * found.sum() / area[found > 0].sum()
    empty = (expected > 25) & (found < 0.03 * expected)
    if not empty.any():
        return selection
    share = area[empty].sum() / area.sum()
    if share > MOST_MISMATCH:
        raise ValueError(
            f"the galaxies do not match the {source}: {100 * share:.0f} % of that footprint holds "
            "none. If the catalogue was cut, give its limits with --ra-range and --dec-range"
        )
    log.warning(
        "%.2g %% of the footprint of the %s holds no galaxies. It is left out, with its "
        "surroundings.",
        *(100 * share, source),
    )
    return selection.within(~with_neighbours(empty))


def with_imaging(
    selection: AngularSelection, ra: Array, dec: Array, galaxies: Array, weights: Array
) -> AngularSelection:
    """Divide by the mean weight of the galaxies in each direction."""
    if np.ptp(weights) == 0:
        return selection
    size = len(selection.allowed)
    index = halves(ra, dec) * size + pixels_at(selection.nside, ra, dec)
    counts, sums = (
        np.bincount(index, values, 2 * size).reshape(2, size)
        for values in (galaxies, galaxies * weights)
    )
    finest = nside_holding(counts.sum(axis=0), GALAXIES_IN_PIXEL)
    counts, sums = summed(counts, finest), summed(sums, finest)
    mean = np.full((2, 12), sums.sum() / counts.sum())
    for level in range(finest.bit_length()):  # an empty pixel takes its parent's mean
        nside = 2**level
        number = summed(counts, nside)
        mean = np.where(number > 0, summed(sums, nside) / number.clip(1), resampled(mean, nside))
    log.info("The weights are averaged in pixels of %.2g degrees.", np.degrees(pixel_size(finest)))
    factor = resampled((sums.sum() / counts.sum() / mean).astype("f4"), selection.nside)
    return AngularSelection(selection.halves * factor, selection.allowed)
