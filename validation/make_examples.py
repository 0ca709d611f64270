"""Write the reference spectrum and the example measurements that ship in the package."""

import argparse
from itertools import islice
from pathlib import Path

import numpy as np
from astropy.table import Table

import cobaya_indicator
from cobaya_indicator.measurement.growth import save_growth
from cobaya_indicator.model.cosmology import PLANCK, camb_power

from .check.boxes import load_suite
from .check.galaxies.samples import STANDARD, load_boxes
from .check.surveys.cut_surveys import NSIDE, mask
from .check.surveys.planned import measured
from .check.surveys.sky import boss
from .check.surveys.two_caps import catalogues
from .record import ROOT

DATA = Path(cobaya_indicator.__file__).with_name("data")
TUTORIAL = ROOT / "docs/start/mock"
EXAMPLES = (("pysco_fine", 0), ("large", 1))  # independent boxes of one cosmology


def reference_power(_):
    power = camb_power(PLANCK, redshift=0, k_max=20)
    header = f"k [h/Mpc] and linear P(k) [(Mpc/h)^3] at z = 0, from CAMB\n{PLANCK}"
    np.savetxt(DATA / "reference_power.txt", np.c_[power.k, power.power], "%.6e", header=header)


def write(name, measurement):
    cobaya_indicator.save(measurement, DATA / f"{name}.fits", overwrite=True)


def matter(folder):
    for name, redshift in EXAMPLES:
        suite = load_suite(folder, name, redshift)
        grid, size = suite.counts[0], suite.box_size
        write(f"{name}_z{redshift}", cobaya_indicator.measure(grid, size, redshift, cells=32))


def galaxies(folder):
    """The first of the test boxes of haloes, seen along z."""
    boxes = load_boxes(folder / "haloes", "planck", 0.5)
    position, shift = next(boxes.galaxies(STANDARD, np.random.default_rng(1)))
    options = {"cells": 40, "line_of_sight": "z", "velocity_unit": "Mpc/h", "cosmology": "planck"}
    write(
        "galaxies",
        cobaya_indicator.measure_particles(
            position % boxes.size, boxes.size, boxes.redshift, velocities=shift, **options
        ),
    )


def survey(folder):
    write("boss_cmass_south", boss(folder / "surveys"))


def _write_cone(cone, file):
    names = {"ra": "RA", "dec": "DEC", "z": "Z", "weight_systot": "WEIGHT_SYS"}
    columns = {names[name]: np.float32(values) for name, values in cone.items()}
    Table(columns).write(TUTORIAL / file, overwrite=True)


def tutorial(folder):
    """One cone of the halo boxes, with its mask as a list of pixels."""
    cone = next(catalogues(load_boxes(folder / "haloes", "planck", 0.5)))[1]
    _write_cone(cone, "galaxies.fits")
    pixels = np.flatnonzero(mask())
    columns = {"PIXEL": np.int32(pixels), "COMPLETENESS": np.float32(mask()[pixels])}
    Table(columns, meta={"NSIDE": NSIDE, "ORDERING": "RING"}).write(
        TUTORIAL / "mask.fits", overwrite=True
    )


def planned_surveys(folder):
    write("boss_cmass_south_rods", measured(folder / "surveys", "CMASS South"))
    write("sdss_dr7_lrg", measured(folder / "surveys", "DR7 luminous red"))


def growth(_):
    """CMASS South and DR7, compressed together."""
    found = cobaya_indicator.compress(["example:boss_cmass_south_rods", "example:sdss_dr7_lrg"])
    save_growth(found, DATA / "boss_sdss_growth.fits", overwrite=True)


def tutorial_mocks(folder):
    """Cones like the tutorial's, from three other boxes."""
    found = islice(catalogues(load_boxes(folder / "haloes", "planck", 0.5)), 3, 12, 3)
    for number, (_, cone) in enumerate(found, start=1):
        _write_cone(cone, f"mock_{number}.fits")


if __name__ == "__main__":
    makers = {
        make.__name__: make
        for make in (
            reference_power,
            matter,
            galaxies,
            survey,
            planned_surveys,
            growth,
            tutorial,
            tutorial_mocks,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("kind", choices=makers)
    arguments = parser.parse_args()
    makers[arguments.kind](arguments.data)
