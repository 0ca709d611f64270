from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cobaya import get_model, run
from cobaya.yaml import yaml_load_file

from cobaya_indicator import measure, mock_field, save
from cobaya_indicator.cli import main
from cobaya_indicator.forecast import forecast, planned_rods
from cobaya_indicator.forecast.galaxies import PlannedGalaxies
from cobaya_indicator.model.cosmology import linear_power

SHORT = {"sampler": {"mcmc": {"max_samples": 60, "seed": 1, "measure_speeds": False}}}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_box(name, truth, recorded=None, box_size=250, **tracer):
    table = linear_power(truth, 0.5)
    field = mock_field(table.k, table.power, 250, 16, seed=1, **tracer)
    box = measure(field, box_size, 0.5, bins=4, discreteness="poisson" if tracer else None)
    save(replace(box, cosmology=recorded), name)


def line(name):
    return next(row for row in Path("run.yaml").read_text().splitlines() if f" {name}:" in row)


def test_camb_gets_the_recorded_and_the_given_values_and_the_rest_are_named(caplog):
    recorded = {"H0": 72.0, "omegam": 0.27, "ns": 1.0, "mnu": 0.1, "w": -0.8, "wa": -0.6}
    write_box("box.fits", {}, recorded)
    assert main(["init", "box.fits", "-o", "run.yaml", "--cosmology", "ns=0.95"]) == 0
    assert "Assumed: ombh2 = 0.02207, flat space." in caplog.text
    origins = [line(name).partition("# ")[2] for name in ("omegam", "ns", "ombh2")]
    assert origins == ["from the data file", "from --cosmology", "ASSUMED"]

    model = get_model("run.yaml")
    model.add_requirements({"CAMBdata": None})
    assert model.loglike({"sigma8": 0.83})[0] > -100
    settings = model.provider.get_CAMBdata().Params
    found = settings.H0, settings.omegam, settings.InitPower.ns, settings.DarkEnergy.wa
    assert found == pytest.approx((72, 0.27, 0.95, -0.6), rel=1e-4)


def test_the_input_runs_from_any_folder_and_finds_a_low_sigma8(tmp_path, monkeypatch):
    write_box("my box: #1.fits", {"sigma8": 0.48})
    assert main(["init", "my box: #1.fits", "-o", "run.yaml"]) == 0
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    chain = run("../run.yaml", override=SHORT)[1].samples()
    assert chain["sigma8"].mean() == pytest.approx(0.48, rel=0.04)
    assert Path("chains/run.1.txt").is_file()


def test_a_poisson_sample_is_given_a_bias_that_starts_near_the_truth(caplog):
    write_box("red.fits", {}, mean_count=40, bias=[2])
    assert main(["init", "red.fits", "-o", "run.yaml"]) == 0
    assert "taken for galaxies or haloes" in caplog.text
    sampled = get_model("run.yaml").parameterization.sampled_params_info()
    assert list(sampled) == ["sigma8", "bias_red", "bias_curvature_red"]
    assert sampled["bias_red"]["ref"]["loc"] == pytest.approx(2, rel=0.15)


def test_an_example_keeps_its_name_and_a_named_cosmology_is_not_assumed():
    assert main(["init", "example:large_z1", "-o", "run.yaml", "--cosmology", "planck"]) == 0
    assert line("data_file").endswith('"example:large_z1"')
    assert line("H0").endswith("67.11  # from --cosmology")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["absent.fits", "-o", "run.yaml"], "absent.fits does not exist"),
        (["box.fits", "-o", "run.txt"], "must end in .yaml"),
        (["box.fits", "-o", "mine.yaml"], "--overwrite"),
        (["box.fits", "-o", "run.yaml", "--cosmology", "w0=-1"], "mnu, w, wa"),
        (["box.fits", "-o", "run.yaml"], "too non-linear for the model"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(words, message, tmp_path, capsys):
    write_box("box.fits", {}, box_size=10)
    Path("mine.yaml").write_text("mine")
    assert main(["init", *words]) == 1
    assert message in capsys.readouterr().err
    assert {path.name for path in tmp_path.iterdir()} == {"box.fits", "mine.yaml"}
    assert Path("mine.yaml").read_text() == "mine"


def covariance():
    names = Path("run.covmat").read_text().splitlines()[0].split()[1:]
    return dict(zip(names, np.atleast_2d(np.loadtxt("run.covmat")).diagonal() ** 0.5, strict=True))


def test_files_of_any_kind_are_fitted_together_and_the_proposal_is_the_forecast(tmp_path):
    setups = planned_rods(1000, 0.5, 2.5e-4), planned_rods(1000, 0.9, 2.5e-4)
    for name, setup in zip("ab", setups, strict=True):
        (tmp_path / name).mkdir()
        save(PlannedGalaxies(setup).drawn({}, 1), f"{name}/red.fits")
    assert main(["init", "a/red.fits", "-o", "run.yaml", "--free", "ns"]) == 0
    expected = forecast(setups[0], ["sigma8", "ns"]).covs[0].diagonal() ** 0.5
    assert list(covariance().values()) == pytest.approx(expected, rel=0.3)

    files = "a/red.fits", "example:large_z1", "b/red.fits"
    assert main(["init", *files, "-o", "run.yaml", "--overwrite"]) == 0
    sampler = run("run.yaml", override={"sampler": {"mcmc": {"max_samples": 5}}})[1]
    assert [len(x.analysis.data) > 250 for x in sampler.model.likelihood.values()] == [True, False]
    assert [block[0] for block in sampler.blocks] == [
        *("sigma8", "bias_sigma8_red_1", "bias_sigma8_red_3")
    ]
    assert covariance()["sigma8"] < 0.01
    # A step in one sample's block leaves the other's parameters as they are.
    root = np.linalg.cholesky(sampler.proposer.get_covariance())
    root /= root.diagonal()
    assert np.abs(root[7:, 1:7]).max() < 1e-9 < 0.1 < np.abs(root[7:, 0]).max()


def test_another_likelihood_sets_the_parameters_that_it_holds(shared_data):
    words = "--free", "omegam", "H0", "--bbn", "--likelihood", "bao.desi_dr2"
    packages = str(shared_data / "cobaya_packages")
    assert main(["init", "example:galaxies", "-o", "run.yaml", *words, "-p", packages]) == 0
    # DESI's own fit with this prior has Ω_m = 0.2977 ± 0.0086 and H0 = 68.51 ± 0.58.
    found, start = covariance(), yaml_load_file("run.yaml")["params"]
    assert [found["omegam"], found["H0"]] == pytest.approx([0.0086, 0.58], rel=0.12)
    assert start["H0"]["ref"]["loc"] == pytest.approx(68.51, abs=0.3)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["example:large_z1"], "given twice"),
        (["--free", "Om"], "--free takes omegam"),
        (["--free", "omegam,omch2"], "not both"),
        (["--likelihood", "bao.desi_dr2", "-p", "."], "cobaya-install bao.desi_dr2"),
        (["--likelihood", "no.such"], "no.such"),
    ],
)
def test_a_bad_joint_fit_is_named_and_nothing_is_written(words, message, tmp_path, capsys):
    assert main(["init", "example:large_z1", *words, "-o", "run.yaml"]) == 1
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())
