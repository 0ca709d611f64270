"""Tabulate the ensemble's scatter: python -m validation.calibrate.galaxies.fit_scatter FOLDER.

The series' covariance lacks what filaments and clusters add to the quadrupoles of all k at once.
__main__.py fits that from this table, as a variance of ln f that falls as one over the volume.
"""

import argparse
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from cobaya_indicator.covariance.galaxies import sparseness
from cobaya_indicator.model.galaxies.cubes import shape as cubes
from cobaya_indicator.model.galaxies.rods import shape as rods
from validation.check.galaxies.posteriors import Problem
from validation.check.galaxies.samples import STANDARD, load_boxes

from .forms import CUBES, RODS

SAMPLES = {  # number density, cells
    CUBES: ((1e-4, 14), (2.5e-4, 16), (2.5e-4, 20), (4e-4, 24)),
    RODS: ((1e-4, None), (2.5e-4, None), (4e-4, None)),
}
# For which the fit weights the statistics: one box's, and others in (Mpc/h)³.
VOLUMES = {CUBES: (None, 1e9), RODS: (2e8, 1e9, 1e10)}
TABLES = {CUBES: "scatter_table.npz", RODS: "rod_scatter_table.npz"}


def ensemble_problems(folder, calibration):
    """Each sample's measurements, six of each box, and their analysis."""
    boxes = load_boxes(folder, "ensemble_*", 0.6)
    for density, cells in SAMPLES[calibration]:
        occupation = replace(STANDARD, density=density, completeness=1)
        views = boxes.measure(boxes.galaxies(occupation, np.random.default_rng(1), 2), cells)
        yield views, Problem(views, boxes.cosmology, calibration="0.3.0")


def tabulate(folder, calibration):
    shipped = rods.RODS if calibration is RODS else cubes.CUBES
    shipped.calibration("0.3.0").constants["growth_scatter"] = np.zeros(())
    rows = []
    for views, problem in ensemble_problems(folder, calibration):
        root_volume = np.sqrt(problem.data.setup.volume)
        for volume in VOLUMES[calibration]:
            shifts, error = problem.linear_shifts(views, volume=volume)
            truth, weights = problem.estimator(volume=volume)
            response = weights @ truth.growth_response if calibration is RODS else 1
            rows.append((np.float32(root_volume * shifts), root_volume * error, response))
    columns = dict(zip(("shifts", "errors", "responses"), zip(*rows, strict=True), strict=True))
    np.savez_compressed(Path(__file__).with_name(TABLES[calibration]), **columns)


def fit_growth_scatter(calibration):
    """The variance in (Mpc/h)³, and each row's scatter over its error without it and with it.

    In cubes σ8 follows f. In rods it responds less, and least in a small volume.
    """
    with np.load(Path(__file__).with_name(TABLES[calibration])) as table:
        found, predicted = table["shifts"].var(axis=1), table["errors"] ** 2
        responses = table.get("responses", 1)
    shape = np.repeat([sparseness(n) for n, _ in SAMPLES[calibration]], len(VOLUMES[calibration]))
    shape = shape * responses**2
    excess = np.average((found - predicted) / shape, weights=(shape / found) ** 2)
    return (
        np.array(excess),
        np.sqrt(found / predicted),
        np.sqrt(found / (predicted + excess * shape)),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rods", action="store_true", help="for rods, and not for cubes")
    logging.getLogger("cobaya_indicator").setLevel(logging.ERROR)
    arguments = parser.parse_args()
    tabulate(arguments.folder, RODS if arguments.rods else CUBES)
