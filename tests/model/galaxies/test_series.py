"""The galaxies' series and its covariance, against sums by brute force and realised fields."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft

from cobaya_indicator import Analysis, Geometry, Setup, measure, predict
from cobaya_indicator.fitting.galaxies.selection import data_vector
from cobaya_indicator.model.cosmology import reference_power
from cobaya_indicator.model.galaxies.counts import WEIGHTS, relative_rate
from cobaya_indicator.model.galaxies.cubes.mock import latent_power, lattice_modes, rates
from cobaya_indicator.model.galaxies.lags import short_lags
from cobaya_indicator.model.galaxies.nodes import MU_SQUARED, X_SQUARED, cell_spectrum
from cobaya_indicator.model.galaxies.spectrum import Nuisance, anisotropic_field

POWER, RATE, SIDE, CELL = reference_power(0.5), 0.76, 16, 16.0
GALAXIES = Nuisance(1.2, 12.0, 1.4, 0.1, -0.4, 0.02)
SETUP = Setup(Geometry((SIDE,) * 3, CELL), 0.5, (-0.6, 0.3, 1.2), (), "poisson", 1.2, "z")


def predicted(setup=SETUP, nuisance=GALAXIES, gravity=False):
    return predict(setup, POWER.k, POWER.power, bias=nuisance, growth_rate=RATE, gravity=gravity)


def test_with_no_skewness_the_rate_is_lognormal():
    rate = relative_rate(0.5, 0, 0)
    assert WEIGHTS @ rate**3 == pytest.approx(1.5**3, rel=1e-3)


def test_long_waves_have_kaisers_multipoles():
    geometry = Geometry((96,) * 3, 30.0)
    setup = Setup(geometry, 0.5, (0.0,), (0.018, 0.024), "poisson", 1e2, "z")
    b, (k,) = 1.5, setup.k
    found = predicted(setup, Nuisance(b * POWER.sigma8(), 0, 1, 0, 0, 0)).multipoles[:2, -1, -1, 0]
    kaiser = b**2 + 2 * b * RATE / 3 + RATE**2 / 5, 4 * b * RATE / 3 + 4 * RATE**2 / 7
    window = np.exp(-((30 * k) ** 2) / 12)
    assert_allclose(found, np.array(kaiser) * POWER(setup.k) * window + [270, 0], rtol=0.03)


@pytest.mark.parametrize("sight", [(0, 0, 1), (1, 1, 0), (1, 1, 1)])
def test_short_lags_equal_a_transform_on_a_large_lattice(sight):
    spectrum = X_SQUARED**0.5 / (1 + 4 * X_SQUARED) ** 1.3 * (1 + 0.5 * MU_SQUARED) ** 2
    shape, lags = (48,) * 3, short_lags(sight)
    power = cell_spectrum(spectrum[None], lattice_modes(shape), sight / np.linalg.norm(sight))
    exact = fft.irfftn(power.reshape(48, 48, -1), shape)[tuple(lags.vectors.T)]
    assert_allclose((lags.from_nodes @ spectrum)[lags.kind], exact, atol=1e-3 * exact[0])


def test_stretching_every_length_alike_is_a_larger_cell():
    stretched = anisotropic_field(POWER, RATE, CELL, (1.1, 1.1))
    larger = anisotropic_field(POWER, RATE, 1.1 * CELL)
    for name in ("k", "mu_squared", "shape"):
        assert_allclose(getattr(stretched, name), getattr(larger, name))


@pytest.fixture(scope="module")
def realised():
    """Boxes of the series' own field, with nearly its mean count."""
    series, like, found = predicted().series, None, []
    rng, amplitude = np.random.default_rng(0), np.sqrt(latent_power(series, (SIDE,) * 3))
    for counts in rng.poisson(rates(series, amplitude, (4000, SIDE, SIDE, SIDE), rng)):
        if abs(counts.mean() / SETUP.mean_count - 1) < 0.003:
            bins = {"like": like} if like else {"edges": SETUP.delta_edges}
            like = measure(counts, SIDE * CELL, 0.5, line_of_sight="z", **bins)
            found.append(like)
    return found


def test_the_mean_and_the_covariance_are_those_of_realised_fields(realised):
    exact = {"gravity": False, "theory_error": 0, "fiducial": GALAXIES._asdict()}
    analysis = Analysis(realised[0], **exact)
    residuals = np.array([data_vector(m) - predicted().vector for m in realised])
    whitened = np.linalg.solve(
        np.linalg.cholesky(analysis.covariance), residuals[:, analysis.indices].T
    )
    assert len(realised) > 300
    assert np.abs(whitened.mean(axis=1)).max() < 0.3
    assert whitened.var(axis=1).mean() == pytest.approx(1, abs=0.07)
    assert_allclose(whitened.std(axis=1), 1, atol=0.3)


def test_the_remainder_keeps_the_sum_rules():
    plain, full = predicted(), predicted(gravity=True)
    assert np.abs(full.spectra / plain.spectra - 1).max() > 0.01
    assert full.fractions.sum() == pytest.approx(1)
    assert_allclose(np.einsum("i,lijk->ljk", full.fractions, full.multipoles[:, :-1]), 0, atol=0.05)
