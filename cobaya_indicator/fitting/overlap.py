"""Whether two data sets of one run are independent."""

import numpy as np
from scipy.ndimage import binary_erosion

from ..common.types import Array
from ..measurement import Measurement, sources
from ..measurement.footprint import SkySummary
from ..model.cosmology import distances

SAMPLES = (np.arange(3) + 0.5) / 3  # across each pixel of a map
LEAST_SHARE = 0.005  # of the smaller volume; cells at a common edge can share so much
SURE_SHARE = 0.25  # of a footprint; the maps' coarse edges cannot account for so much


def dependence(first: Measurement, second: Measurement, name: str) -> str | None:
    """What the first has in common with the second, called `name`, if they are not independent."""
    if first.sky and second.sky:
        volumes = [m.setup.volume for m in (first, second)]
        share = shared_share(first.sky, second.sky)
        if (volume := min(share * volumes[0], volumes[1])) < LEAST_SHARE * min(volumes):
            return None
        return (
            f"shares {volume / 1e9:.2g} (Gpc/h)^3 of sky and redshifts with {name}, which "
            f"is {100 * volume / min(volumes):.0f} % of the smaller"
        )
    return f"measures the same field as {name}" if sources.same_field(first, second) else None


def shared_share(first: SkySummary, second: SkySummary) -> float:
    """The part of the first survey's cells that lies in the second. Neighbours give zero."""
    near, far = (
        max(first.redshifts[0], second.redshifts[0]),
        min(first.redshifts[-1], second.redshifts[-1]),
    )
    if near >= far:
        return 0.0
    cubes = distances({}, np.array([near, far, *first.redshifts[[0, -1]]]))[0] ** 3
    finer = min(first, second, key=lambda sky: sky.ra_edges[1] - sky.ra_edges[0])
    ra, dec = np.meshgrid(*(_points(edges) for edges in (finer.ra_edges, finer.dec_edges)))
    area = np.cos(np.radians(dec)) * np.ptp(finer.ra_edges) * np.ptp(finer.dec_edges) / dec.size
    kept = [_at(sky, sky.kept, ra, dec) for sky in (first, second)]
    both, wholes = np.sum(area * np.minimum(*kept)), [_area(sky) for sky in (first, second)]
    inner = [_at(sky, binary_erosion(sky.kept > 0), ra, dec) for sky in (first, second)]
    if not (inner[0] & inner[1]).any() and both < SURE_SHARE * min(wholes):
        return 0.0
    return float(min(both / wholes[0], 1) * (cubes[1] - cubes[0]) / (cubes[3] - cubes[2]))


def _points(edges: Array) -> Array:
    return (edges[:-1, None] + np.diff(edges)[:, None] * SAMPLES).ravel()


def _area(sky: SkySummary) -> float:
    """In square degrees, with each direction counted by the share of it that is kept."""
    heights = np.degrees(np.diff(np.sin(np.radians(sky.dec_edges))))
    return float(heights @ sky.kept @ np.diff(sky.ra_edges))


def _at(sky: SkySummary, values: Array, ra: Array, dec: Array) -> Array:
    """A map's values in some directions; zero beyond it."""
    column = np.searchsorted(sky.ra_edges, sky.ra_edges[0] + (ra - sky.ra_edges[0]) % 360, "right")
    return np.pad(values, 1)[np.searchsorted(sky.dec_edges, dec, "right"), column]
