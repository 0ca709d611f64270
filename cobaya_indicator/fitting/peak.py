"""The peak of a posterior, by Newton's method with the Fisher matrix for its curvature."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from ..common.types import Array

MOST_ROUNDS, TOLERANCE = 30, 0.003  # the latter in χ²
SHARES = 0.4 ** np.arange(6)  # of a step, that are tried in turn


class Point(NamedTuple):
    """Parameters, -2 ln posterior there, and whatever their surface keeps of them."""

    x: Array
    cost: float
    state: Any = None


class Surface(Protocol):
    """A posterior. `bounds` are the lowest and highest value of each parameter, one row each."""

    bounds: Array

    def at(self, x: Array) -> Point:
        """Its cost is infinite where the posterior is zero."""

    def derivatives(self, point: Point) -> tuple[Array, Array]:
        """The gradient of -ln posterior, and the Fisher matrix."""


class Peak(NamedTuple):
    """The best point that was reached, the Fisher matrix, and the cost after one more step.

    A flat prior counts in that matrix as a Gaussian of its variance.
    """

    point: Point
    fisher: Array
    cost: float

    @property
    def covariance(self) -> Array:
        return inverse(self.fisher)


def find_peak(
    surface: Surface,
    start: Point,
    fixed: int | None = None,
    tolerance: float = TOLERANCE,
    rounds: int = MOST_ROUNDS,
) -> Peak:
    """Over all the parameters, or all but the one that is `fixed`."""
    if not np.isfinite(start.cost):
        raise ValueError("the posterior is zero at the starting point")
    point, (low, high) = start, surface.bounds.T
    for _ in range(rounds):
        gradient, fisher = surface.derivatives(point)
        fisher = fisher + np.diag(12 / (high - low) ** 2)
        pressed = np.where(gradient > 0, point.x <= low, point.x >= high)
        free, step = ~pressed & (np.arange(len(low)) != fixed), np.zeros(len(low))
        step[free] = -inverse(fisher[np.ix_(free, free)]) @ gradient[free]
        if (gain := float(-step @ gradient)) < tolerance:
            return Peak(point, fisher, point.cost - gain)
        trials = (surface.at(np.clip(point.x + share * step, low, high)) for share in SHARES)
        better = next((trial for trial in trials if trial.cost < point.cost), point)
        point, gain = better, point.cost - better.cost
        if gain < tolerance:
            break
    return Peak(point, fisher, point.cost)


def inverse(fisher: Array) -> Array:
    """Away from the peak a curvature can be negative, and its size is taken."""
    scale = np.outer(*[np.abs(fisher.diagonal()) ** -0.5] * 2)
    values, vectors = np.linalg.eigh(fisher * scale)
    return scale * (vectors / np.abs(values).clip(min=1e-8) @ vectors.T)
