"""Realisations of the series' own field: a Gaussian ν in a box that is seen along its last axis."""

import numpy as np
from scipy import fft

from ....common.types import Array
from ..counts import NU
from ..nodes import cell_spectrum
from .series import CubeSeries


def mock_counts(series: CubeSeries, shape: tuple[int, ...], seed: int) -> Array:
    """Galaxies in the cells of one box. The series with no remainder is exact for them."""
    rng = np.random.default_rng(seed)
    return rng.poisson(rates(series, np.sqrt(latent_power(series, shape)), shape, rng))


def lattice_modes(shape: tuple[int, ...]) -> Array:
    """The modes of `rfftn` in units of 1/cell, shape (3, modes)."""
    axes = *map(fft.fftfreq, shape[:2]), fft.rfftfreq(shape[2])
    return 2 * np.pi * np.array(np.meshgrid(*axes, indexing="ij")).reshape(3, -1)


def latent_power(series: CubeSeries, shape: tuple[int, ...]) -> Array:
    """The spectrum of ν, laid out as `rfftn` lays out modes. White noise brings its variance to 1.

    Counts that are less noisy than Poisson ones can ask for negative power, which is left out.
    """
    clustered = cell_spectrum(series.first_order[None], lattice_modes(shape), np.array([0, 0, 1]))
    power = (1 + (clustered - series.correlation[0]) / series.linear_variance).clip(min=0)
    power[0, 0] = 0
    return power.reshape(*shape[:2], -1)


def rates(
    series: CubeSeries, amplitude: Array, shape: tuple[int, ...], rng: np.random.Generator
) -> Array:
    """Expected counts in boxes along the last three axes, for the square root of `latent_power`."""
    axes = (-3, -2, -1)
    modes = fft.rfftn(rng.standard_normal(shape, np.float32), axes=axes) * amplitude.astype("f4")
    return rate_at(series, fft.irfftn(modes, shape[-3:], axes=axes))


def rate_at(series: CubeSeries, nu: Array) -> Array:
    """The expected count at each ν."""
    step = 0.002
    table = np.exp(np.interp(np.arange(NU[0], NU[-1], step), NU, np.log(series.counts.expected)))
    return table.take(((nu - float(NU[0])) / step + 0.5).astype(np.intp), mode="clip")
