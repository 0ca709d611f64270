"""The goodness of a fit whose covariance is meant to be wide enough for any galaxies.

For one sample, the model's actual error is mostly smaller than the theory error, and the groups
scatter less than is allowed for. So χ² falls short of its degrees of freedom, and their χ²
distribution would pass nearly any fit.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, null_space
from scipy.special import chdtrc

from ..common.types import Array

THEORY_SHARES = np.linspace(0, 1, 41) ** 2  # of the theory error's variance, that may be real
GROUP_SHARES = 0.15, 0.3, 0.55, 1.0  # and of the groups'
DRAWS, SEED = 2000, 1


class Goodness(NamedTuple):
    """Of the best fit.

    Attributes:
        expected: The mean of χ², for the shares of those variances that the residuals favour.
        share: That of the theory error's, which is at most one.
        probability: That of a larger excess of χ² over `expected`.
    """

    chi2: float
    dof: int
    expected: float
    share: float
    probability: float


class _Family:
    """The covariances with one share of the groups' variance, and any of the theory's."""

    def __init__(self, sample: Array, theory: Array) -> None:
        ratios, self._whitener = eigh(theory, sample)
        self._root = sample @ self._whitener
        self._variances = 1 + np.outer(THEORY_SHARES, ratios.clip(min=0))
        self._logs = np.log(self._variances).sum(axis=1) + np.linalg.slogdet(sample)[1]
        self.means = np.trace(sample) + THEORY_SHARES * np.trace(theory)

    def costs(self, residuals: Array) -> Array:
        """-2 ln L, with the shares along the last axis."""
        return (residuals @ self._whitener) ** 2 @ (1 / self._variances).T + self._logs

    def root(self, share: int) -> Array:
        return self._root * np.sqrt(self._variances[share])


def goodness_of_fit(residuals: Array, slopes: Array, theory: Array, groups: Array) -> Goodness:
    """All four are whitened by the whole covariance.

    Args:
        slopes: The change of the model with each fitted parameter, one column each.
        theory, groups: The parts of the covariance that are the theory error's and the groups'.
    """
    left = null_space((slopes / np.linalg.norm(slopes, axis=0).clip(min=1e-300)).T, rcond=1e-6)
    if not (dof := left.shape[1]):
        return Goodness(0.0, 0, 0.0, 0.0, np.nan)
    residuals, theory, groups = residuals @ left, left.T @ theory @ left, left.T @ groups @ left
    sample = np.eye(dof) * (1 + 1e-7) - theory  # rounding must not take a variance below zero
    families = [_Family(sample - (1 - share) * groups, theory) for share in GROUP_SHARES]
    means = np.concatenate([family.means for family in families])

    def favoured(values: Array) -> Array:
        return np.concatenate([family.costs(values) for family in families], axis=-1).argmin(-1)

    best, chi2 = int(favoured(residuals)), float(residuals @ residuals)
    family, share = divmod(best, len(THEORY_SHARES))
    root = families[family].root(share)
    # The shares are fitted to these same residuals, so they are fitted anew to each draw.
    drawn = np.random.default_rng(SEED).standard_normal((DRAWS, dof)) @ root.T
    excesses = np.sum(drawn**2, axis=1) - means[favoured(drawn)]
    # A χ² distribution of their variance carries them smoothly into the far tail.
    scale = np.sum((root.T @ root) ** 2) / means[best]
    freedom, excess = excesses.var() / (2 * scale**2), chi2 - means[best] - excesses.mean()
    probability = chdtrc(freedom, max(freedom + excess / scale, 0))
    return Goodness(chi2, dof, means[best], THEORY_SHARES[share], float(probability))
