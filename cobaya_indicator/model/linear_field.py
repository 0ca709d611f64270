"""The few numbers of a linear spectrum on which the predictions depend."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..common.types import Array
from ..measurement import Setup
from ..measurement.geometry import Geometry
from .hermite import ORDERS
from .lattice import Lattice, k_top, lattice_for
from .linear_power import LinearPower, variance_quadrature

LONG_RANGE_ORDERS = 4  # higher powers of γ are summed only over lags within NEAR_LAG cells
NEAR_LAG = 20
# Up to twice the amplitude of the most non-linear data that are accepted.
VARIANCE_LIMITS = (1e-12, 48.0)
FADE_LENGTH = 14.0  # gravity's term fades over this many rms widths of the cell's window


@dataclass(frozen=True, eq=False)
class LinearField:
    """The linear density field in a lattice's cells. Spectra are in units of the cell volume.

    Attributes:
        geometry: The lattice.
        k: Mean wavenumber of each k bin.
        gamma: The correlation function over the variance, at the lags of the lattice's parent.
        variance: σ²_lin, the variance of a cell.
        mean_variance: Variance of the box's mean density; zero if it is periodic.
        sharp_variance: s², the variance in a sphere of radius k_N in Fourier space.
        displacement_variance: Variance of one component of the Zel'dovich displacement.
        slope: Effective spectral index at the cell's scale, -3 - d ln σ²/d ln ℓ.
        running: d slope/d ln ℓ.
        nyquist_slope: The smoothed d ln P/d ln k at k_N.
        templates: T_n = FT[γⁿ] averaged over each k bin; row 0 is n = 1. Each has a mean of one
            over all modes.
        long_templates: T_1 g and T_1 g², less their means over all modes, where g(k) falls from
            one to zero as k approaches the cell's scale.
        wiggles: The share of T_1 that is acoustic oscillation.
    """

    geometry: Geometry
    k: Array
    gamma: Array
    variance: float
    mean_variance: float
    sharp_variance: float
    displacement_variance: float
    slope: float
    running: float
    nyquist_slope: float
    templates: Array
    long_templates: Array
    wiggles: Array

    def scaled(self, factor: float) -> LinearField:
        """The field of `factor` times the power. γ does not change, so nothing is transformed."""
        return self.changed(
            variance=factor * self.variance,
            mean_variance=factor * self.mean_variance,
            sharp_variance=factor * self.sharp_variance,
            displacement_variance=factor * self.displacement_variance,
        )

    def within_limits(self) -> LinearField:
        """This field. It raises ValueError if a sampler has strayed beyond any prediction."""
        low, high = VARIANCE_LIMITS
        if not low < self.variance < high:
            raise ValueError(
                f"a cell's linear variance is {self.variance:.3g}, outside {low:g} to {high:g}"
            )
        return self

    def changed(self, **values: float) -> LinearField:
        """As `dataclasses.replace`, which would be a tenth of the cost of a step in σ8."""
        field = object.__new__(LinearField)
        vars(field).update(vars(self), **values)
        return field


@lru_cache(maxsize=8)
def field_for(setup: Setup, power: LinearPower) -> LinearField:
    """The linear field in the cells and k bins of a set-up."""
    return linear_field(lattice_for(setup.geometry, setup.k_edges), power)


def linear_field(lattice: Lattice, power: LinearPower) -> LinearField:
    """Put a linear spectrum on a lattice."""
    geometry, top = lattice.geometry, k_top(lattice.geometry)
    power.check_reach(2 * np.pi / geometry.sides.max(), 2 * geometry.k_nyquist, top)
    xi, mean_variance = lattice.correlation(power)
    gamma, band_k = xi / xi[0], geometry.modes(lattice.k_edges)[1]
    templates = _templates(lattice, gamma)

    # Waves longer than the box would fill a sphere of radius 0.62 k_fundamental.
    k_min = 1e-4 if geometry.known_mean else 0.62 * 2 * np.pi / np.cbrt(geometry.volume)
    width = np.sqrt(np.sum(geometry.window_widths**2) / 12)
    k, weight = variance_quadrature(k_min, 8 / width)
    variances = weight * power(k, top)
    # Cells collapse from, or expand from, about twice and half their size.
    small, cell, large = np.exp(-np.outer([1 / 4, 1, 4], (k * width) ** 2)) * variances

    def fades(k: Array) -> Array:
        return (1 + (FADE_LENGTH * width * k) ** 2) ** -np.array([[1.0], [2.0]])

    sphere_k, sphere_weight = variance_quadrature(geometry.k_nyquist * 1e-4, geometry.k_nyquist)
    return LinearField(
        geometry,
        k=band_k,
        gamma=gamma,
        variance=float(xi[0]),
        mean_variance=mean_variance,
        sharp_variance=float(sphere_weight @ power(sphere_k)),
        displacement_variance=float(variances @ k**-2 / 3),
        slope=float(np.log(small.sum() / large.sum()) / np.log(4) - 3),
        running=float(np.log(cell.sum() ** 2 / (small.sum() * large.sum())) / np.log(2) ** 2),
        nyquist_slope=power.smoothed_slope(geometry.k_nyquist),
        templates=templates,
        long_templates=templates[0] * fades(band_k) - (fades(k) @ cell / xi[0])[:, None],
        wiggles=power.wiggles(lattice.k_edges),
    )


def _templates(lattice: Lattice, gamma: Array) -> Array:
    weights = lattice.band_weights
    near = lattice.parent.points_within(NEAR_LAG)
    templates = _powers(gamma[:near], ORDERS) @ weights[:, :near].T
    templates[:LONG_RANGE_ORDERS] += _powers(gamma[near:], LONG_RANGE_ORDERS) @ weights[:, near:].T
    return templates


def _powers(gamma: Array, orders: int) -> Array:
    powers = np.empty((orders, len(gamma)))
    powers[0] = gamma
    for n in range(1, orders):
        np.multiply(powers[n - 1], gamma, out=powers[n])
    return powers
