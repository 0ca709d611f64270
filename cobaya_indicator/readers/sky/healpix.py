"""Maps of the sky. All are HEALPix maps in the nested order, along their last axis."""

from types import ModuleType

import numpy as np

from ...common.types import Array
from ..contents import import_extra

MAX_NSIDE = 1024


def healpy() -> ModuleType:
    return import_extra("healpy", "survey", "measuring a survey")


def nside_of(values: Array) -> int:
    return round((values.shape[-1] / 12) ** 0.5)


def pixel_size(nside: int) -> float:
    """The square root of a pixel's area, in radians."""
    return (np.pi / 3) ** 0.5 / nside


def nside_for(angle: float) -> int:
    """The least whose pixels are no larger than `angle`, within limits."""
    return int(np.clip(2 ** np.ceil(np.log2(pixel_size(1) / angle)), 16, MAX_NSIDE))


def pixels_at(nside: int, ra: Array, dec: Array) -> Array:
    return healpy().ang2pix(nside, ra, dec, nest=True, lonlat=True)


def summed(values: Array, nside: int) -> Array:
    """The sums in larger pixels."""
    return values.reshape(*values.shape[:-1], 12 * nside**2, -1).sum(axis=-1, dtype=float)


def resampled(values: Array, nside: int) -> Array:
    """The means in larger pixels, or copies in smaller ones."""
    if nside >= nside_of(values):
        return np.repeat(values, (nside // nside_of(values)) ** 2, axis=-1)
    return summed(values, nside) * (nside / nside_of(values)) ** 2


def typical(values: Array) -> float:
    """The median of a map's values, each weighted by itself, which the edges hardly lower."""
    ordered = np.sort(values[values > 0]).astype(float)
    return float(ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)])


def nside_holding(counts: Array, least: float) -> int:
    """The finest, down from the map's own, at which a typical pixel holds `least` objects."""
    while nside_of(counts) > 1 and typical(counts) < least:
        counts = summed(counts, nside_of(counts) // 2)
    return nside_of(counts)


def with_neighbours(chosen: Array) -> Array:
    """A boolean map, grown by one pixel."""
    around = healpy().get_all_neighbours(nside_of(chosen), np.flatnonzero(chosen), nest=True)
    grown = chosen.copy()
    grown[around[around >= 0]] = True
    return grown


def halves(ra: Array, dec: Array) -> Array:
    """0 or 1 for each object, by stripes so fine that the two halves are independent samples."""
    return (12345.6789 * ra + 23456.7891 * (dec + 90)).astype(np.int64) & 1


def by_half(nside: int, ra: Array, dec: Array, weights: Array | None = None) -> Array:
    """A map of the objects' summed weights for each of the `halves`."""
    size = 12 * nside**2
    index = halves(ra, dec) * size + pixels_at(nside, ra, dec)
    return np.bincount(index, weights, 2 * size).reshape(2, size)


def place_of(nside: int, pixels: Array, weights: Array | None = None) -> str:
    """The mean direction of some pixels, for a message."""
    vectors = np.array(healpy().pix2vec(nside, np.atleast_1d(pixels), nest=True))
    ra, dec = np.ravel(healpy().vec2ang(np.average(vectors, 1, weights), lonlat=True))
    return f"RA {ra:.1f}, Dec {dec:.1f}"


def square_degrees(nside: int, pixels: float) -> float:
    return float(pixels * np.degrees(pixel_size(nside)) ** 2)
