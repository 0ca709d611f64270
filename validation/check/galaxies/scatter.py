"""The sample covariance, on boxes in no fit: python -m validation.check.galaxies.scatter BOXES."""

from dataclasses import replace

import numpy as np

from cobaya_indicator.covariance.whitening import whitener
from validation.calibrate.galaxies.tabulate_groups import MEASURES, residuals
from validation.check.markdown import head, line, run_tables
from validation.record import CUBES, RODS
from validation.simulate.ensembles import Ensemble

from .posteriors import VOLUME, Problem
from .samples import STANDARD

SAMPLES = (  # the boxes' side and redshift, n, and the share of satellites
    (250, 0.6, 6e-5, 0.04),
    (250, 0.6, 6e-5, 0.2),
    (250, 0.6, 2.5e-4, 0.03),
    (250, 0.6, 2.5e-4, 0.12),
    (250, 0.6, 2.5e-4, 0.3),
    (250, 0.25, 1e-4, 0.12),
    (250, 0.25, 4e-4, 0.2),
    (125, 0.6, 1e-3, 0.12),
    (125, 0.25, 3e-3, 0.05),
    (125, 0.25, 3e-3, 0.3),
)
DIRECTIONS = 3  # that are looked for in each half


def widest_direction(white, views=3):
    """The largest variance, in one half of the boxes, of the widest directions of the other.

    `white` are whitened residuals, `views` of each box in turn. Each half is taken both ways.
    """
    halves = np.split(white, [len(white) // (2 * views) * views])
    found = [
        np.mean((second @ np.linalg.svd(first, full_matrices=False)[2][:DIRECTIONS].T) ** 2, axis=0)
        for first, second in (halves, halves[::-1])
    ]
    return np.mean(found, axis=0).max()


def judged(measurements, cosmology, **options):
    """χ² for each statistic, the widest direction, and the scatter of σ8 over its sample error."""
    problem = Problem(measurements, cosmology, **options)
    subject, boxes = problem.subject, len(measurements) // 3
    kept = subject.select("both", None)[1]
    found = residuals(measurements, subject.model, problem.fiducial, kept)
    found *= np.sqrt(boxes / (boxes - 1))  # they are about their own mean
    sample, weights = problem.sample[np.ix_(kept, kept)], problem.estimator(volume=VOLUME)[1][kept]
    white = found @ whitener(sample).T
    ratio = np.std(found @ weights) / np.sqrt(weights @ sample @ weights)
    return np.mean(white**2), widest_direction(white), ratio


def _table(folder, shape, samples):
    titles = "χ² for each statistic", "widest direction", "scatter / error"
    head("box", "z", "n", "satellites", *titles)
    ratios = []
    for size, redshift, density, satellites in samples:
        ensemble = Ensemble.of(folder, "coverage", size, redshift)
        occupation = replace(STANDARD, density=density, satellite_share=satellites, completeness=1)
        views = ensemble.views(occupation, np.random.default_rng(1))
        found = MEASURES[shape](views, size, redshift)
        new, old = (judged(found, ensemble.cosmology, **x) for x in ({}, {"calibration": "0.3.0"}))
        cells = (f"{a:.{n}f} ({b:.{n}f})" for a, b, n in zip(new, old, (2, 1, 2), strict=True))
        line(size, redshift, f"{density:.2g}", f"{100 * satellites:.0f} %", *cells)
        ratios.append(new[2])
    return {"scatter": f"{min(ratios):.2f} to {max(ratios):.2f}"}


def rods(folder):
    return _table(folder, "rods", SAMPLES)


def cubes(folder):
    return _table(folder, "cubes", SAMPLES[2:])


if __name__ == "__main__":
    run_tables(__spec__.name, __doc__, {rods: RODS, cubes: CUBES}, "BOXES")
