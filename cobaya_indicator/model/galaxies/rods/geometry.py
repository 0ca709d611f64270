"""What a sliding rod sees of a spectrum. Lengths are in cells of the mesh, as at the nodes.

Rods lie everywhere, so their lags are continuous. Correlations are kept on a grid across and
along the line of sight, and the rod's square section is averaged over its turns about it.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import j0, j1

from ....common.types import Array
from ....measurement.geometry import Rod
from ..nodes import MU_SQUARED, X_SQUARED, mu_weights, radial_quadrature

SHARED_ORDERS = 6  # of Charlier's series for the galaxies that two rods share
FINGER = 0.2  # the rms separation along the sight of a pair in one halo, in lengths of the rod
K_SMALLEST_SCALE = 1.5  # h/Mpc; the variance in a rod takes no power from far beyond it
# The edges of the grid of lags: in widths across the sight, and in lengths along it.
ACROSS = np.r_[0:2:0.25, 2:7.1:0.5]
ALONG = np.r_[0:1.5:0.125, 1.5:2.8:0.25]
_TURNS = np.pi / 4 * (np.arange(3) + 0.5) / 3
_MU = (np.arange(64) + 0.5) / 64


@dataclass(frozen=True, eq=False)
class RodGeometry:
    """Spectra are at the nodes. The first lag is zero.

    Attributes:
        volume: Of the rod.
        squares: Of k across the sight times its width, and of k along it times its length.
        legs: 1, W and W²: the window of a pair of fields of which none, one or both are in rods.
        to_lags: From a spectrum of the galaxies to the correlation of their δ in rods.
        from_lags: From a correlation to its spectrum.
        shared: The spectra of the powers of two rods' overlap, from the first.
        groups, groups_at_lags: The spectrum of pairs in one halo, and its correlation in rods,
            which is one at zero lag.
    """

    volume: float
    squares: Array
    legs: Array
    to_lags: Array
    from_lags: Array
    shared: Array
    groups: Array
    groups_at_lags: Array


@lru_cache(maxsize=16)
def rod_geometry(rod: Rod, cell_size: float) -> RodGeometry:
    width, length = rod.width / cell_size, rod.length / cell_size
    across, along = np.sqrt(X_SQUARED * (1 - MU_SQUARED)), np.sqrt(X_SQUARED * MU_SQUARED)
    legs = np.array([_window(across * width, along * length, power) for power in range(3)])
    r, z = width * ACROSS, length * ALONG
    rings = np.diff(2 * np.pi * r[:, None] * j1(np.outer(r, across)) / across, axis=0)
    layers = np.diff(2 * np.sin(np.outer(z, along)) / along, axis=0)
    from_lags = np.pad((rings[:, None] * layers).reshape(-1, len(along)), ((1, 0), (0, 0)))

    # Lag 0 and the middle of each ring and layer; `lags` picks their combinations.
    r, z = (np.append(0, (edges[1:] + edges[:-1]) / 2) for edges in (r, z))
    lags = np.append(0, np.arange(len(r) * len(z)).reshape(len(r), -1)[1:, 1:])
    in_halo = _overlap_across(r / width)[:, None] * _overlap_of_fingers(z / length)
    fingers = 1 / (1 + (FINGER * length * along) ** 2 / 2)
    return RodGeometry(
        width**2 * length,
        np.square([across * width, along * length]),
        legs,
        _to_lags(r, z, width, length, K_SMALLEST_SCALE * cell_size)[lags],
        from_lags,
        width**2 * length * _shared(across * width, along * length, rod.steps),
        width**2 * length * fingers / in_halo[0, 0],
        in_halo.ravel()[lags] / in_halo[0, 0],
    )


def _window(across: Array, along: Array, power: int) -> Array:
    """A power of W, for wavenumbers times the rod's width and its length."""
    sides = np.multiply.outer([np.cos(_TURNS), np.sin(_TURNS)], across) / (2 * np.pi)
    return (
        np.mean(np.sinc(sides).prod(axis=0) ** power, axis=0) * np.sinc(along / 2 / np.pi) ** power
    )


def _to_lags(r: Array, z: Array, width: float, length: float, x_top: float) -> Array:
    x, integral = radial_quadrature(2)
    across, along = np.outer(x, np.sqrt(1 - _MU**2)), np.outer(x, _MU)
    window = _window(across * width, along * length, 2) * np.exp(-((x / x_top) ** 4))[:, None]
    rings = j0(across[:, None] * r[:, None]) * window[:, None]
    layers = np.cos(along[..., None] * z)[..., None] * mu_weights(_MU)[:, None] / len(_MU)
    by_x = (rings @ layers.reshape(len(x), len(_MU), -1)).reshape(len(x), len(r) * len(z), -1)
    return np.tensordot(by_x, integral, (0, 0)).swapaxes(1, 2).reshape(len(r) * len(z), -1)


def _overlap_across(r: Array) -> Array:
    sides = np.multiply.outer([np.cos(_TURNS), np.sin(_TURNS)], r)
    return np.mean((1 - sides).clip(min=0).prod(axis=0), axis=0)


def _overlap_of_fingers(z: Array) -> Array:
    """The rods' triangle, convolved with an exponential distribution of separations."""
    scale, kinks = FINGER / 2**0.5, np.abs(np.add.outer((-1, 0, 1), z))
    return np.array([1, -2, 1]) @ (kinks + scale * np.exp(-kinks / scale)) / 2


def _shared(across: Array, along: Array, steps: int) -> Array:
    """Over the rod's volume. Rods of one plane do not overlap, and those of others at random."""
    orders, lag = np.arange(1, SHARED_ORDERS + 1)[:, None], (np.arange(32) + 0.5) / 32
    sides = np.multiply.outer([np.cos(_TURNS), np.sin(_TURNS)], across)
    side = np.cos(sides[..., None] * lag) @ (2 * (1 - lag) ** orders / len(lag)).T
    planes = np.arange(1, steps) / steps
    others = 2 * (1 - planes) ** orders @ np.cos(np.outer(planes, along))
    return (1 + side.prod(axis=0).mean(axis=0).T * others) / steps
