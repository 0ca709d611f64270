"""Growth beyond general relativity, against closed forms and a Runge-Kutta integration."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.special import hyp2f1

from cobaya_indicator.model.modified_growth import EARLIEST, REDSHIFTS, History

Z, MATTER = np.array([0, 0.5, 1.3]), 0.31


def densities(a, w0=-1.0, wa=0.0):
    """Of matter and of dark energy, over today's critical one."""
    return MATTER / a**3, (1 - MATTER) * a ** (-3 * (1 + w0 + wa)) * np.exp(-3 * wa * (1 - a))


def history(radiation=0.0, **dark_energy):
    matter, dark = densities(1 / (1 + REDSHIFTS), **dark_energy)
    total = matter + dark + radiation * (1 + REDSHIFTS) ** 4
    return History.of(total**0.5, matter / total)


def integrated(mu0, **dark_energy):
    """D and f, from the equations for D and a² H dD/d ln a."""

    def slopes(x, state):
        matter, dark = densities(a := np.exp(x), **dark_energy)
        rate, mu = (matter + dark) ** 0.5, 1 + mu0 * dark / (matter + dark) / (1 - MATTER)
        return state[1] / (a**2 * rate), 1.5 * mu * matter * a**2 / rate * state[0]

    start, ends = 1 / (1 + EARLIEST), -np.log1p(Z[::-1])
    first = [1, start**2 * sum(densities(start, **dark_energy)) ** 0.5]
    growth, momentum = solve_ivp(slopes, (np.log(start), 0), first, t_eval=ends, rtol=1e-9).y[
        :, ::-1
    ]
    rate = sum(densities(1 / (1 + Z), **dark_energy)) ** 0.5
    return np.array([growth, momentum * (1 + Z) ** 2 / rate / growth])


@pytest.mark.parametrize("dark_energy", [{}, {"w0": -0.75, "wa": -0.9}])
@pytest.mark.parametrize("mu0", [-0.6, 0, 2])
def test_mu0(mu0, dark_energy):
    expected = integrated(mu0, **dark_energy) / integrated(0, **dark_energy)
    np.testing.assert_allclose(history(**dark_energy).changes(Z, mu0=mu0), expected, rtol=1e-3)


@pytest.mark.parametrize("radiation", [0, 9e-5])
@pytest.mark.parametrize("index", [0.3, 0.55, 0.9])
def test_the_growth_index_against_the_hypergeometric_growth(index, radiation):
    def usual(x):
        return x + np.log(hyp2f1(1 / 3, 1, 11 / 6, (1 - 1 / MATTER) * np.exp(3 * x)))

    def rate(x):
        return (1 + (1 / MATTER - 1) * np.exp(3 * x)) ** -index

    start, ends = -np.log1p(EARLIEST), -np.log1p(Z)
    growth = np.exp([quad(rate, start, x)[0] - usual(x) + usual(start) for x in ends])
    rates = rate(ends) * 2e-5 / (usual(ends + 1e-5) - usual(ends - 1e-5))
    found = history(radiation).changes(Z, growth_index=index)
    np.testing.assert_allclose(found, [growth, rates], rtol=3e-4)


def test_a_gravity_that_repels_is_refused():
    with pytest.raises(ValueError, match="does not grow"):
        history().changes(Z, mu0=-3)
