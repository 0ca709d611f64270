"""`mock`, `info`, `init`, `forecast` and the commands of real space, given redshift space."""

import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from cobaya import get_model
from getdist.covmat import CovMat

from cobaya_indicator import Analysis, load, measure, mock_field, paper, save
from cobaya_indicator.cli import main
from cobaya_indicator.fitting.galaxies.priors import TYPICAL
from cobaya_indicator.forecast import forecast
from cobaya_indicator.measurement.footprint import Footprint, SkySummary
from cobaya_indicator.model.cosmology import growth_rate, reference_power
from cobaya_indicator.model.galaxies.cubes.shape import advised_cell_size

BOX = ["--box-size", "320", "--cells", "16", "--redshift", "0.5"]
GALAXIES = [*BOX, "--line-of-sight", "z", "--number-density", "2.5e-4"]
ROWS = ("galaxy_multipoles", "galaxy_multipoles+counts", "both")
POWER, RATE = reference_power(0.5), growth_rate({}, 0.5)


@pytest.fixture(scope="module")
def box():
    model = {"mean_count": 2, "bias": TYPICAL, "line_of_sight": "z", "growth_rate": RATE}
    counts = mock_field(POWER.k, POWER.power, 320, 16, seed=1, **model)
    return measure(counts, 320, 0.5, bins=3, discreteness="poisson", line_of_sight="z")


@pytest.fixture(scope="module")
def survey(box):
    """The box's numbers, as if they came from a ball of 3000 cells."""
    separations = np.arange(1.0, 19)
    x, removed = separations / 18, np.zeros((3, len(box.setup.k)))
    pair_shares = np.outer([1, 0, 0], 1 - 1.5 * x + 0.5 * x**3)
    footprint = Footprint(3000, separations, pair_shares, (1, 0, 0), (1,), removed, 1310, 1.32)
    edges, values = np.array([0.45, 0.6]), np.ones((1, 1))
    sky = SkySummary(edges, 8000, 6000, "planck", edges, edges, edges, edges, values, values)
    setup = replace(box.setup, line_of_sight="radial", footprint=footprint)
    return replace(box, setup=setup, sky=sky)


@pytest.fixture(scope="module")
def files(box, survey, tmp_path_factory):
    folder = tmp_path_factory.mktemp("galaxies")
    for name, measurement in {"box": box, "survey": survey}.items():
        save(measurement, folder / f"{name}.fits")
    return {path.stem: str(path) for path in folder.iterdir()}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("axis", "xyz")
def test_a_mock_is_squashed_along_its_line_of_sight(axis):
    """Its long waves along that axis have Kaiser's excess of power."""
    words = ["--box-size", "1280", "--cells", "32", "--redshift", "0.5", "--mean-count", "50"]
    words += ["--bias", "1.5", "--nuisance", "sigma_v2=0"]
    assert main(["mock", *words, "--seed", "1", "--line-of-sight", axis, "-o", "a.npy"]) == 0
    counts = np.load("a.npy")
    assert counts.mean() == pytest.approx(50, rel=0.01)
    k_squared = np.array(np.meshgrid(*[np.fft.fftfreq(32) ** 2] * 3, indexing="ij"))
    power = np.abs(np.fft.fftn(counts)) ** 2
    along = [power[(k > 0.8 * k_squared.sum(axis=0)) & (k < 0.1)].mean() for k in k_squared]
    assert along.pop("xyz".index(axis)) > 1.3 * max(along)


def test_the_advice_of_mock_leads_to_a_good_fit(caplog):
    changes = ["--nuisance", "sigma_v2=30", "--line-of-sight", "x", "--bias", "2.5"]
    assert main(["mock", *GALAXIES, *changes, "--seed", "1", "-o", "a.npy"]) == 0
    _, command, _, *options = caplog.messages[-1].splitlines()
    assert main(shlex.split(command)[1:]) == 0
    analysis = Analysis(load("a.fits"), **yaml.safe_load("\n".join(options)))
    truth = TYPICAL._replace(bias_sigma8=2.5 * POWER.sigma8(), sigma_v2=30)
    assert f"bias_sigma8 = {truth.bias_sigma8:.4g}, sigma_v2 = 30" in options[-1]
    true, wrong = (
        analysis.chi2(analysis.predict(POWER.k, POWER.power, bias, growth_rate=RATE))
        for bias in (truth, truth._replace(bias_sigma8=1))
    )
    assert true < 1.4 * len(analysis.data) < wrong


@pytest.mark.parametrize("command", [["mock", "--seed", "1", "-o", "a.npy"], ["forecast"]])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (GALAXIES[:-2], "needs --number-density or --mean-count"),
        ([*GALAXIES, "--mean-count", "2"], "not both"),
        ([*GALAXIES, "--bias", "2", "--nuisance", "bias_sigma8=1"], "not both"),
        ([*GALAXIES, "--bias", "-1"], "bias must be"),
        ([*GALAXIES, "--nuisance", "shot_noise=-50"], "predicts nothing"),
        ([*GALAXIES, "--cells", "8"], "cells a side or more"),
        ([*BOX, "--nuisance", "sigma_v2=3"], "give --line-of-sight"),
    ],
)
def test_bad_galaxies_are_named(command, options, message, capsys):
    assert main([*command, *options]) == 1
    assert message in capsys.readouterr().err
    assert not list(Path().iterdir())


def test_info_describes_a_box_and_a_survey(files, box, capsys):
    assert main(["info", files["box"], files["survey"]]) == 0
    first, second = " ".join(capsys.readouterr().out.split()).split("survey.fits")
    density = box.setup.mean_count / 20**3
    assert "box 320 Mpc/h" in first and "line of sight z" in first
    assert "multipoles 0, 2, 4 of 10 pairs" in first
    assert f"{density:.3g} galaxies per (Mpc/h)^3" in first
    assert f"cells of about {advised_cell_size(density):.0f} Mpc/h" in first
    assert "volume used 0.024 (Gpc/h)^3 cells 3000, of 20 Mpc/h" in second
    assert "redshift 0.5 (effective), from 0.45 to 0.6" in second
    assert "6000 of 8000 (75.0 %)" in second and "320" not in second.split("k bins")[0]


@pytest.mark.parametrize("name", ["box", "survey"])
def test_init_writes_an_input_that_runs(name, files):
    assert main(["init", files[name], "-o", "run.yaml"]) == 0
    params = yaml.safe_load(Path("run.yaml").read_text())["params"]
    assert params[f"bias_sigma8_{name}"]["ref"]["loc"] == pytest.approx(TYPICAL[0], rel=0.3)
    model = get_model("run.yaml")
    assert model.prior.params == ["sigma8", *(f"{kind}_{name}" for kind in TYPICAL._fields)]
    start = [params[parameter]["ref"]["loc"] for parameter in model.prior.params]
    assert np.isfinite(model.logpost(start))


def table(capsys):
    rows = map(str.split, capsys.readouterr().out.splitlines()[3:])
    return {row[0]: np.array(row[1:], float) for row in rows}


def test_forecast_compares_the_statistics(capsys):
    assert main(["forecast", *GALAXIES, "--bins", "3", "--bias", "2"]) == 0
    rows = table(capsys)
    assert list(rows) == ["fiducial", *ROWS]
    assert rows["fiducial"] == pytest.approx([0.834, RATE * POWER.sigma8()], rel=1e-3)
    shares = np.array([rows[name] / rows["fiducial"] for name in ROWS])
    np.testing.assert_allclose(shares[:, 1], shares[:, 0], rtol=0.01)  # f is fixed
    assert shares[0, 0] >= shares[1, 0] > shares[2, 0]


@pytest.mark.parametrize("name", ["box", "survey"])
def test_forecast_like_a_file_writes_a_covmat_for_its_chain(name, files, capsys):
    nuisance = ",".join(f"{kind}={value}" for kind, value in TYPICAL._asdict().items())
    assert main(["forecast", "--like", files[name], "--nuisance", nuisance, "-o", "a.covmat"]) == 0
    expected = forecast(load(files[name]).setup).covs[0]
    assert table(capsys)["both"][0] == pytest.approx(expected[0, 0] ** 0.5, rel=0.01)
    saved = CovMat("a.covmat")
    assert saved.paramNames == ["sigma8", *(f"{kind}_{name}" for kind in TYPICAL._fields)]
    np.testing.assert_allclose(saved.matrix, expected, rtol=1e-6)


@pytest.mark.parametrize(
    "words", ["kcut", "plot cuts", "plot bias", "plot spectra", "plot correlations"]
)
def test_the_papers_commands_refuse_redshift_space(words, files, capsys):
    assert main([*words.split(), files["box"], "-o", "a.png"]) == 1
    assert "these data are in redshift space" in capsys.readouterr().err
    assert not list(Path().iterdir())


def test_the_papers_functions_refuse_redshift_space(box):
    for function in (paper.effective_bias, paper.fit_power_law, paper.find_k_cut):
        with pytest.raises(ValueError, match="these data are in redshift space"):
            function(box, POWER.k, POWER.power)
    for function in (
        paper.measured_counts_covariance,
        paper.rebuilt_log_power,
        paper.rebuilt_matter_power,
    ):
        with pytest.raises(ValueError, match="these data are in redshift space"):
            function(box)
