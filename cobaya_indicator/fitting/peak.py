"""The peak of a posterior and the covariance there, by Newton's method with the Fisher matrix."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..common.types import Array

ROUNDS, TOLERANCE = 12, 0.3  # the latter in χ²
SHORT, LONG = 0.02, 0.5  # steps for slopes and for curvatures, in errors with the rest fixed


class Value(NamedTuple):
    """-2 ln posterior is the summed squares of the `residuals`, plus `other`."""

    residuals: Array
    other: float = 0.0

    @property
    def total(self) -> float:
        return float(np.nan_to_num(self.residuals @ self.residuals + self.other, nan=np.inf))


class Peak(NamedTuple):
    point: Array
    covariance: Array
    value: Value


def find_peak(
    evaluate: Callable[[Array], Value],
    start: Array,
    steps: Array,
    bounds: Array,
    curved: Sequence[int] = (),
) -> Peak:
    """A flat prior counts in the covariance as a Gaussian of its variance.

    Args:
        steps: Roughly each parameter's error with the others fixed.
        bounds: The lowest and highest value of each, shape (parameters, 2).
        curved: The parameters on which `Value.other` depends.
    """
    point, value = np.array(start, float), evaluate(start)
    if not np.isfinite(value.total):
        raise ValueError("the posterior is zero at the starting point")
    for _ in range(ROUNDS):
        steps = np.where(point + 2 * LONG * steps < bounds[:, 1], steps, -steps)
        gradient, fisher = _derivatives(evaluate, point, value, steps, curved)
        fisher += np.diag(12 / np.ptp(bounds, axis=1) ** 2)
        covariance, steps = _inverse(fisher), np.abs(fisher.diagonal()) ** -0.5
        move, before = -covariance @ gradient, value.total
        for share in 0.4 ** np.arange(5):
            trial = np.clip(point + share * move, *(bounds + np.outer(steps, [0.1, -0.1])).T)
            if (found := evaluate(trial)).total < before:
                point, value = trial, found
                break
        if before - value.total < TOLERANCE:
            break
    return Peak(point, covariance, value)


def _derivatives(
    evaluate: Callable[[Array], Value],
    point: Array,
    value: Value,
    steps: Array,
    curved: Sequence[int],
) -> tuple[Array, Array]:
    """The first and second of -ln posterior. The last parameters, which are fast, come first."""
    moves = np.diag(steps)
    slopes = np.zeros((len(point), len(value.residuals)))
    for i in reversed(range(len(point))):
        if i not in curved:
            slopes[i] = _finite(evaluate, point, SHORT * moves[i], value) / (SHORT * steps[i])
    gradient, second, once = np.zeros(len(point)), np.zeros((len(point),) * 2), {}
    for i in reversed(curved):
        once[i], twice = (evaluate(point + n * LONG * moves[i]) for n in (1, 2))
        change = 4 * once[i].residuals - twice.residuals - 3 * value.residuals
        slopes[i] = change / (2 * LONG * steps[i])
        gradient[i] = (4 * once[i].other - twice.other - 3 * value.other) / (4 * LONG * steps[i])
        second[i, i] = twice.other - 2 * once[i].other + value.other
    for i, j in combinations(curved, 2):
        both = evaluate(point + LONG * (moves[i] + moves[j])).other
        second[i, j] = second[j, i] = both - once[i].other - once[j].other + value.other
    fisher = slopes @ slopes.T + second / (2 * LONG**2 * np.outer(steps, steps))
    if not np.isfinite(fisher).all():
        raise ValueError("the posterior is zero just beside its peak")
    return gradient + slopes @ value.residuals, fisher


def _finite(evaluate: Callable[[Array], Value], point: Array, move: Array, value: Value) -> Array:
    """The residuals' change with a move, from the opposite one at the edge of the model."""
    change = evaluate(point + move).residuals - value.residuals
    return (
        change if np.isfinite(change).all() else value.residuals - evaluate(point - move).residuals
    )


def _inverse(fisher: Array) -> Array:
    """Away from the peak a curvature can be negative, and its size is taken."""
    scale = np.outer(*[np.abs(fisher.diagonal()) ** -0.5] * 2)
    values, vectors = np.linalg.eigh(fisher * scale)
    return scale * (vectors / np.abs(values).clip(min=1e-8) @ vectors.T)
