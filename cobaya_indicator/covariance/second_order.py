"""The part of the statistics that is quadratic in the Gaussian field ν.

Any statistic of a Gaussian field is a sum of uncorrelated terms of first, second and higher
order in it (its Wiener chaos). Here the first is the response to the box's mean, which a
periodic box lacks. The second is the response to the power of each mode, and Mehler's series
gives it in closed form.

The statistics are one-point means, with Hermite coefficients `one_point`, followed by the band
powers Σ_q filter(q) |Î(q)|²/N_cells of each indicator field, with coefficients `two_point`.
"""

import numpy as np

from ..common.types import Array
from ..model.octant import Octant


def power_response(
    box: Octant, gamma: Array, filters: Array, one_point: Array, two_point: Array
) -> Array:
    """The derivative of each statistic by the power of a single mode, shape (statistics, modes).

    Power is |ν̂(q)|²/N_cells, whose mean is FT[γ]. A mode changes γ(r) by cos(q·r)/N_cells, and
    the variance of ν by 1/N_cells.
    """
    n = np.arange(two_point.shape[1])
    powers = np.vander(gamma, len(n) - 1, increasing=True)
    # The term of ∂/∂γ that is linear in ν is sharp in k and is added exactly. For the rest, and
    # for the many transforms that it takes, single precision will do.
    by_gamma = ((n * two_point**2)[:, 2:] @ powers[:, 1:].T).astype(np.float32)
    by_variance = (np.sqrt(n[1:-1] * n[2:]) * two_point[:, :-2] * two_point[:, 2:]) @ powers[
        :, :-1
    ].T
    kernels = np.array([box.transform(row) for row in filters.astype(np.float32)])
    zero_lag = filters @ box.weights  # there I² = I, so a band power acts as a one-point mean
    kernels[:, 0] = 0
    linear = two_point[:, 1] ** 2
    offsets = (box.weights * by_variance) @ kernels.T
    offsets += np.outer(two_point[:, 2] / np.sqrt(2) - linear, zero_lag)

    response = np.empty((len(one_point) + offsets.size, len(gamma)))
    response[: len(one_point)] = one_point[:, 2:3] / np.sqrt(2) / box.n_cells
    for row, (i, band) in zip(response[len(one_point) :], np.ndindex(offsets.shape), strict=True):
        np.multiply(linear[i], filters[band], out=row)
        row += box.transform(kernels[band] * by_gamma[i]) / box.n_cells
        row += offsets[i, band] / box.n_cells
    return response


def gaussian_remainder(power: Array, linear: Array) -> Array:
    """2 (P_ij² - L_ij²): the covariance of one mode's powers, less its second-order part.

    `linear` is the part L of the spectra that is linear in ν.
    """
    return 2 * (power**2 - linear**2)


def diagonal_in_k(blocks: Array) -> Array:
    """The matrix over (bin, k) whose only terms are `blocks[i, j, k]`, between equal k."""
    bins, _, k_bins = blocks.shape
    return np.einsum("ijk,kl->ikjl", blocks, np.eye(k_bins)).reshape(bins * k_bins, -1)
