"""The angular selection, put together from a mask, randoms and weights, and tested."""

from collections.abc import Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from ...common.log import MeasurementLog
from ...common.types import Array
from ...readers.sky.catalogue import Reading
from ...readers.sky.healpix import (
    by_half,
    nside_for,
    nside_holding,
    nside_of,
    pixels_at,
    place_of,
    resampled,
    summed,
)
from ...readers.sky.mask import read_mask
from ...readers.sky.tables import Catalogue
from . import angular
from .angular import AngularSelection, Limits, RandomMaps
from .evenness import check_evenness
from .holes import MOST_MISMATCH, clear_of_strays, without_holes
from .ledger import TooSmall
from .mean_weights import mean_weights
from .patches import patches_of
from .randoms import map_randoms
from .sample import MIN_GALAXIES, Galaxies

PIXELS_IN_CELL = 4  # along a side of the farthest
LEAST_PATTERN = 0.01  # the rms of a completeness that is worth a test
WEIGHT_NOISE = 0.03  # of a pixel's mean weight; more would lower the rate that all cells reach
SURE = 4.0  # standard deviations

log = MeasurementLog(__name__)


class Sky(NamedTuple):
    """What the user says of the footprint. The attributes are options of `measure_survey`."""

    randoms: Sequence[Catalogue] = ()
    mask: Any = None
    mask_column: str | None = None
    ra_range: Limits = None
    dec_range: Limits = None


def within_ranges(sample: Galaxies, sky: Sky) -> Galaxies:
    """Those within the limits of RA and Dec."""
    inside = angular.within_limits(sample.ra, sample.dec, sky.ra_range, sky.dec_range)
    return _enough(sample, inside)


def _enough(sample: Galaxies, inside: Array) -> Galaxies:
    if inside.sum() < MIN_GALAXIES:
        raise ValueError(f"only {inside.sum()} galaxies lie within --ra-range and --dec-range")
    return sample.where(inside)


class Selector:
    """It reads the mask and the randoms once, and gives the selection in any region of the sky.

    Args:
        radii: The galaxies' range in Mpc/h.
        cell_size: That in which the randoms must be many.
        frame: That of the galaxies' catalogue.
        resolution: The size of the cells that the maps must resolve, if it is less.

    Attributes:
        sample: The galaxies in the pixels that lie within the ranges of RA and Dec.
    """

    def __init__(
        self,
        sky: Sky,
        reading: Reading,
        sample: Galaxies,
        radii: tuple[float, float],
        cell_size: float,
        frame: str = "equatorial",
        resolution: float | None = None,
    ) -> None:
        self._nside = nside = nside_for((resolution or cell_size) / radii[1] / PIXELS_IN_CELL)
        self._cell_angle = cell_size / np.cbrt(np.mean(np.power(radii, 3)))
        self._depth, self._allowed = np.ptp(radii), angular.region(nside, *sky[-2:])
        self.sample = _enough(sample, self._allowed[pixels_at(nside, sample.ra, sample.dec)])
        self._mask, self._randoms, (ra, dec, redshift, *_) = None, None, self.sample
        if sky.mask is not None:
            self._mask = read_mask(sky.mask, sky.mask_column, nside, ra, dec, frame)
            if self._mask.resolution > self._cell_angle:
                log.warning(
                    "The mask's pixels are wider than a cell, and must hide no edge or hole."
                )
        if sky.randoms:
            self._randoms = map_randoms(sky.randoms, reading, nside, redshift, bool(self._mask))

    def for_sample(self, sample: Galaxies) -> Selector:
        """With the same randoms and mask, for the galaxies of another mock."""
        other = copy(self)
        other.sample = _enough(sample, self._allowed[pixels_at(self._nside, sample.ra, sample.dec)])
        return other

    def footprint(self, region: Array) -> AngularSelection:
        """As `within`, but with nothing taken from the galaxies' weights or their holes."""
        return self._footprint(*self._in(region))[0]

    def _in(self, region: Array) -> tuple[Array, Galaxies]:
        region = resampled(region, self._nside) == 1
        sample = self.sample.where(region[pixels_at(self._nside, self.sample.ra, self.sample.dec)])
        if len(sample.ra) < MIN_GALAXIES:
            raise TooSmall(f"only {len(sample.ra)} galaxies lie in the range of redshifts")
        return region, sample

    def within(self, region: Array) -> tuple[AngularSelection, Galaxies]:
        """The selection in a boolean map of any resolution, and the galaxies there.

        Their weights are over the mean in their direction, which has gone into the selection.
        """
        nside, depth, (region, sample) = self._nside, self._depth, self._in(region)
        selection, parts = self._footprint(region, sample)
        seen = _seen(selection, sample)
        if seen.conditions.std() > LEAST_PATTERN * seen.conditions.mean():
            selection = _with_conditions(selection, seen, depth)
        # The weighted galaxies should follow `selection`, and their number should follow `chance`.
        mean = _mean(seen, seen.weight, nside)
        chance = selection.times(1 / mean)
        patches, source = patches_of(selection, seen, depth), "randoms" if self._randoms else "mask"
        if (mended := without_holes(chance, seen, patches, source)) is not chance:
            patches = patches_of(selection.within(mended.allowed), _seen(mended, sample), depth)
        check_evenness(patches, parts, mended.values > 0)
        usual = seen.weight.mean() * mean[pixels_at(nside, sample.ra, sample.dec)]
        return mended, sample._replace(weight=sample.weight / usual)

    def _footprint(
        self, region: Array, sample: Galaxies
    ) -> tuple[AngularSelection, dict[str, Array]]:
        """What the mask and the randoms say, and the map of each by name."""
        allowed, parts = region & self._allowed, {}
        if mask := self._mask:
            own = min(self._nside, nside_for(1.001 * mask.resolution))
            clear_of_strays(summed(mask.completeness, own), sample, "mask")  # its edges are exact
            selection = angular.from_mask(mask.completeness).within(allowed)
            parts["the mask"] = mask.completeness
        if self._randoms:
            used = allowed & (mask.completeness > 0) if mask else allowed
            maps = self._randoms.within(region, used, sample.redshift)
            outline = summed(maps.counts, nside_holding(maps.counts, 20))
            clear = clear_of_strays(outline, sample, "randoms")
            if mask:
                selection = _with_weights_of(maps, angular.cut_to_randoms(selection, maps))
            else:
                selection = angular.from_randoms(maps, self._cell_angle).within(allowed)
            selection = selection.within(clear)
            parts["the density of the randoms"] = maps.halves[0]
        return selection, parts

    def check_used(self, regions: Sequence[Array]) -> None:
        """Warn if many randoms lie outside the boolean maps of all the galaxies' regions."""
        if self._randoms:
            weights = summed(self._randoms.maps[0].sum(axis=(0, 1)) * self._allowed, 16)
            unused = weights * (sum(summed(region, 16) for region in regions) == 0)
            if unused.sum() > MOST_MISMATCH * weights.sum():
                log.warning(
                    "%.0f %% of the randoms lie where there are no galaxies, most of all near %s, "
                    "and are not used. Is a table of galaxies missing?",
                    *(
                        100 * unused.sum() / weights.sum(),
                        place_of(16, np.argmax(unused, keepdims=True)),
                    ),
                )


def _seen(selection: AngularSelection, sample: Galaxies) -> Galaxies:
    return sample.where(selection.allows(sample.ra, sample.dec))


def _mean(sample: Galaxies, weights: Array, nside: int) -> Array:
    """A map of the mean weight, over that of all."""
    if np.ptp(weights) < 1e-9 * weights.mean():
        return np.ones(12 * nside**2, "f4")
    counts, sums = (by_half(nside, sample.ra, sample.dec, values) for values in (None, weights))
    return mean_weights(counts, sums, WEIGHT_NOISE).mean(axis=0)


def _with_conditions(selection: AngularSelection, seen: Galaxies, depth: float) -> AngularSelection:
    """Times the completeness in the galaxies' columns, if their number shows that it is lacking."""
    fuller = selection.times(1 / _mean(seen, seen.conditions, selection.nside))
    size = patches_of(selection, seen, depth)[0]
    expected, counts = size.expected.mean(axis=0), size.counts.sum(axis=0)
    pattern = summed(fuller.values, size.nside)[size.pixels] / expected
    pattern = pattern / np.average(pattern, weights=expected) - 1
    found, whole = pattern @ counts, pattern**2 @ expected
    if found < max(whole / 2, SURE * np.sqrt(size.clumping * whole)):
        return selection
    log.info("The footprint lacks the completeness, so it is taken from the galaxies' columns.")
    return fuller


def _with_weights_of(randoms: RandomMaps, mask: AngularSelection) -> AngularSelection:
    """Times the randoms' mean weight, but for any completeness that both of them hold."""
    if randoms.numbers is None or not randoms.weighted:
        return mask
    mean = mean_weights(randoms.numbers * mask.allowed, randoms.halves * mask.allowed)
    # Edges have a low value in the mask alone, so they are weighted down.
    nside = min(nside_of(mean), nside_holding(randoms.counts, 20))
    inside = np.flatnonzero(resampled(mask.allowed.astype("f4"), nside) == 1)
    x, y = (np.log(resampled(values, nside)[inside]) for values in (mask.values, mean.mean(axis=0)))
    if len(x) > 2 and x.std() > LEAST_PATTERN and np.polyfit(x, y, 1)[0] > 0.75:
        log.info("The randoms' weights repeat the mask's completeness, which is used once.")
        return AngularSelection(mean * mask.allowed, mask.allowed)
    log.info("The mask is multiplied by the randoms' mean weight in each direction.")
    return mask.times(mean)
