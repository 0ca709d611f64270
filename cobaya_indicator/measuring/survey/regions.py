"""The separate regions of the sky that a catalogue covers."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...common.types import Array
from ...readers.sky.healpix import (
    healpy,
    nside_holding,
    pixel_size,
    pixels_at,
    summed,
    typical,
    with_neighbours,
)
from .sample import Galaxies

NSIDE = 32  # regions are separate if more than two such pixels, or 4°, lie between them
LEAST_FILLED = 0.01  # of the typical count; fewer galaxies in a pixel are strays
GALACTIC_POLE = 192.859, 27.128  # RA and Dec
AREA_NSIDE, IN_PIXEL = 256, 60


class Region(NamedTuple):
    """`pixels` is a boolean map that holds the region with a margin."""

    name: str
    pixels: Array

    def holds(self, sample: Galaxies) -> Array:
        return self.pixels[pixels_at(NSIDE, sample.ra, sample.dec)]


WHOLE_SKY = Region("", np.ones(12 * NSIDE**2, bool))


def find_regions(sample: Galaxies) -> list[Region]:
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
