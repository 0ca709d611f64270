"""The covariance and the likelihood, against fields for which the model is exact."""

import numpy as np
import pytest
from scipy.linalg import eigvalsh

import cobaya_indicator as ci
from cobaya_indicator.covariance.matter import sample_covariance
from cobaya_indicator.fitting.matter.selection import data_vector, select
from cobaya_indicator.model.linear_field import field_for
from cobaya_indicator.model.matter.choice import Model

EDGES = (-0.6, -0.3, 0.1, 0.9)
LOGNORMAL = Model(pdf="lognormal")


def lognormal(planck, box_size, cells, seed, **options):
    return ci.mock_field(planck.k, planck.power, box_size, cells, seed, pdf="lognormal", **options)


def check_fits(measurements, planck, bias=(), bias_allowance=0.0):
    """σ8 is unbiased, its error is its scatter, and χ²/dof is one, for each choice of data."""
    setup = measurements[0].setup
    field = field_for(setup, planck)
    slope = np.subtract(
        *(LOGNORMAL.predict(setup, field.scaled(a), bias).vector for a in (1.01, 0.99))
    )
    residuals = np.array(
        [data_vector(m) - LOGNORMAL.predict(m.setup, field, bias).vector for m in measurements]
    )
    covariance = sample_covariance(LOGNORMAL, setup, planck, bias)
    for statistics in ("counts", "spectra", "both"):
        keep = select(setup, statistics, np.full(setup.n_bins, np.inf))
        matrix, found = covariance[np.ix_(keep, keep)], residuals[:, keep]
        weight = np.linalg.solve(matrix, slope[keep])
        pulls = found @ weight / np.sqrt(weight @ slope[keep])
        assert abs(pulls.mean()) < 3 / np.sqrt(len(pulls)) + bias_allowance, statistics
        assert 0.9 < pulls.std() < 1.1, statistics
        assert 0.95 < np.mean(found * np.linalg.solve(matrix, found.T).T) < 1.05, statistics
    # No single direction is worse than sampling noise (Marchenko and Pastur) allows.
    spread = np.sqrt(len(keep) / len(pulls))
    ratios = eigvalsh(np.cov(found.T), matrix)
    assert 0.8 * (1 - spread) ** 2 < ratios[0] and ratios[-1] < 1.2 * (1 + spread) ** 2


def measure_all(grids, box_size, **options):
    return [ci.measure(g, box_size, 0, edges=EDGES, cross_spectra=False, **options) for g in grids]


def test_periodic_lognormal_boxes(planck):
    grids = (lognormal(planck, 240, 24, seed) for seed in range(700))
    check_fits(measure_all(grids, 240), planck)


def test_biased_poisson_samples(planck):
    grids = (lognormal(planck, 200, 16, seed, mean_count=6.2, bias=(1.3,)) for seed in range(900))
    edges = np.array([1.5, 3.5, 6.5, 11.5])
    measurements = [
        ci.measure(g, 200, 0, edges=edges / g.mean() - 1, discreteness="poisson") for g in grids
    ]
    check_fits(measurements, planck, bias=(1.3,))


@pytest.mark.parametrize("mean_density", [None, 1.0])
def test_cut_outs(planck, mean_density):
    """The parent's cells set the mocks' PDF, which a cut-out's own mean only approximates."""
    grids = []
    for seed in range(12):
        blocks = lognormal(planck, 1200, 80, seed).reshape((4, 20) * 3)[:, :12, :, :12, :, :12]
        grids += list(blocks.transpose(0, 2, 4, 1, 3, 5).reshape(-1, 12, 12, 12))
    measurements = measure_all(grids, 180, boundary="cutout", mean_density=mean_density)
    check_fits(measurements, planck, bias_allowance=0.1)
