"""The series for cubes, which share no galaxies, and the form of what it leaves out."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ....common.types import Array
from ..counts import ORDERS, Counts
from ..nodes import MU_SQUARED, X_SQUARED
from ..pairs import pair_map, pairs
from ..series import Series
from ..spectrum import kaiser_factor

_FADE = X_SQUARED / (X_SQUARED + 9)
_LEAK = np.exp(-X_SQUARED / 20) * np.array([X_SQUARED**0, X_SQUARED * MU_SQUARED / 10])
SHAPES, SPECTRUM_FUNCTIONS, PDF_TERMS = 8, 4, 5


@dataclass(frozen=True, eq=False)
class CubeSeries(Series):
    """Mehler's series alone, on the short lags of the lattice."""

    n_for_means: ClassVar = PDF_TERMS
    n_amplitudes: ClassVar = n_for_means + SHAPES * len(pairs(SPECTRUM_FUNCTIONS)[0])

    @cached_property
    def correlation(self) -> Array:
        return self.window.to_lags @ self.first_order

    @cached_property
    def templates(self) -> Array:
        """The bands of γⁿ without its zero lag, for n from 1; shape (orders, bands)."""
        gamma = self.correlation[1:] / self.linear_variance
        from_lags = self.window.from_lags.reshape(-1, len(gamma) + 1)[:, 1:]
        templates = (from_lags @ np.vander(gamma, ORDERS + 1, increasing=True)[:, 1:]).T
        templates[0] = self.window.between_cells @ self.first_order / self.linear_variance
        return templates

    @cached_property
    def shapes(self) -> Array:
        """The spectra that the remainder is made of, shape (SHAPES, bands). None has a zero lag.

        The first two change a field's response to long modes of density and of velocity. Then come
        three changes of S that grow as k², two by which a cell's noise reaches its neighbours,
        and γ².
        """
        kaiser = kaiser_factor(self.field, self.nuisance)
        whole = self.first_order / self.variance
        density = whole * self.nuisance.bias_sigma8 / kaiser
        faded = whole * _FADE
        spectra = [
            density,
            whole - density,
            faded,
            faded * MU_SQUARED,
            faded * MU_SQUARED**2,
            *_LEAK,
        ]
        second = self.templates[1] * (self.linear_variance / self.variance) ** 2
        return np.vstack([spectra @ self.window.between_cells.T, second])

    def statistics(self, functions: Array, counts: Counts | None = None) -> tuple[Array, Array]:
        counts, (a, b) = counts or self.counts, pairs(len(functions))
        f = functions @ counts.coefficients
        zero_lag = (functions[a] * functions[b]) @ counts.probabilities - f[a, 0] * f[b, 0]
        return f[:, 0], (f[a, 1:] * f[b, 1:]) @ self.templates + np.outer(
            zero_lag, self.window.white
        )

    def remainder(self, functions: Array, amplitudes: Array) -> tuple[Array, Array]:
        """The first amplitudes multiply the distribution of N by one plus a function of
        `Counts.basis`. The others are those of each shape in each pair of its first functions.
        """
        counts, (a, b) = self.counts, pairs(len(functions))
        weighted = counts.basis * counts.probabilities
        centred = functions - (functions @ counts.probabilities)[:, None]
        change = amplitudes[..., :PDF_TERMS] @ weighted[1:]
        zero_lag = change @ (centred[a] * centred[b]).T
        mixing = pair_map(functions @ weighted[:SPECTRUM_FUNCTIONS].T)
        by_pair = amplitudes[..., PDF_TERMS:].reshape(*amplitudes.shape[:-1], -1, SHAPES)
        spectra = mixing @ by_pair @ self.shapes + zero_lag[..., None] * self.window.white.ravel()
        return change @ functions.T, spectra
