"""Massive neutrinos and w0-wa in the options' points, in CAMB's settings and in the input files."""

from dataclasses import replace

import camb
import pytest
from cobaya import LoggedError, get_model
from cobaya.input import update_info
from cobaya.parameterization import Parameterization
from cobaya.yaml import yaml_load_file
from inputs import LIKELIHOOD, REPOSITORY, THEORY, plain, small_box, write

from cobaya_indicator import Analysis
from cobaya_indicator.measurement import mean_measurement
from cobaya_indicator.model.cosmology import PLANCK

FREE = {"prior": [-2, 2]}
NO_NEUTRINOS = {"num_massive_neutrinos": 0}


def camb_model(likelihoods, params, extra_args=None, matter="cb"):
    theory = {"camb": {"extra_args": extra_args}, THEORY: {"matter": matter}}
    return get_model({"theory": theory, "likelihood": likelihoods, "params": params})


@pytest.mark.parametrize("matter", ["cb", "total"])
def test_fiducial_and_mock_truth_follow_the_theorys_matter(matter, tmp_path):
    """The data are the mocks' mean, so at the mocks' parameters they fit exactly."""
    mocks = [small_box(seed) for seed in range(3)]
    files = [str(write(mock, tmp_path / f"{i}.fits")) for i, mock in enumerate(mocks)]
    truth = PLANCK | {"mnu": 0.3}
    options = {"mocks": files, "mock_covariance": False, "mock_truth": truth, "fiducial": truth}
    entry = plain(
        write(mean_measurement(mocks), tmp_path / "mean.fits"), statistics="counts", **options
    )
    model = camb_model(entry, truth, matter=matter)
    assert -2 * model.loglike({})[0] < 1e-3
    sigma8 = model.likelihood[LIKELIHOOD].analysis.fiducial.power.sigma8()
    assert sigma8 / 0.834 == pytest.approx({"total": 1, "cb": 1.016}[matter], abs=0.002)


def test_a_mock_truth_that_the_mocks_contradict_is_pointed_out():
    recorded = {"omegam": 0.3175, "sigma8": 0.9}
    mocks = [replace(small_box(seed), cosmology=recorded) for seed in (2, 3)]
    options = {"mocks": mocks, "mock_covariance": False, "statistics": "counts"}
    right, wrong = (
        " ".join(Analysis(small_box(1), mock_truth=truth, **options).warnings)
        for truth in ({"sigma8": 0.9}, {"ns": 0.9624})
    )
    assert "the mocks record sigma8 = 0.9, not 0.834:" in wrong
    assert "the mocks record" not in right


@pytest.mark.parametrize(
    ("extra_args", "params", "cause"),
    [
        (NO_NEUTRINOS, {"mnu": 0.06}, "remove num_massive_neutrinos"),
        (NO_NEUTRINOS, {"mnu": FREE}, "remove num_massive_neutrinos"),
        (NO_NEUTRINOS, {}, "remove num_massive_neutrinos"),
        (None, {"w": -0.8, "wa": -0.6}, "dark_energy_model: ppf"),
    ],
)
def test_settings_that_camb_would_reject_in_silence_are_named(extra_args, params, cause, box_file):
    with pytest.raises(LoggedError, match=cause):
        camb_model(plain(box_file), {"H0": 67, "sigma8": 0.8} | params, extra_args)


@pytest.mark.parametrize(("model", "warned"), [("fluid", True), ("ppf", False)])
def test_a_prior_that_camb_would_cut_is_pointed_out(model, warned, box_file, caplog):
    camb_model(plain(box_file), PLANCK | {"wa": FREE}, {"dark_energy_model": model})
    assert ("dark_energy_model: ppf" in caplog.text) == warned


@pytest.mark.parametrize("path", sorted(REPOSITORY.glob("yaml/*.yaml")), ids=lambda path: path.stem)
def test_the_input_files_take_a_neutrino_mass(path):
    info = yaml_load_file(str(path))
    params = Parameterization(update_info({"params": info["params"] | {"mnu": 0.3}})["params"])
    start = {name: entry["ref"]["loc"] for name, entry in params.sampled_params_info().items()}
    values = params.to_input(start)
    background = {name: values[name] for name in ("H0", "ombh2", "omch2", "mnu")}
    settings = camb.set_params(**background, **(info["theory"]["camb"] or {}).get("extra_args", {}))
    assert settings.omnuh2 == pytest.approx(0.3 / 93.14, rel=0.01)
    if "omegam" in start:
        assert settings.omegam == pytest.approx(start["omegam"], abs=1e-4)
