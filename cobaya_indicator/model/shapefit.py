"""ShapeFit's compression of a linear spectrum (Brieden, Gil-Marín & Verde 2021, arXiv:2106.07641).

Lengths are measured in the sound horizon r_d. With s = r_d/r_d′ in Mpc/h, where a prime marks the
template, a spectrum is described by

    P(k/s)/s³ ∝ P′(k) exp[(m/a) tanh(a ln(k/k_p))],

and its amplitude by σ_s8, the rms in spheres of 8 s Mpc/h.
"""

from typing import NamedTuple

import numpy as np

from ..common.types import Array
from .linear_power import LinearPower, top_hat

STEEPNESS, PIVOT = 0.6, 0.03  # a, and k_p in h/Mpc, as in DESI's fits
# m is the slope that best matches a spectrum under a Gaussian weight in ln k, of this centre in
# h/Mpc and this width. The weight covers the scales on which a survey tells m from the bias.
MATCHED, MATCHED_WIDTH = 0.055, 0.6


def slope_shape(k: Array) -> Array:
    """The change of ln P with m."""
    return np.tanh(STEEPNESS * np.log(k / PIVOT)) / STEEPNESS


class Projection(NamedTuple):
    """What turns spectra on one grid of k into m and σ_s8/σ8, for one sound horizon.

    Attributes:
        weights, offset: m is the weights times ln P, less the offset.
        spheres: The weights of P in σ_s8² and in σ8², one column each.
    """

    weights: Array
    offset: float
    spheres: Array

    @classmethod
    def of(cls, template: LinearPower, k: Array, scale: float) -> Projection:
        """`k` is in h/Mpc, and `scale` is s."""
        steps, shape = np.gradient(np.log(k)), slope_shape(k * scale)
        window = steps * np.exp(-((np.log(k * scale / MATCHED) / MATCHED_WIDTH) ** 2) / 2)
        weights = window * (shape - np.average(shape, weights=window))
        weights /= weights @ shape
        spheres = (steps * k**3)[:, None] * top_hat(np.outer(k, [8 * scale, 8])) ** 2
        return cls(weights, float(weights @ np.log(template(k * scale))), spheres)

    def __call__(self, power: Array) -> tuple[Array, Array]:
        """m and σ_s8/σ8 of each row."""
        variances = power @ self.spheres
        return np.log(power) @ self.weights - self.offset, (
            variances[:, 0] / variances[:, 1]
        ) ** 0.5
