"""Flaws that a catalogue's selection does not know of, and the tests that look for them."""

import healpy
import numpy as np

from cobaya_indicator.common.log import noted_warnings
from cobaya_indicator.estimators.survey.regions import WHOLE_SKY
from cobaya_indicator.estimators.survey.sample import read_galaxies
from cobaya_indicator.estimators.survey.selection import Selector, Sky
from cobaya_indicator.readers.sky.catalogue import Reading
from cobaya_indicator.readers.sky.healpix import pixels_at

from .cones import CELL_SIZE, NSIDE, SHAPES


def _kept(catalogue, chosen):
    return {name: column[chosen] for name, column in catalogue.items()}


def _within(catalogue, centres, radius):
    directions = healpy.ang2vec(catalogue["RA"], catalogue["DEC"], lonlat=True)
    centres = healpy.ang2vec(*np.transpose(centres), lonlat=True).reshape(-1, 3)
    return (directions @ centres.T > np.cos(np.radians(radius))).any(axis=1)


def one_hole(catalogue, area, rng):
    """one hole, deg²"""
    return _kept(catalogue, ~_within(catalogue, rng.uniform(-9, 9, (1, 2)), np.sqrt(area / np.pi)))


def small_holes(catalogue, percent, rng, radius=0.25):
    """holes half a degree wide, % of the area"""
    corner = np.array(SHAPES["deep"][2])
    number = round(percent / 100 * 4 * corner.prod() / (np.pi * radius**2))
    return _kept(catalogue, ~_within(catalogue, rng.uniform(-corner, corner, (number, 2)), radius))


def thin_patch(catalogue, percent, rng):
    """30 deg² with fewer galaxies, %"""
    inside = _within(catalogue, rng.uniform(-9, 9, (1, 2)), np.sqrt(30 / np.pi))
    return _kept(catalogue, rng.random(len(inside)) > inside * percent / 100)


def step(catalogue, percent, rng):
    """a step in density across the middle, %"""
    north = catalogue["DEC"] > 0
    return _kept(catalogue, rng.random(len(north)) > north * percent / 100)


def repeats(catalogue, percent, rng):
    """repeat observations, % of the rows"""
    again = _kept(catalogue, rng.random(len(catalogue["Z"])) < percent / 100)
    noise = {"RA": 0.3 / 3600, "DEC": 0.3 / 3600, "Z": 2e-4}
    return {
        name: np.append(column, rng.normal(again[name], noise[name]))
        for name, column in catalogue.items()
    }


LADDERS = {
    one_hole: (1, 1.5, 2, 3),
    small_holes: (9, 13, 18, 25),
    thin_patch: (50, 60, 70, 85),
    step: (15, 20, 25, 30),
    repeats: (0.4, 0.8, 1.2, 1.6, 2.4),
}


def randoms_for(cones, rng, number=1_500_000):
    ra, dec = SHAPES[cones.shape][2]
    sine = np.sin(np.radians(dec))
    ra, dec = rng.uniform(-ra, ra, number), np.degrees(np.arcsin(rng.uniform(-sine, sine, number)))
    return _kept({"RA": ra, "DEC": dec}, cones.mask[pixels_at(NSIDE, ra, dec)] > 0)


def warnings_for(cones, catalogue, randoms=None):
    """What `survey` says of a catalogue and its mask or randoms, a refusal included."""
    sky = Sky([randoms]) if randoms else Sky(mask=cones.ring_mask)
    with noted_warnings() as noted:
        try:
            sample, _ = read_galaxies([catalogue], Reading(), cones.redshifts)
            Selector(sky, Reading(), sample, cones.radii, CELL_SIZE).within(WHOLE_SKY.pixels)
        except ValueError as error:
            noted.append(str(error))
    return noted
