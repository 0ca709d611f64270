"""Discreteness: how the count in a cell scatters about the smooth density there.

A Poisson sample has variance N. A simulation's full load starts on a lattice, so only particles
near a cell's faces are uncertain, and the variance is α N^(2/3).
"""

from functools import lru_cache

import numpy as np
from scipy.special import gammaincinv, ndtr

from ...common.types import Array
from ...measurement import Setup
from ..hermite import gaussian
from .calibration import constants


def thresholds(setup: Setup) -> Array:
    """The inner bin edges as 1 + δ; for whole counts, midway between two counts."""
    if setup.mean_count is not None and setup.whole_counts:
        return (setup.count_edges - 0.5) / setup.mean_count
    return 1 + np.array(setup.delta_edges[1:-1])


@lru_cache(maxsize=64)
def blurred_edges(setup: Setup) -> tuple[Array, Array]:
    """The smooth log density at which a cell passes each inner edge, as a random variable.

    Returns its values, shape (edges, nodes), and their probabilities. For a Poisson sample the
    count reaches n once the expected count exceeds a Gamma(n) variate.
    """
    if setup.mean_count is None or not setup.whole_counts:
        return np.log(thresholds(setup))[:, None], np.ones(1)
    counts = setup.count_edges[:, None]
    if setup.discreteness == "poisson":
        noise = np.linspace(-6, 6, 81)
        expected = gammaincinv(counts, ndtr(noise))
    else:
        noise = np.linspace(-4.5, 4.5, 19)
        expected = _lattice_root(noise * np.sqrt(constants()["lattice_noise"]), counts - 0.5) ** 3
    return np.log(expected / setup.mean_count), gaussian(noise) / gaussian(noise).sum()


def _lattice_root(a: Array, count: Array) -> Array:
    """The positive root of t³ + a t = count, by Newton's method from above."""
    t = np.cbrt(count) + np.sqrt(np.abs(a))
    for _ in range(30):
        t = (2 * t**3 + count) / (3 * t**2 + a)
    return t


def observe(setup: Setup, density: Array, rng: np.random.Generator) -> Array:
    """Add the set-up's discreteness to a smooth field of 1 + δ."""
    if setup.mean_count is None or not setup.whole_counts:
        return density
    if setup.discreteness == "poisson":
        return rng.poisson(setup.mean_count * density) / setup.mean_count
    scatter = float(np.sqrt(constants()["lattice_noise"]) * setup.mean_count ** (-2 / 3))
    return density + scatter * np.cbrt(density) * rng.standard_normal(density.shape, np.float32)
