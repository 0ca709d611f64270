"""The nodes in (k, μ) at which an anisotropic spectrum is given, and what cubical cells see of it.

Lengths are in cells, so x = k ℓ and a spectrum is in units of the cell volume. A spectrum is
linear in x between nodes, and a polynomial in μ².
"""

from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np
from scipy import sparse
from scipy.special import eval_legendre

from ...common.types import Array


def _wavenumbers() -> Array:
    """Steps of 15 % at most, and fine enough for the acoustic wiggles below the Nyquist limit."""
    x = [0.004]
    while x[-1] < 3 * np.sqrt(3) * np.pi:
        x.append(x[-1] + min(0.15 * x[-1], 0.06 * max(1, (x[-1] / 3) ** 2)))
    return np.array(x)


X = _wavenumbers()
MU, MU_WEIGHTS = (half[6:] for half in np.polynomial.legendre.leggauss(12))
DEGREES = 2 * np.arange(len(MU))
N_NODES = len(X) * len(MU)
X_SQUARED, MU_SQUARED = np.repeat(X**2, len(MU)), np.tile(MU**2, len(X))  # at every node


def legendre(degrees: Array | tuple[int, ...], mu: Array) -> Array:
    """L_ℓ(μ), with the degree along a new first axis."""
    return np.array([eval_legendre(degree, mu) for degree in degrees])


TO_MULTIPOLES = (2 * DEGREES[:, None] + 1) * legendre(DEGREES, MU) * MU_WEIGHTS
_FROM_POWERS = np.linalg.inv(np.vander(MU**2))


def mu_weights(mu: Array) -> Array:
    """The weight of each node of μ in a spectrum's value at `mu`; shape (points, nodes)."""
    return np.vander(mu**2, len(MU)) @ _FROM_POWERS


def x_weights(x: Array) -> sparse.csr_array:
    """The weight of each node of x in a spectrum's value at `x`; shape (points, nodes)."""
    place = np.interp(x, X, np.arange(len(X))).clip(max=len(X) - 1.000001)
    node = place.astype(np.intp)
    weights = np.column_stack([node + 1 - place, place - node]).ravel()
    columns, rows = np.add.outer(node, (0, 1)).ravel(), np.arange(0, 2 * len(x) + 1, 2)
    return sparse.csr_array((weights, columns, rows), shape=(len(x), len(X)))


def images(modes: Array, direction: Array) -> Iterator[tuple[Array, Array, Array]]:
    """x, μ and the cell's W² of lattice modes, shape (3, modes), and then of their 26 aliases."""
    along = [
        [(q := axis + 2 * np.pi * m, np.sinc(q / (2 * np.pi)) ** 2) for m in (0, -1, 1)]
        for axis in modes
    ]
    for (a, wa), (b, wb), (c, wc) in product(*along):
        x = np.sqrt(a**2 + b**2 + c**2)
        parallel = a * direction[0] + b * direction[1] + c * direction[2]
        yield x, parallel / x.clip(min=1e-30), wa * wb * wc * (x > 0)


def node_weights(sums: Array, x: Array, mu: Array) -> Array:
    """The matrix from a spectrum at the nodes to `sums` @ its values at the points (x, μ)."""
    by_x = x_weights(x).T
    columns = [by_x @ (sums * weight).T for weight in mu_weights(mu).T]
    return np.transpose(columns, (2, 1, 0)).reshape(len(sums), N_NODES)


def cell_spectrum(spectra: Array, modes: Array, direction: Array) -> Array:
    """Spectra given at the nodes, shape (spectra, nodes), windowed and aliased to lattice modes."""
    tables = spectra.reshape(len(spectra), len(X), len(MU))
    total = np.zeros((len(spectra), modes.shape[1]))
    for x, mu, window in images(modes, direction):
        by_x, by_mu = x_weights(x), mu_weights(mu)
        total += window * np.array([np.sum(by_x @ table * by_mu, axis=1) for table in tables])
    return total


@cache
def radial_quadrature(refinement: int) -> tuple[Array, Array]:
    """Points in x, and the matrix from values there to ∫ x² dx/2π² with each node's weight."""
    edges = np.interp(np.arange(0, len(X) - 1 + 1e-9, 1 / refinement), np.arange(len(X)), X)
    x = (edges[1:] + edges[:-1]) / 2
    return x, x_weights(x).toarray() * (np.diff(edges**3) / (6 * np.pi**2))[:, None]
