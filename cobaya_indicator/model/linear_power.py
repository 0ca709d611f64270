"""A table of the linear power spectrum, and the one-dimensional integrals taken from it."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.special import spherical_jn

from ..common.types import Array
from ..common.units import VOLUME, WAVENUMBER, plain

EXTRAPOLATION_BASE = 0.4  # the interval in ln k whose slope continues the table


@dataclass(frozen=True, eq=False)
class LinearPower:
    """Linear P(k) in (Mpc/h)³ at k in h/Mpc: a spline in ln P and ln k, with power-law ends."""

    k: Array
    power: Array

    def __post_init__(self) -> None:
        k, power = np.array(self.k, dtype=float), np.array(self.power, dtype=float)
        if k.ndim != 1 or k.shape != power.shape or len(k) < 4:
            raise ValueError(
                f"k and P(k) must be 1-D, of one length, 4 or more; got {k.shape}, {power.shape}"
            )
        if not (k[0] > 0 and np.isfinite(k[-1]) and (k[1:] > k[:-1]).all()):
            raise ValueError("k must be finite, positive and increasing")
        if not (power.min() > 0 and np.isfinite(power.max())):
            raise ValueError("the linear P(k) must be finite and positive")
        object.__setattr__(self, "k", k)
        object.__setattr__(self, "power", power)

    @classmethod
    def of(cls, k: ArrayLike, power: ArrayLike) -> LinearPower:
        """From a user's table, whose columns may be lists or carry units."""
        return cls(plain("k", k, WAVENUMBER), plain("P(k)", power, VOLUME))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LinearPower) and self._bytes == other._bytes

    def __hash__(self) -> int:
        return hash(self._bytes)

    @cached_property
    def _bytes(self) -> bytes:
        return self.k.tobytes() + self.power.tobytes()

    @cached_property
    def _spline(self) -> CubicSpline:
        return CubicSpline(np.log(self.k), np.log(self.power))

    def __call__(self, k: ArrayLike, k_top: float = np.inf) -> Array:
        """P(k). Above `k_top` the table is ignored and the power law takes over."""
        ln_k = np.log(np.asarray(k))
        low, high = np.log(self.k[0]), np.log(min(self.k[-1], k_top))
        base = min(EXTRAPOLATION_BASE, high - low)
        ends = self._spline([low, low + base, high - base, high])
        low_slope, _, high_slope = np.diff(ends) / base
        inside = np.clip(ln_k, low, high)
        slope = np.where(ln_k < low, low_slope, min(high_slope, 0))
        return np.exp(self._spline(inside) + slope * (ln_k - inside))

    def check_reach(self, low: float, high: float, top: float) -> None:
        """Raise ValueError unless the table runs from `low` to `high`. It is used up to `top`."""
        if self.k[0] > low or self.k[-1] < high:
            raise ValueError(
                f"the P(k) table runs from k = {self.k[0]:.3g} to {self.k[-1]:.3g} h/Mpc; this "
                f"grid needs at least {low:.3g} to {high:.3g}, and uses it up to {top:.3g}"
            )

    def sigma8(self, factor: float = 1) -> float:
        """The rms overdensity in spheres of `factor` times 8 Mpc/h, at the table's redshift."""
        return self._sigma8 if factor == 1 else self._rms(factor)

    @cached_property
    def _sigma8(self) -> float:
        return self._rms(1)

    def _rms(self, factor: float) -> float:
        k, weight, window = _in_sphere()
        return float(np.sqrt(weight @ (self(k / factor) * window) / factor**3))

    def smoothed_slope(self, k: float) -> float:
        """d ln P/d ln k from a straight line with Gaussian weights of width 0.5 in ln k."""
        offset = np.linspace(-1.5, 1.5, 121)
        weight = offset * np.exp(-2 * offset**2)
        return float(weight @ np.log(self(k * np.exp(offset))) / (weight @ offset))

    def wiggles(self, k_edges: Array) -> Array:
        """The mean of `wiggle_share` in each k bin."""
        k = np.linspace(k_edges[:-1], k_edges[1:], 17)[1::2]
        return np.average(self.wiggle_share(k), weights=k**2, axis=0)

    def wiggle_share(self, k: Array) -> Array:
        """The share of the power at k that is acoustic oscillation.

        The smooth spectrum is ln P under a Gaussian filter of width 0.25 in ln k, with the
        curvature that the filter takes out put back by a second pass.
        """
        ln_k = np.linspace(np.log(0.005), np.log(2), 409)
        wiggle = np.log(self(np.exp(ln_k)))
        for _ in range(2):
            wiggle = wiggle - gaussian_filter1d(wiggle, 17, mode="nearest")
        wiggle[(ln_k < np.log(0.02)) | (ln_k > np.log(0.5))] = 0
        return np.interp(np.log(k), ln_k, wiggle)

    def rescaled(self, amplitude: float, tilt: float = 0, pivot: float = 1) -> LinearPower:
        """The spectrum times amplitude² (k/pivot)^tilt."""
        return LinearPower(self.k, self.power * amplitude**2 * (self.k / pivot) ** tilt)


@cache
def _in_sphere() -> tuple[Array, Array, Array]:
    k, weight = variance_quadrature(1e-4, 50)
    return k, weight, top_hat(8 * k) ** 2


def top_hat(x: Array) -> Array:
    """The window of a sphere, at k times its radius."""
    return 3 * spherical_jn(1, x) / x


def variance_quadrature(k_min: float, k_max: float, size: int = 600) -> tuple[Array, Array]:
    """Nodes and weights of the midpoint rule in ln k for ∫ k² P(k) dk / 2π²."""
    step = np.log(k_max / k_min) / size
    k = k_min * np.exp(step * (np.arange(size) + 0.5))
    return k, k**3 * step / (2 * np.pi**2)
