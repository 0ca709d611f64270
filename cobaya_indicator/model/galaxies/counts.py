"""The counts in a cell: Poisson in a rate λ(ν), which rises with a Gaussian variable ν."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import gammaln
from scipy.stats import binom, poisson

from ...common.types import Array
from ..hermite import gaussian, hermite

ORDERS = 8  # of Mehler's series; the counts' noise and the lattice damp the higher ones
NU = np.linspace(-5.5, 5.5, 89)
WEIGHTS = gaussian(NU) / gaussian(NU).sum()
PROJECTOR = hermite(NU, ORDERS) * WEIGHTS[:, None]
_MIDDLE = np.clip((NU[1:] + NU[:-1]) / 2, -3, 3)


def relative_rate(variance: float, skewness: float, kurtosis: float) -> Array:
    """λ(ν)/⟨λ⟩ of the given variance, where d ln λ/dν = w exp[s ν + t (ν² - 1)].

    s and t are `skewness` and `kurtosis`; with both zero the rate is lognormal. The slope is
    constant beyond |ν| = 3. The result is NaN if no w gives that variance.
    """
    shape = np.zeros(len(NU))
    np.cumsum(np.exp(skewness * _MIDDLE + kurtosis * (_MIDDLE**2 - 1)), out=shape[1:])
    shape = (shape - shape[-1]) * (NU[1] - NU[0])
    if not variance > 0:
        return np.full(len(NU), np.nan)
    target = np.log1p(variance)
    width = np.sqrt(target)
    for _ in range(40):  # Newton's method, for ln ln⟨λ²⟩/⟨λ⟩² against ln w
        rate = np.exp(width * shape)
        first, second = WEIGHTS * rate, WEIGHTS * rate**2
        mean, square = first.sum(), second.sum()
        found = np.log(square / mean**2)
        if abs(found / target - 1) < 1e-11:
            return rate / mean
        slope = 2 * width * (second @ shape / square - first @ shape / mean) / found
        width *= (target / found) ** (1 / max(slope, 0.5))
    return np.full(len(NU), np.nan)


@lru_cache(maxsize=32)
def _log_factorials(size: int) -> Array:
    return gammaln(np.arange(size) + 1.0)


def poisson_probabilities(rate: float, size: int) -> Array:
    """Of the counts below `size`."""
    return np.exp(np.arange(size) * np.log(rate) - rate - _log_factorials(size))


def count_limit(mean_count: float) -> int:
    """Counts from this one up are taken together. A rate has to be extreme to reach it."""
    return int(40 + 16 * mean_count)


@dataclass(frozen=True, eq=False)
class Counts:
    """The distribution of a cell's count N, and functions of N as tables over `values`."""

    mean: float
    rate: Array

    @cached_property
    def values(self) -> Array:
        return np.arange(count_limit(self.mean) + 1.0)

    @cached_property
    def expected(self) -> Array:
        """λ at each of NU."""
        return (self.mean * self.rate).clip(1e-12, 0.8 * len(self.values))

    @cached_property
    def given(self) -> Array:
        """Pr(N | ν), shape (counts, NU)."""
        exponent = np.outer(self.values, np.log(self.expected)) - self.expected
        exponent -= _log_factorials(len(self.values))[:, None]
        given = np.exp(exponent.clip(min=-200))
        return given / given.sum(axis=0)

    @cached_property
    def coefficients(self) -> Array:
        """⟨Pr(N | ν) h_n(ν)⟩, shape (counts, orders + 1). Column 0 is the probability of N."""
        return self.given @ PROJECTOR

    @property
    def probabilities(self) -> Array:
        return self.coefficients[:, 0]

    def shifted(self, step: float) -> Counts:
        """Those of a region where ν is higher by `step`, thinned to the same mean."""
        rate = self.rate * np.exp(step * np.gradient(np.log(self.rate), NU))
        return Counts(self.mean, rate / (WEIGHTS @ rate))

    def before_thinning(self, kept: float, size: int) -> Array:
        """The probability of counts up to `size` in a sample of which this one keeps a share."""
        return poisson.pmf(np.arange(size)[:, None], self.expected / kept) @ WEIGHTS

    def fields(self, count_edges: Array) -> Array:
        """The indicator of each density bin, and last δ; shape (fields, counts)."""
        label = np.searchsorted(count_edges, self.values, side="right")
        return np.vstack(
            [label == np.arange(len(count_edges) + 1)[:, None], self.values / self.mean - 1]
        )

    def response(self, functions: Array) -> Array:
        """The change of each one's mean with the logarithm of the share of galaxies kept."""
        return np.diff(functions) @ (self.values * self.probabilities)[1:]

    def covariance(self, first: Array, second: Array) -> Array:
        """Between two sets of functions of the count in one cell."""
        weighted = first * self.probabilities
        return weighted @ second.T - np.outer(weighted.sum(axis=1), second @ self.probabilities)

    @cached_property
    def basis(self) -> Array:
        """Functions of zero mean and unit variance, each uncorrelated with those before it.

        They are made of N, then the first four powers of ln(1 + N̄ + N), then N².
        """
        log = np.log1p(self.values / (1 + self.mean))
        powers = np.vander(log - self.probabilities @ log, 5, increasing=True)
        functions = np.column_stack([powers[:, 0], self.values, powers[:, 1:], self.values**2])
        triangle = np.asarray(np.linalg.qr(np.sqrt(self.probabilities)[:, None] * functions, "r"))
        return np.linalg.solve(triangle.T * np.sign(triangle.diagonal()), functions.T)[1:]


def thinning_matrix(values: Array, kept: Array) -> Array:
    """Pr(a count is thinned to each of `values`), with axes (probability kept, count, value)."""
    before = np.arange(int(len(values) / kept.min()))[:, None]
    matrix = binom.pmf(values, before, kept[:, None, None])
    matrix[..., -1] = binom.sf(values[-2], before.T, kept[:, None])
    return matrix
