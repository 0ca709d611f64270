"""The separate regions of the sky that a catalogue covers."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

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
from .ledger import MINOR, Ledger
from .sample import MIN_GALAXIES, Galaxies

NSIDE = 32  # regions are separate if more than two such pixels, or 4°, lie between them
LEAST_FILLED = 0.01  # of the typical count; fewer galaxies in a pixel are strays
GALACTIC_POLE = 192.859, 27.128  # RA and Dec
AREA_NSIDE, IN_PIXEL = 256, 60
ZONE_NSIDE = 256
LEAST_GALAXIES = 2000  # smaller regions are not worth a part each, if together they are minor


class Region(NamedTuple):
    """`pixels` is a boolean map that holds the region with a margin.

    `zone` is "in" or "out" where a column of the catalogue parts it from a neighbour.
    """

    name: str
    pixels: Array
    zone: str = ""

    def holds(self, sample: Galaxies) -> Array:
        return self.pixels[pixels_at(nside_of(self.pixels), sample.ra, sample.dec)]


WHOLE_SKY = Region("", np.ones(12 * NSIDE**2, bool))


def choose_regions(sample: Galaxies, ledger: Ledger) -> tuple[list[Region], Galaxies]:
    """Those that are worth a try, and the galaxies in them."""
    found = _separate(sample)
    counts = np.array([region.holds(sample).sum() for region in found])
    minor = counts[counts < LEAST_GALAXIES].sum() < MINOR * counts.sum()
    least = min(LEAST_GALAXIES if minor else MIN_GALAXIES, counts.max())
    caps = [region for region, count in zip(found, counts, strict=True) if count >= least]
    zones = [zone for cap in caps for zone in _zones(cap, sample.where(cap.holds(sample)))]
    for regions, what, reason in (
        (caps, "isolated patches of sky", f"they hold under {least} each, or are nearly empty"),
        (zones, "the border between two regions", "their n(z) differ"),
    ):
        inside = np.any([region.holds(sample) for region in regions], axis=0)
        ledger.add(what, np.sum(~inside), reason)
        sample = sample.where(inside)
    return [zone for zone in zones if zone.holds(sample).any()], sample


def _zones(cap: Region, sample: Galaxies) -> list[Region]:
    """Each pixel is in the zone of its nearest galaxy, unless a neighbour is in the other."""
    if sample.zone.all() or not sample.zone.any():
        return [cap]
    whole = resampled(cap.pixels, ZONE_NSIDE)
    centres = np.column_stack(healpy().pix2vec(ZONE_NSIDE, np.flatnonzero(whole), nest=True))
    inside = whole.copy()
    inside[whole] = sample.zone[KDTree(sample.directions).query(centres)[1]]
    others = {"in": whole & ~inside, "out": inside}
    return [Region(cap.name, whole & ~with_neighbours(x), zone) for zone, x in others.items()]


def _separate(sample: Galaxies) -> list[Region]:
    """Named for their Galactic hemisphere: north and then south, the fullest of each first."""
    counts = np.bincount(pixels_at(NSIDE, sample.ra, sample.dec), minlength=12 * NSIDE**2)
    inside = with_neighbours(counts > LEAST_FILLED * typical(counts))
    pixels = np.flatnonzero(inside)
    around = healpy().get_all_neighbours(NSIDE, pixels, nest=True)
    linked = (around >= 0) & inside[around]
    ends = np.broadcast_to(pixels, around.shape)[linked], around[linked]
    labels = connected_components(coo_array((linked[linked], ends), (len(counts),) * 2))[1]
    maps = [labels == label for label in np.unique(labels[pixels])]
    pole = healpy().ang2vec(*GALACTIC_POLE, lonlat=True)
    height = counts * (pole @ healpy().pix2vec(NSIDE, np.arange(len(counts)), nest=True))
    found = [Region("north" if height[x].sum() > 0 else "south", x) for x in maps]
    return sorted(found, key=lambda region: (region.name, -counts[region.pixels].sum()))


def distinct(names: list[str]) -> list[str]:
    """Those that repeat are numbered."""
    return [
        name + str(names[: place + 1].count(name)) * (names.count(name) > 1)
        for place, name in enumerate(names)
    ]


def solid_angle(sample: Galaxies) -> float:
    """Roughly that which the galaxies fill, from their number and their density away from edges."""
    counts = np.bincount(pixels_at(AREA_NSIDE, sample.ra, sample.dec), minlength=12 * AREA_NSIDE**2)
    nside = nside_holding(counts, IN_PIXEL)
    return len(sample.ra) / typical(summed(counts, nside)) * pixel_size(nside) ** 2
