"""Linear fields kept between the steps of a chain."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ..common.types import Array
from ..measurement import Setup
from .background import Background
from .choice import AnyField, model_for
from .linear_power import LinearPower

GROWTH_TOLERANCE = 1e-5  # a solver's f σ8 follows the amplitude only to single precision


class _Shape(NamedTuple):
    table: LinearPower
    fsigma8: float
    stretch: tuple[float, float]
    field: AnyField


class FieldCache:
    """Keeps the last shapes of the spectrum, so that a step in amplitude needs no transform.

    A sampler returns to the shape before last when it rejects a step, and when it drags.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._shapes: deque[_Shape] = deque(maxlen=3)

    def field(
        self, k: Array, power: Array, fsigma8: float = 0, stretch: tuple[float, float] = (1, 1)
    ) -> AnyField:
        """The linear field of a spectrum in h/Mpc and (Mpc/h)³.

        `fsigma8` is the amplitude of its velocities, and `stretch` is that of a `Background`.
        It raises ValueError for a spectrum of which the model predicts nothing.
        """
        for age, known in enumerate(self._shapes):
            if stretch == known.stretch and np.array_equal(k, known.table.k):
                ratio = power / known.table.power
                if ratio.max() - ratio.min() < 1e-11 * ratio[0] and math.isclose(
                    fsigma8, known.fsigma8 * ratio[0] ** 0.5, rel_tol=GROWTH_TOLERANCE
                ):
                    del self._shapes[age]
                    self._shapes.appendleft(known)
                    return known.field.scaled(float(ratio[0])).within_limits()
        table = LinearPower(k, power)
        background = Background(fsigma8 and fsigma8 / table.sigma8(), stretch)
        field = model_for(self._setup).field(self._setup, table, background).within_limits()
        self._shapes.appendleft(_Shape(table, fsigma8, stretch, field))
        return field
