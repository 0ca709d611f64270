"""Fibre assignment on the cones, among competitors that are themselves clustered."""

import healpy
import numpy as np
from scipy.optimize import brentq
from scipy.spatial import KDTree

OTHER_SLICES = 3  # a deep sample's competitors lie in so many slices as full as its own
COLLISION = np.radians(62 / 3600)  # BOSS's fibres cannot be closer
OVERLAP = 0.4  # of BOSS's collisions are resolved by a second plate


def with_competitors(cones, number):
    """As `Cones.targets`. The other slices of a deep survey are cones from other boxes."""
    ra, dec, z, ours = cones.targets(number)
    for slice_ in range(OTHER_SLICES * (cones.shape == "deep")):
        *other, inside = cones.targets(number // 36 * 36 + (number + 3 * slice_ + 3) % 36)
        ra, dec, z = (np.append(x, y[inside]) for x, y in zip((ra, dec, z), other, strict=True))
    return ra, dec, z, np.pad(ours, (0, len(z) - len(ours)))


def _competition(ra, dec, side):
    """Each target's patch of sky, which one fibre serves, and how many targets are in it."""
    patch = np.floor((ra + 180) % 360 / side) * 1e6 + np.floor(dec / side)
    _, patch, crowd = np.unique(patch, return_inverse=True, return_counts=True)
    return patch, crowd[patch]


def patch_for(targets, share):
    """The side in degrees of a patch with which this share of the sample is observed."""
    ra, dec, _, ours = targets

    def surplus(side):
        return np.mean(1 / _competition(ra, dec, side)[1][ours]) - share

    return brentq(surplus, 1e-4, 1, rtol=1e-3)


def assigned(targets, side, rng):
    """The sample's galaxies that win their patch's fibre, with DESI's weight."""
    ra, dec, z, ours = targets
    (patch, crowd), winner = _competition(ra, dec, side), np.empty(len(ra), np.intp)
    order = rng.permutation(len(ra))
    winner[patch[order]] = order
    won = ours & (winner[patch] == np.arange(len(ra)))
    return {"RA": ra[won], "DEC": dec[won], "Z": z[won], "WEIGHT_COMP": crowd[won]}


def collided(targets, rng):
    """As in BOSS: one of a close pair is lost, and its weight goes to the other."""
    ra, dec, z, ours = targets
    tree = KDTree(healpy.ang2vec(ra, dec, lonlat=True))
    pairs = rng.permuted(
        rng.permutation(tree.query_pairs(COLLISION, output_type="ndarray")), axis=1
    )
    weight = np.ones(len(ra), int)
    for kept, lost in pairs[rng.random(len(pairs)) > OVERLAP].tolist():
        if weight[kept] and weight[lost]:
            weight[kept], weight[lost] = weight[kept] + weight[lost], 0
    won = ours & (weight > 0)
    return {"RA": ra[won], "DEC": dec[won], "Z": z[won], "WEIGHT_COMP": weight[won]}


def treated(catalogue, treatment):
    """The weights are used as `survey` does, "ignored", or "counted" as so many galaxies."""
    if treatment == "as `survey` does":
        return catalogue
    copies = catalogue["WEIGHT_COMP"] if treatment == "counted" else 1
    return {name: catalogue[name].repeat(copies) for name in ("RA", "DEC", "Z")}
