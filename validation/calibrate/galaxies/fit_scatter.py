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
from cobaya_indicator.model.galaxies.remainder import CUBES
from validation.check.galaxies.posteriors import Problem
from validation.check.galaxies.samples import STANDARD, load_boxes

TABLE = Path(__file__).with_name("scatter_table.npz")
SAMPLES = ((1e-4, 14), (2.5e-4, 16), (2.5e-4, 20), (4e-4, 24))  # number density, cells
VOLUMES = (None, 1e9)  # for which the fit weights the statistics: one box's, and 1 (Gpc/h)³


def ensemble_problems(folder):
    """Each sample's measurements, six of each box, and their analysis."""
    boxes = load_boxes(folder, "ensemble", 0.6)
    for density, cells in SAMPLES:
        occupation = replace(STANDARD, density=density, completeness=1)
        views = boxes.measure(boxes.galaxies(occupation, np.random.default_rng(1), 2), cells)
        yield views, Problem(views, boxes.cosmology)


def tabulate(folder):
    CUBES.constants["growth_scatter"] = np.zeros(())
    rows = []
    for views, problem in ensemble_problems(folder):
        setup = problem.data.setup
        root_volume = np.sqrt(setup.volume)
        for volume in VOLUMES:
            shifts, error = problem.linear_shifts(views, volume=volume)
            rows.append((np.float32(root_volume * shifts), root_volume * error))
    np.savez_compressed(
        TABLE, **dict(zip(("shifts", "errors"), zip(*rows, strict=True), strict=True))
    )


def fit_growth_scatter():
    """The variance in (Mpc/h)³, and each row's scatter over its error without it and with it."""
    with np.load(TABLE) as table:
        found, predicted = table["shifts"].var(axis=1), table["errors"] ** 2
    shape = np.repeat([sparseness(density) for density, _ in SAMPLES], len(VOLUMES))
    excess = np.average((found - predicted) / shape, weights=(shape / found) ** 2)
    return excess, np.sqrt(found / predicted), np.sqrt(found / (predicted + excess * shape))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    logging.getLogger("cobaya_indicator").setLevel(logging.ERROR)
    tabulate(parser.parse_args().folder)
