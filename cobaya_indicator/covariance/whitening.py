"""From a covariance to the matrix that makes residuals independent."""

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from ..common.types import Array


def whitener(covariance: Array) -> Array:
    """W with WᵀW the inverse of the covariance."""
    sigma = np.sqrt(np.abs(np.diag(covariance))).clip(min=1e-150)
    try:
        factor = cholesky(covariance / np.outer(sigma, sigma), lower=True)
    except (LinAlgError, ValueError) as error:
        raise ValueError(
            "the covariance is not positive definite: the fiducial point leaves a density bin "
            "nearly empty, or the statistics repeat one another. Use fewer bins or a lower k_cut"
        ) from error
    return solve_triangular(factor, np.diag(1 / sigma), lower=True)
