"""Spectra of functions of the density, rebuilt from the indicator auto- and cross-spectra.

A field that has the value g_i in density bin i is Σ g_i I_i, so its spectrum is
Σ_ij 𝒫_i g_i 𝒫_j g_j P_ij. That tends to the spectrum of g(δ) as the bins narrow.
"""

import numpy as np

from ..common.types import Array
from ..measurement import Measurement
from .formulas import check_real_space, complete


def rebuilt_log_power(measurement: Measurement) -> Array:
    """The spectrum of A = ln(1+δ) in each k bin, in (Mpc/h)³.

    The variance of A within the density bins is added as white noise.
    """
    check_real_space(measurement.setup)
    mean, mean_square = measurement.mean_log, measurement.mean_log_squared
    if mean is None or mean_square is None:
        raise ValueError("this measurement holds no mean log densities of its bins")
    within = measurement.fractions @ (mean_square - mean**2)
    return _combined(measurement, mean) + measurement.setup.geometry.cell_volume * within


def rebuilt_matter_power(measurement: Measurement) -> Array:
    """The spectrum of δ in each k bin, in (Mpc/h)³.

    Much of the variance of δ lies in rare cells, so this needs bins that resolve the dense tail.
    """
    check_real_space(measurement.setup)
    if measurement.mean_delta is None:
        raise ValueError("this measurement holds no mean densities of its bins")
    return _combined(measurement, measurement.mean_delta)


def _combined(measurement: Measurement, values: Array) -> Array:
    weights = measurement.fractions * values
    spectra = complete(measurement.spectra, "auto- and cross-spectra")
    return np.einsum("i,j,ijk->k", weights, weights, spectra)
