"""The options of an analysis: cuts, theory error, range of validity, and a user's mocks."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import cobaya_indicator as ci
from cobaya_indicator.covariance.from_mocks import finite_sample_log_likelihood
from cobaya_indicator.fitting.matter.validity import assess
from cobaya_indicator.model.linear_field import field_for


def fit(analysis, planck):
    """Mean and width of σ8 over the reference's, and the least χ²."""
    field, ratio = field_for(analysis.setup, planck), np.linspace(0.75, 1.25, 201)
    predictions = (analysis.model.predict(analysis.setup, field.scaled(a**2)) for a in ratio)
    chi2 = np.array([analysis.chi2(prediction) for prediction in predictions])
    log_like = np.array([analysis.log_likelihood(value) for value in chi2])
    weight = np.exp(log_like - log_like.max())
    mean = np.average(ratio, weights=weight)
    return mean, np.sqrt(np.average((ratio - mean) ** 2, weights=weight)), chi2.min()


def warned(analysis, words):
    return any(words in warning for warning in analysis.warnings)


def test_the_example_gives_its_true_sigma8_with_no_warning(example, planck):
    analysis = ci.Analysis(example)
    mean, error, chi2 = fit(analysis, planck)
    assert abs(mean - 1) < 2 * error and error < 0.015
    assert 0.01 < stats.chi2.sf(chi2, len(analysis.data) - 1) < 0.99
    assert analysis.warnings == []
    assert analysis.fiducial.power.sigma8() == pytest.approx(0.834, rel=0.03)


def test_cuts_and_statistics_choose_the_data(example):
    k, bins = example.setup.k, example.setup.n_bins
    cuts = np.linspace(0, 0.35, bins)
    analysis = ci.Analysis(example, k_cut=list(cuts), statistics="spectra")
    unnormalised = example.fractions[:, None] ** 2 * example.auto_spectra / 7.8125**3
    assert analysis.data == pytest.approx(unnormalised[k <= cuts[:, None]])
    assert len(ci.Analysis(example, k_cut=0.2).data) == bins - 1 + bins * np.sum(k <= 0.2)
    assert ci.Analysis(example, statistics="counts").data == pytest.approx(example.fractions[1:])


def test_spectra_that_were_not_measured_are_left_out(example):
    spectra = example.spectra.copy()
    spectra[2, 2, 3:] = np.nan
    whole, partial = (ci.Analysis(m, k_cut=1) for m in (example, replace(example, spectra=spectra)))
    assert len(whole.data) - len(partial.data) == len(example.setup.k) - 3


def test_two_bins_share_one_spectrum(planck):
    grid = ci.mock_field(planck.k, planck.power, 250, 16, 1)
    analysis = ci.Analysis(ci.measure(grid, 250, 0, bins=2), gravity=False)
    assert len(analysis.data) == 1 + 8
    mean, error, _ = fit(analysis, planck)
    assert abs(mean - 1) < 3 * error


def test_theory_error_scales_as_a_standard_deviation(example):
    off, on, double = (ci.Analysis(example, theory_error=s) for s in (False, 1, 2))
    assert double.covariance - off.covariance == pytest.approx(4 * (on.covariance - off.covariance))
    assert (np.diag(on.covariance) > np.diag(off.covariance)).all()
    assert warned(off, "theory error is reduced or off")


def test_a_simpler_model_is_biased_unless_its_theory_error_is_on(example, planck):
    options = {"pdf": "gev", "order": 1}
    bare, covered = (ci.Analysis(example, theory_error=s, **options) for s in (0, 1))
    mean, error, _ = fit(bare, planck)
    assert mean - 1 < -3 * error
    assert warned(bare, "does not describe") and warned(covered, "not the default model")
    mean, error, _ = fit(covered, planck)
    assert abs(mean - 1) < 2 * error


@pytest.mark.parametrize(
    ("change", "words", "factor"),
    [
        ({"mean_count": 64}, "64 particles a cell", 1),
        ({"redshift": 3}, "redshift", 2),
        ({"geometry": ci.Geometry((32,) * 3, 4.0)}, "outside the validated range", 1.875**0.5),
        ({"geometry": ci.Geometry((32,) * 3, 1.5)}, "cell size", 2 * 5**0.5),
        (
            {
                "geometry": ci.Geometry((32,) * 3, 8.0, assignment="cic"),
                "discreteness": "none",
                "mean_count": None,
            },
            "--mean-count",
            1,
        ),
    ],
)
def test_data_outside_the_validated_range_are_flagged(example, planck, change, words, factor):
    validity = assess(replace(example.setup, **change), field_for(example.setup, planck))
    assert any(words in warning for warning in validity.warnings)
    assert validity.error_factor == pytest.approx(factor)


def test_few_particles_widen_the_error_bar(example, planck):
    fewer = replace(example, setup=replace(example.setup, mean_count=32))
    smooth = replace(example, setup=replace(example.setup, discreteness="none", mean_count=None))
    assert fit(ci.Analysis(fewer), planck)[1] > 1.1 * fit(ci.Analysis(smooth), planck)[1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mean_count": 8}, "too few for the model"),
        ({"geometry": ci.Geometry((32,) * 3, 0.0078), "k_edges": ()}, "box size is in Mpc/h"),
    ],
)
def test_data_far_outside_are_refused(example, change, message):
    with pytest.raises(ValueError, match=message):
        ci.Analysis(replace(example, setup=replace(example.setup, **change)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k_cut": [0.1, 0.2]}, "2 entries, but the data have 8"),
        ({"k_cut": -1}, "k_cut must be"),
        ({"k_cut": np.nan}, "k_cut must be"),
        ({"k_cut": "0.1"}, "k_cut must be"),
        ({"k_cut": 0.001, "statistics": "spectra"}, "no spectra are left"),
        ({"statistics": "cic"}, "statistics must be one of"),
        ({"theory_error": -1}, "theory_error must be"),
        ({"nu": "measured"}, "belongs to model: paper"),
        ({"bias_model": "linear"}, "bias_model must be one of"),
        ({"mock_truth": {"sigma8": 0.8}}, "needs mocks"),
    ],
)
def test_bad_options_are_named(example, options, message):
    with pytest.raises(ValueError, match=message):
        ci.Analysis(example, **options)


@pytest.fixture(scope="module")
def suite(planck):
    """Lognormal boxes, which the default model gets wrong."""
    grids = (ci.mock_field(planck.k, planck.power, 160, 12, s, pdf="lognormal") for s in range(260))
    return [ci.measure(grid, 160, 0, edges=(-0.5, 0, 0.7)) for grid in grids]


def test_mocks_correct_a_wrong_mean(suite, planck):
    table = planck.k, planck.power
    options = {"fiducial": table, "theory_error": 0, "mocks": suite[40:]}
    plain = np.array([fit(ci.Analysis(m, **options), planck) for m in suite[:12]])
    fixed = np.array([fit(ci.Analysis(m, mock_truth=table, **options), planck) for m in suite[:12]])
    noise = fixed[:, 1].mean() / np.sqrt(12)
    assert abs(fixed[:, 0].mean() - 1) < 3 * noise < abs(plain[:, 0].mean() - 1)


def test_unfit_mocks_are_refused(suite, example):
    for mocks, message in (
        (suite[1:20], "needs more than 31 mocks; got 19"),
        (suite, "mock 0 is the data itself"),
        ([example], "mock 0 differs in geometry"),
    ):
        with pytest.raises(ValueError, match=message):
            ci.Analysis(suite[0], mocks=mocks, k_cut=1)


def test_finite_sample_likelihood_covers_where_the_gaussian_does_not():
    rng, n_mocks, n_data = np.random.default_rng(0), 50, 25
    shifts, covered = np.linspace(-3, 3, 601), []
    for _ in range(1500):
        precision = np.linalg.inv(np.cov(rng.normal(size=(n_data, n_mocks))))
        residuals = rng.normal(size=n_data) - shifts[:, None]
        chi2 = np.sum(residuals @ precision * residuals, axis=1)
        power = finite_sample_log_likelihood(1, n_mocks, n_data) / np.log1p(1 / (n_mocks - 1))
        weights = np.array([(1 + chi2 / (n_mocks - 1)) ** power, np.exp(-chi2 / 2)])
        covered.append(np.abs(weights[:, :300].sum(axis=1) / weights.sum(axis=1) - 0.5) < 0.34)
    finite, gaussian = np.mean(covered, axis=0)
    assert finite == pytest.approx(0.68, abs=0.035) and gaussian < 0.5
