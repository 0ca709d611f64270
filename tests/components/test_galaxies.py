"""The likelihood of galaxies in redshift space, on test fields for which its series is exact."""

import itertools
import shutil
from dataclasses import replace

import numpy as np
import pytest
from cobaya import LoggedError, load_samples, run
from cobaya.yaml import yaml_dump
from inputs import (
    EXACT,
    GALAXIES,
    LIKELIHOOD,
    alias,
    galaxy_box,
    linear_power,
    plain,
    small_box,
    table_input,
    table_model,
    write,
)

from cobaya_indicator import Analysis
from cobaya_indicator.measurement import sources
from cobaya_indicator.model.cosmology import growth_rate
from cobaya_indicator.model.galaxies import choice
from cobaya_indicator.model.linear_power import LinearPower

NAMES = [f"{kind}_red" for kind in GALAXIES._fields]
TRUTH = {"sigma8": 0.834, **dict(zip(NAMES, GALAXIES, strict=True))}
RATE = growth_rate({}, 0.5)
FSIGMA8_PER_SIGMA8 = RATE * LinearPower(*linear_power(1, redshift=0.5)).sigma8()
SAMPLER = {"mcmc": {"seed": 1, "learn_every": 10**6, "measure_speeds": False}}


def predicted(analysis, sigma8=0.834, nuisance=GALAXIES):
    return analysis.predict(*linear_power(sigma8, redshift=0.5), nuisance, growth_rate=RATE)


def chi2(analysis, point):
    return analysis.chi2(predicted(analysis, point["sigma8"], [point[name] for name in NAMES]))


@pytest.fixture(scope="module")
def exact(galaxy_file):
    return Analysis(sources.read(galaxy_file), **EXACT)


@pytest.fixture
def model(galaxy_file):
    return table_model(plain(galaxy_file, **EXACT))


@pytest.mark.parametrize("options", [{}, {"bias_model": "galaxies"}], ids=str)
def test_the_data_file_alone_is_the_default_analysis(options, galaxy_file):
    model = table_model(plain(galaxy_file, **options, jeffreys=False))
    assert list(model.parameterization.sampled_params()) == list(TRUTH)
    logp, derived = model.loglikes(TRUTH | {"sigma8": 0.8}, as_dict=True)
    expected = chi2(Analysis(sources.read(galaxy_file)), TRUTH | {"sigma8": 0.8})
    assert (logp[LIKELIHOOD], derived["indicator_chi2"]) == pytest.approx((-expected / 2, expected))
    assert derived["indicator_fsigma8"] == pytest.approx(0.8 * FSIGMA8_PER_SIGMA8)


def test_the_truth_fits_a_test_field(exact):
    assert chi2(exact, TRUTH) == pytest.approx(
        len(exact.data), abs=4 * (2 * len(exact.data)) ** 0.5
    )


def test_a_sampler_starts_near_the_data(model, exact):
    rng = np.random.default_rng(0)
    starts = [model.prior.reference(random_state=rng) for _ in range(20)]
    found = np.median([-2 * model.loglike(start, return_derived=False) for start in starts])
    assert found < chi2(exact, TRUTH) + 150


def test_the_start_gives_way_to_the_users_entries(galaxy_file):
    params = {"bias_sigma8_red": {"prior": [2, 2.1]}, "bias_k2_red": 0}
    params["sigma_v2_red"] = {"prior": [0, 50], "ref": 5}
    model = table_model(plain(galaxy_file, **EXACT), **params)
    start = dict(zip(model.prior.params, model.prior.reference(max_tries=30), strict=True))
    assert 2 < start["bias_sigma8_red"] < 2.1
    assert start["sigma_v2_red"] == 5
    assert "bias_k2_red" not in start


def test_instances_with_one_suffix_share_their_parameters(galaxy_file, exact, tmp_path, caplog):
    other = write(galaxy_box(seed=2), tmp_path / "other.fits")
    options = {"bias_suffix": "red", "jeffreys": False, **EXACT}
    likelihoods = {"a": alias(galaxy_file, **options), "b": alias(other, **options)}
    model = table_model(likelihoods, indicator_fsigma8_b=None)
    assert list(model.parameterization.sampled_params()) == list(TRUTH)
    logp, derived = model.loglikes(TRUTH, as_dict=True)
    expected = chi2(exact, TRUTH), chi2(Analysis(sources.read(other), **EXACT), TRUTH)
    assert (-2 * logp["a"], -2 * logp["b"]) == pytest.approx(expected)
    assert derived["indicator_fsigma8_b"] == pytest.approx(0.834 * FSIGMA8_PER_SIGMA8)
    assert "own bias_suffix" not in caplog.text

    apart = table_model({"a": alias(galaxy_file, **EXACT), "b": alias(other, **EXACT)})
    assert apart.prior.d() == 1 + 2 * len(NAMES)
    shutil.copy(other, tmp_path / "red.fits")
    with pytest.raises(LoggedError, match="set bias_suffix in both"):
        table_model({"a": alias(galaxy_file, **EXACT), "b": alias(tmp_path / "red.fits", **EXACT)})


def test_sharing_between_unlike_samples_is_pointed_out(galaxy_file, tmp_path, caplog):
    files = {"a": galaxy_file, "b": write(galaxy_box(2, redshift=1), tmp_path / "far.fits")}
    table_model({name: alias(file, bias_suffix="red", **EXACT) for name, file in files.items()})
    assert "give each its own bias_suffix" in caplog.text


def test_only_a_new_shape_rebuilds_the_field(galaxy_file, exact, monkeypatch):
    model = table_model(plain(galaxy_file, **EXACT, jeffreys=False), tilt={"prior": [-1, 1]})
    built, build = [], choice.anisotropic_field
    monkeypatch.setattr(choice, "anisotropic_field", lambda *a: built.append(a) or build(*a))
    for step, tilt in itertools.product(np.linspace(0.9, 1.1, 5), (0.1, 0)):
        point = {name: step * value for name, value in TRUTH.items()}
        logp = model.loglike(point | {"tilt": tilt}, return_derived=False)
    assert len(built) == 2
    assert -2 * logp == pytest.approx(chi2(exact, point))


def test_a_point_with_no_prediction_is_rejected_with_one_warning(model, caplog):
    for shot_noise in (-4, -3):
        point = TRUTH | {"bias_sigma8_red": 0.2, "shot_noise_red": shot_noise}
        assert model.loglike(point, return_derived=False) == -np.inf
    assert caplog.text.count("the prediction is not finite") == 1
    assert model.loglike(TRUTH | {"bias_sigma8_red": -1}, return_derived=False) == -np.inf
    assert np.isfinite(model.loglike(TRUTH, return_derived=False))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_corners_of_the_prior_give_a_number_or_a_rejection(galaxy_file):
    model = table_model(plain(galaxy_file))
    corners = itertools.product(*model.prior.bounds(confidence=1 - 1e-9))
    found = np.array([model.loglike(np.array(point), return_derived=False) for point in corners])
    assert (found < 0).all()
    assert np.isfinite(found).any()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bias_model": "power_law"}, "power_law has no model of redshift space.*galaxies"),
        ({"model": "paper"}, "model, pdf and order are for real space"),
        ({"nu": "measured"}, "nu can only be predicted"),
        ({"statistics": "multipoles"}, "statistics must be one of.*galaxy_multipoles"),
        ({"k_cut": [0.1, 0.2]}, "k_cut has 2 entries, but the data have 3.*galaxy field"),
        ({"k_cut": 0.001}, "no spectra are left"),
        ({"gravity": "off"}, "gravity has the wrong type"),
        ({"fiducial": {"bias": 2}}, "fiducial: bias is for real space; galaxies have bias_sigma8"),
        ({"fiducial": GALAXIES._asdict() | {"shot_noise": -50}}, "fiducial: .* predicts nothing"),
        ({"data_file": "absent.fits", "bias_model": "galaxies"}, "absent.fits does not exist"),
        ({"data_file": __file__, "bias_model": "galaxies"}, "is not a whole SACC file"),
        ({"data_file": "example:large_z1", "bias_model": "galaxies"}, "with no --line-of-sight"),
        ({"mocks": "example:large_z1"}, "a mock is in real space"),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict) else "",
)
def test_bad_options_are_named(options, cause, galaxy_file):
    options = {"data_file": galaxy_file, **options}
    if "k_cut" in options:
        options["statistics"] = "spectra"
    with pytest.raises(LoggedError, match=cause):
        table_model(plain(**options))


def test_k_cut_may_end_with_the_galaxy_fields(exact):
    def cuts(k_cut):
        return Analysis(exact.measurement, k_cut=k_cut, **EXACT).k_cut.tolist()

    assert cuts(0.1) == [0.1] * 4
    assert cuts([0.1, 0.12, 0.08]) == [0.1, 0.12, 0.08, 0.12]
    assert cuts([0.1, 0.12, 0.08, 0.05]) == [0.1, 0.12, 0.08, 0.05]


@pytest.mark.parametrize("bias_model", [None, "curved"])
def test_tracers_in_real_space_are_pointed_to_redshift_space(bias_model, tmp_path, caplog):
    tracers = write(small_box(3, mean_count=40, bias=[1.3]), tmp_path / "red.fits")
    table_model(plain(tracers, bias_model=bias_model, statistics="counts"))
    assert "absorbs sigma8" in caplog.text
    assert "measure them in redshift space, with --line-of-sight" in caplog.text
    assert "docs/guides/galaxies.md" in caplog.text


def test_what_the_fiducial_point_leaves_out_is_matched_to_the_data(galaxy_file):
    model = table_model(plain(galaxy_file, fiducial={"sigma8": 0.8, "sigma_v2": 20}, **EXACT))
    point = model.likelihood[LIKELIHOOD].analysis.fiducial
    fsigma8 = point.background.growth_rate * point.power.sigma8()
    assert fsigma8 == pytest.approx(0.8 * FSIGMA8_PER_SIGMA8)
    assert point.bias[:2] == (pytest.approx(GALAXIES.bias_sigma8, rel=0.15), 20)


def test_mocks_give_the_covariance_and_correct_the_mean(galaxy_file, exact, tmp_path):
    """The mocks' multipoles are a tenth higher than the theory's."""
    options = {"statistics": "galaxy_multipoles", "k_cut": 0.05, **EXACT}
    count = len(Analysis(exact.measurement, **options).data) + 5
    mocks = [replace(galaxy_box(100 + seed), setup=exact.setup) for seed in range(count)]
    mocks = [replace(m, spectra=1.1 * m.spectra, multipoles=1.1 * m.multipoles) for m in mocks]
    for number, mock in enumerate(mocks):
        write(mock, tmp_path / f"{number}.fits")
    options |= {"mocks": str(tmp_path), "mock_truth": GALAXIES._asdict()}
    model = table_model(plain(galaxy_file, **options))
    setup, analysis = exact.setup, model.likelihood[LIKELIHOOD].analysis
    rows = np.array([mock.multipoles[:, -1, -1].ravel() for mock in (exact.measurement, *mocks)])
    fitted = analysis.indices - len(analysis.vector) + rows.shape[1]
    data, *simulated = rows[:, fitted] / setup.geometry.cell_volume
    residual = data - np.mean(simulated, axis=0)
    covariance = (1 + 1 / count) * np.cov(simulated, rowvar=False)
    expected = residual @ np.linalg.solve(covariance, residual)
    assert model.loglikes(TRUTH, as_dict=True)[1]["indicator_chi2"] == pytest.approx(expected, 1e-4)


def sample(source, length, **flags):
    _, sampler = run(source, override={"sampler": {"mcmc": {"max_samples": length}}}, **flags)
    return sampler.samples()


@pytest.fixture
def chain(galaxy_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    info = table_input(plain(galaxy_file, **EXACT)) | {"sampler": SAMPLER, "output": "out/chain"}
    (tmp_path / "run.yaml").write_text(yaml_dump(info))
    return sample("run.yaml", 15)


def test_a_chain_resumes_by_its_input_and_by_its_prefix(chain, exact):
    assert len(sample("run.yaml", 20, resume=True)) == 20
    rows = sample("out/chain", 25).data
    np.testing.assert_allclose(rows["sigma8"][:15], chain["sigma8"])
    assert rows["indicator_chi2"][24] == pytest.approx(chi2(exact, rows.loc[24]))
    np.testing.assert_allclose(rows["indicator_fsigma8"], FSIGMA8_PER_SIGMA8 * rows["sigma8"], 1e-6)


def test_post_changes_the_cut(chain, galaxy_file, exact):
    derived = ["indicator_chi2", "indicator_ndata", "indicator_fsigma8"]
    remove = {"likelihood": [LIKELIHOOD], "params": derived}
    add = {"likelihood": plain(galaxy_file, k_cut=0.1, **EXACT), "params": dict.fromkeys(derived)}
    run({"output": "out/chain", "post": {"suffix": "cut", "remove": remove, "add": add}})
    rows = load_samples("out/chain.post.cut")[0].data
    cut = Analysis(exact.measurement, k_cut=0.1, **EXACT)
    expected = [chi2(cut, row) for _, row in rows.iterrows()]
    np.testing.assert_allclose(rows["indicator_chi2"], expected, rtol=1e-5)
    np.testing.assert_allclose(rows["indicator_fsigma8"], FSIGMA8_PER_SIGMA8 * rows["sigma8"], 1e-6)


def test_minimize_fits_better_than_the_truth(galaxy_file, exact):
    sampler = {"minimize": {"seed": 1, "best_of": 1, "ignore_prior": True}}
    best = run(table_input(plain(galaxy_file, **EXACT)) | {"sampler": sampler})[1].products()
    found = best["minimum"]["indicator_chi2"]
    assert found == pytest.approx(chi2(exact, best["minimum"]))
    assert 0 < chi2(exact, TRUTH) - found < 25  # a chi-squared of seven parameters
