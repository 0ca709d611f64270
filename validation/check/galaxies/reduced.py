"""Store rods of N-body boxes for the tests: python -m validation.check.galaxies.reduced BOXES.

It needs the `development` and `coverage` boxes, which are in no fit.
"""

import argparse
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from cobaya_indicator import Measurement
from cobaya_indicator.estimators.rods.catalogue import box_setup
from cobaya_indicator.fitting.galaxies.selection import data_vector
from cobaya_indicator.measurement.geometry import Rod
from cobaya_indicator.model.galaxies.prediction import as_multipoles
from validation.calibrate.constants import write
from validation.calibrate.galaxies.tabulate_groups import in_rods
from validation.record import ROOT
from validation.simulate.ensembles import Ensemble
from validation.simulate.halo_design import CENTRAL, development_runs
from validation.simulate.initial import cosmology_of

from .samples import STANDARD

FILE = ROOT / "tests" / "rods_in_boxes.npz"
REDSHIFT, SIZES = 0.6, {"pairs": 500, "gaussian": 250}
COSMOLOGY = cosmology_of(dict(zip(("omega_m", "h", "ns", "sigma8"), CENTRAL, strict=True)))


def stored(kind):
    """Each box along its three axes: 8 `pairs` of fixed amplitude, or 64 `gaussian` boxes."""
    table, found = np.load(FILE), []
    rod, sides = Rod(*table[f"{kind}_rod"]), np.full(3, SIZES[kind])
    vectors = table[f"{kind}_mean"] + table[f"{kind}_scale"] * table[kind]
    for density, vector in zip(table[f"{kind}_density"], vectors, strict=True):
        setup = box_setup(sides, REDSHIFT, density, rod, "z")
        multipoles = as_multipoles(setup, vector)
        fractions = vector[:3] / vector[:3].sum()
        found.append(Measurement(setup, fractions, multipoles[0, :-1, :-1], multipoles=multipoles))
    return found


def _columns(kind, ensemble):
    views = ensemble.views(replace(STANDARD, on_particles=True), np.random.default_rng(1))
    found = in_rods(views, ensemble.size, REDSHIFT)
    vectors, rod = np.array([data_vector(x) for x in found]), found[0].setup.rod
    scale = np.abs(vectors - vectors.mean(axis=0)).max(axis=0) / np.iinfo("i2").max
    return {
        kind: np.int16(np.rint((vectors - vectors.mean(axis=0)) / scale)),
        f"{kind}_mean": vectors.mean(axis=0),
        f"{kind}_scale": scale,
        f"{kind}_density": [x.setup.number_density for x in found],
        f"{kind}_rod": [rod.width, rod.length],
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    logging.getLogger("cobaya_indicator").setLevel(logging.ERROR)
    runs = development_runs()[:16]
    pairs = _columns("pairs", Ensemble([run.path(folder, REDSHIFT) for run in runs]))
    write(FILE, pairs | _columns("gaussian", Ensemble.of(folder, "coverage", 250, REDSHIFT)))
