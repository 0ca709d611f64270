from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from cobaya_indicator import Geometry, Setup, measure, mock_field, predict
from cobaya_indicator.paper import counts_covariance, measured_counts_covariance
from cobaya_indicator.paper.counts import correlation_matrix

EDGES = (-0.6, -0.3, 0.1, 1)


def test_the_papers_matrix_is_the_printed_sum_over_pairs_of_cells():
    """P = exp(-k²R²) has a Gaussian ξ, which narrow cells only widen: R² → R² + ℓ²/12."""
    radius, cell, cells = 6.0, 4.0, 10
    k = np.geomspace(1e-4, 2, 600)
    power = 6e3 * np.exp(-((k * radius) ** 2))
    setup = Setup(Geometry((cells,) * 3, cell, "cutout", known_mean=True), 0, EDGES)
    model = predict(setup, k, power, model="paper", pdf="lognormal")
    fractions, (nu, nu_squared), n_cells = model.fractions, model.moments, cells**3
    centres = cell * np.indices((cells,) * 3).reshape(3, -1).T
    gamma = np.exp(-cdist(centres, centres, "sqeuclidean") / (4 * (radius**2 + cell**2 / 12)))
    gamma = gamma[~np.eye(n_cells, dtype=bool)]

    expected = np.empty((5, 5))
    for i, j in product(range(5), repeat=2):
        xi = nu[i] * nu[j] * gamma.mean()
        if min(abs(nu[i]), abs(nu[j])) < 0.5:
            xi += (1 - nu_squared[i]) * (1 - nu_squared[j]) / 2 * np.mean(gamma**2)
        both = fractions[i] * fractions[j]
        expected[i, j] = ((i == j) * fractions[i] - both + (n_cells - 1) * xi * both) / n_cells
    found = counts_covariance(setup, k, power, pdf="lognormal")
    assert found == pytest.approx(expected, abs=5e-3 * expected.max())


@pytest.fixture(scope="module")
def surveys(planck):
    """Cubes of 16³ cells, cut from lognormal fields 125 times their volume."""
    boxes = []
    for seed in range(4):
        field = mock_field(planck.k, planck.power, 800, 80, seed, pdf="lognormal")
        cubes = field.reshape(5, 16, 5, 16, 5, 16).transpose(0, 2, 4, 1, 3, 5)
        options = {"edges": EDGES, "boundary": "cutout", "mean_density": 1, "discreteness": "none"}
        boxes += [measure(cube, 160, 0, **options) for cube in cubes.reshape(-1, 16, 16, 16)]
    return boxes


def test_all_orders_describe_the_scatter_of_cut_outs(surveys, planck):
    scatter = np.cov([box.fractions for box in surveys], rowvar=False)
    periodic = replace(surveys[0].setup, geometry=Geometry((16,) * 3, 10))
    found = counts_covariance(periodic, planck.k, planck.power, model="default", pdf="lognormal")
    assert np.sqrt(found.diagonal()) == pytest.approx(np.sqrt(scatter.diagonal()), rel=0.1)
    assert correlation_matrix(found) == pytest.approx(correlation_matrix(scatter), abs=0.1)
    assert np.abs(found.sum(axis=0)).max() < 1e-12  # the fractions sum to one


def test_the_datas_own_estimate_has_the_right_size_and_is_noisy(surveys):
    scatter = np.std([box.fractions for box in surveys], axis=0)
    errors = np.sqrt([measured_counts_covariance(box).diagonal() for box in surveys[:100]])
    assert errors.mean(axis=0) == pytest.approx(scatter, rel=0.3)
    assert (errors.std(axis=0) > 0.08 * scatter).all()


def test_white_spectra_give_the_multinomial_covariance(example):
    p, geometry = example.fractions, example.setup.geometry
    white = geometry.cell_volume * (np.diag(1 / p) - 1)[:, :, None] * np.ones(len(example.setup.k))
    found = measured_counts_covariance(replace(example, spectra=white))
    assert found == pytest.approx((np.diag(p) - np.outer(p, p)) / geometry.n_cells, rel=1e-6)
