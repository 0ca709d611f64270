"""A small survey of unclustered galaxies, for which every statistic has a closed form."""

import numpy as np
import pytest

from cobaya_indicator import measure_survey, plan_survey
from cobaya_indicator.estimators.survey.radial import Distances
from cobaya_indicator.estimators.survey.regions import WHOLE_SKY
from cobaya_indicator.estimators.survey.sample import read_galaxies
from cobaya_indicator.estimators.survey.selection import Selector, Sky
from cobaya_indicator.readers.sky.catalogue import Reading

healpy = pytest.importorskip("healpy")

OPTIONS = {"redshift_range": (0.1, 0.2), "cell_size": 24}
RA, DEC, NSIDE = (-22.5, 22.5), (0.0, 30.0), 32
DISTANCES = Distances({}, 0.3)


def completeness(ra, dec):
    """Constant in each pixel of `mask`: 0.6 in the east and 1 in the west, with a hole."""
    return mask()[healpy.ang2pix(NSIDE, ra, dec, lonlat=True)]


def mask():
    ra, dec = healpy.pix2ang(NSIDE, np.arange(12 * NSIDE**2), lonlat=True)
    ra = (ra + 180) % 360 - 180
    inside = (ra > RA[0]) & (ra < RA[1]) & (dec > DEC[0]) & (dec < DEC[1])
    return np.where(ra > 0, 0.6, 1.0) * inside * (np.hypot(ra + 10, dec - 15) > 4)


def points(number, seed=0):
    """Their density falls by a third from the near side to the far one."""
    rng = np.random.default_rng(seed)
    ra = rng.uniform(RA[0] - 3, RA[1] + 3, number)
    dec = np.degrees(np.arcsin(rng.uniform(-0.06, 0.56, number)))
    z = DISTANCES.redshift(np.cbrt(rng.uniform(*DISTANCES.at([0.09, 0.21]) ** 3, number)))
    kept = rng.random(number) < completeness(ra, dec) * np.exp(-4 * (z - 0.09))
    return {"ra": ra[kept], "dec": dec[kept], "z": z[kept]}


GALAXIES = points(14_000)


def measured(galaxies=GALAXIES, randoms=None, **options):
    footprint = {"mask": mask()} if randoms is None else {"randoms": randoms}
    return measure_survey(galaxies, **OPTIONS | footprint | options)


def plan_of(**options):
    return plan_survey(**options).plan


def read(galaxies=GALAXIES, **reading):
    """The rows that would be counted."""
    reading = Reading(distances=lambda highest: Distances({}, highest), **reading)
    return read_galaxies([galaxies], reading, OPTIONS["redshift_range"])[0]


def selection_of(galaxies=GALAXIES, **sky):
    """The angular selection alone, which takes a tenth of the time of a measurement."""
    radii = tuple(DISTANCES.at(OPTIONS["redshift_range"]))
    selector = Selector(Sky(**sky), Reading(), read(galaxies), radii, OPTIONS["cell_size"])
    return selector.within(WHOLE_SKY.pixels)[0]


def value_at(selection, ra, dec, radius=2):
    """Its mean within some degrees of a place."""
    centre = healpy.ang2vec(ra, dec, lonlat=True)
    disc = healpy.query_disc(selection.nside, centre, np.radians(radius), nest=True)
    return selection.values[disc].mean()


def rows(table, chosen):
    return {name: column[chosen] for name, column in table.items()}


def warnings_in(caplog):
    return [
        record.getMessage()
        for record in caplog.records
        if record.levelname == "WARNING" and record.name.startswith("cobaya_indicator")
    ]
