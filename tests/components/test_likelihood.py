"""The likelihood's options, derived parameters and instances, against `Analysis`."""

from dataclasses import replace

import numpy as np
import pytest
from cobaya import LoggedError, get_model
from cobaya.yaml import yaml_dump
from inputs import (
    LIKELIHOOD,
    alias,
    linear_power,
    plain,
    small_box,
    table_input,
    table_model,
    write,
)

from cobaya_indicator import Analysis, IndicatorLikelihood, load, measure, mock_field

POINT = {"sigma8": 0.8}
FREE = {"prior": {"min": -1e3, "max": 1e3}}


def chi2(analysis, sigma8=0.8, bias=()):
    power = linear_power(sigma8, redshift=analysis.setup.redshift)
    return analysis.chi2(analysis.predict(*power, bias))


def through_yaml(likelihoods, **params):
    return get_model(yaml_dump(table_input(likelihoods, **params)))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("boxes")


@pytest.fixture(scope="module")
def far_file(folder):
    field = mock_field(*linear_power(redshift=1), 240, 12, seed=2)
    return write(measure(field, 240, redshift=1, bins=3), folder / "far.fits")


@pytest.fixture(scope="module")
def tracer_files(folder):
    return [
        write(small_box(seed, mean_count=40, bias=[bias]), folder / f"{name}.fits")
        for name, seed, bias in [("red", 3, 1.8), ("blue-2", 4, 1.1)]
    ]


@pytest.fixture(scope="module")
def mock_files(folder):
    (folder / "mocks").mkdir()
    return [write(small_box(100 + i), folder / f"mocks/{i:02}.fits") for i in range(12)]


def test_the_plain_entry_adds_its_derived_parameters_and_no_sampled_one(box_file, box_analysis):
    model = table_model(plain(box_file))
    assert list(model.parameterization.sampled_params()) == ["sigma8"]
    logp, derived = model.loglikes(POINT, as_dict=True)
    expected = chi2(box_analysis)
    assert logp[LIKELIHOOD] == pytest.approx(-expected / 2)
    assert derived == pytest.approx(
        {"indicator_chi2": expected, "indicator_ndata": 2 + box_analysis.indices[2:].size}
        | {"chi2__LSS": expected}
    )


@pytest.mark.parametrize(
    "entry", [plain, lambda file: {"box": alias(file)}], ids=["plain", "alias"]
)
def test_derived_parameters_may_be_listed_and_built_on(entry, box_file, box_analysis):
    reduced = {"derived": "lambda indicator_chi2, indicator_ndata: indicator_chi2/indicator_ndata"}
    model = through_yaml(
        entry(box_file), indicator_chi2=None, indicator_ndata={"latex": "N"}, reduced=reduced
    )
    derived = model.loglikes(POINT, as_dict=True)[1]
    assert derived["reduced"] == pytest.approx(chi2(box_analysis) / len(box_analysis.data))


@pytest.mark.parametrize(
    "options",
    [
        {"statistics": "counts"},
        {"statistics": "spectra", "k_cut": [0.1, 0.06, 0.15]},
        {"k_cut": 0.1, "theory_error": 0, "gravity": False},
        {"pdf": "lognormal", "order": 2},
        {"model": "paper", "nu": "measured"},
        {"fiducial": {"sigma8": 0.7, "omch2": 0.11}},
    ],
    ids=str,
)
def test_options_reach_the_analysis(options, box_file, box_analysis):
    logp = through_yaml(plain(box_file, **options)).loglike(POINT)[0]
    assert -2 * logp == pytest.approx(chi2(Analysis(load(box_file), **options)))
    assert -2 * logp != pytest.approx(chi2(box_analysis), rel=1e-3)


def test_with_mocks_the_true_chi2_differs_from_cobayas(box_file, box_analysis, mock_files):
    model = through_yaml(plain(box_file, statistics="counts", mocks=str(mock_files[0].parent)))
    logp, derived = model.loglikes(POINT, as_dict=True)
    covariance = np.cov([load(file).fractions[1:] for file in mock_files], rowvar=False)
    analysis = model.likelihood[LIKELIHOOD].analysis
    assert np.all(np.diag(analysis.covariance) >= np.diag(covariance))
    expected = Analysis(load(box_file), statistics="counts", mocks=list(map(load, mock_files)))
    assert derived["indicator_chi2"] == pytest.approx(chi2(expected))
    assert logp[LIKELIHOOD] == pytest.approx(expected.log_likelihood(chi2(expected)))
    assert derived["chi2__LSS"] != pytest.approx(derived["indicator_chi2"], rel=0.01)


def test_mock_truth_makes_the_theory_there_the_mocks_mean(box_file, mock_files):
    pattern = str(mock_files[0].with_name("*.fits"))
    options = {"mocks": [pattern], "mock_covariance": False, "mock_truth": {"sigma8": 0.9}}
    model = through_yaml(plain(box_file, statistics="counts", **options))
    model.loglike({"sigma8": 0.9})
    likelihood = model.likelihood[LIKELIHOOD]
    mean = np.mean([load(file).fractions[1:] for file in mock_files], axis=0)
    assert likelihood.analysis.expected(likelihood.prediction()) == pytest.approx(mean, rel=1e-3)
    assert likelihood.prediction().fractions[1:] != pytest.approx(mean, rel=0.02)


def test_files_may_be_paths(box_file, mock_files):
    options = {"data_file": box_file, "statistics": "counts", "mocks": mock_files[0].parent}
    as_paths = table_model({LIKELIHOOD: options})
    as_strings = table_model(plain(box_file, statistics="counts", mocks=list(map(str, mock_files))))
    assert as_paths.loglike(POINT)[0] == as_strings.loglike(POINT)[0]


def test_two_instances_sum_to_the_separate_runs(box_file, far_file, caplog):
    separate = [table_model(plain(file)).loglike(POINT)[0] for file in (box_file, far_file)]
    joint = table_model(
        {**plain(box_file), "far": alias(far_file)},
        **dict.fromkeys(["indicator_chi2_far", "indicator_ndata_far", "chi2__far"]),
    )
    total, _ = joint.loglike(POINT)
    derived = joint.loglikes(POINT, as_dict=True)[1]
    assert total == pytest.approx(sum(separate), rel=1e-12)
    assert derived["chi2__LSS"] == pytest.approx(-2 * total)
    assert derived["indicator_chi2"] == pytest.approx(-2 * separate[0])
    assert derived["indicator_chi2_far"] == pytest.approx(-2 * separate[1])
    assert derived["chi2__far"] == pytest.approx(-2 * separate[1])
    assert derived["indicator_ndata_far"] == len(Analysis(load(far_file)).data)
    assert "same field" not in caplog.text


def test_instances_may_be_given_as_classes(box_file, far_file):
    files = {"near": box_file, "far": far_file}
    by_class = {n: {"external": IndicatorLikelihood, "data_file": f} for n, f in files.items()}
    by_name = {name: alias(file) for name, file in files.items()}
    assert table_model(by_class).loglike(POINT)[0] == table_model(by_name).loglike(POINT)[0]


def test_one_field_at_two_redshifts_is_pointed_out(box_file, tmp_path, caplog):
    earlier = write(small_box(seed=1, redshift=1), tmp_path / "earlier.fits")
    table_model({"now": alias(box_file), "then": alias(earlier)})
    assert caplog.text.count("now measures the same field") == 1


def tracers(files, *options):
    return {
        name: alias(file, **{"bias_model": "power_law", "gravity": False, **extra})
        for name, file, extra in zip("ab", files, options, strict=True)
    }


def test_each_tracer_has_its_own_bias(tracer_files):
    model = through_yaml(tracers(tracer_files, {}, {"bias_model": "curved"}))
    point = POINT | {"bias_red": 1.7, "bias_blue_2": 1.2, "bias_curvature_blue_2": 0.1}
    assert set(model.parameterization.sampled_params()) == set(point)
    red, blue = (
        Analysis(load(file), bias_model=name, gravity=False)
        for file, name in zip(tracer_files, ["power_law", "curved"], strict=True)
    )
    expected = [chi2(red, bias=[1.7]), chi2(blue, bias=[1.2, 0.1])]
    assert -2 * model.loglikes(point)[0] == pytest.approx(expected)

    grid = np.arange(8, 25) / 10
    logp = [
        model.loglikes({"sigma8": 0.834, "bias_curvature_blue_2": 0} | both)[0]
        for both in ({"bias_red": b, "bias_blue_2": b} for b in grid)
    ]
    excess = dict(zip(grid, 2 * (np.max(logp, axis=0) - logp), strict=True))  # Δχ² of each
    assert excess[1.8][0] < 4 and excess[1.1][1] < 4
    assert excess[1.1][0] > 16 and excess[1.8][1] > 16


def test_instances_share_a_bias_only_if_both_say_so(tracer_files):
    shared = table_model(tracers(tracer_files, {"bias_suffix": "g"}, {"bias_suffix": "g"}))
    assert set(shared.parameterization.sampled_params()) == {"sigma8", "bias_g"}
    with pytest.raises(LoggedError, match=r"would share \['bias_red'\]"):
        table_model(tracers(tracer_files, {}, {"bias_suffix": "red"}))


def test_a_bias_can_be_fixed(tracer_files):
    entry = plain(tracer_files[0], bias_model="power_law", gravity=False)
    fixed = through_yaml(entry, bias_red=1.7)
    assert fixed.loglike(POINT)[0] == table_model(entry).loglike(POINT | {"bias_red": 1.7})[0]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("options", [{}, {"pdf": "gev"}, {"model": "paper"}], ids=str)
def test_extreme_points_give_a_number_or_a_rejection(options, tracer_files):
    entry = plain(tracer_files[0], bias_model="curved", bias_suffix="g", gravity=False, **options)
    model = table_model(entry, sigma8=FREE, tilt=FREE, bias_g=FREE, bias_curvature_g=FREE)
    rng = np.random.default_rng(0)
    points = np.c_[
        10 ** rng.uniform(-3, 1.3, 150),
        rng.choice([-3, 0, 3], 150),
        rng.choice([-1, 0, 0.01, 1, 5, 500], 150),
        rng.choice([-1, -0.99, 0, 0.99, 2], 150),
    ]
    logp = np.array([model.loglike(point)[0] for point in points])
    assert np.all(logp < 0)  # and so not NaN
    assert np.all(logp[(points[:, 2] <= 0) | (np.abs(points[:, 3]) >= 1)] == -np.inf)
    assert np.isfinite(logp).any()


def test_a_prediction_that_is_not_finite_is_rejected_with_one_warning(box_file, caplog):
    model = table_model(plain(box_file))
    likelihood = model.likelihood[LIKELIHOOD]
    sound = likelihood.predictions
    likelihood.predictions = lambda: [replace(x, correction=np.nan * x.correction) for x in sound()]
    assert model.loglike(POINT)[0] == model.loglike({"sigma8": 0.9})[0] == -np.inf
    assert caplog.text.count("the prediction is not finite") == 1


def test_a_fault_in_a_step_stops_the_run(box_file):
    model = table_model(plain(box_file))
    model.likelihood[LIKELIHOOD].analysis.data = np.zeros(3)
    with pytest.raises(ValueError, match="broadcast"):
        model.loglike(POINT)
