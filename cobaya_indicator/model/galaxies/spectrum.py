"""The linear spectrum at the model's nodes, and the galaxies' first-order spectrum from it."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...common.types import Array
from ..linear_power import LinearPower, variance_quadrature
from ..shapefit import slope_shape
from .nodes import MU, X

K_TOP = 2.0  # h/Mpc; the table is read up to here, and a power law continues it
BEND = 0.2  # h/Mpc; the scale-dependent bias levels off beyond it
MAX_SIGMA8 = 10.0
BAO_SCALE = 105.0  # Mpc/h


class Nuisance(NamedTuple):
    """The sampled properties of a galaxy sample.

    Attributes:
        bias_sigma8: The linear bias times σ8 at the sample's redshift.
        sigma_v2: The fingers of God: the variance of a displacement along the line of sight, in
            (Mpc/h)². It is an effective one, and can be a little below zero.
        shot_noise: The counts' variance that the clustering does not explain, over the Poisson one.
        bias_k2: The scale-dependent bias: half of it is in ln P at k = 0.2 h/Mpc.
        count_skewness, count_kurtosis: The shape of the distribution of the cells' expected counts.
    """

    bias_sigma8: float
    sigma_v2: float
    shot_noise: float
    bias_k2: float
    count_skewness: float
    count_kurtosis: float


@dataclass(frozen=True, eq=False)
class AnisotropicField:
    """The linear field at the nodes (x, μ), as a survey with the data's distances sees it.

    Attributes:
        cell_size: In Mpc/h.
        k, mu_squared: The true wavenumber and direction of each node.
        shape: P_lin/σ8², over the true volume of a cell.
        wiggles: The share of it that is acoustic oscillation.
        displacement: The variance of one component of the flows that damp them, over σ8².
        sigma8: Of this spectrum, so at the data's redshift.
        growth_rate: f = d ln D/d ln a.
        table: The linear spectrum that it was made from, at any amplitude.
        stretch: The Alcock–Paczyński factors, across the line of sight and along it.
        dilation: The part of that which is the same in all directions; and the rms in spheres that
            the data take for 8 Mpc/h, over σ8.
    """

    cell_size: float
    k: Array
    mu_squared: Array
    shape: Array
    wiggles: Array
    displacement: float
    sigma8: float
    growth_rate: float
    table: LinearPower
    stretch: tuple[float, float]
    dilation: tuple[float, float]

    @property
    def fsigma8(self) -> float:
        return self.growth_rate * self.sigma8

    def scaled(self, factor: float) -> AnisotropicField:
        """The field of `factor` times the power."""
        return replace(self, sigma8=self.sigma8 * factor**0.5)

    def reshaped(self, stretch: tuple[float, float], slope: float = 0) -> AnisotropicField:
        """At the same σ8 and f, with other distances, and with ShapeFit's `slope` added."""
        if stretch == self.stretch and not slope:
            return self
        field = _reshaped(self.table, self.cell_size, stretch, slope)
        return replace(field, sigma8=self.sigma8, growth_rate=self.growth_rate)

    def within_limits(self) -> AnisotropicField:
        """This field. It raises ValueError if a sampler has strayed beyond any prediction."""
        if not 0 < self.sigma8 < MAX_SIGMA8:
            raise ValueError(f"sigma8 is {self.sigma8:.3g}, outside 0 to {MAX_SIGMA8:g}")
        return self


def anisotropic_field(
    power: LinearPower, growth_rate: float, cell_size: float, stretch: tuple[float, float] = (1, 1)
) -> AnisotropicField:
    """`stretch` is the true length of a cell over its nominal one, across and along the sight."""
    across, along = (X[:, None] / cell_size / q for q in stretch)
    k = np.hypot(across * np.sqrt(1 - MU**2), along * MU)
    sigma8, scale = power.sigma8(), float(np.cbrt(stretch[0] ** 2 * stretch[1]))
    nodes, weight = variance_quadrature(1e-4, BEND)
    displacement = weight @ (power(nodes) * (1 - np.sinc(nodes * BAO_SCALE / np.pi)) / nodes**2) / 3
    return AnisotropicField(
        cell_size,
        k.ravel(),
        ((along * MU / k) ** 2).ravel(),
        power(k.ravel(), K_TOP) / (sigma8**2 * cell_size**3 * stretch[0] ** 2 * stretch[1]),
        power.wiggle_share(k.ravel()),
        float(displacement) / sigma8**2,
        sigma8,
        growth_rate,
        power,
        stretch,
        (scale, power.sigma8(scale) / sigma8),
    )


@lru_cache(maxsize=64)
def _reshaped(
    table: LinearPower, cell_size: float, stretch: tuple[float, float], slope: float
) -> AnisotropicField:
    if slope:
        table = LinearPower(table.k, table.power * np.exp(slope * slope_shape(table.k)))
    return anisotropic_field(table, 0, cell_size, stretch)


def damped_power(field: AnisotropicField, nuisance: Nuisance) -> Array:
    """P_lin/σ8² with its wiggles damped, times the scale-dependent bias and the fingers of God."""
    k_squared, f = field.k**2, field.growth_rate
    flows = field.displacement * field.sigma8**2 * (1 + f * (2 + f) * field.mu_squared)
    linear = field.shape * (1 + field.wiggles * np.expm1(-flows * k_squared))
    damped = 1 - (1 + k_squared * field.mu_squared * abs(nuisance.sigma_v2) / 2) ** -2
    fingers = 1 - damped if nuisance.sigma_v2 >= 0 else 1 + damped
    return linear * np.exp(nuisance.bias_k2 * k_squared / (BEND**2 + k_squared)) * fingers


def kaiser_factor(field: AnisotropicField, nuisance: Nuisance) -> Array:
    """(b + f μ²) σ8."""
    return nuisance.bias_sigma8 + field.fsigma8 * field.mu_squared
