import numpy as np
import pytest

from cobaya_indicator.fitting.peak import Value, find_peak

FREE = np.array([[-np.inf, np.inf]] * 3)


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
    np.testing.assert_allclose(peak.point, covariance @ (design.T @ data + other.sum(axis=1)))


def test_a_free_direction_gets_its_priors_variance_and_a_peak_stays_inside_its_bounds():
    bounds = np.array([[0, 6.0], [0, 1]])
    peak = find_peak(
        lambda x: Value((x[1:] - 2) / 0.1), np.array([3, 0.5]), np.full(2, 0.1), bounds
    )
    assert peak.covariance[0, 0] == pytest.approx(6**2 / 12)
    assert 0.98 < peak.point[1] < 1


def test_a_start_with_no_posterior_is_refused():
    with pytest.raises(ValueError, match="zero at the starting point"):
        find_peak(lambda x: Value(x * np.nan), *np.ones((2, 3)), FREE)
