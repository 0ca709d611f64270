"""Tabulate the scatter of boxes: python -m validation.calibrate.galaxies.tabulate_groups FOLDER.

For each mock sample it stores the covariance of all the fitted statistics between the `scatter`
boxes, whitened by the series' own. groups.py fits the excess. Finished tables are kept.
"""

import argparse
import logging
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from cobaya_indicator import Geometry, Setup, measure
from cobaya_indicator.common.output import atomic_output
from cobaya_indicator.covariance.whitening import whitener
from cobaya_indicator.estimators.rods.catalogue import box_setup, measured_in
from cobaya_indicator.estimators.rods.choice import advised_length, advised_width, finger_size
from cobaya_indicator.fitting.fiducial import Fiducial, wide_reference
from cobaya_indicator.fitting.galaxies.fiducial import match_fiducial
from cobaya_indicator.fitting.galaxies.selection import data_vector, select
from cobaya_indicator.fitting.galaxies.subject import prediction_at
from cobaya_indicator.fitting.galaxies.validity import assess
from cobaya_indicator.measurement.geometry import Rod
from cobaya_indicator.model.background import Background
from cobaya_indicator.model.cosmology import growth_rate
from cobaya_indicator.model.galaxies.choice import GalaxyModel, shape_of
from cobaya_indicator.model.galaxies.cubes.shape import advised_cell_size
from cobaya_indicator.model.galaxies.spectrum import Nuisance
from validation.check.galaxies.posteriors import Problem
from validation.simulate.ensembles import Ensemble
from validation.simulate.galaxies import draw_wide_occupation

TABLES = Path(__file__).with_name("group_tables")
MODEL = GalaxyModel(calibration="0.3.0")  # it has the mean prediction, and no term for the groups
SETS = {  # the boxes' side and redshift: the range of n, and the samples in rods and in cubes
    (250, 0.6): ((6e-5, 5e-4), 60, 24),
    (125, 0.6): ((5e-4, 3e-3), 24, 8),
    (250, 0.25): ((6e-5, 5e-4), 28, 10),
    (250, 1.0): ((6e-5, 3e-4), 20, 8),
    (160, 0.25): ((3e-4, 3e-3), 32, 12),
    (160, 1.0): ((3e-4, 2e-3), 20, 8),
    (160, 1.5): ((1e-4, 1e-3), 20, 0),
}
SPREAD = 0.15  # of ln of the cells' sides, about those that are advised
LEAST_CUBES = 12  # a side
STEP = 1 / 64  # to which the root of a whitened covariance is rounded: half of its noise


def in_rods(views, size, redshift, factors=(1, 1)):
    density = np.mean([len(view) for view in views]) / size**3
    fingers = np.mean([finger_size(view[:, :2], view[:, 2]) for view in views[:18:3]])
    rod = Rod(*np.multiply([advised_width(density), advised_length(fingers)], factors))
    setups = (box_setup(np.full(3, size), redshift, len(x) / size**3, rod, "z") for x in views)
    return [
        measured_in(*x, seed)
        for seed, x in enumerate(zip(setups, map(np.transpose, views), strict=True))
    ]


def in_cubes(views, size, redshift, factors=(1, 1)):
    side = factors[0] * advised_cell_size(np.mean([len(view) for view in views]) / size**3)
    edges, found = [np.linspace(0, size, max(round(size / side), LEAST_CUBES) + 1)] * 3, []
    for view in views:
        counts, like = np.histogramdd(view, edges)[0].astype(int), found[0] if found else None
        found.append(measure(counts, size, redshift, line_of_sight="z", like=like))
    return found


MEASURES = {"rods": in_rods, "cubes": in_cubes}


def reference(redshift, nuisance=()):
    """The boxes are near enough to this Planck-like point for their covariance."""
    return Fiducial(wide_reference(redshift), nuisance, Background(growth_rate({}, redshift)))


@dataclass
class Sample:
    """One occupation of an ensemble. `root` is that of its whitened covariance."""

    setup: Setup
    nuisance: tuple
    fractions: np.ndarray
    boxes: int
    root: np.ndarray = None

    @cached_property
    def prediction(self):
        return prediction_at(MODEL, self.setup, reference(self.setup.redshift, self.nuisance))

    @cached_property
    def indices(self):
        cuts = shape_of(self.setup).k_cut(self.setup, self.fractions)
        return select(self.setup, "both", cuts, np.array(True))

    @cached_property
    def whitener(self):
        covariance = shape_of(self.setup).covariance(self.prediction)
        return whitener(covariance[np.ix_(self.indices, self.indices)])


def residuals(measurements, model, point, indices):
    """About their mean, each less the model at its own number of galaxies."""
    setups = sorted((x.setup for x in measurements), key=lambda setup: setup.mean_count)
    low, high = (prediction_at(model, x, point).vector for x in (setups[0], setups[-1]))
    counts = np.log([x.setup.mean_count for x in measurements])
    found = list(map(data_vector, measurements)) - np.outer(counts, high - low) / np.ptp(counts)
    return (found - found.mean(axis=0))[:, indices]


def _sample(ensemble, shape, density, rng):
    """None if the galaxies lie outside the range that the model is calibrated for."""
    if not (views := ensemble.views(draw_wide_occupation(rng, density, 0.2), rng)):
        return None
    factors = np.exp(rng.uniform(-SPREAD, SPREAD, 2))
    mean = Problem.mean(found := MEASURES[shape](views, ensemble.size, ensemble.redshift, factors))
    point, _ = match_fiducial(mean, MODEL, reference(ensemble.redshift))
    if assess(mean.setup, Nuisance(*point.bias), MODEL.calibration).error_factor > 1.5:
        return None
    sample = Sample(mean.setup, point.bias, mean.fractions, ensemble.number)
    white = residuals(found, MODEL, point, sample.indices) @ sample.whitener.T
    _, values, vectors = np.linalg.svd(white / np.sqrt(len(white) - 3), full_matrices=False)
    return replace(sample, root=vectors.T * values @ vectors)


def _columns(sample):
    setup, rod = sample.setup, sample.setup.rod
    return {
        "cells": [
            setup.geometry.shape[0],
            setup.geometry.cell_size,
            setup.redshift,
            setup.mean_count,
        ],
        "rod": [rod.width, rod.length] if rod else [],
        "edges": setup.delta_edges,
        "nuisance": sample.nuisance,
        "fractions": sample.fractions,
        "boxes": sample.boxes,
        "root": np.int16(np.rint(sample.root[np.triu_indices(len(sample.root))] / STEP)),
    }


def read_samples(shape):
    for path in sorted(TABLES.glob(f"{shape}_*.npz")):
        table = np.load(path)
        for number in range(sum(name.startswith("root") for name in table)):
            row = {key.split()[0]: table[key] for key in table if key.endswith(f" {number}")}
            (cells, size, redshift, count), rod = row["cells"], row["rod"]
            geometry, rod = Geometry((cells,) * 3, size), Rod(*rod) if len(rod) else None
            setup = Setup(geometry, redshift, row["edges"], (), "poisson", count, "z", rod=rod)
            sample = Sample(setup, tuple(row["nuisance"]), row["fractions"], int(row["boxes"]))
            sample.root, upper = (
                np.zeros((len(sample.indices),) * 2),
                np.triu_indices(len(sample.indices)),
            )
            sample.root[upper] = sample.root[upper[::-1]] = STEP * row["root"]
            yield sample


def tabulate(folder, size, redshift):
    limits, *numbers = SETS[size, redshift]
    for index, (shape, number) in enumerate(zip(MEASURES, numbers, strict=True)):
        if (path := TABLES / f"{shape}_{size}_z{redshift:g}.npz").exists() or not number:
            continue
        ensemble, table = Ensemble.of(folder, "scatter", size, redshift), {}
        rng = np.random.default_rng([size, round(100 * redshift), index])
        for row, density in enumerate(np.geomspace(*limits, number)):
            while not (sample := _sample(ensemble, shape, density, rng)):
                density = max(0.98 * density, limits[0])  # in the end there are haloes enough
            table |= {f"{name} {row}": value for name, value in _columns(sample).items()}
        with atomic_output(path, overwrite=True) as temporary:
            np.savez_compressed(temporary, **table)
        print(path.name, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    logging.getLogger("cobaya_indicator").setLevel(logging.ERROR)
    TABLES.mkdir(exist_ok=True)
    for key in SETS:
        tabulate(parser.parse_args().folder, *key)
