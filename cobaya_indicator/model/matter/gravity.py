"""How gravity makes the Gaussianised field differ from a Gaussian one.

The difference is a correction S_nm(k) to the cross-spectra of h_n(ν) and h_m(ν), which Mehler's
series takes to be δ_nm T_n. It belongs to the matter, so it serves any bins and any local tracer.
It sums to zero over all modes, and so leaves the counts in cells alone.
"""

from collections.abc import Callable

import numpy as np

from ...common.types import Array
from ..hermite import NU, NU_STEP, PROJECTOR
from ..linear_field import LinearField
from .calibration import constants, spectrum_terms
from .exact import exact_constants, exact_spectrum_terms

CORRECTED_ORDERS = 6
_STEP = 1e-3


def long_mode_shift(
    pdf: Callable[[LinearField], Array], field: LinearField, log_density: Array
) -> Array:
    """dν/dδ_L: how far a long mode moves each quantile, in the separate-universe picture.

    The mode adds δ_L to A, speeds up growth by 13/21 δ_L, and shrinks the region, so that a cell
    holds what a cell larger by δ_L/3 would hold.
    """
    grown = field.scaled(1 + _STEP * (26 / 21 - (field.slope + 3) / 3))
    perturbed = grown.changed(slope=field.slope + _STEP * field.running / 3)
    change = 1 + (pdf(perturbed) - log_density) / _STEP
    return change / map_slope(log_density)


def map_slope(log_density: Array) -> Array:
    """dA/dν on the grid of ν."""
    slope = np.empty(len(NU))
    slope[1:-1] = (log_density[2:] - log_density[:-2]) / (2 * NU_STEP)
    slope[0], slope[-1] = slope[1], slope[-2]
    return np.maximum(slope, 1e-3)  # the GEV's map flattens at its upper bound


def hermite_bias(shift: Array) -> Array:
    """d⟨h_n⟩/dδ_L = √n ⟨h_{n-1} dν/dδ_L⟩, for n = 1 to CORRECTED_ORDERS."""
    return np.sqrt(np.arange(1, CORRECTED_ORDERS + 1)) * (PROJECTOR[:CORRECTED_ORDERS] @ shift)


def parameter_free_correction(field: LinearField, shift: Array) -> Array:
    """S_nm(k) from the response to long modes and from bulk flows that damp the BAO."""
    bias = hermite_bias(shift)
    response = field.variance * np.outer(bias, bias)
    response[0, 0] -= 1
    correction = response[:, :, None] * field.long_templates[0]
    damping = np.expm1(-field.displacement_variance * field.k**2)
    correction[0, 0] += field.templates[0] * field.wiggles * damping
    return correction


def fitted_shapes(field: LinearField) -> Array:
    """The functions of k that the rest of S_nm is fitted with; none adds bias as k → 0."""
    first, second, _, fourth = field.templates[:4] - 1
    faded, twice_faded = field.long_templates
    return np.array([first - faded, faded - twice_faded, second, fourth])


def correction(field: LinearField, shift: Array, load: float | None = None) -> Array:
    """S_nm(k) in units of the cell volume, shape (orders, orders, k bins). See `exact_load`."""
    if load is None:
        amplitudes = constants()["spectra"] @ spectrum_terms(field)
    else:
        amplitudes = exact_constants()["spectra"] @ exact_spectrum_terms(field, load)
    return parameter_free_correction(field, shift) + amplitudes @ fitted_shapes(field)
