"""Local bias: a tracer's expected density as a function of the matter density in its cell."""

import numpy as np

from ...common.types import Array
from .pdf import with_unit_mean

BIAS_PARAMETERS = {"power_law": ("bias",), "curved": ("bias", "bias_curvature")}


def is_monotonic(bias: float, bias_curvature: float = 0) -> bool:
    """Whether the tracer's density rises with the matter's everywhere, as the model needs."""
    return bias > 0 and abs(bias_curvature) < 1


def tracer_map(log_density: Array, bias: float, bias_curvature: float = 0) -> Array:
    """ln(1+δ_t) = b (A + c ln cosh A) + constant, with ⟨1+δ_t⟩ = 1.

    The logarithmic slope is b at the mean density, b (1 - c) in voids and b (1 + c) in clusters.
    With c = 0 this is the power law 1 + δ_t ∝ (1+δ)^b.
    """
    if not is_monotonic(bias, bias_curvature):
        raise ValueError(
            f"need bias > 0 and -1 < bias_curvature < 1; got {bias} and {bias_curvature}"
        )
    log_cosh = np.logaddexp(log_density, -log_density)
    return with_unit_mean(bias * (log_density + bias_curvature * log_cosh))
