"""Reduce the exact boxes: python -m validation.calibrate.exact.tabulate FOLDER.

Each finished pair that has no table yet gets one in tables/, with rows like those of the mesh.
"""

import argparse
from dataclasses import asdict, replace
from itertools import product
from pathlib import Path

import numpy as np

from cobaya_indicator.common.output import atomic_output
from cobaya_indicator.measurement.geometry import Geometry
from cobaya_indicator.model.matter.exact import LEAST_LOAD
from validation.calibrate.matter.table import BAND_STEPS, cell_kernel
from validation.calibrate.matter.tabulate import summarise
from validation.simulate.exact_boxes import REDSHIFTS, calibration_runs

from .table import TABLES

CELL_SIZES = (1.25, 63)
PLACES = 4  # of the grid, along each axis


def placed_grids(counts, geometry):
    """The cells' contents for each placement of the grid, shape (PLACES,) * 3 + its own."""
    n, fine = geometry.shape[0], len(counts)
    kernel = cell_kernel(geometry, fine // n)
    window = np.float32(np.pad(kernel, (0, fine - len(kernel))))
    starts = np.arange(PLACES)[:, None] * (fine // n) // PLACES + np.arange(0, fine, fine // n)
    matrix = np.array([np.roll(window, start) for start in starts.ravel()])
    field = np.float32(counts)
    for _ in range(3):
        field = np.tensordot(field, matrix, (0, 1))
    return field.reshape((PLACES, n) * 3).transpose(0, 2, 4, 1, 3, 5)


def reduce_boxes(boxes, geometry):
    placed = [placed_grids(counts, geometry) for counts in boxes]
    step = 1 if geometry.shape[0] <= 16 else 2  # few cells need more placements
    places = [p for p in product(range(0, PLACES, step), repeat=3) if sum(p) % PLACES == 0]
    grids = [box[place] for box in placed for place in places]
    return summarise(placed, grids, geometry, boxes[0].sum() / geometry.n_cells)


def geometries(run):
    kinds = [(cells, "ngp") for cells in BAND_STEPS] + [(16, "cic"), (32, "cic"), (16, "pcs")]
    for cells, assignment in kinds:
        size, load = run.box_size / cells, (run.side / cells) ** 3
        if load >= LEAST_LOAD and CELL_SIZES[0] <= size <= CELL_SIZES[1]:
            yield Geometry((cells,) * 3, size, assignment=assignment)


def table_of(run, boxes):
    rows = [
        {
            "epoch": epoch,
            "cells": geometry.shape[0],
            "assignment": geometry.assignment,
            **reduce_boxes([box["counts"][epoch] for box in boxes], geometry),
        }
        for epoch, geometry in product(range(len(REDSHIFTS)), geometries(run))
    ]
    # Half precision is far below the noise. Rows have unequal numbers of k bins, and lie abreast.
    spectra = np.float16(np.hstack([row.pop("spectra") for row in rows]))
    return {
        **{name: np.array([row[name] for row in rows]) for name in rows[0]},
        **{name: getattr(run, name) for name in ("seed", "box_size", "side", "variant")},
        **asdict(run.cosmology),
        "spectra": spectra,
        "redshifts": REDSHIFTS,
        "k": np.float32(boxes[0]["k"][::4]),
        "power": np.float32(boxes[0]["power"][:, ::4]),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    TABLES.mkdir(exist_ok=True)
    for run in calibration_runs():
        paths = [replace(run, sign=sign).path(folder) for sign in (1, -1)]
        target = TABLES / f"{run.pair.removeprefix('calibration_')}.npz"
        if not target.exists() and all(path.exists() for path in paths):
            table = table_of(run, [dict(np.load(path)) for path in paths])
            with atomic_output(target, overwrite=True) as temporary:
                np.savez_compressed(temporary, **table)
