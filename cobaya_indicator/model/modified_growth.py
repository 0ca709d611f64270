"""Linear growth beyond general relativity, on a given history of the expansion.

With x = ln a, the growth D obeys D″ + (2 + d ln H/dx) D′ = (3/2) μ Ω_m(a) D. General relativity
has μ = 1. DESI's model has μ = 1 + μ0 Ω_DE(a)/Ω_DE(1) (arXiv:2411.12022). A growth index γ sets
f = D′/D = Ω_m(a)^γ directly (Linder 2005). All three start from the same D at early times.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from ..common.types import Array

EARLIEST, DEGREE = 100.0, 23  # the redshift at which they start, and that of D's polynomial in x
_SPAN = np.log1p(EARLIEST)
_NODES = chebyshev.chebpts2(DEGREE + 1)  # from -1 at the start to 1 today
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE))
_DERIVATIVE = chebyshev.chebval(_NODES, chebyshev.chebder(_TO_SERIES)).T * 2 / _SPAN
_INTEGRAL = chebyshev.chebval(_NODES, chebyshev.chebint(_TO_SERIES, lbnd=-1)).T * _SPAN / 2
REDSHIFTS = np.expm1(_SPAN * (1 - _NODES) / 2)  # at which the background is needed


class History(NamedTuple):
    """The background at REDSHIFTS.

    Attributes:
        matter: Ω_m(a), with any massive neutrinos.
        dark_energy: Ω_DE(a)/Ω_DE(1).
        friction: 2 + d ln H/d ln a.
    """

    matter: Array
    dark_energy: Array
    friction: Array

    @classmethod
    def of(cls, hubble: Array, matter: Array) -> History:
        """From H in any unit, and Ω_m(a).

        What is not matter at two early redshifts is taken for radiation and curvature. The
        radiation is taken out, so that the three models agree until dark energy matters.
        """
        shapes = (1 + REDSHIFTS[:, None]) ** np.array([4, 2]) / hubble[:, None] ** 2
        early = [0, DEGREE // 4]
        radiation, curvature = (shapes * np.linalg.solve(shapes[early], 1 - matter[early])).T
        dark, rest = 1 - matter - radiation - curvature, 1 - radiation
        return cls(matter / rest, dark / dark[-1], 2 + _DERIVATIVE @ np.log(hubble * rest**0.5))

    def _growth(self, strength: Array | float) -> tuple[Array, Array]:
        """D and f, by collocation of the equation for D/a, which is smoother than D."""
        rate = _DERIVATIVE + np.eye(len(_NODES))
        equation = (
            rate @ rate + self.friction[:, None] * rate - np.diag(1.5 * strength * self.matter)
        )
        # Two rows give way to the start: D/a is one there, and constant.
        equation[0], equation[-1] = np.eye(len(_NODES))[0], _DERIVATIVE[0]
        over_a = np.linalg.solve(equation, np.eye(len(_NODES))[0])
        return over_a / (1 + REDSHIFTS), rate @ over_a / over_a

    def changes(
        self, redshifts: ArrayLike, growth_index: float | None = None, mu0: float = 0.0
    ) -> tuple[Array, Array]:
        """D and f at some redshifts, over those of general relativity.

        It raises ValueError if structure would not grow.
        """
        usual, usual_rate = self._growth(1.0)
        if growth_index is None:
            growth, rate = self._growth(1 + mu0 * self.dark_energy)
            ratio = growth / usual
        else:
            rate = self.matter**growth_index
            ratio = np.exp(_INTEGRAL @ (rate - usual_rate))
        places = 1 - 2 * np.log1p(np.minimum(redshifts, EARLIEST)) / _SPAN
        to_places = chebyshev.chebvander(places, DEGREE) @ _TO_SERIES
        found = to_places @ ratio, to_places @ (rate / usual_rate)
        if not np.min(found) > 0:
            raise ValueError("with this gravity, structure does not grow")
        return found
