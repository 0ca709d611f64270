"""Whether two data sets of one run are independent."""

from collections.abc import Iterable, Iterator

import numpy as np
from cobaya.model import Model
from scipy.ndimage import binary_erosion

from ..common.types import Array
from ..measurement import Measurement, sources
from ..measurement.footprint import SkySummary
from ..measurement.parts import Part
from ..model.cosmology import distances
from .cautions import similar_samples

SAMPLES = (np.arange(3) + 0.5) / 3  # across each pixel of a map
LEAST_SHARE = 0.005  # of the smaller volume; cells at a common edge can share so much
SURE_SHARE = 0.25  # of a footprint; the maps' coarse edges cannot account for so much
BAO_REACH = 0.1  # in z; a measurement of BAO holds the galaxies so far from its effective redshift


def bao_overlaps(model: Model, ranges: Iterable[tuple[float, float]]) -> list[str]:
    """The names of a run's BAO likelihoods that reach into one of these ranges of redshift."""
    ranges, found = list(ranges), []
    for name, likelihood in model.likelihood.items():
        if "BAO" in likelihood.type_list:
            needs = likelihood.get_requirements()
            asked = [x["z"] for x in dict(needs).values() if isinstance(x, dict) and "z" in x]
            z = np.concatenate([[np.nan], *asked], axis=None)
            if any(np.any((z > low - BAO_REACH) & (z < high + BAO_REACH)) for low, high in ranges):
                found.append(name)
    return found


def bao_cautions(model: Model, ranges: Iterable[tuple[float, float]]) -> Iterator[str]:
    """For a survey whose distances are fitted."""
    for name in bao_overlaps(model, ranges):
        yield (
            f"{name} has BAO at these galaxies' redshifts. If it is of the same sky, their "
            "distances are counted twice, and the error bars are too small: set "
            "free_distances: true"
        )


def sharing_cautions(part: Part, other: Part, name: str) -> Iterator[str]:
    """Warn if `other`, called `name`, should not share a part's nuisance parameters, but does."""
    setups = part.measurement.setup, other.measurement.setup
    if part.sample == other.sample and setups[0].line_of_sight and not similar_samples(*setups):
        yield (
            f"{name} shares the nuisance parameters of {part.name or 'this instance'}, but not its "
            "redshift, cell size and number density, on which they depend: give each its own "
            "bias_suffix"
        )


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
