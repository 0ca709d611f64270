import camb
import numpy as np
import pytest

from cobaya_indicator.model.cosmology import MILLENNIUM, linear_power, omega_matter


def test_sigma8_sets_the_amplitude():
    assert linear_power({"sigma8": 0.7}, 0).sigma8() == pytest.approx(0.7, 1e-3)
    assert linear_power(MILLENNIUM, 0).sigma8() == pytest.approx(0.9, 1e-3)


def test_omegam_stands_in_for_omch2():
    assert omega_matter(MILLENNIUM) == pytest.approx(0.25)
    by_omegam = {name: value for name, value in MILLENNIUM.items() if name != "omch2"}
    k = np.geomspace(1e-3, 5, 20)
    found = linear_power(by_omegam | {"omegam": 0.25}, 0)(k)
    assert found == pytest.approx(linear_power(MILLENNIUM, 0)(k), 1e-4)


@pytest.mark.parametrize(
    ("cosmology", "message"),
    [
        ({"omegam": 0.3, "omch2": 0.1}, "not both"),
        ({"As": 2e-9, "sigma8": 0.8}, "not both"),
        ({"omegam": 0.01}, "no cold dark matter"),
        ({"sigma8": -1}, "sigma8 must be"),
        ({"sigma_8": 0.8}, "sigma_8"),
        ({"H0": np.nan}, "H0 must be a plain, finite number"),
    ],
)
def test_bad_parameters_are_named(cosmology, message):
    with pytest.raises(ValueError, match=message):
        linear_power(cosmology, 0)


def test_dark_energy_may_cross_minus_one():
    cosmology = {"H0": 70, "ombh2": 0.022, "ns": 0.96, "As": 2e-9, "w": -0.8, "wa": -0.6}
    others = {"omch2": 0.3 * 0.49 - 0.022, "mnu": 0, "dark_energy_model": "ppf", "WantCls": False}
    results = camb.get_results(camb.set_params(**cosmology, **others, redshifts=[1], kmax=1))
    found = linear_power(cosmology | {"omegam": 0.3}, 1, k_max=2).sigma8()
    assert found == pytest.approx(results.get_sigma8()[0], rel=1e-3)
