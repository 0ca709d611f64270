"""The correlation function of cubical cells at short lags, for any line of sight.

Only its first power reaches far. The higher ones are summed over these lags alone, so a step of
the model costs the same for any size of grid.
"""

from functools import cache
from itertools import permutations, product
from typing import NamedTuple

import numpy as np
from scipy.special import spherical_jn

from ...common.types import Array
from .nodes import (
    DEGREES,
    MU,
    N_NODES,
    TO_MULTIPOLES,
    X,
    images,
    legendre,
    mu_weights,
    radial_quadrature,
    x_weights,
)

RADIUS = 6.2  # in cells
SIDE = 20  # of the periodic lattice on which the short waves are summed


class Lags(NamedTuple):
    """The lags within RADIUS, the zero lag first.

    Attributes:
        vectors: All of them, shape (lags, 3).
        kind: For each, its row in `from_nodes`. Lags that a symmetry relates share one.
        from_nodes: The matrix from a spectrum at the nodes to the correlation at each kind of lag.
    """

    vectors: Array
    kind: Array
    from_nodes: Array


@cache
def short_lags(line_of_sight: tuple[int, ...]) -> Lags:
    """For a line of sight along a lattice vector, such as (0, 0, 1) or (1, 1, 0).

    The spectrum is split in two. Long waves see a round window and are integrated exactly. The
    rest is short in range, so a small periodic lattice sums it.
    """
    reach = range(-int(RADIUS), int(RADIUS) + 1)
    vectors = np.array(sorted(product(reach, repeat=3), key=np.linalg.norm))
    vectors = vectors[np.linalg.norm(vectors, axis=1) <= RADIUS]
    distinct, kind = _kinds(vectors, np.array(line_of_sight))
    direction = np.array(line_of_sight) / np.linalg.norm(line_of_sight)

    x, integral = radial_quadrature(4)
    radius = np.linalg.norm(distinct, axis=1)
    multipoles = round_correlation(radius, x, integral * _long_waves(x)[:, None])
    angles = legendre(DEGREES, distinct @ direction / radius.clip(min=1))
    long = np.einsum("lr,lrx,lm->rxm", angles, multipoles, TO_MULTIPOLES).reshape(-1, N_NODES)
    return Lags(vectors, kind, long + _short_waves(distinct, direction))


def round_correlation(radius: Array, x: Array, integral: Array) -> Array:
    """ξ_ℓ(r) from each node of P_ℓ(x), shape (degrees, radii, nodes), by the given quadrature."""
    arguments = np.outer(radius, x)
    return np.array([(-1) ** (n // 2) * spherical_jn(n, arguments) @ integral for n in DEGREES])


def _long_waves(x: Array) -> Array:
    """Equal to a cell's W² up to terms in x⁴, and gone by the Nyquist wavenumber."""
    return np.exp(-(x**2) / 12 - (x / 2) ** 4)


def _kinds(vectors: Array, line_of_sight: Array) -> tuple[Array, Array]:
    """One lag of each kind, and every lag's kind."""
    codes = []
    for order, signs in product(permutations(range(3)), product((1, -1), repeat=3)):
        if not np.cross(line_of_sight[list(order)] * signs, line_of_sight).any():
            codes.append(np.abs(vectors[:, order] * signs @ (10_000, 100, 1)))
    _, first, kind = np.unique(np.min(codes, axis=0), return_index=True, return_inverse=True)
    return vectors[first], kind


def _short_waves(lags: Array, direction: Array) -> Array:
    """The lattice is offset by half a mode, so that each mode has a mirror image and none is 0."""
    axis = 2 * np.pi * (np.arange(SIDE) + 0.5) / SIDE - np.pi
    modes = np.array(np.meshgrid(axis, axis, axis[SIDE // 2 :])).reshape(3, -1)
    weights = np.zeros((modes.shape[1], len(X), len(MU)))
    for x, mu, window in images(modes, direction):
        hats = x_weights(x).tocoo()
        share = ((window - _long_waves(x))[:, None] * mu_weights(mu))[hats.row]
        weights[hats.row, hats.col] += hats.data[:, None] * share
    return np.cos(lags @ modes) @ weights.reshape(-1, N_NODES) / modes.shape[1]
