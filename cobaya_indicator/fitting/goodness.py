"""The goodness of a fit whose covariance is meant to be wide enough for any galaxies.

For one sample, the model's actual error is mostly smaller than the theory error, and the groups
scatter less than is allowed for. So χ² falls short of its degrees of freedom, and their χ²
distribution would pass nearly any fit.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, null_space
from scipy.special import chdtrc, fdtrc

from ..common.types import Array

THEORY_SHARES = np.linspace(0, 1, 41) ** 2  # of the theory error's variance, that may be real
GROUP_SHARES = 0.15, 0.3, 0.55, 1.0  # and of the groups'
DRAWS, SEED = 2000, 1
LEAST_EXPECTED = 1e-3  # of χ²; statistics with less are fitted exactly, and test nothing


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

    def costs(self, residuals: Array) -> Array:
        """-2 ln L, with the shares along the last axis."""
        return (residuals @ self._whitener) ** 2 @ (1 / self._variances).T + self._logs

    def root(self, share: int) -> Array:
        return self._root * np.sqrt(self._variances[share])


class _Shares:
    """Those of the two variances that the residuals favour, and that draws like them favour.

    Attributes:
        root: Of the favoured covariance.
    """

    def __init__(self, residuals: Array, theory: Array, groups: Array) -> None:
        sample = np.eye(len(residuals)) * (1 + 1e-7) - theory  # rounding must leave it positive
        families = [_Family(sample - (1 - share) * groups, theory) for share in GROUP_SHARES]
        self._residuals, self._terms = residuals, (sample - groups, groups, theory)
        factors = np.array(list(product([1], GROUP_SHARES, THEORY_SHARES)))

        def favoured(values: Array) -> Array:
            return np.concatenate([family.costs(values) for family in families], -1).argmin(-1)

        family, share = divmod(best := int(favoured(residuals)), len(THEORY_SHARES))
        self.root = families[family].root(share)
        # The shares are fitted to these same residuals, so they are fitted anew to each draw.
        drawn = np.random.default_rng(SEED).standard_normal((DRAWS, len(residuals))) @ self.root.T
        self._drawn, self._own, self._theirs = drawn, factors[best], factors[favoured(drawn)]

    def goodness(self, matrix: Array) -> Goodness:
        """Of the χ² of `matrix` times the residuals."""
        chi2, root = float(np.sum((matrix @ self._residuals) ** 2)), matrix @ self.root
        traces = np.array([np.sum(matrix @ term * matrix) for term in self._terms])
        mean, chance = float(self._own @ traces), np.nan
        if mean > LEAST_EXPECTED:
            excesses = np.sum((self._drawn @ matrix.T) ** 2, axis=1) - self._theirs @ traces
            # A χ² distribution of their variance carries them smoothly into the far tail.
            scale = np.sum((root @ root.T) ** 2) / mean
            freedom, excess = excesses.var() / (2 * scale**2), chi2 - mean - excesses.mean()
            chance = float(chdtrc(freedom, max(freedom + excess / scale, 0)))
        return Goodness(chi2, len(matrix), mean, float(self._own[-1]), chance)


class Residuals:
    """Those of a best fit. All four arguments are whitened by the whole covariance.

    Args:
        slopes: The change of the model with each fitted parameter, one column each.
        theory, groups: The parts of the covariance that are the theory error's and the groups'.
            Without them, χ² follows its usual distribution.
        n_mocks: How many the covariance came from, if it did.

    Attributes:
        goodness: That of the whole fit.
    """

    def __init__(
        self,
        residuals: Array,
        slopes: Array,
        theory: Array | None = None,
        groups: Array | None = None,
        n_mocks: float = 0,
    ) -> None:
        left = null_space((slopes / np.linalg.norm(slopes, axis=0).clip(min=1e-300)).T, rcond=1e-6)
        own, dof, self._n_mocks = residuals @ left, left.shape[1], n_mocks
        self._values, self._left, self._root, self._theory = left @ own, left, left, theory
        chi2 = float(own @ own)
        self.goodness = Goodness(chi2, dof, dof, 1.0, chi2_probability(chi2, dof, n_mocks))
        self._shares: _Shares | None = None
        if dof and theory is not None and groups is not None:
            self._shares = shares = _Shares(own, left.T @ theory @ left, left.T @ groups @ left)
            self.goodness, self._root = shares.goodness(np.eye(dof)), left @ shares.root

    def unfitted(self, direction: Array) -> Array:
        """The part of a whitened direction that the fitted parameters cannot imitate."""
        return self._left @ (direction @ self._left)

    def loadings(self, direction: Array) -> Array:
        """The residuals along a direction, as a sum of independent variables of unit variance."""
        return direction @ self._root

    def theory_variance(self, direction: Array) -> float:
        """The part of their variance that is the model's error."""
        own = self.unfitted(direction)
        return (
            0.0 if self._theory is None else self.goodness.share * float(own @ self._theory @ own)
        )

    def of_some(self, matrix: Array) -> Goodness:
        """For the statistics that `matrix` picks from the residuals and whitens by themselves.

        Their χ² is a sum of unequal squares, and is given the χ² distribution of its first two
        moments (Satterthwaite 1946).
        """
        if self._shares:
            return self._shares.goodness(matrix @ self._left)
        chi2, root = float(np.sum((matrix @ self._values) ** 2)), matrix @ self._root
        mean, chance = float(np.sum(root**2)), np.nan
        if mean > LEAST_EXPECTED:
            scale, dof = np.sum((root @ root.T) ** 2) / mean, self.goodness.dof
            if self._n_mocks:  # a covariance's noise raises every χ² by Hartlap's factor
                scale *= (hartlap := (self._n_mocks - 1) / (self._n_mocks - dof - 2))
                mean *= hartlap
            chance = float(chdtrc(mean / scale, chi2 / scale))
        return Goodness(chi2, len(matrix), mean, self.goodness.share, chance)


def chi2_probability(chi2: float, dof: int, n_mocks: float = 0) -> float:
    """The chance of a larger χ². With a covariance from mocks it follows Hotelling's T² law."""
    if dof < 1:
        return np.nan
    if not n_mocks:
        return float(chdtrc(dof, chi2))
    return float(fdtrc(dof, n_mocks - dof, chi2 * (n_mocks - dof) / (dof * (n_mocks - 1))))
