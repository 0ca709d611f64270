"""The modes across the line of sight: what they hold, the null test, and the fit without them."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import eval_legendre
from skies import healpy

from cobaya_indicator import Geometry
from cobaya_indicator.estimators.survey.angular_modes import AngularModes
from cobaya_indicator.estimators.survey.cells import Cells
from cobaya_indicator.estimators.survey.multipoles import Estimator
from cobaya_indicator.model.galaxies.nodes import MU_SQUARED
from cobaya_indicator.model.galaxies.survey_window import without_modes
from cobaya_indicator.model.galaxies.window import box_window

CUBE, EDGES = Geometry((40,) * 3, 10.0, "cutout"), tuple(np.linspace(0.06, 0.3, 5))


@pytest.fixture(scope="module")
def cone():
    index = np.indices((40, 40, 24)).reshape(3, -1).T + np.array([-20, -20, 50])
    radius = np.linalg.norm(index + 0.5, axis=1)
    index = index[(radius > 54) & (radius < 72) & (index[:, 2] > 0.975 * radius)]
    cells = Cells(10.0, np.eye(3), index, np.ones(len(index)), np.zeros(len(index)))
    return cells, AngularModes(cells), Estimator(cells, CUBE, EDGES)


def test_a_pattern_on_the_sky_is_all_angular(cone):
    cells, modes, estimator = cone
    ra, dec = healpy.vec2ang(cells.sight.T[:, ::-1], lonlat=True)
    pattern = np.sin(1.3 * ((ra + 180) % 360) + 0.9 * dec)[None]
    whole, across = estimator.between(pattern, pattern, modes.part_of(pattern))[:, :2, 0, 0]
    assert_allclose(across, whole, atol=0.02 * whole.max())


def test_white_noise_has_the_part_that_is_predicted(cone):
    cells, modes, estimator = cone
    noise = np.random.default_rng(0).standard_normal((100, 1, len(cells)))
    found = np.mean([estimator.between(x, x, modes.part_of(x))[1, :, 0, 0] for x in noise], axis=0)
    expected = modes.white(10 * np.array(EDGES))[:3]
    assert_allclose(found / expected[0], expected / expected[0], rtol=0.06, atol=0.05)


def test_the_window_without_a_wedge_is_an_integral_over_the_rest():
    window = box_window(replace(CUBE, shape=(96,) * 3, boundary="periodic"), EDGES, 2)
    mu = (np.arange(2000) + 0.5) / 2000
    filters = np.array([(2 * n + 1) * eval_legendre(n, mu) for n in range(0, 9, 2)]) / len(mu)
    removed = np.outer(filters @ (mu < 0.1), np.ones(len(EDGES) - 1))
    found = without_modes(window, removed).to_bands @ (1 + 0.6 * MU_SQUARED) ** 2
    whole = window.to_bands @ (1 + 0.6 * MU_SQUARED) ** 2
    power = eval_legendre([[0], [2], [4]], mu).T @ whole
    assert_allclose(found, filters[:3] @ (power * (mu > 0.1)[:, None]), rtol=1e-4, atol=1e-5)
