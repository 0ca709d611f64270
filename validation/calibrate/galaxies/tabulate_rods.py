"""Tabulate rods in the halo boxes: python -m validation.calibrate.galaxies.tabulate_rods FOLDER.

As `tabulate` does for cubes, but each row has its own rod, near the one that its galaxies would
get. Several copies of the command share the work.
"""

import argparse
from dataclasses import asdict
from pathlib import Path

import numpy as np

from cobaya_indicator.estimators.rods.box import BoxEstimator, fitted_rod
from cobaya_indicator.estimators.rods.choice import advised_length, advised_width, finger_size
from cobaya_indicator.measurement.geometry import Geometry
from validation.simulate.galaxies import Hosts, along_each_axis, draw_any_occupation
from validation.simulate.halo_design import calibration_runs, twin_runs
from validation.simulate.sharing import unfinished

from .table import ROD_TABLES, rod_band_edges
from .tabulate import has_pair, read_pair, write_table

# For a box's size and particles: densities, the share of emission lines, rows, and draws of each.
PLANS = {
    (500, 256): ((0.6e-4, 6e-4), 0.15, 22, 4),
    (360, 256): ((1.5e-4, 1.5e-3), 0.3, 28, 6),
    (250, 256): ((3e-4, 3.2e-3), 0.5, 36, 6),
    (180, 256): ((3e-4, 3.2e-3), 0.7, 30, 12),
    (250, 128): ((1e-4, 4e-4), 0, 30, 12),
}
SPREAD = 0.12  # of the logarithms of a rod's width and length about the advised ones


class RodViews:
    """The statistics of a pair of boxes, in the nearest rods that fill them."""

    def __init__(self, box_size, width, length):
        cells = round(box_size / width)
        self._geometry = Geometry((cells,) * 3, box_size / cells)
        self._rod = fitted_rod(self._geometry, length)
        self._estimator = BoxEstimator(self._geometry, self._rod, rod_band_edges(box_size))
        self._views = [], []

    def add(self, box, seen, seed):
        """One view of box 0 or 1, from `along_each_axis`. The `seed` places the rods."""
        mean_count = seen.shape[1] * self._rod.volume / self._geometry.volume
        self._views[box].append((mean_count, *self._estimator(seen, seed)))

    def columns(self):
        """Those of a row that are measured: for each box, the mean over its views."""
        found = [[np.mean(x, axis=0) for x in zip(*views, strict=True)] for views in self._views]
        mean_count, above, power = map(np.float32, zip(*found, strict=True))
        return {
            "cells": self._geometry.shape[0],
            "planes": round(self._geometry.sides[2] / self._rod.step),
            "mean_count": mean_count,
            "above": above,
            "multipoles": power[:, :, :2] / self._geometry.cell_volume,
            "hexadecapole": power[:, -1, 2] / self._geometry.cell_volume,
        }


def observe(pair, occupation, threshold, shape, draws, rng):
    """The columns of one row that are measured. `shape` multiplies the advised width and length."""
    views = None
    for box, hosts in enumerate(pair):
        means = hosts.means(occupation, threshold)
        for _ in range(draws):
            for seen in along_each_axis(*hosts.populate(occupation, means, rng)):
                if views is None:
                    fingers = finger_size(seen[:2].T, seen[2])
                    advised = advised_width(occupation.density), advised_length(fingers)
                    views = RodViews(hosts.box_size, *shape * advised)
                views.add(box, seen, rng.integers(2**31))
    return {"fingers": fingers, **views.columns()}


def rows_of(run, folder):
    """Twins that differ in their solver get the same occupations."""
    densities, emission_lines, rows, draws = PLANS[run.box_size, run.side]
    for epoch, redshift in enumerate(run.redshifts):
        pair = [Hosts(catalogue) for catalogue in read_pair(run, folder, redshift)]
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
    ready = [r for r in calibration_runs() + twin_runs() if r.sign > 0 and has_pair(r, boxes)]
    for box in unfinished(ready, lambda run: ROD_TABLES / f"{run.pair}.npz"):
        write_table(ROD_TABLES, box, boxes, box.redshifts, list(rows_of(box, boxes)))
        print(box.pair, flush=True)
