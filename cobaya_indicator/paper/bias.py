"""The effective bias of each density bin, measured on large scales (eq:linfit)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..common.types import Array
from ..common.units import WAVENUMBER, plain
from ..measurement import Measurement
from .formulas import complete, linear_band_power, matter_band_power, paper_prediction


@dataclass(frozen=True, eq=False)
class EffectiveBias:
    """Squared biases, one for each density bin.

    Attributes:
        against_linear: b²_eff in P_I = b²_eff P_lin.
        error: Its error from the number of modes, which includes cosmic variance.
        against_matter: b²_eff with the measured P(k) in place of P_lin. Most of the cosmic
            variance cancels in it.
        first_order: What eq:1ordpred gives, ⟨ν⟩²/σ²_lin.
        second_order: What eq:2ordpred gives over the same modes.
    """

    against_linear: Array
    error: Array
    against_matter: Array
    first_order: Array
    second_order: Array


def effective_bias(
    measurement: Measurement,
    k: ArrayLike,
    power: ArrayLike,
    *,
    k_max: float = 0.07,
    subtract_constant: bool = False,
    nu: str = "measured",
) -> EffectiveBias:
    """Fit P_I(k) = b²_eff P(k) up to `k_max` in h/Mpc, with every mode weighted alike.

    Args:
        measurement: The data.
        k, power: The linear spectrum.
        k_max: k bins whose mean k is at most this are fitted.
        subtract_constant: Take the constant C of eq:Cord2eq off P_I first. The paper does not,
            but in rare bins, and in cells of more than a few Mpc/h, C outweighs the clustering.
        nu: Whether ν and 𝒫 are "measured" or "predicted".
    """
    setup, k_max = measurement.setup, plain("k_max", k_max, WAVENUMBER)
    fitted = setup.k <= k_max
    if not fitted.any():
        raise ValueError(f"k_max is {k_max:g} h/Mpc, below the first k bin at {setup.k[0]:.3g}")
    prediction = paper_prediction(measurement, k, power, nu)
    field, n_modes = prediction.field, setup.n_modes[fitted]
    linear = linear_band_power(field)[fitted]
    weights = n_modes / n_modes.sum() / linear  # spectrum @ weights is its mean ratio to P_lin

    mean, mean_square = prediction.moments
    first, second = mean**2, (1 - mean_square) ** 2 / 2
    cell_volume = setup.geometry.cell_volume
    constant = cell_volume * (1 / prediction.fractions - 1 - first - second)[:, None]
    spectra = complete(measurement.auto_spectra[:, fitted], "auto-spectra up to k_max")
    offset = constant if subtract_constant else 0
    bias = (spectra - offset) @ weights
    scatter = (np.outer(bias, linear) + offset) * np.sqrt(2 / n_modes)
    convolved = cell_volume * field.templates[1, fitted] @ weights
    return EffectiveBias(
        against_linear=bias,
        error=np.linalg.norm(scatter * weights, axis=1),
        against_matter=bias / (matter_band_power(measurement)[fitted] @ weights),
        first_order=first / field.variance,
        second_order=first / field.variance + second * convolved,
    )
