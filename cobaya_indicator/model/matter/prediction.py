"""A prediction of counts in cells and indicator spectra, and Mehler's series that gives it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...common.types import Array
from ...measurement import Setup
from ..hermite import NU, NU_WEIGHTS, ORDERS, bin_coefficients
from ..linear_field import LinearField
from .discreteness import blurred_edges
from .gravity import CORRECTED_ORDERS, hermite_bias


@dataclass(frozen=True, eq=False)
class Prediction:
    """What a model expects of a measurement.

    Attributes:
        setup: The measurement's set-up.
        field: The linear field in its cells.
        log_density: ln(1+δ) of the field that is binned, before discreteness, at `hermite.NU`.
        long_mode_shift: dν/dδ_L at the same points; None for a Gaussian ν.
        correction: Gravity's S_nm(k); None for a Gaussian ν.
        order: The last order of Mehler's series that is kept.
    """

    setup: Setup
    field: LinearField
    log_density: Array
    long_mode_shift: Array | None = None
    correction: Array | None = None
    order: int = ORDERS

    @cached_property
    def coefficients(self) -> Array:
        """f_in = ⟨I_i h_n(ν)⟩, shape (bins, orders + 1)."""
        edges, weights = blurred_edges(self.setup)
        return bin_coefficients(np.interp(edges, self.log_density, NU), weights)

    @property
    def fractions(self) -> Array:
        """𝒫_i, the share of cells in each density bin."""
        return self.coefficients[:, 0]

    @property
    def mean_nu(self) -> Array:
        """⟨ν⟩ in each density bin."""
        return self.coefficients[:, 1] / self.fractions

    @property
    def bias(self) -> Array:
        """b_i, with P_ij → b_i b_j P_lin as k → 0. Without gravity's term it is ⟨ν⟩/σ_lin."""
        if self.long_mode_shift is None:
            return self.mean_nu / np.sqrt(self.field.variance)
        response = self.coefficients[:, 1 : CORRECTED_ORDERS + 1]
        return response @ hermite_bias(self.long_mode_shift) / self.fractions

    @property
    def log_mean(self) -> float:
        """Ā, the mean of ln(1+δ)."""
        return float(NU_WEIGHTS @ self.log_density)

    @property
    def log_variance(self) -> float:
        """σ_A², the variance of ln(1+δ)."""
        return float(NU_WEIGHTS @ (self.log_density - self.log_mean) ** 2)

    def _series(self) -> Array:
        """The weight of each T_n in the spectrum of I_i with I_j, shape (bins, bins, orders)."""
        f = self.coefficients[:, 1 : self.order + 1]
        return f[:, None] * f

    def _white(self) -> Array:
        """⟨I_i I_j⟩ - 𝒫_i 𝒫_j, which is the mean of a spectrum over all modes."""
        return np.diag(self.fractions) - np.outer(self.fractions, self.fractions)

    @cached_property
    def indicator_power(self) -> Array:
        """Spectra of the 0-or-1 fields I_i over the cell volume, shape (bins, bins, k bins).

        Σ_n f_in f_jn (T_n - 1) + Σ_nm f_in f_jm S_nm + δ_ij 𝒫_i - 𝒫_i 𝒫_j.
        """
        series = self._series()
        power = series @ (self.field.templates[: series.shape[-1]] - 1) + self._white()[:, :, None]
        if self.correction is not None:
            f = self.coefficients[:, 1 : CORRECTED_ORDERS + 1]
            power += f @ (f @ self.correction).transpose(1, 0, 2)
        return power

    @property
    def _normalisation(self) -> Array:
        return self.setup.geometry.cell_volume / np.outer(self.fractions, self.fractions)

    @property
    def spectra(self) -> Array:
        """P_ij(k) of the fields I_i/𝒫_i - 1 in (Mpc/h)³, as `Measurement.spectra` holds them."""
        return self.indicator_power * self._normalisation[:, :, None]

    @property
    def auto_spectra(self) -> Array:
        """P_ii(k), shape (bins, k bins)."""
        return np.einsum("iik->ik", self.spectra)

    @property
    def constant(self) -> Array:
        """The constant C_ij in (Mpc/h)³ that makes the series integrate to the variance."""
        return (self._white() - self._series().sum(axis=-1)) * self._normalisation

    @property
    def vector(self) -> Array:
        """The fractions, then each bin's 𝒫_i² P_ii(k)/δV: the statistics that are fitted."""
        return np.concatenate([self.fractions, self.indicator_power.diagonal().T.ravel()])

    def derivative(self, change: Array) -> Array:
        """The change of `vector` for a unit of `change` added to the map, at fixed γ."""
        step = 2e-3 / (np.abs(change[np.abs(NU) < 3]).max() or 1)
        up, down = (replace(self, log_density=self.log_density + s * change) for s in (step, -step))
        return (up.vector - down.vector) / (2 * step)
