"""The input files in yaml/, and the joint fits that they show."""

import numpy as np
import pytest
from cobaya import get_model, run
from cobaya.yaml import yaml_load_file
from getdist import loadMCSamples
from inputs import LIKELIHOOD, REPOSITORY

from cobaya_indicator import Analysis
from cobaya_indicator.measurement import sources
from cobaya_indicator.model.cosmology import PLANCK, camb_power

FOLDER = REPOSITORY / "yaml"


def example_input(name):
    return yaml_load_file(str(FOLDER / f"{name}.yaml")) | {"output": None}


def direct_chi2(file="example:pysco_fine_z0", **cosmology):
    analysis = Analysis(sources.read(file))
    table = camb_power(cosmology, analysis.setup.redshift, k_max=3)
    return analysis.chi2(analysis.predict(table.k, table.power))


@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("*.yaml")))
def test_each_file_sets_up_its_sampler_and_fits_where_it_starts(name, request, monkeypatch):
    monkeypatch.chdir(REPOSITORY)
    info = example_input(name)
    if "bao.desi_dr2" in info["likelihood"]:
        info["packages_path"] = str(request.getfixturevalue("shared_data") / "cobaya_packages")
    info["sampler"]["mcmc"] |= {"seed": 1, "measure_speeds": False, "max_samples": 0}
    sampler = run(info)[1]
    model = sampler.model
    logp = model.loglikes(sampler.current_point.values, as_dict=True)[0]
    boxes = {n: like for n, like in model.likelihood.items() if hasattr(like, "whitened")}
    assert boxes
    for box, likelihood in boxes.items():
        least = 0.5 * hasattr(likelihood, "analysis")  # a few compressed values may fit closely
        assert least < -2 * logp[box] / len(likelihood.data) < 2


def test_getdist_loads_a_short_chain_that_matches_the_posterior_on_a_grid(tmp_path, example):
    info = example_input("sigma8") | {"output": str(tmp_path / "sigma8")}
    info["sampler"]["mcmc"] |= {"seed": 1, "max_samples": 1000}
    run(info)
    samples = loadMCSamples(str(tmp_path / "sigma8"), settings={"ignore_rows": 0.1})

    analysis, table = Analysis(example), camb_power(PLANCK, redshift=0, k_max=3)
    grid = PLANCK["sigma8"] * np.linspace(0.9, 1.1, 41)
    powers = np.outer((grid / PLANCK["sigma8"]) ** 2, table.power)
    chi2 = np.array([analysis.chi2(analysis.predict(table.k, power)) for power in powers])
    weights = np.exp(-(chi2 - chi2.min()) / 2)
    mean, error = np.average(grid, weights=weights), np.sqrt(np.cov(grid, aweights=weights, ddof=0))
    assert samples.mean("sigma8") == pytest.approx(mean, abs=0.25 * error)
    assert samples.std("sigma8") == pytest.approx(error, rel=0.15)
    assert abs(mean - PLANCK["sigma8"]) < 3 * error
    assert samples.mean("indicator_chi2") == pytest.approx(chi2.min() + 1, abs=0.5)
    assert r"\sigma_8 = 0.8" in samples.getInlineLatex("sigma8", limit=1)
    assert "indicator_chi2" in str(samples.getMargeStats())  # which needs every column's density


def test_desi_and_the_box_each_keep_their_own_value(shared_data):
    info = example_input("desi_bao") | {"packages_path": str(shared_data / "cobaya_packages")}
    point = {"omegam": 0.3, "H0": 68.5, "ombh2": 0.0222}
    joint = get_model(info).loglikes(point | {"sigma8": 0.82}, as_dict=True)[0]

    del info["params"]["sigma8"], info["params"]["ns"]
    info |= {"theory": {"camb": info["theory"]["camb"]}, "likelihood": {"bao.desi_dr2": None}}
    assert joint["bao.desi_dr2"] == pytest.approx(get_model(info).loglike(point)[0], abs=1e-3)
    expected = direct_chi2(H0=68.5, ombh2=0.0222, omch2=0.3 * 0.685**2 - 0.0222, sigma8=0.82)
    assert -2 * joint[LIKELIHOOD] == pytest.approx(expected, abs=0.3)


def test_desi_keeps_its_known_value_with_massive_neutrinos(shared_data):
    info = example_input("desi_bao") | {"packages_path": str(shared_data / "cobaya_packages")}
    info["theory"]["camb"] = None
    info["params"] = {"H0": 67.5, "ombh2": 0.0224, "omch2": 0.12, "mnu": 0.06, "sigma8": 0.82}
    logp = get_model(info).loglikes({}, as_dict=True)[0]
    assert -2 * logp["bao.desi_dr2"] == pytest.approx(26.77, abs=0.02)


def test_partners_that_need_no_download():
    info = example_input("gaussian_ns")
    info["likelihood"]["H0.riess2020"] = None
    logp, derived = get_model(info).loglikes({"sigma8": 0.82, "ns": 0.97}, as_dict=True)
    assert -2 * logp["gaussian"] == pytest.approx((0.97 - 0.9624) ** 2 / 1.8e-5)
    assert -2 * logp["H0.riess2020"] == pytest.approx(((67.11 - 73.2) / 1.3) ** 2)
    assert -2 * logp[LIKELIHOOD] == pytest.approx(direct_chi2(sigma8=0.82, ns=0.97), abs=0.3)
    assert derived["chi2__LSS"] == -2 * logp[LIKELIHOOD]


def test_two_boxes_sum_to_their_separate_runs():
    info = example_input("two_boxes")
    total, _ = get_model(info).loglike({"sigma8": 0.82})
    separate = []
    for name, options in info["likelihood"].items():
        alone = example_input("sigma8") | {"likelihood": {name: options}}
        separate.append(get_model(alone).loglike({"sigma8": 0.82})[0])
    assert total == pytest.approx(sum(separate), abs=0.01)


def test_post_with_camb_recomputes_the_same_chain(tmp_path):
    info = example_input("sigma8") | {"output": str(tmp_path / "chain")}
    info["params"]["omegam"] = None
    info["sampler"]["mcmc"] |= {"seed": 1, "max_samples": 20, "measure_speeds": False}
    old = run(info)[1].samples()
    changes = {"remove": {"likelihood": [LIKELIHOOD]}, "add": {"likelihood": info["likelihood"]}}
    new = run({"output": info["output"], "post": {"suffix": "again", **changes}})[1].samples()[0]
    for column in ("weight", "chi2__LSS", "indicator_chi2", "omegam"):
        np.testing.assert_allclose(new[column], old[column], rtol=1e-4)
