"""What a notebook passes in place of YAML's types: paths, arrays, measurements and instances."""

from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from astropy.cosmology.units import littleh
from cobaya import LoggedError, run
from cobaya.yaml import yaml_load_file
from getdist import loadMCSamples
from inputs import LIKELIHOOD, linear_power, small_box, table_input, table_model, write

from cobaya_indicator import IndicatorLikelihood, load
from cobaya_indicator.plots.chain import load_chain

SAMPLER = {"mcmc": {"seed": 1, "max_samples": 25, "measure_speeds": False}}


def test_a_chain_records_paths_and_numpy_values(box_file, tmp_path):
    mocks = tuple(write(small_box(100 + i), tmp_path / f"{i}.fits") for i in range(8))
    options = {
        "data_file": box_file,
        "mocks": mocks,
        "statistics": "counts",
        "k_cut": 1e-4 * littleh / u.kpc,
        "theory_error": np.float32(2),
    }
    prefix = str(tmp_path / "chain")
    run(table_input({LIKELIHOOD: options}) | {"sampler": SAMPLER, "output": prefix})
    recorded = yaml_load_file(f"{prefix}.updated.yaml")["likelihood"][LIKELIHOOD]
    assert (recorded["data_file"], recorded["mocks"]) == (str(box_file), list(map(str, mocks)))
    assert (recorded["k_cut"], recorded["theory_error"]) == pytest.approx((0.1, 2))
    assert options["data_file"] is box_file
    assert len(run(prefix, override={"sampler": {"mcmc": {"max_samples": 30}}})[1].samples()) == 30
    assert load_chain(prefix, burn_in=0).fits[0].analysis.n_mocks == 8


@pytest.mark.parametrize(
    ("option", "make", "remedy"),
    [
        ("data_file", load, "cobaya_indicator.save"),
        ("mocks", lambda file: [load(file)] * 9, "cobaya_indicator.save"),
        ("data_file", lambda file: True, "put the path in its place"),
        ("mocks", lambda file: file.parent.glob("*.fits"), "make it a list"),
        ("data_file", lambda file: np.ones((9, 9, 9)), "wrong type"),
        ("k_cut", lambda file: 0.1 / u.Mpc, "divided by h"),
        ("fiducial", lambda file: {"H0": 70 * u.km / u.s / u.Mpc}, "plain, finite number"),
    ],
)
def test_other_objects_get_a_short_message(option, make, remedy, box_file):
    with pytest.raises(LoggedError, match=remedy) as refusal:
        table_model({LIKELIHOOD: {"data_file": box_file, option: make(box_file)}})
    assert len(str(refusal.value)) < 250


def test_an_instance_serves_one_model_after_another(box_file, box_analysis, caplog):
    options = {"data_file": box_file}
    instance = IndicatorLikelihood(options)
    assert isinstance(options["data_file"], Path)
    for tilt in (0.0, 0.1):
        expected = box_analysis.chi2(box_analysis.predict(*linear_power(0.8, tilt)))
        logp = table_model({"box": instance}, tilt=tilt).loglike({"sigma8": 0.8})[0]
        assert -2 * logp == pytest.approx(expected)
    assert caplog.text.count("records nothing of a ready-made instance") == 1


def test_an_instance_is_sampled_with_the_parameters_that_are_listed(tmp_path):
    red = write(small_box(3, mean_count=40, bias=[1.3]), tmp_path / "red.fits")
    instance = IndicatorLikelihood({"data_file": red, "bias_model": "power_law"})
    with pytest.raises(LoggedError, match="bias_red"):
        table_model({"red": IndicatorLikelihood({"data_file": red, "bias_model": "power_law"})})
    info = table_input({"red": instance}, bias_red=1.3, indicator_chi2=None)
    run(info | {"sampler": SAMPLER, "output": str(tmp_path / "chain")})
    chain = loadMCSamples(str(tmp_path / "chain"), no_cache=True)
    np.testing.assert_allclose(chain["indicator_chi2"], chain["chi2__red"])
    with pytest.raises(ValueError, match="in place of `external: true`"):
        load_chain(tmp_path / "chain", burn_in=0)
