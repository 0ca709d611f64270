"""Places that the footprint has and the galaxies lack, or the reverse. Both are left out."""

import numpy as np
from scipy.spatial import KDTree

from ...common.log import MeasurementLog
from ...common.types import Array
from ...readers.sky.healpix import (
    healpy,
    nside_holding,
    nside_of,
    pixel_size,
    pixels_at,
    place_of,
    resampled,
    square_degrees,
    summed,
    with_neighbours,
)
from .angular import AngularSelection
from .patches import Patches
from .sample import Galaxies

MOST_MISMATCH = 0.05  # of the galaxies, or of the footprint
FALSE_HOLES = 1e-3  # the chance of one in a sound catalogue
LEAST_STRAYS = 5

log = MeasurementLog(__name__)


def clear_of_strays(footprint: Array, sample: Galaxies, source: str) -> Array:
    """A boolean map that leaves out galaxies well away from a footprint, and their surroundings.

    The footprint's pixels should be those in which its edges are known.
    """
    nside = nside_of(footprint)
    pixels = pixels_at(nside, sample.ra, sample.dec)
    if (outside := np.mean(footprint[pixels] == 0)) > MOST_MISMATCH:
        raise ValueError(
            f"the galaxies do not match the {source}: {100 * outside:.0f} % of them lie outside "
            "that footprint. Check that both are of one sample, in the same coordinates and unit, "
            "and that no file is missing; or choose a common region with --ra-range and --dec-range"
        )
    counts = np.bincount(pixels, minlength=len(footprint))
    strays = counts * ~with_neighbours(footprint > 0)
    if strays.sum() < LEAST_STRAYS:
        return np.ones(len(footprint), bool)
    near = with_neighbours(with_neighbours(strays > 0))
    lost = counts * (near & (footprint == 0))
    coarse = summed(lost, max(nside // 8, 1))
    most = np.flatnonzero(lost * resampled(coarse == coarse.max(), nside))
    log.warning(
        "%d galaxies (%.2g %%) lie outside the footprint of the %s, most of all near %s. They are "
        "left out, with their surroundings.",
        *(lost.sum(), 100 * lost.sum() / len(pixels), source, place_of(nside, most, lost[most])),
    )
    return ~with_neighbours(lost > 0)


def least_hole(patches: list[Patches], galaxies: int) -> float:
    """How many galaxies an empty disc must expect, for clustering not to explain it.

    The chance of no galaxy is the negative binomial's, which follows from the counts' variance.
    """
    sizes = np.log([patch.expected.mean() for patch in patches])
    expected = np.geomspace(10, galaxies, 400)
    clumping = np.interp(np.log(expected), sizes, [p.clumping for p in patches]) + 1e-3
    discs = 2 * galaxies * expected / clumping  # how many could be the largest
    rare = expected * np.log(clumping) / (clumping - 1) > np.log(discs / FALSE_HOLES)
    return float(expected[rare.argmax()]) if rare.any() else np.inf


def without_holes(
    selection: AngularSelection, sample: Galaxies, patches: list[Patches], source: str
) -> AngularSelection:
    """Leave out every disc too empty to have been observed, and refuse if they cover much."""
    nside, values = selection.nside, selection.values
    holes, largest = _empty_discs(values * (len(sample.ra) / values.sum()), sample, patches)
    if largest is None:
        return selection
    share, place = values[holes].sum() / values.sum(), place_of(nside, largest)
    if share > MOST_MISMATCH:
        raise ValueError(
            f"the galaxies do not match the {source}: {100 * share:.0f} % of that footprint holds "
            f"none, most of all near {place}. Give a mask or randoms with the same holes, or if "
            "the catalogue was cut, its limits with --ra-range and --dec-range"
        )
    log.warning(
        "%.2g %% of the footprint of the %s (%.3g square degrees) holds no galaxies. These holes "
        "are left out; the largest is at %s. Smaller ones would go unseen, and lower sigma8.",
        *(100 * share, source, square_degrees(nside, int(np.sum(values[holes] > 0))), place),
    )
    return selection.within(~holes)


def _empty_discs(
    expected: Array, sample: Galaxies, patches: list[Patches]
) -> tuple[Array, Array | None]:
    """A boolean map of them, and the pixels of the one that expects most."""
    nside, least = nside_of(expected), least_hole(patches, len(sample.ra))
    coarse = nside_holding(expected, least / 50)
    area = summed(expected, coarse)
    centres = np.flatnonzero(area)
    directions = np.column_stack(healpy().pix2vec(coarse, centres, nest=True))
    tree = KDTree(sample.directions, balanced_tree=False, compact_nodes=False)
    radius = 2 * np.arcsin(tree.query(directions)[0] / 2)
    densest = np.quantile(area[centres], 0.95) / pixel_size(coarse) ** 2
    wide = np.flatnonzero(np.pi * radius**2 * densest > least)

    holes, depth = np.zeros(len(expected), bool), np.zeros(len(area))
    most, largest = least, None
    for i in wide[np.argsort(-radius[wide], kind="stable")]:
        if depth[centres[i]] > max(radius[i] - pixel_size(coarse), radius[i] / 2):
            continue  # it lies in a disc that is found already
        disc = healpy().query_disc(nside, directions[i], radius[i], nest=True)
        if (content := expected[disc].sum()) > least:
            holes[disc] = True
            most, largest = (
                (content, disc[expected[disc] > 0]) if content > most else (most, largest)
            )
            around = healpy().query_disc(coarse, directions[i], radius[i], nest=True)
            cosine = directions[i] @ healpy().pix2vec(coarse, around, nest=True)
            depth[around] = np.maximum(depth[around], radius[i] - np.arccos(cosine.clip(max=1)))
    return holes, largest
