import numpy as np
import pytest

from cobaya_indicator.fitting import peak as peaks
from cobaya_indicator.fitting.function_surface import FunctionSurface, Value
from cobaya_indicator.fitting.marginal import marginal

FREE = np.array([[-np.inf, np.inf]] * 3)


def find_peak(evaluate, start, steps, bounds, curved=()):
    surface = FunctionSurface(evaluate, steps, bounds, curved)
    return peaks.find_peak(surface, surface.at(start))


def test_a_linear_fit_with_another_likelihood_matches_its_closed_form():
    rng = np.random.default_rng(0)
    design, data = rng.normal(size=(12, 3)), rng.normal(size=12)
    other = np.zeros((3, 3))
    other[:2, :2] = [[30, 12], [12, 9]]
    peak = find_peak(
        lambda x: Value(design @ x - data, (x - 1) @ other @ (x - 1)),
        *np.ones((2, 3)),
        FREE,
        (0, 1),
    )
    covariance = np.linalg.inv(design.T @ design + other)
    np.testing.assert_allclose(peak.covariance, covariance, rtol=1e-6)
    np.testing.assert_allclose(peak.point.x, covariance @ (design.T @ data + other.sum(axis=1)))


def test_a_free_direction_gets_its_priors_variance_and_a_peak_stays_inside_its_bounds():
    bounds = np.array([[0, 6.0], [0, 1]])
    peak = find_peak(
        lambda x: Value((x[1:] - 2) / 0.1), np.array([3, 0.5]), np.full(2, 0.1), bounds
    )
    assert peak.covariance[0, 0] == pytest.approx(6**2 / 12)
    assert peak.point.x[1] == 1


def test_a_start_with_no_posterior_is_refused():
    with pytest.raises(ValueError, match="zero at the starting point"):
        find_peak(lambda x: Value(x * np.nan), *np.ones((2, 3)), FREE)


def test_a_marginal_has_the_skew_and_the_volume_that_a_grid_gives():
    """The second parameter's error grows with the first, and its best value is curved."""

    def residuals(x, y):
        return np.array([np.log(x / 0.8) / 0.25 + 0 * y, (y - x**2) / (0.1 * x**2)])

    bounds = np.array([[0.2, 2.5], [-np.inf, np.inf]])
    surface = FunctionSurface(lambda p: Value(residuals(*p)), np.full(2, 0.05), bounds)
    found = marginal(surface, peaks.find_peak(surface, surface.at(np.ones(2))), 0)
    x, y = np.meshgrid(np.linspace(0.2, 2.5, 400), np.linspace(-1, 9, 4000))
    weights = np.exp(-np.sum(residuals(x, y) ** 2, axis=0) / 2).sum(axis=0)
    mean = np.average(x[0], weights=weights)
    assert found.mean == pytest.approx(mean, abs=0.005) and mean > 0.98
    assert found.error == pytest.approx(
        np.average((x[0] - mean) ** 2, weights=weights) ** 0.5, 0.02
    )
    assert found.peak == pytest.approx(x[0, weights.argmax()], abs=0.01)
    assert found.from_gaussian > 0.035 > found.edge
