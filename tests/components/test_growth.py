"""Free growth and distances, other gravity, and the compressed likelihood, in Cobaya."""

from dataclasses import replace
from pathlib import Path

import camb
import numpy as np
import pytest
from cobaya import LoggedError, get_model, run
from cobaya.likelihood import Likelihood
from cobaya.yaml import yaml_load_file
from inputs import LIKELIHOOD, THEORY, plain, table_model

import cobaya_indicator as ci
from cobaya_indicator.cli import main
from cobaya_indicator.fitting.galaxies.selection import with_vector
from cobaya_indicator.fitting.tested import untested
from cobaya_indicator.measurement.growth import save_growth
from cobaya_indicator.model.cosmology import PLANCK_2018, changed, reference_power
from cobaya_indicator.model.galaxies.choice import GalaxyModel
from cobaya_indicator.model.linear_power import LinearPower
from cobaya_indicator.model.shapefit import Projection
from cobaya_indicator.workflow.cosmology import linear_theory
from validation.check.galaxies.reduced import stored

CMASS, GROWTH = "example:boss_cmass_south_rods", "example:boss_sdss_growth"
COMPRESSED = "cobaya_indicator.CompressedLikelihood"
NAMES = "bias_sigma8", "sigma_v2", "shot_noise", "bias_k2", "count_skewness", "count_kurtosis"
VALUES = 1.13, 2.9, 1.18, 0.17, -0.41, 0.054
NUISANCE = {f"{name}_g": value for name, value in zip(NAMES, VALUES, strict=True)}
CLASS_2018 = {"H0": 67.36, "omega_b": 0.02237, "omega_cdm": 0.12, "n_s": 0.9649, "m_ncdm": 0.06}


class Bao(Likelihood):
    type, z = "BAO", 0.51

    def get_requirements(self):
        return {"Hubble": {"z": [self.z]}}

    def logp(self, **_):
        return 0.0


def compressed(params=PLANCK_2018, solver=None, partners=(), **options):
    likelihoods = {COMPRESSED: {"data_file": GROWTH, **options}, **dict(partners)}
    return get_model(
        {"theory": solver or {"camb": None}, "likelihood": likelihoods, "params": params}
    )


def predicted(model, **point):
    model.loglike(point)
    return model.likelihood[COMPRESSED].prediction(**point)


def test_free_growth_takes_nothing_from_sigma8(tmp_path):
    ci.save(stored("pairs")[0], box := tmp_path / "box.fits")
    tied = table_model(plain(box, bias_suffix="g", velocities_only=True), **NUISANCE)
    free = table_model(plain(box, bias_suffix="g", free_growth=True), **NUISANCE)
    expected, derived = tied.loglikes({"sigma8": 0.7}, as_dict=True)
    for sigma8 in (0.6, 1.1):
        found = free.loglike({"sigma8": sigma8, "fsigma8_g": derived["indicator_fsigma8"]})[0]
        assert found == pytest.approx(expected[LIKELIHOOD], abs=1e-6)


def test_free_distances_give_the_solvers_chi2_at_the_solvers_distances():
    def model(**options):
        theory = {"camb": None, THEORY: None}
        params = changed(PLANCK_2018, {"omch2": 0.1}) | NUISANCE
        likelihoods = plain(CMASS, bias_suffix="g", **options) | {"bao": Bao}
        return get_model({"theory": theory, "likelihood": likelihoods, "params": params})

    tied, free = model(), model(free_distances=True)
    assert ["counted twice" in str(x.likelihood[LIKELIHOOD].warnings) for x in (tied, free)] == [
        True,
        False,
    ]
    expected, setup = tied.loglike({})[0], ci.load(CMASS).setup
    across, along = linear_theory(PLANCK_2018 | {"omch2": 0.1}, [setup])[0].background.stretch
    assert along > across > 1.01
    found = free.loglike({"alpha_par_g": along, "alpha_perp_g": across})[0]
    assert found == pytest.approx(expected, abs=0.02)
    assert free.loglike({"alpha_par_g": 1, "alpha_perp_g": 1})[0] != pytest.approx(found, abs=0.3)


@pytest.mark.parametrize("solver", ["camb", "classy"])
def test_the_template_predicts_itself_with_either_solver(solver):
    pytest.importorskip(solver)
    params = PLANCK_2018
    if solver == "classy":
        params = CLASS_2018 | {"N_ncdm": 1, "N_ur": 2.0308, "sigma8": params["sigma8"]}
    model = compressed(params, {solver: None})
    growth, found = model.likelihood[COMPRESSED].growth, predicted(model)
    np.testing.assert_allclose(found[:, 0], [x.fsigma8 for x in growth.slices], rtol=3e-3)
    np.testing.assert_allclose(found[:, 1:], [[1, 1, 0]] * 3, atol=2e-3)
    residuals = (growth.values - found).ravel()
    chi2 = residuals @ np.linalg.solve(growth.covariance, residuals)
    assert -2 * model.loglike({})[0] == pytest.approx(chi2)


def test_distances_are_in_units_of_the_sound_horizon():
    def directly(H0, omch2):
        settings = camb.set_params(H0=H0, omch2=omch2, ombh2=0.02237, mnu=0.06)
        found = camb.get_background(settings)
        lengths = 1 / found.hubble_parameter(z), found.comoving_radial_distance(z)
        return np.transpose(lengths) / found.get_derived_params()["rdrag"]

    model = compressed(PLANCK_2018 | {"H0": 72, "omch2": 0.11})
    z = np.array([x.redshift for x in model.likelihood[COMPRESSED].growth.slices])
    expected = directly(72, 0.11) / directly(67.36, 0.12)
    np.testing.assert_allclose(predicted(model)[:, 1:3], expected, rtol=2e-4)


def test_a_dilated_survey_is_one_with_another_spectrum():
    setup, table, s = ci.load(CMASS).setup, reference_power(0.5), 0.95
    scaled = LinearPower(table.k * s, table.power / s**3)
    bias = VALUES[0] * scaled.sigma8() / table.sigma8(), VALUES[1] / s**2, VALUES[2], 0, *VALUES[4:]
    own = (*VALUES[:3], 0, *VALUES[4:])
    found = ci.predict(setup, table.k, table.power, bias=own, growth_rate=0.75, stretch=(s, s))
    expected = ci.predict(setup, scaled.k, scaled.power, bias=bias, growth_rate=0.75)
    analysis = ci.Analysis(ci.load(CMASS))
    assert np.sum((analysis.whitened(found) - analysis.whitened(expected)) ** 2) < 0.01


def test_the_slope_and_the_smoothing_scale_follow_shapefit():
    template, k, s, m = reference_power(0), np.geomspace(1e-4, 5, 600), 1.06, 0.07
    power = s**3 * template(k * s) * np.exp(m / 0.6 * np.tanh(0.6 * np.log(k * s / 0.03)))
    slope, smoothing = Projection.of(template, k, s)(power[None])
    expected = LinearPower(k * s, power / s**3).sigma8() / LinearPower(k, power).sigma8()
    assert (*slope, *smoothing) == pytest.approx((m, expected), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "usual", "stronger"), [("mu0", 0, 1), ("growth_index", 0.55, 0.4)]
)
def test_both_likelihoods_see_one_gravity_and_others_are_warned_of(name, usual, stronger, caplog):
    likelihoods = plain(CMASS, bias_suffix="g") | {"bao": Bao}
    params = PLANCK_2018 | NUISANCE | {name: {"prior": [-3, 3]}, "indicator_sigma8": None}
    model = compressed(params, {"camb": None, THEORY: None}, likelihoods)
    assert "Other likelihoods (bao) still see general relativity" in caplog.text
    template = model.likelihood[COMPRESSED].growth.slices[0].fsigma8
    found = [dict(model.loglikes({name: x}, as_dict=True)[1]) for x in (usual, stronger)]
    assert found[0]["indicator_fsigma8"] == pytest.approx(template, rel=3e-3)
    assert found[0]["indicator_sigma8"] == pytest.approx(PLANCK_2018["sigma8"], rel=3e-3)
    assert found[1]["indicator_sigma8"] > 1.03 * found[0]["indicator_sigma8"]
    own = predicted(model, **{name: stronger})[0, 0]
    assert own == pytest.approx(found[1]["indicator_fsigma8"], rel=1e-3) and own > 1.08 * template


def test_post_of_another_likelihood_does_not_run_the_solver(tmp_path, monkeypatch):
    info = {"theory": {"camb": None, THEORY: None}, "likelihood": plain(CMASS, bias_suffix="g")}
    info["params"] = PLANCK_2018 | NUISANCE | {"mu0": {"prior": [-1, 1], "proposal": 0.1}}
    sampler = {"mcmc": {"max_samples": 5, "seed": 1, "measure_speeds": False}}
    run(info | {"sampler": sampler, "output": str(tmp_path / "chain")})
    monkeypatch.delattr(camb, "get_transfer_functions")
    add = {"likelihood": {"flat": "lambda mu0: 0"}}
    found = run({"output": str(tmp_path / "chain"), "post": {"suffix": "x", "add": add}})
    assert len(found[1].samples()[0]) == 5


def test_a_run_is_warned_once_when_it_leaves_what_was_tested(caplog):
    model = compressed(PLANCK_2018 | {"ns": {"prior": [0.5, 1.5]}})
    for ns, warnings in ((0.96, 0), (0.8, 1), (1.2, 1)):
        model.loglike({"ns": ns})
        assert caplog.text.count("neither calibrated nor tested") == warnings
    assert "ns = 0.8, outside 0.9 to 1.04" in caplog.text
    for params in ({"mnu": 1.5, "w": -2.5}, {"m_ncdm": "0.5,0.5,0.5", "w0_fld": -2.5, "h": 0.7}):
        assert untested(params) == {"mnu": 1.5, "w": -2.5}
    assert list(untested(PLANCK_2018 | {"omch2": 0.03})) == ["omegam"]


def test_compressing_the_models_own_prediction_gives_its_parameters(tmp_path, capsys):
    data, truth = ci.load(CMASS), {"fsigma8": 0.52, "slope": 0.06}
    theory, model = linear_theory(PLANCK_2018, [data.setup])[0], GalaxyModel()
    truth |= zip(
        ("alpha_perp", "alpha_par"),
        np.multiply(theory.background.stretch, (0.98, 1.03)),
        strict=True,
    )
    field = model.field(data.setup, theory.power, theory.background)
    exact = model.predict(data.setup, field, truth | dict(zip(NAMES, VALUES, strict=True)))
    ci.save(with_vector(data, exact.vector), tmp_path / "data.fits")
    assert main(["compress", str(tmp_path / "data.fits"), "-o", str(tmp_path / "out.fits")]) == 0
    found = ci.load_growth(tmp_path / "out.fits")
    assert np.all(np.abs(found.values - [0.52, 1.03, 0.98, 0.06]) < 0.3 * found.errors)
    assert f"{found.values[0, 0]:.3f} +- " in capsys.readouterr().out
    text = np.loadtxt(tmp_path / "out.txt", usecols=range(3, 8))
    np.testing.assert_allclose(text, np.c_[found.values.T, found.covariance], rtol=1e-7)
    assert (tmp_path / "out.png").stat().st_size > 10_000


def test_the_shipped_file_warns_of_its_slope_and_of_posteriors_that_are_not_gaussian(caplog):
    compressed()
    assert "too far from Gaussian" in caplog.text and "slope m comes out low" in caplog.text


def test_a_compressed_chain_is_reported_and_resumes_only_with_its_data(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    save_growth(growth := ci.load_growth(GROWTH), "growth.fits")
    words = "init growth.fits --cosmology planck2018 --free S8 mu0 -o run.yaml"
    assert main(words.split()) == 0
    info = yaml_load_file("run.yaml")
    info["sampler"]["mcmc"] |= {"max_samples": 300, "seed": 1}
    samples = run(info)[1].samples()
    np.testing.assert_allclose(samples["S8"] / samples["sigma8"], (0.3152 / 0.3) ** 0.5, rtol=1e-3)
    capsys.readouterr()
    assert main(["plot", "report", "chains/run", "-o", "report.png", "--burn-in", "0"]) == 0
    share = np.average(np.abs(samples["mu0"]) > 0.6, weights=samples["weight"])
    assert f"{100 * share:.0f} % of the posterior" in capsys.readouterr().out
    save_growth(replace(growth, values=1.01 * growth.values), "growth.fits", overwrite=True)
    with pytest.raises(LoggedError):
        run("chains/run.updated.yaml", resume=True)


def test_init_frees_the_distances_beside_bao_of_the_same_redshifts(tmp_path, caplog):
    path = tmp_path / "run.yaml"
    ci.write_input(CMASS, path, free=["logA"], likelihoods=["test_growth.Bao"])
    info = yaml_load_file(str(path))
    assert info["likelihood"][LIKELIHOOD]["free_distances"] and "counted twice" in caplog.text
    assert {"logA", "alpha_par_boss_cmass_south_rods"} <= set(
        Path(tmp_path, "run.covmat").read_text().split()
    )


@pytest.mark.parametrize(
    ("options", "params", "cause"),
    [
        ({"data_file": CMASS}, {}, "compress"),
        ({"data_file": None}, {}, "set data_file"),
        ({}, {"mu0": 0, "growth_index": 0.55}, "not both"),
    ],
)
def test_bad_input_names_its_cause(options, params, cause):
    with pytest.raises(LoggedError, match=cause):
        compressed(PLANCK_2018 | params, **options)
