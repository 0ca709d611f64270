"""What the theory needs to know of a survey's pairs of cells.

Each separation is sampled by a fixed Sobol sequence of cells and directions, so the cost does not
grow with the survey, and the result is the same in every run.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.interpolate import CubicSpline
from scipy.special import spherical_jn
from scipy.stats import qmc

from ...common.types import Array
from ...measurement.geometry import MULTIPOLES
from .cells import Cells
from .radial import RadialModes

PAIRS = 2**18
DEGREES = np.arange(0, 9, 2)
SHORT = np.sqrt([1, 2, 3, 4, 5, 6, 9])  # lengths of the lattice's shortest lags
STEP = 0.1  # in cells, of the sums over separation
GROWTH = 1.08  # from one longer separation to the next
# The shortest lags take few directions, and the rare ones only at the survey's edge. So their
# multipoles above the quadrupole are not fitted, but taken as linear in the length.
STIFFNESS = np.array([0, 1e-3, 1e3, 1e3, 1e3])
SMOOTH_STIFFNESS = np.array([0, 0.2, 1e3, 1e3, 1e3])  # diagonal lags say little of the quadrupole


class PairCounts(NamedTuple):
    """Even multipoles in the cosine to the first cell's line of sight, shape (degrees, lengths).

    Attributes:
        separations: In cells.
        shares: Of the probability that the second cell is in the survey.
        radial: Of that times Σ u(x) u(y) over the radial modes u. Its first column is the zero lag.
    """

    separations: Array
    shares: Array
    radial: Array


def count_pairs(cells: Cells, modes: RadialModes, smooth: bool = False) -> PairCounts:
    """If `smooth`, the cells only sample a volume, and lags of all directions count."""
    sample = qmc.Sobol(3, scramble=False).random(PAIRS).T + 0.5 / PAIRS
    first = (sample[0] * len(cells)).astype(np.intp)
    height, angle = 2 * sample[1] - 1, 2 * np.pi * sample[2]
    directions = np.array([*np.sqrt(1 - height**2) * [np.cos(angle), np.sin(angle)], height])
    start, sight = np.ascontiguousarray(cells.index[first].T), cells.sight[:, first]
    kernel, shell = modes.functions @ modes.functions.T, modes.shell[first]

    longest = np.linalg.norm(np.ptp(cells.index, axis=0)) + 2
    lengths = [*SHORT]
    while lengths[-1] < longest:
        lengths.append(max(lengths[-1] + 0.8, lengths[-1] * GROWTH))
    separations, found = [longest * GROWTH**2], [np.zeros((len(DEGREES), 2))]
    at_zero = np.outer(DEGREES == 0, [1, kernel[shell, shell].mean()])
    for length in reversed(lengths):
        lags = _short_lags(length, sample[1]) if length in SHORT else np.rint(length * directions)
        radius, second = np.sqrt(np.sum(lags**2, axis=0)), cells.find(start + lags.astype(np.intp))
        values = np.array([second >= 0, (second >= 0) * kernel[shell, modes.shell[second]]])
        polynomials = legvander(np.sum(lags * sight, axis=0) / radius, DEGREES[-1]).T[::2]
        guess = at_zero + (found[-1] - at_zero) * radius.mean() / separations[-1]
        stiffness = PAIRS * (length in SHORT) * np.diag(SMOOTH_STIFFNESS if smooth else STIFFNESS)
        normal = polynomials @ polynomials.T + stiffness
        found.append(np.linalg.solve(normal, polynomials @ values.T + stiffness @ guess))
        separations.append(radius.mean())
    shares, radial = np.transpose(found[:0:-1])
    end = np.flatnonzero(shares[0])[-1] + 2
    radial = np.column_stack([at_zero[:, 1], radial[:, :end]])
    return PairCounts(np.array(separations[:0:-1])[:end], shares[:, :end], radial)


def _short_lags(length: float, uniform: Array) -> Array:
    lags = np.mgrid[-3:4, -3:4, -3:4].reshape(3, -1)
    lags = lags[:, np.isclose(np.linalg.norm(lags, axis=0), length)]
    return lags[:, (uniform * lags.shape[1]).astype(np.intp)].astype(float)


def removed_power(pairs: PairCounts, edges: Array) -> Array:
    """`Footprint.removed`, for k bins whose edges are in units of one over the cell's side."""
    radius = np.arange(STEP / 2, pairs.separations[-1], STEP)
    radial = CubicSpline([0, *pairs.separations], pairs.radial, axis=1)(radius)
    return band_powers(radius, 4 * np.pi * STEP * radius**2 * radial[: len(MULTIPOLES)], edges)


def band_powers(radius: Array, sums: Array, edges: Array) -> Array:
    """The multipoles in each k bin of a correlation, from the sums of its own at each radius."""
    k = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(24) + 0.5) / 24
    shares = k**2 / np.sum(k**2, axis=1, keepdims=True)
    powers = []
    for degree, values in zip(DEGREES, sums, strict=False):
        transform = spherical_jn(degree, k[..., None] * radius) @ values
        powers.append((-1) ** (degree // 2) * np.sum(shares * transform, axis=1))
    return np.array(powers)


def orientations(sight: Array) -> Array:
    """`Footprint.orientations`, from lines of sight of shape (3, cells)."""
    diagonal = 27 * np.mean(np.prod(sight, axis=0) ** 2)
    face = 2 * (1 - np.mean(np.sum(sight**4, axis=0))) - 4 * diagonal / 3
    return np.array([1 - face - diagonal, face, diagonal])
