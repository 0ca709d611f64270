"""One-point distributions of the density.

A PDF is a function from a LinearField to the Gaussianising map: the log density A = ln(1+δ) at
each point of `hermite.NU`, where ν = Φ⁻¹(CDF). To add one, write it and list it in `PDFS`.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import log_ndtr
from scipy.stats import genextreme

from ...common.types import Array
from ..hermite import NU, NU_WEIGHTS, hermite
from ..linear_field import LinearField
from .calibration import MAX_VARIANCE, constants, pdf_terms
from .exact import exact_constants, exact_pdf_terms

SHAPE_ORDERS = 5
_SHAPE_BASIS = hermite(np.clip((NU[1:] + NU[:-1]) / 2, -3.2, 3.2), SHAPE_ORDERS - 1)
_MINUS_LOG_CDF = -log_ndtr(NU)


def log_variance(field: LinearField) -> float:
    """σ_A² = b_A² σ²_lin, with b_A² = μ ln(1 + s²/μ)/s² and μ = 0.73 (Repp & Szapudi 2017)."""
    return 0.73 * math.log1p(field.sharp_variance / 0.73) * field.variance / field.sharp_variance


def log_mean(field: LinearField) -> float:
    """Ā = -λ ln(1 + s²/2λ), with λ = 0.65 (Repp & Szapudi 2018)."""
    return -0.65 * math.log1p(field.sharp_variance / 1.3)


def log_skewness(field: LinearField) -> float:
    """(1.25 - 0.70 m) (σ_A²)^(1/2 - p), with m = slope + 3 and p = 0.06 - 0.26 ln m."""
    m = max(field.nyquist_slope + 3, 0.05)
    return float((1.25 - 0.70 * m) * log_variance(field) ** (0.44 + 0.26 * math.log(m)))


def lognormal(field: LinearField) -> Array:
    """A is Gaussian with variance σ_A², and its mean conserves mass."""
    variance = log_variance(field)
    return math.sqrt(variance) * NU - variance / 2


def gev(field: LinearField) -> Array:
    """A follows the generalised extreme value law with the three moments above.

    It does not conserve mass: ⟨1+δ⟩ is about 0.94 in cells of 8 Mpc/h.
    """
    shape = np.interp(log_skewness(field), *_gev_shapes()) or 1e-9
    variate = -np.expm1(shape * np.log(_MINUS_LOG_CDF)) / shape
    variate -= NU_WEIGHTS @ variate
    return log_mean(field) + variate * np.sqrt(log_variance(field) / (NU_WEIGHTS @ variate**2))


@cache
def _gev_shapes() -> tuple[Array, Array]:
    """Skewness, increasing, and the shape parameter c = -ξ that gives it."""
    shapes = np.linspace(0.799, -0.201, 501)
    return genextreme.stats(shapes, moments="s"), shapes


def calibrated(field: LinearField, load: float | None = None) -> Array:
    """ln(dA/dν) = ln σ_lin + Σ θ_n h_n(ν), with θ fitted to N-body boxes, and ⟨1+δ⟩ = 1.

    θ is that of exact gravity with `load` particles a cell, or with None that of a particle mesh.
    Past MAX_VARIANCE, where only a sampler's excursions go, θ is held and the width grows slowly.
    """
    variance = field.variance
    if variance > MAX_VARIANCE:
        variance = MAX_VARIANCE * math.log1p(variance) / math.log1p(MAX_VARIANCE)
    if load is None:
        theta = constants()["pdf"] @ pdf_terms(field)
    else:
        theta = exact_constants()["pdf"] @ exact_pdf_terms(field, load)
    return shaped(math.sqrt(variance) * NU, theta)


def shaped(log_density: Array, theta: Array) -> Array:
    """Multiply a map's slope by exp Σ θ_n h_n(ν), constant beyond |ν| = 3.2, and conserve mass.

    The map stays monotonic whatever θ is.
    """
    result = np.zeros(len(NU))
    np.cumsum((log_density[1:] - log_density[:-1]) * np.exp(_SHAPE_BASIS @ theta), out=result[1:])
    return with_unit_mean(result)


def with_unit_mean(log_density: Array) -> Array:
    """Shift a map so that ⟨1+δ⟩ = 1."""
    centred = log_density - log_density[len(NU) // 2]
    return centred - math.log(NU_WEIGHTS @ np.exp(centred))


PDFS: dict[str, Callable[[LinearField], Array]] = {
    "calibrated": calibrated,
    "lognormal": lognormal,
    "gev": gev,
}
