"""A survey's counts, multipoles and window, against closed forms and sums by brute force."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import eval_legendre
from scipy.stats import poisson
from skies import measured, points

from cobaya_indicator import Geometry
from cobaya_indicator.estimators.survey.cells import Cells
from cobaya_indicator.estimators.survey.multipoles import Estimator
from cobaya_indicator.estimators.survey.pair_counts import count_pairs
from cobaya_indicator.estimators.survey.radial import RadialModes
from cobaya_indicator.estimators.survey.thinning import thin
from cobaya_indicator.measurement.footprint import Footprint
from cobaya_indicator.model.galaxies.nodes import MU_SQUARED, X_SQUARED
from cobaya_indicator.model.galaxies.survey_window import survey_window
from cobaya_indicator.model.galaxies.window import box_window


def cells_at(index, size=10.0):
    return Cells(size, np.eye(3), index, np.ones(len(index)), np.zeros(len(index)))


def test_the_multipoles_equal_a_sum_over_pairs():
    rng, side, edges = np.random.default_rng(0), 10, (0.05, 0.15, 0.25)
    block = np.indices((6, 5, 7)).reshape(3, -1).T + np.array([-2, 1, 4])
    cells = cells_at(block[rng.random(len(block)) < 0.6])
    fields = rng.standard_normal((2, len(cells)))
    found = Estimator(cells, Geometry((side,) * 3, 10.0, "cutout"), edges)(fields)

    modes = 2 * np.pi * (np.indices((side,) * 3).reshape(3, -1).T - side // 2) / (10 * side)
    k, lags = np.linalg.norm(modes, axis=1), 10 * (cells.index[:, None] - cells.index)
    for b in range(2):
        inside = modes[(k >= edges[b]) & (k < edges[b + 1])]
        mu = inside @ cells.sight / np.linalg.norm(inside, axis=1)[:, None]
        for row, ell in enumerate((0, 2, 4)):
            kernel = np.einsum("mx,xym->xy", eval_legendre(ell, mu), np.cos(lags @ inside.T))
            power = (2 * ell + 1) * fields @ kernel @ fields.T / (len(inside) * len(cells))
            some = slice(-1 if ell == 4 else 0, None)
            assert_allclose(found[row, some, some, b], (power + power.T)[some, some] / 2, atol=1e-4)


def test_thinning_is_the_mean_over_random_thinnings():
    rng, rate, edges = np.random.default_rng(1), 1.0, np.array([1, 3])
    expected = rng.uniform(1, 3, 40)
    counts = rng.poisson(expected * rng.lognormal(size=40))
    found = thin(counts, expected, rate, edges)
    thinned = rng.binomial(counts, rate / expected, (40_000, 40))
    labels = np.searchsorted(edges, thinned, "right")
    fields = np.array([*(labels == i for i in range(3)), thinned / rate - 1])
    assert_allclose(found.fields, fields.mean(axis=1), atol=0.04)
    scatter = np.mean([np.cov(fields[..., cell]) for cell in range(40)], axis=0)
    assert_allclose(found.scatter, scatter, atol=0.005)


def test_unclustered_galaxies_give_poisson_counts_and_white_noise():
    first = measured()
    surveys = [measured(points(14_000, seed), like=first) for seed in range(1, 13)]
    setup = first.setup
    above = poisson.sf(setup.count_edges - 1, setup.mean_count)
    fractions = -np.diff([1, *above, 0])
    assert_allclose(np.mean([s.fractions for s in surveys], axis=0), fractions, atol=0.005)

    kept, modes = setup.k > 0.05, setup.n_modes[setup.k > 0.05]
    power = np.mean([s.multipoles[:2, ..., kept] for s in surveys], axis=0) @ modes / modes.sum()
    noise = setup.geometry.cell_volume * np.append(1 / fractions - 1, 1 / setup.mean_count)
    assert_allclose(power[0].diagonal() / noise, 1, atol=0.04)
    assert_allclose(power[1].diagonal() / noise, 0, atol=0.08)


def test_the_pair_shares_of_a_ball():
    block = np.indices((41,) * 3).reshape(3, -1).T - 20
    cells = cells_at(block[np.linalg.norm(block, axis=1) < 20] + np.array([0, 0, 100]))
    pairs = count_pairs(cells, RadialModes.of(cells))
    x = (pairs.separations / 40).clip(max=1)
    assert_allclose(pairs.shares[0], 1 - 1.5 * x + 0.5 * x**3, atol=0.015)
    assert_allclose(pairs.shares[1:3], 0, atol=0.03)


@pytest.mark.parametrize("kaiser", [0, 1])
def test_a_survey_with_no_edges_has_the_window_of_a_box(kaiser):
    cube, edges = Geometry((64,) * 3, 16.0, "cutout"), tuple(np.linspace(0.04, 0.19, 7))
    whole = Footprint(64**3, (1, 30, 60), ((1, 1, 0),), (1, 0, 0), (1,), np.zeros((3, 6)), 1e3, 1)
    spectrum = X_SQUARED**0.5 / (1 + 4 * X_SQUARED) ** 1.3 * (1 + 0.5 * kaiser * MU_SQUARED) ** 2
    found = survey_window(cube, edges, whole).to_bands @ spectrum
    exact = box_window(replace(cube, boundary="periodic"), edges, 2).to_bands @ spectrum
    assert_allclose(found[:2] / exact[0], exact[:2] / exact[0], atol=0.01)
