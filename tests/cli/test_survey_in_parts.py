"""Each command, given what `survey` writes by default: a file in several parts."""

from pathlib import Path

import numpy as np
import pytest
from cobaya import run
from cobaya.yaml import yaml_load_file

from cobaya_indicator import load, measure_particles, save
from cobaya_indicator.cli import main
from cobaya_indicator.forecast import forecast, planned_rods
from cobaya_indicator.forecast.fisher import PlannedPart, joint_forecast

SURVEY = "example:sdss_dr7_lrg"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read_covmat(name):
    return Path(name).read_text().splitlines()[0].split()[1:], np.loadtxt(name)


@pytest.mark.parametrize("samples", ["aa", "ab"])
def test_without_theory_error_the_information_of_parts_adds(samples):
    setup = planned_rods(400, 0.5, 2.5e-4)
    options = {"statistics": "galaxy_multipoles", "theory_error": 0, "log": lambda _: None}
    parts = [PlannedPart(name, x, setup, {}) for name, x in zip("ns", samples, strict=True)]
    found = joint_forecast(parts, "sigma8", k_cut=None, linear_k_max=0.1, **options).covs[0]
    one = forecast(setup, **options).covs[0]
    if samples == "ab":
        assert found.shape == (13, 13) and found[0, 0] == pytest.approx(one[0, 0] / 2, rel=1e-4)
        return
    priors = np.diag(np.array([np.inf] * 4 + [1, 0.35, 0.1]) ** -2)  # they count once
    expected = np.linalg.inv(2 * np.linalg.inv(one) - priors)
    np.testing.assert_allclose(found.diagonal(), expected.diagonal(), rtol=1e-4)


def test_the_forecast_is_the_fits_and_a_part_can_be_fitted_alone(capsys):
    assert main(["init", SURVEY, "-o", "run.yaml"]) == 0
    assert main(["forecast", "--like", SURVEY, "-o", "forecast.covmat"]) == 0
    assert "fsigma8_sdss_dr7_lrg_z2" in capsys.readouterr().out
    (names, fitted), (forecast_names, expected) = map(
        read_covmat, ("run.covmat", "forecast.covmat")
    )
    assert names == forecast_names
    assert expected[0, 0] ** 0.5 == pytest.approx(fitted[0, 0] ** 0.5, rel=0.2)

    text = Path("run.yaml").read_text().replace("    data_file:", "    parts: z1\n    data_file:")
    Path("run.yaml").write_text(text.replace("  mcmc:", "  mcmc:\n    max_samples: 3"))
    run("run.yaml")
    info, sampler = run("run.yaml", resume=True)
    assert list(map(list, sampler.blocks)) == [names[:1], names[1:7]]
    (written,) = yaml_load_file("run.yaml")["likelihood"].values()
    assert info["params"][names[1]]["ref"] == written["params"][names[1]]["ref"]
    assert "indicator_fsigma8" in info["params"]


def test_unclustered_galaxies_are_forecast_as_typical_ones(caplog, capsys):
    points = 300 * np.random.default_rng(0).random((8000, 3))
    save(measure_particles(points, 300, 0.5, cells=20, line_of_sight="z"), "a.fits")
    assert main(["forecast", "--like", "a.fits"]) == 0
    assert "typical ones" in caplog.text and "bias_sigma8=1.1," in capsys.readouterr().out


def test_init_and_forecast_choose_parts(capsys):
    assert main(["init", SURVEY, "--parts", "*2", "-o", "run.yaml"]) == 0
    names = read_covmat("run.covmat")[0]
    assert len(names) == 7 and names[1] == "bias_sigma8_sdss_dr7_lrg_z2"
    assert main(["forecast", "--like", SURVEY, "--parts", "z3"]) == 1
    assert "the data have z1, z2" in capsys.readouterr().err


def test_a_box_follows_the_part_that_is_named(capsys):
    np.save("box.npy", 450 * np.random.default_rng(0).random((6000, 3)))
    words = f"measure box.npy --box-size 450 --redshift 0.3 --line-of-sight z --like {SURVEY}"
    words += " -o a.fits"
    assert main(words.split()) == 1
    assert "choose one of z1, z2 with --parts" in capsys.readouterr().err
    assert main([*words.split(), "--parts", "z2"]) == 0
    found, part = load("a.fits").setup, load(SURVEY)["z2"].setup
    assert found.k_edges == part.k_edges and found.rod.width == part.rod.width


@pytest.mark.parametrize(
    "command", ["kcut", "plot bias", "plot spectra", "plot correlations", "plot cuts"]
)
def test_the_commands_for_real_space_say_so(command, capsys):
    assert main([*command.split(), SURVEY, "-o", "a.png"]) == 1
    assert "these data are in redshift space" in capsys.readouterr().err
