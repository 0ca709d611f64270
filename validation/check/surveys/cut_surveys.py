"""Surveys cut from periodic boxes of galaxies, with holes, uneven completeness and an n(z)."""

from functools import cache

import healpy
import numpy as np
from scipy.spatial.transform import Rotation

from cobaya_indicator.estimators.survey.radial import Distances

NSIDE = 128
RA, DEC, REDSHIFTS = (-16, 16), (-14, 14), (0.43, 0.565)
HOLES = 40


@cache
def mask():
    """Completeness from 0.7 to 1 in patches of a few degrees, and holes of 0.3 to 1.2 degrees."""
    rng, pixels = np.random.default_rng(0), np.arange(12 * NSIDE**2)
    ra, dec = healpy.pix2ang(NSIDE, pixels, lonlat=True)
    ra = (ra + 180) % 360 - 180
    patches = rng.uniform(0.7, 1, 12 * 16**2)[healpy.ang2pix(16, ra, dec, lonlat=True)]
    values = patches * (ra > RA[0]) * (ra < RA[1]) * (dec > DEC[0]) * (dec < DEC[1])
    for x, y, radius in rng.uniform((RA[0], DEC[0], 0.3), (RA[1], DEC[1], 1.2), (HOLES, 3)):
        centre = healpy.ang2vec(x, y, lonlat=True)
        values[healpy.query_disc(NSIDE, centre, np.radians(radius))] = 0
    return values


def imaging_weight(ra, dec):
    """Galaxies are lost in stripes, which the mask does not know of."""
    return 1.08 + 0.08 * np.sin(np.radians(40 * dec + 10 * ra))


def cuts(position, velocity, box_size, distances: Distances, rng):
    """Three surveys of one random place, as `views` gives it."""
    for ra, dec, z in views(position, velocity, box_size, distances, rng, REDSHIFTS, 0.9):
        weight = imaging_weight((ra + 180) % 360, dec)
        chance = mask()[healpy.ang2pix(NSIDE, ra, dec, lonlat=True)] / weight
        kept = rng.random(len(z)) < chance * np.exp(-(((z - 0.49) / 0.12) ** 2))
        yield {"ra": ra[kept], "dec": dec[kept], "z": z[kept], "weight_systot": weight[kept]}


def views(position, velocity, box_size, distances, rng, redshifts, cosine):
    """RA, Dec and z about one random place, from three random directions at right angles.

    Their mean is free of most of the quadrupole's cosmic variance, as that of a box's axes is. Each
    is a cone about RA = Dec = 0, centred on the box, which repeats as needed. Any further columns
    of `position` are passed on.
    """
    axes, centred = Rotation.random(rng=rng).as_matrix(), position[:, :3] + box_size * rng.random(3)
    centred, (near, far) = centred % box_size - box_size / 2, distances.at(redshifts)
    copies = box_size * (np.indices((3, 3, 3)).reshape(3, -1).T - 1)
    for rotation in (np.roll(axes, turn, 1) for turn in range(3)):
        turned, rows = np.float32(centred @ rotation).T.copy(), []
        for offset in np.float32(copies @ rotation + [(near + far) / 2, 0, 0]):
            moved = turned + offset[:, None]
            radius = np.sqrt(np.sum(moved**2, axis=0))
            ahead = (radius > near - 60) & (radius < far + 60) & (moved[0] > cosine * radius)
            sight = np.float64(moved[:, ahead] / radius[ahead]).T
            radius = radius[ahead] + np.sum(velocity[ahead] @ rotation * sight, axis=1)
            angles = healpy.vec2ang(sight, lonlat=True)
            rows.append([*angles, distances.redshift(radius), *position[ahead, 3:].T])
        yield np.hstack(rows)
