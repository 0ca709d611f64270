"""Fit the covariance's one constant, the growth share, to the scatter of small N-body boxes.

Run as a script, it makes the boxes and writes scatter_table.npz. __main__.py does the fit.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cobaya_indicator import Geometry, Setup
from cobaya_indicator.covariance import matter as covariance
from cobaya_indicator.fitting.matter.selection import data_vector, select
from cobaya_indicator.model.linear_field import field_for
from cobaya_indicator.model.linear_power import LinearPower
from cobaya_indicator.model.matter.calibration import constants
from cobaya_indicator.model.matter.choice import Model

TABLE = Path(__file__).with_name("scatter_table.npz")
BOXES, SIDE, CELLS = 200, 64, 16
RUNS = (  # first seed, box size, Ω_m, h, n_s, σ8
    (20000, 125, 0.28, 0.7, 0.97, 0.8),
    (30000, 250, 0.3, 0.7, 0.95, 0.88),
    (40000, 62.5, 0.3, 0.68, 0.97, 0.95),
)
SHARES = (0.0, 0.5, 1.0)


def tabulate():
    from validation.check.posteriors import measure_alike
    from validation.simulate.matter_boxes import (
        REDSHIFTS,
        Run,
        at_redshifts,
        count,
        linear_power,
        outputs,
    )

    rows = []
    for run in (Run(*values) for values in RUNS):
        k, power = linear_power(run)
        boxes = [
            [count(x, CELLS) for x in outputs(replace(run, seed=seed, side=SIDE), k, power, None)]
            for seed in range(run.seed, run.seed + BOXES)
        ]
        grids = np.swapaxes(boxes, 0, 1)
        for z, counts, linear in zip(REDSHIFTS, grids, at_redshifts(run, power), strict=True):
            measurements = measure_alike(counts, run.box_size, z)
            vectors = np.float32([data_vector(m) for m in measurements])
            edges = measurements[0].setup.delta_edges
            rows.append((run.box_size, z, edges, k[::4], linear[::4], vectors))
    names = ("box_size", "redshift", "edges", "k", "power", "vectors")
    np.savez_compressed(TABLE, **dict(zip(names, zip(*rows, strict=True), strict=True)))


def scatter_over_error(box_size, redshift, edges, k, power, vectors):
    """For a linearised fit of σ8 to counts alone, and to counts with spectra."""
    geometry = Geometry((CELLS,) * 3, box_size / CELLS)
    setup = Setup(geometry, redshift, tuple(edges), (), "full", (SIDE / CELLS) ** 3)
    linear, model = LinearPower(k, power), Model()
    field = field_for(setup, linear)
    up, down = (model.predict(setup, field.scaled(a**2)).vector for a in (1.005, 0.995))
    matrix = covariance.sample_covariance(model, setup, linear)
    ratios = []
    for statistics in ("counts", "both"):
        keep = select(setup, statistics, np.full(setup.n_bins, np.inf))
        slope = (up - down)[keep]
        weight = np.linalg.solve(matrix[np.ix_(keep, keep)], slope)
        ratios.append(np.std(vectors[:, keep] @ weight, ddof=1) / np.sqrt(weight @ slope))
    return ratios


def fit_growth_share():
    """The share at which the rms of scatter over error, for counts with spectra, is one."""
    with np.load(TABLE) as table:
        rows = list(zip(*table.values(), strict=True))
    pooled = []
    for share in SHARES:
        constants()["growth_share"] = share
        covariance._covariance.cache_clear()
        ratios = np.array([scatter_over_error(*row) for row in rows])
        pooled.append(np.sqrt(np.mean(ratios[:, 1] ** 2)))
        print(f"growth share {share}: scatter / error {pooled[-1]:.3f}", ratios.T.round(2).tolist())
    return round(float(np.interp(1, pooled, SHARES)), 2)


if __name__ == "__main__":
    tabulate()
