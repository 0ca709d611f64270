"""The paper's model against its printed formulas, written out with scipy and plain FFTs."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from scipy import optimize, stats

from cobaya_indicator import Analysis, Geometry, Setup, measure, mock_field, predict
from cobaya_indicator.model.cosmology import MILLENNIUM, linear_power
from cobaya_indicator.model.matter.choice import Model
from cobaya_indicator.model.matter.pdf import log_mean, log_skewness, log_variance

CELLS, CELL_SIZE = 16, 8.0
SETUP = Setup(Geometry((CELLS,) * 3, CELL_SIZE), 0, (-0.8, -0.6, -0.4, -0.1, 1, 3))


def lattice_spectra(power):
    """σ²_lin, and P_lin and its self-convolution averaged over each k bin."""
    q = np.array(np.meshgrid(*[2 * np.pi * np.fft.fftfreq(CELLS, CELL_SIZE)] * 3, indexing="ij"))
    cell_power = 0
    for image in product(range(-4, 5), repeat=3):
        k = q + 2 * np.pi / CELL_SIZE * np.reshape(image, (3, 1, 1, 1))
        window = np.sinc(k * CELL_SIZE / (2 * np.pi)).prod(axis=0) ** 2
        cell_power += window * power(np.linalg.norm(k, axis=0).clip(min=1e-4))
    cell_power[0, 0, 0] = 0
    xi = np.fft.ifftn(cell_power).real / CELL_SIZE**3
    convolved = np.fft.fftn(xi**2).real * CELL_SIZE**3
    k = np.linalg.norm(q, axis=0)
    bands = [(k >= low) & (k < high) for low, high in pairwise(SETUP.k_edges)]
    return xi[0, 0, 0], *(np.array([p[b].mean() for b in bands]) for p in (cell_power, convolved))


def printed_spectra(fractions, nu, nu_squared, variance, linear, convolved):
    """eq:appord1 to eq:Cord2neq, with I_2 = σ⁴_lin."""
    spectra = np.empty((len(nu), len(nu), len(linear)))
    for i, j in product(range(len(nu)), repeat=2):
        b1 = nu[i] * nu[j] / variance
        b2 = (1 - nu_squared[i]) * (1 - nu_squared[j]) / (2 * variance**2)
        if abs(nu[i]) > 0.5 and abs(nu[j]) > 0.5:
            b2 = 0
        zero_lag = 1 / fractions[i] - 1 if i == j else -1
        constant = CELL_SIZE**3 * (zero_lag - b1 * variance - b2 * variance**2)
        spectra[i, j] = b1 * linear + b2 * convolved + constant
    return spectra


def assert_same_spectra(found, expected):
    size = np.sqrt(np.einsum("iik,jjk->ijk", expected, expected))
    assert np.abs((found - expected) / size).max() < 3e-3


@pytest.fixture(scope="module")
def templates(planck):
    return lattice_spectra(planck)


def test_predicted_nu_gives_the_printed_spectra(planck, templates):
    prediction = predict(SETUP, planck.k, planck.power, model="paper")
    field = prediction.field
    shape = optimize.brentq(
        lambda c: stats.genextreme.stats(c, moments="s") - log_skewness(field), 0.01, 0.6
    )
    unit = stats.genextreme(shape)
    law = stats.genextreme(shape, -unit.mean() / unit.std(), 1 / unit.std())
    inner = (np.log1p(SETUP.delta_edges[1:-1]) - log_mean(field)) / np.sqrt(log_variance(field))
    bins = list(pairwise([-8, *inner, law.support()[1]]))
    fractions = np.array([law.cdf(high) - law.cdf(low) for low, high in bins])
    nu, nu_squared = (
        np.array([law.expect(g, lb=low, ub=high) for low, high in bins]) / fractions
        for g in (lambda x: x, np.square)
    )
    assert 0 < np.sum(np.abs(nu) < 0.5) < len(nu)
    assert prediction.fractions == pytest.approx(fractions, rel=1e-3)
    assert prediction.mean_nu == pytest.approx(nu, abs=1e-3)
    assert_same_spectra(prediction.spectra, printed_spectra(fractions, nu, nu_squared, *templates))


def test_measured_nu_gives_the_printed_spectra(planck, templates):
    grid = mock_field(planck.k, planck.power, CELLS * CELL_SIZE, CELLS, seed=1)
    box = measure(grid, CELLS * CELL_SIZE, 0, edges=SETUP.delta_edges)
    nu = stats.zscore(np.log(grid), axis=None)
    delta = grid / grid.mean() - 1
    cells = [nu[(delta >= low) & (delta < high)] for low, high in pairwise(SETUP.delta_edges)]
    moments = np.transpose([(c.size / nu.size, c.mean(), np.mean(c**2)) for c in cells])
    field = predict(SETUP, planck.k, planck.power).field
    prediction = replace(Model("paper").predict(SETUP, field), measured=box)
    assert_same_spectra(prediction.spectra, printed_spectra(*moments, *templates))


def test_a_high_threshold_has_kaisers_bias(planck):
    gaussian = predict(SETUP, planck.k, planck.power, pdf="lognormal")
    edge = np.expm1(gaussian.log_mean + 4 * np.sqrt(gaussian.log_variance))
    setup = Setup(SETUP.geometry, 0, (edge,))
    above = predict(setup, planck.k, planck.power, model="paper", pdf="lognormal")
    assert above.mean_nu[1] == pytest.approx(stats.norm.pdf(4) / stats.norm.sf(4), rel=1e-4)


def test_the_millennium_has_the_printed_log_moments():
    power = linear_power(MILLENNIUM, 0)
    setup = Setup(Geometry((256,) * 3, 500 / 256), 0, (0,), (0.01, 0.1))
    prediction = predict(setup, power.k, power.power, model="paper")
    assert prediction.log_mean == pytest.approx(-1.15, abs=0.02)
    assert prediction.log_variance == pytest.approx(1.52, abs=0.02)


def measured_nu_chi2(example, planck, statistics):
    options = {"model": "paper", "nu": "measured", "fiducial": (planck.k, planck.power)}
    analysis = Analysis(example, statistics=statistics, **options)
    predictions = (analysis.predict(planck.k, planck.power * a**2) for a in (0.85, 1, 1.15))
    return analysis, [analysis.chi2(prediction) for prediction in predictions]


def test_with_measured_nu_the_spectra_are_flat_in_sigma8_and_the_user_is_told(example, planck):
    analysis, chi2 = measured_nu_chi2(example, planck, "spectra")
    assert any("no hold on sigma8" in warning for warning in analysis.warnings)
    assert np.ptp(chi2) < 1e-6
    assert 0.6 < chi2[1] / len(analysis.data) < 1.5


def test_with_measured_nu_the_counts_still_hold_sigma8(example, planck):
    _, (low, true, high) = measured_nu_chi2(example, planck, "both")
    assert min(low, high) > true + 25
