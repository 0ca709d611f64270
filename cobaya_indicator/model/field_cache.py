"""Linear fields kept between the steps of a chain."""

from collections import deque
from typing import Any

import numpy as np

from .._typing import Array
from ..measurement import Setup
from .background import Background
from .choice import model_for
from .linear_power import LinearPower


class FieldCache:
    """Keeps the last shapes of the spectrum, so that a step in amplitude needs no transform.

    A sampler returns to the shape before last when it rejects a step, and when it drags.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._shapes: deque[tuple[LinearPower, Background, Any]] = deque(maxlen=3)

    def field(self, k: Array, power: Array, background: Background) -> Any:
        """The linear field of a spectrum in h/Mpc and (Mpc/h)³.

        It raises ValueError for a spectrum of which the model predicts nothing.
        """
        for age, (table, known, field) in enumerate(self._shapes):
            if np.array_equal(k, table.k) and background.is_close(known):
                ratio = power / table.power
                if ratio.max() - ratio.min() < 1e-11 * ratio[0]:
                    del self._shapes[age]
                    self._shapes.appendleft((table, known, field))
                    return field.scaled(float(ratio[0])).within_limits()
        table = LinearPower(k, power)
        field = model_for(self._setup).field(self._setup, table, background).within_limits()
        self._shapes.appendleft((table, background, field))
        return field
