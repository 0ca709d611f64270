"""Tabulate rods in the halo boxes: python -m validation.calibrate.galaxies.tabulate_rods FOLDER.

As `tabulate` does for cubes, but each row has its own rod, near the one that its galaxies would
get. Several copies of the command share the work.
"""

import argparse
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from cobaya_indicator.measurement.geometry import Geometry
from cobaya_indicator.measuring.rods.box import BoxEstimator, fitted_rod
from cobaya_indicator.measuring.rods.choice import advised_length, advised_width, finger_size
from validation.simulate.galaxies import Hosts, along_each_axis, draw_any_occupation
from validation.simulate.halo_design import calibration_runs, twin_runs
from validation.simulate.sharing import unfinished

from .table import ROD_TABLES, rod_band_edges
from .tabulate import write_table

# For a box's size and particles: densities, the share of emission lines, rows, and draws of each.
PLANS = {
    (500, 256): ((0.6e-4, 6e-4), 0.15, 22, 4),
    (360, 256): ((1.5e-4, 1.5e-3), 0.3, 28, 6),
    (250, 256): ((3e-4, 3.2e-3), 0.5, 36, 6),
    (180, 256): ((3e-4, 3.2e-3), 0.7, 30, 12),
    (250, 128): ((1e-4, 4e-4), 0, 30, 12),
}
SPREAD = 0.12  # of the logarithms of a rod's width and length about the advised ones


def observe(pair, occupation, threshold, shape, draws, rng):
    """The columns of one row that are measured. `shape` multiplies the advised width and length."""
    side, estimator, found = pair[0].box_size, None, []
    for hosts in pair:
        means, views = hosts.means(occupation, threshold), []
        for _ in range(draws):
            for seen in along_each_axis(*hosts.populate(occupation, means, rng)):
                if estimator is None:
                    cells = round(side / (shape[0] * advised_width(occupation.density)))
                    geometry, fingers = Geometry((cells,) * 3, side / cells), _fingers(seen)
                    rod = fitted_rod(geometry, shape[1] * advised_length(fingers))
                    estimator = BoxEstimator(geometry, rod, rod_band_edges(side))
                mean_count = seen.shape[1] * rod.volume / geometry.volume
                views.append((mean_count, *estimator(seen, rng.integers(2**31))))
        found.append([np.mean(column, axis=0) for column in zip(*views, strict=True)])
    mean_count, above, power = map(np.float32, zip(*found, strict=True))
    return {
        "cells": cells,
        "planes": round(side / rod.step),
        "fingers": fingers,
        "mean_count": mean_count,
        "above": above,
        "multipoles": power[:, :, :2] / geometry.cell_volume,
        "hexadecapole": power[:, -1, 2] / geometry.cell_volume,
    }


def _fingers(seen):
    return finger_size(seen[:2].T, seen[2])


def rows_of(run, folder):
    """Twins that differ in their solver get the same occupations."""
    densities, emission_lines, rows, draws = PLANS[run.box_size, run.side]
    for epoch, redshift in enumerate(run.redshifts):
        pair = [Hosts(dict(np.load(replace(run, sign=s).path(folder, redshift)))) for s in (1, -1)]
        done = 0
        for trial in range(10 * rows):
            rng = np.random.default_rng([run.seed, epoch, trial])
            density = np.exp(rng.uniform(*np.log(densities)))
            occupation = draw_any_occupation(rng, density, emission_lines)
            shape = np.exp(rng.uniform(-SPREAD, SPREAD, 2))
            if done < rows and (threshold := pair[0].threshold(occupation)):
                measured, done = observe(pair, occupation, threshold, shape, draws, rng), done + 1
                yield {"epoch": epoch, "trial": trial, **asdict(occupation), **measured}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    boxes = parser.parse_args().folder
    ROD_TABLES.mkdir(exist_ok=True)
    ready = [
        run
        for run in calibration_runs() + twin_runs()
        if run.sign > 0
        and all(replace(run, sign=s).path(boxes, run.redshifts[-1]).exists() for s in (1, -1))
    ]
    for box in unfinished(ready, lambda run: ROD_TABLES / f"{run.pair}.npz"):
        write_table(ROD_TABLES, box, boxes, box.redshifts, list(rows_of(box, boxes)))
        print(box.pair, flush=True)
