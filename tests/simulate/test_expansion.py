"""The boxes' background and linear growth, against closed forms, another integration and CAMB."""

import camb
import numpy as np
import pytest
from scipy.integrate import odeint

from cobaya_indicator.model.cosmology import growth
from validation.simulate.expansion import Expansion
from validation.simulate.halo_design import CENTRAL, Run

A = np.array([0.1, 0.5, 0.625, 1.0])


def test_the_integration_gives_the_closed_form_of_lcdm():
    nearly = Expansion(0.31, mu0=1e-12)
    np.testing.assert_allclose(nearly.growth(A), growth(A, 0.31), rtol=1e-6)
    np.testing.assert_allclose(nearly.growth_rate(A), Expansion(0.31).growth_rate(A), rtol=1e-5)


def test_matter_that_does_not_cluster_slows_the_growth_to_a_known_power():
    """Bond, Efstathiou and Silk's exponent, (√(25 - 24 f_ν) - 1)/4."""
    expansion = Expansion(1.0, neutrino_share=0.375)
    np.testing.assert_allclose(expansion.growth_rate(A), 0.75, rtol=1e-5)


@pytest.mark.parametrize("mu0", [0.6, -0.6])
def test_mu0_against_the_equation_for_the_growth_rate(mu0):
    def rates(state, log_a):
        matter, f = 1 / (1 + 0.69 / 0.31 * np.exp(3 * log_a)), state[1]
        mu = 1 + mu0 * (1 - matter) / 0.69
        return f, 1.5 * matter * mu - f**2 - (2 - 1.5 * matter) * f

    start = [np.log(growth(1e-4, 0.31)), 1]
    log_d, f = odeint(rates, start, np.log([1e-4, *A]), rtol=1e-10, atol=1e-10)[1:].T
    np.testing.assert_allclose(Expansion(0.31, mu0=mu0).growth(A), np.exp(log_d), rtol=1e-5)
    np.testing.assert_allclose(Expansion(0.31, mu0=mu0).growth_rate(A), f, rtol=1e-5)


def test_w0_and_wa_against_camb():
    """With the primordial amplitude of ΛCDM. CAMB has radiation, so each is taken over ΛCDM's."""

    def by_camb(w, wa):
        settings = camb.set_params(
            H0=68, ombh2=0.0222, omch2=0.31 * 0.68**2 - 0.0222, mnu=0, w=w, wa=wa,
            dark_energy_model="ppf", redshifts=list(1 / A - 1), kmax=0.6, WantCls=False,
        )  # fmt: skip
        results = camb.get_results(settings)
        sigma8 = results.get_sigma8()
        return np.array(
            [results.hubble_parameter(1 / A - 1), sigma8, results.get_fsigma8() / sigma8]
        )

    def ours(w, wa):
        expansion = Expansion(0.31, w, wa)
        return np.array([expansion.hubble(A), expansion.growth(A), expansion.growth_rate(A)])

    expected = by_camb(-0.75, -0.9) / by_camb(-1, 0)
    np.testing.assert_allclose(ours(-0.75, -0.9) / ours(-1, 0), expected, rtol=5e-4)


@pytest.mark.parametrize(
    "changes",
    [{"solver": "exact", "mu0": 0.6}, {"solver": "exact", "mnu": 0.3}, {"wa": 1, "mnu": 1}],
)
def test_a_run_that_would_ignore_a_parameter_is_refused(changes):
    with pytest.raises(ValueError, match=r"mesh|neutrinos"):
        Run("test", 1, 500, *CENTRAL, **changes)
