"""PDFs, discreteness, Mehler's series and gravity's term, against closed forms and quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri, owens_t

import cobaya_indicator as ci
from cobaya_indicator.model.hermite import NU, NU_WEIGHTS
from cobaya_indicator.model.lattice import lattice_for
from cobaya_indicator.model.linear_field import field_for
from cobaya_indicator.model.matter import pdf
from cobaya_indicator.model.matter.choice import Model
from cobaya_indicator.model.matter.discreteness import observe, thresholds

SETUP = ci.Setup(ci.Geometry((16,) * 3, 7.8125), 0, (-0.75, -0.5, 0.1, 1.5))


def predict(planck, setup=SETUP, **options):
    return ci.predict(setup, planck.k, planck.power, **options)


def lognormal_edges(prediction):
    sigma = np.sqrt(prediction.log_variance)
    return np.r_[-np.inf, np.log1p(SETUP.delta_edges[1:]) / sigma + sigma / 2]


def bivariate_cdf(h, k, rho):
    """Owen's formula."""
    root = np.sqrt(1 - rho**2)
    halves = (ndtr(h) + ndtr(k)) / 2 - (h * k < 0) / 2
    return halves - owens_t(h, (k / h - rho) / root) - owens_t(k, (h / k - rho) / root)


def test_all_orders_equal_the_bivariate_normal(planck):
    prediction = predict(planck, pdf="lognormal")
    lattice = lattice_for(SETUP.geometry, SETUP.k_edges)
    xi, _ = lattice.correlation(planck)
    edges = lognormal_edges(prediction).clip(-9, 9)
    cdf = bivariate_cdf(edges[:, None, None], edges[:, None], (xi / xi[0])[1:])
    fractions = np.diff(ndtr(edges))
    joint = np.dstack([np.diag(fractions), np.diff(np.diff(cdf, axis=0), axis=1)])
    correlation = joint / np.outer(fractions, fractions)[:, :, None] - 1
    expected = correlation @ lattice.band_weights.T * SETUP.geometry.cell_volume
    assert prediction.fractions == pytest.approx(fractions, rel=1e-5)
    assert prediction.spectra == pytest.approx(expected, rel=1e-4, abs=0.01)


def test_first_and_second_order_are_the_papers_formulas(planck):
    first, second = (predict(planck, pdf="lognormal", order=n) for n in (1, 2))
    edges = lognormal_edges(first)
    mean, variance = stats.truncnorm.stats(edges[:-1], edges[1:])
    volume, (t1, t2) = SETUP.geometry.cell_volume, first.field.templates[:2]
    constant = volume * (1 / first.fractions - 1 - mean**2)
    assert first.mean_nu == pytest.approx(mean, abs=1e-5)
    assert first.bias == pytest.approx(mean / np.sqrt(first.field.variance), abs=1e-5)
    assert np.diag(first.constant) == pytest.approx(constant, rel=1e-4)
    linear = volume * np.outer(mean**2, t1) + constant[:, None]
    assert first.auto_spectra == pytest.approx(linear, rel=1e-4)
    quadratic = volume * np.outer((1 - variance - mean**2) ** 2 / 2, t2 - 1)
    assert second.auto_spectra == pytest.approx(linear + quadratic, rel=1e-4)


def test_gev_is_scipys_with_the_prescribed_moments(planck):
    field = field_for(SETUP, planck)
    moments = pdf.log_mean(field), pdf.log_variance(field), pdf.log_skewness(field)
    shapes = np.linspace(0.001, 0.5, 2000)
    shape = shapes[np.abs(stats.genextreme.stats(shapes, moments="s") - moments[2]).argmin()]
    scale = np.sqrt(moments[1] / stats.genextreme.var(shape))
    law = stats.genextreme(shape, moments[0] - scale * stats.genextreme.mean(shape), scale)
    below = np.cumsum(predict(planck, pdf="gev").fractions)[:-1]
    assert below == pytest.approx(law.cdf(np.log1p(SETUP.delta_edges[1:-1])), abs=3e-4)


@pytest.mark.parametrize("amplitude", [0.02, 0.5, 1, 2.5, 10])
def test_calibrated_pdf_is_monotonic_and_conserves_mass(planck, amplitude):
    log_density = pdf.calibrated(field_for(SETUP, planck).scaled(amplitude**2))
    assert (np.diff(log_density) > 0).all()
    fine = np.linspace(-7.5, 7.5, 20001)
    mass = np.trapezoid(np.exp(np.interp(fine, NU, log_density)) * stats.norm.pdf(fine), fine)
    assert mass == pytest.approx(1, abs=1e-3)


def test_calibrated_pdf_tends_to_the_linear_gaussian(planck):
    field = field_for(SETUP, planck).scaled(1e-6)
    inner = np.abs(NU) < 3
    assert pdf.calibrated(field)[inner] / np.sqrt(field.variance) == pytest.approx(
        NU[inner], abs=0.01
    )


@pytest.mark.parametrize("mean_count", [0.3, 4, 200])
def test_poisson_bins_equal_the_convolved_pdf(planck, mean_count):
    counts = np.unique(np.ceil(mean_count * np.array([0.2, 1, 3, 6])))
    setup = replace(
        SETUP,
        delta_edges=tuple((counts - 0.5) / mean_count - 1 + 1e-9),
        discreteness="poisson",
        mean_count=mean_count,
    )
    prediction = predict(planck, setup, bias=(1.4, 0.2))
    nu = np.linspace(-7, 7, 5001)
    rate = mean_count * np.exp(np.interp(nu, NU, prediction.log_density))
    in_bin = np.diff(stats.poisson.cdf(np.r_[-1, counts - 1, np.inf][:, None], rate), axis=0)
    weight = in_bin * stats.norm.pdf(nu) * (nu[1] - nu[0])
    assert prediction.fractions == pytest.approx(weight.sum(axis=1), abs=2e-5)
    assert prediction.mean_nu == pytest.approx(weight @ nu / weight.sum(axis=1), abs=1e-3)


def test_full_load_bins_equal_draws_of_its_noise(planck):
    setup = replace(SETUP, discreteness="full", mean_count=30)
    prediction, rng = predict(planck, setup), np.random.default_rng(0)
    nu = ndtri((np.arange(1_000_000) + 0.5) / 1e6)
    observed = observe(setup, np.exp(np.interp(nu, NU, prediction.log_density)), rng)
    drawn = np.bincount(np.searchsorted(thresholds(setup), observed)) / len(nu)
    assert prediction.fractions == pytest.approx(drawn, abs=6e-4)
    assert np.abs(predict(planck).fractions - drawn).max() > 5e-3


def test_power_law_tracer_of_a_lognormal_is_lognormal(planck):
    matter, tracer = (predict(planck, pdf="lognormal", bias=b) for b in ((), (1.5,)))
    assert tracer.log_variance == pytest.approx(1.5**2 * matter.log_variance)
    assert tracer.log_mean == pytest.approx(-tracer.log_variance / 2)
    with pytest.raises(ValueError, match="bias_curvature"):
        predict(planck, bias=(1.5, 1.0))


def test_response_bias_conserves_volume_and_mass(planck):
    edges = np.interp(np.linspace(-3.5, 4.5, 60), NU, predict(planck).log_density)
    prediction = predict(planck, replace(SETUP, delta_edges=tuple(np.expm1(edges))))
    density = np.exp(np.interp(prediction.mean_nu, NU, prediction.log_density))
    assert prediction.fractions @ prediction.bias == pytest.approx(0, abs=1e-9)
    assert (prediction.fractions * density) @ prediction.bias == pytest.approx(1, abs=0.02)
    assert NU_WEIGHTS @ np.exp(prediction.log_density) == pytest.approx(1)


def test_spectra_tend_to_bias_squared_times_the_linear_spectrum(planck):
    """With so much power on the longest waves, the loop terms there are negligible."""
    setup = replace(SETUP, geometry=ci.Geometry((96,) * 3, 7.8125), k_edges=(0.008, 0.009))
    boost = 1 + 100 * np.exp(-((planck.k / 0.008) ** 4))
    prediction = ci.predict(setup, planck.k, planck.power * boost)
    linear = prediction.field.templates[0] * prediction.field.variance * 7.8125**3
    outer = [0, -1]
    assert (prediction.auto_spectra / linear)[outer, 0] == pytest.approx(
        prediction.bias[outer] ** 2, rel=0.06
    )
    assert prediction.bias[-1] > 1.1 * prediction.mean_nu[-1] / np.sqrt(prediction.field.variance)


def test_gravity_moves_power_between_modes_but_keeps_the_variance(planck):
    edges = tuple(np.r_[0.5:25:2, 30] * 2 * np.pi / 250)
    setup = replace(SETUP, geometry=ci.Geometry((32,) * 3, 7.8125), k_edges=edges)
    prediction = predict(planck, setup)
    variance = prediction.auto_spectra @ setup.n_modes / setup.geometry.volume
    assert variance == pytest.approx(1 / prediction.fractions - 1, rel=2e-3)
    ratio = prediction.auto_spectra / predict(planck, setup, gravity=False).auto_spectra
    assert ratio[0, 0] < 0.9 and ratio[-1, 0] > 1.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pdf": "gauss"}, "pdf must be one of"),
        ({"order": 3}, "order must be one of"),
        ({"model": "paper", "order": 1}, "sets its own order"),
    ],
)
def test_bad_model_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        Model(**options)
