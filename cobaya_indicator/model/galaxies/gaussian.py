"""The Gaussian covariance of the multipoles of several fields, in any window."""

import numpy as np

from ...common.types import Array
from ...measurement.geometry import MULTIPOLES
from .nodes import MU, legendre
from .pairs import as_matrix, pairs
from .window import ESTIMATOR, Window

LEAST_POWER = 0.02  # of any combination of fields of unit variance, in units of the cell volume


def gaussian_covariance(window: Window, spectra: Array) -> Array:
    """(P_ac P_bd + P_ad P_bc)/modes, between bands laid out as (pair, multipole, k bin).

    The fields should be uncorrelated in one cell and of unit variance. Where the window couples
    two k bins, P is U(k) U(k')ᵀ with U its square root, which keeps the result positive.
    """
    multipoles = as_matrix(spectra.reshape(len(spectra), *window.white.shape))
    return from_wedges(window, np.einsum("kml,ablk->kmab", window.to_wedges, multipoles))


def from_wedges(window: Window, power: Array, least: float = LEAST_POWER) -> Array:
    """The same from the fields' power, with axes (k bin, node of μ, field, field)."""
    values, vectors = np.linalg.eigh(power)
    root = vectors * np.sqrt(values.clip(min=least))[..., None, :] @ vectors.swapaxes(2, 3)
    a, b = pairs(power.shape[-1])
    products = root[:, :, a, :, None] * root[:, :, b, None, :]
    products = (products + products.swapaxes(3, 4)).reshape(*products.shape[:3], -1) / 2
    legs = np.einsum("lm,kmpq->kmplq", ESTIMATOR * legendre(MULTIPOLES, MU), products)
    k_bins, rows = len(legs), len(a) * len(MULTIPOLES)
    flat = legs.reshape(k_bins, len(MU), rows, -1).swapaxes(1, 2)
    covariance = np.zeros((rows, k_bins, rows, k_bins))
    for i, j in np.argwhere(window.coupling.any(axis=(1, 3))):
        coupled = window.coupling[i, :, j] @ flat[j]
        covariance[:, i, :, j] = flat[i].reshape(rows, -1) @ coupled.reshape(rows, -1).T
    return covariance.reshape(rows * k_bins, -1)
