"""A posterior that is known only through a function, such as that of a whole Cobaya model."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..common.types import Array
from .peak import Point

SHORT, LONG = 0.02, 0.5  # steps for slopes and for curvatures, in errors with the rest fixed


class Value(NamedTuple):
    """-2 ln posterior is the summed squares of the `residuals`, plus `other`."""

    residuals: Array
    other: float = 0.0


class FunctionSurface:
    """A `Surface` whose derivatives are finite differences.

    Args:
        steps: Roughly each parameter's error with the others fixed. They are learnt as it goes.
        curved: The parameters in which `Value.other` has a curvature that counts.
    """

    def __init__(
        self,
        evaluate: Callable[[Array], Value],
        steps: Array,
        bounds: Array,
        curved: Sequence[int] = (),
    ) -> None:
        self._evaluate, self._steps, self.bounds, self._curved = evaluate, steps, bounds, curved

    def at(self, x: Array) -> Point:
        value = self._evaluate(x)
        cost = value.residuals @ value.residuals + value.other
        return Point(x, float(cost) if np.isfinite(cost) else np.inf, value)

    def derivatives(self, point: Point) -> tuple[Array, Array]:
        """The last parameters, which are the fast ones, are moved first."""
        x, value, size = point.x, point.state, len(point.x)
        steps = np.where(x + 2 * LONG * self._steps < self.bounds[:, 1], 1, -1) * self._steps
        moves, slopes = np.diag(steps), np.zeros((size, len(value.residuals)))
        gradient, second, once = np.zeros(size), np.zeros((size, size)), {}
        for i in reversed(range(size)):
            if i not in self._curved:
                change = np.array(self._change(point, SHORT * moves[i])) / (SHORT * steps[i])
                slopes[i], gradient[i] = change[:-1], change[-1] / 2
        for i in reversed(self._curved):
            once[i], twice = (self._evaluate(x + n * LONG * moves[i]) for n in (1, 2))
            change = 4 * np.append(*once[i]) - np.append(*twice) - 3 * np.append(*value)
            change /= 2 * LONG * steps[i]
            slopes[i], gradient[i] = change[:-1], change[-1] / 2
            second[i, i] = twice.other - 2 * once[i].other + value.other
        for i, j in combinations(self._curved, 2):
            both = self._evaluate(x + LONG * (moves[i] + moves[j])).other
            second[i, j] = second[j, i] = both - once[i].other - once[j].other + value.other
        fisher = slopes @ slopes.T + second / (2 * LONG**2 * np.outer(steps, steps))
        if not np.isfinite(fisher).all():
            raise ValueError("the posterior is zero just beside its peak")
        self._steps = (np.abs(fisher.diagonal()) + 12 / np.ptp(self.bounds, axis=1) ** 2) ** -0.5
        return gradient + slopes @ value.residuals, fisher

    def _change(self, point: Point, move: Array) -> Array:
        """Of the `Value` with a move, or with the opposite one at the model's edge."""
        here = np.append(*point.state)
        change = np.append(*self._evaluate(point.x + move)) - here
        if np.isfinite(change).all():
            return change
        return here - np.append(*self._evaluate(point.x - move))
