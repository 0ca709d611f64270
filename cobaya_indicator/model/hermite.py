"""Orthonormal Hermite polynomials h_n = He_n/√n! of the Gaussianised density ν."""

from functools import cache

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.special import factorial, ndtr

from ..common.types import Array

ORDERS = 32  # Mehler's series stops here; higher orders are white noise
NU = np.linspace(-7.5, 7.5, 301)  # functions of ν are tabulated on this grid
NU_STEP = NU[1] - NU[0]
_FINE_STEP = 0.002


def gaussian(nu: Array) -> Array:
    """The standard normal density."""
    return np.exp(-(nu**2) / 2) / np.sqrt(2 * np.pi)


def hermite(nu: Array, order: int) -> Array:
    """h_0 to h_order at ν, along a new last axis."""
    return hermevander(nu, order) / np.sqrt(factorial(np.arange(order + 1)))


NU_WEIGHTS = gaussian(NU) * NU_STEP  # ⟨f⟩ = NU_WEIGHTS @ f(NU)
PROJECTOR = hermite(NU, ORDERS).T * NU_WEIGHTS  # ⟨f h_n⟩ = PROJECTOR @ f(NU)


@cache
def _tail_table() -> Array:
    nu = np.arange(NU[0], NU[-1] + 1.5 * _FINE_STEP, _FINE_STEP)
    higher = hermite(nu, ORDERS - 1) * gaussian(nu)[:, None] / np.sqrt(np.arange(1, ORDERS + 1))
    return np.column_stack([ndtr(-nu), higher])


def bin_coefficients(nu_edges: Array, weights: Array) -> Array:
    """f_in = ⟨I_i h_n⟩ for n = 0 to ORDERS, shape (bins, orders). Column 0 is 𝒫_i.

    Above an edge ν the integral of h_n φ is h_{n-1}(ν) φ(ν)/√n. Discreteness blurs an edge, so
    each inner edge is a row of `nu_edges` whose values occur with probabilities `weights`.
    """
    table = _tail_table()
    place = (np.clip(nu_edges, NU[0], NU[-1]) - NU[0]) / _FINE_STEP
    row = place.astype(np.intp)
    upper = weights * (place - row)
    tails = np.zeros((len(nu_edges) + 2, ORDERS + 1))
    tails[0, 0] = 1
    tails[1:-1, None] = (weights - upper)[:, None] @ table[row] + upper[:, None] @ table[row + 1]
    return tails[:-1] - tails[1:]
