"""The spectra as Repp & Szapudi (2021) print them.

There ν is the standardised log density (A - Ā)/σ_A, not the Gaussianised one. A spectrum is of
first order where both bins have |⟨ν⟩| > 0.5 (eq:linmod, eq:appord1) and of second order
otherwise (eq:2ordpred, eq:appord2). Its constant makes it integrate to the variance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.types import Array
from ...measurement import Measurement
from ..hermite import PROJECTOR
from .prediction import Prediction


def measured_moments(measurement: Measurement) -> tuple[Array, Array]:
    """⟨ν⟩ and ⟨ν²⟩ in each density bin, with Ā and σ_A also taken from the data."""
    first, second = measurement.mean_log, measurement.mean_log_squared
    if first is None or second is None:
        raise ValueError("this measurement holds no mean log densities, so nu must be 'predicted'")
    mean = measurement.fractions @ first
    variance = measurement.fractions @ second - mean**2
    return (first - mean) / np.sqrt(variance), (second - 2 * mean * first + mean**2) / variance


@dataclass(frozen=True, eq=False)
class PaperPrediction(Prediction):
    """The paper's prediction.

    Attributes:
        measured: If given, ν and 𝒫 come from this measurement, and σ8 drops out of the spectra.
        second_order_below: The |⟨ν⟩| below which a bin is of second order; 0 leaves eq:linmod.
    """

    measured: Measurement | None = None
    second_order_below: float = 0.5

    @property
    def fractions(self) -> Array:
        return self.coefficients[:, 0] if self.measured is None else self.measured.fractions

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """⟨ν⟩ and ⟨ν²⟩ in each density bin."""
        if self.measured is not None:
            return measured_moments(self.measured)
        nu = (self.log_density - self.log_mean) / np.sqrt(self.log_variance)
        # ⟨I g⟩ = Σ_n ⟨I h_n⟩⟨g h_n⟩, which also holds where discreteness blurs the edges.
        first, second = (self.coefficients @ (PROJECTOR @ g) / self.fractions for g in (nu, nu**2))
        return first, second

    @property
    def mean_nu(self) -> Array:
        return self.moments[0]

    def _series(self) -> Array:
        mean, mean_square = self.moments
        first, second = self.fractions * mean, self.fractions * (1 - mean_square) / np.sqrt(2)
        near = np.abs(mean) < self.second_order_below
        second_order = np.outer(second, second) * (near[:, None] | near)
        return np.stack([np.outer(first, first), second_order], axis=-1)
