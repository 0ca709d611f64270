"""The posterior of one parameter, with all the others integrated out and no sampler."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

from ..common.types import Array
from .peak import Peak, Surface, find_peak, inverse

TOLERANCE = 0.1  # in χ², of the fit at each node
DEPTH = 7.0  # the fall of ln posterior at which the nodes end
FEWEST, MOST = 10, 2000  # nodes that would span the whole prior
GRID = 1001


@dataclass(frozen=True, eq=False)
class Marginal:
    """The posterior of one parameter.

    Attributes:
        values, weights: A fine, even grid, and the probability of each of its points.
    """

    values: Array
    weights: Array

    @property
    def peak(self) -> float:
        """The most probable value."""
        return float(self.values[self.weights.argmax()])

    @property
    def mean(self) -> float:
        """The posterior's mean."""
        return float(self.weights @ self.values)

    @property
    def error(self) -> float:
        """Its standard deviation."""
        return float(np.sqrt(self.weights @ (self.values - self.mean) ** 2))

    def below(self, value: float) -> float:
        """The probability of a lower one."""
        return float(np.interp(value, self.values, self.weights.cumsum() - self.weights / 2))

    def scaled(self, factor: float) -> Marginal:
        """The posterior of the parameter times a factor."""
        return Marginal(factor * self.values, self.weights)

    @property
    def edge(self) -> float:
        """The posterior at the higher of its two ends, over that at its peak."""
        return float(self.weights[[0, -1]].max() / self.weights.max())

    @property
    def from_gaussian(self) -> float:
        """The most by which its cumulative probability differs from that of its Gaussian."""
        gaussian = ndtr((self.values - self.mean) / self.error)
        return float(np.abs(self.weights.cumsum() - self.weights / 2 - gaussian).max())

    def __str__(self) -> str:
        digits = max(3, 1 - int(np.floor(np.log10(self.error))))
        return f"{self.mean:.{digits}f} +- {self.error:.{digits}f}"


def marginal(surface: Surface, peak: Peak, index: int) -> Marginal:
    """At nodes one error apart, the others are fitted, and integrated by Laplace's method.

    The posterior of the one parameter may have any shape. Only the others must be nearly Gaussian
    where it is held fixed.
    """
    others, limits = np.arange(len(peak.fisher)) != index, surface.bounds[index]
    step = np.clip(peak.covariance[index, index] ** 0.5, *np.ptp(limits) / [MOST, FEWEST])

    def height(found: Peak) -> float:
        return -(found.cost + np.linalg.slogdet(found.fisher[np.ix_(others, others)])[1]) / 2

    nodes = {peak.point.x[index]: height(peak)}
    for move, limit in zip((-step, step), limits, strict=True):
        found = peak
        while (here := found.point.x[index]) != limit and nodes[here] > max(nodes.values()) - DEPTH:
            still = found.point.x.copy()
            still[index] = limit if abs(limit - here) < 1.3 * step else here + move
            ridge = inverse(found.fisher)[index]
            along = np.clip(still + ridge / ridge[index] * (still[index] - here), *surface.bounds.T)
            trials = (surface.at(x) for x in (np.where(others, along, still), still))
            if not (start := next((x for x in trials if np.isfinite(x.cost)), None)):
                break
            found = find_peak(surface, start, index, TOLERANCE)
            nodes[still[index]] = height(found)
    if len(nodes) < 2:
        raise ValueError("the posterior is zero just beside its peak")
    places, heights = np.transpose(sorted(nodes.items()))
    values = np.linspace(places[0], places[-1], GRID)
    weights = np.exp(CubicSpline(places, (heights - heights.max()).clip(min=-40))(values))
    return Marginal(values, weights / weights.sum())
