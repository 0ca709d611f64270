"""The self-convolution of a spectrum in the continuum, P^(*2) of eq:2ordpred."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import simpson
from scipy.interpolate import CubicSpline

from ..common.types import Array
from ..model.linear_power import LinearPower

EXTENSION = 100.0  # the table's power-law ends are followed this factor further in k
NODES = 4001


def self_convolution(k: ArrayLike, power: ArrayLike) -> Array:
    """∫ d³q/(2π)³ P(q) P(k - q), the transform of ξ², at the table's own k, in (Mpc/h)³.

    With G(p) = ∫ p P(p) dp, and q the shorter of the two wavevectors, it is::

        1/(2π² k) ∫ dq q P(q) [G(k + q) - G(max(q, |k - q|))],

    which has no oscillating integrand. It has no cell window: the models use its counterpart on
    the lattice, which does.
    """
    table = LinearPower.of(k, power)
    ln_q = np.linspace(np.log(table.k[0] / EXTENSION), np.log(table.k[-1] * EXTENSION), NODES)
    q = np.exp(ln_q)
    integrand = q**2 * table(q)
    cumulative = CubicSpline(ln_q, integrand).antiderivative()

    def at(wavenumber: float) -> float:
        longest = np.minimum(wavenumber + q, q[-1])
        shortest = np.maximum(q, np.abs(wavenumber - q))
        shell = cumulative(np.log(longest)) - cumulative(np.log(shortest))
        return simpson(integrand * shell, x=ln_q) / (2 * np.pi**2 * wavenumber)

    return np.array([at(wavenumber) for wavenumber in table.k])
