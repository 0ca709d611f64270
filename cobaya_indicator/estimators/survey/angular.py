"""The angular selection: how many galaxies to expect in each direction, up to a factor."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import pdtr

from ...common.log import MeasurementLog
from ...common.types import Array
from ...readers.sky.healpix import (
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

LEAST_RANDOMS, ENOUGH_RANDOMS = 100, 400  # in the solid angle of a cell
RANDOMS_IN_PIXEL = 8

Limits = tuple[float, float] | None

log = MeasurementLog(__name__)


class RandomMaps(NamedTuple):
    """Maps of each half of the randoms.

    Attributes:
        halves: Their summed weights.
        per_weight: How many randoms a unit of weight is worth.
        weighted: Whether the weights vary.
        numbers: How many there are, if that was asked for.
    """

    halves: Array
    per_weight: float
    weighted: bool
    numbers: Array | None

    @property
    def counts(self) -> Array:
        """The number of unweighted randoms that would be as noisy."""
        return self.halves.sum(axis=0) * np.float32(self.per_weight)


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

    def allows(self, ra: Array, dec: Array) -> Array:
        return self.allowed[pixels_at(self.nside, ra, dec)]

    def within(self, allowed: Array) -> AngularSelection:
        """The part inside a boolean map of this or a lower resolution."""
        allowed = resampled(allowed, self.nside) & self.allowed
        return AngularSelection(self.halves * allowed, allowed)

    def times(self, factor: Array) -> AngularSelection:
        """With a further factor, given as one map or as one for each half."""
        return AngularSelection(self.halves * factor, self.allowed)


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
    if ra is None and dec is None:
        return np.ones(12 * nside**2, bool)
    x, y = healpy().pix2ang(nside, np.arange(12 * nside**2), nest=True, lonlat=True)
    return within_limits(x, y, ra, dec, np.degrees(healpy().max_pixrad(nside)))


def within_limits(x: Array, y: Array, ra: Limits, dec: Limits, margin: float = 0) -> Array:
    """Which directions lie within the limits by more than a margin, all in degrees."""
    inside = np.ones(len(x), bool)
    if dec is not None:
        inside &= (y > dec[0] + margin) | (dec[0] == -90)
        inside &= (y < dec[1] - margin) | (dec[1] == 90)
    if ra is not None and (width := (ra[1] - ra[0]) % 360):
        east, side = (x - ra[0]) % 360, margin / np.cos(np.radians(y))
        inside &= (east > side) & (east < width - side)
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
