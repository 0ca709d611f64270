"""The usual fit: one-loop multipoles of the galaxy field, by velocileptors, which it needs.

The multipoles 0, 2 and 4 run from 0.02 to 0.2 h/Mpc, under a Gaussian covariance and with no
theory error. The eight nuisance parameters have wide Gaussian priors, each on its product with
the power of σ8 that multiplies it, which keeps their volume from pulling σ8 down.
"""

from itertools import product

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline
from velocileptors.LPT.lpt_rsd_fftw import LPT_RSD

from cobaya_indicator.geometry import MULTIPOLES, multiplicity
from cobaya_indicator.model.cosmology import camb_power, growth_rate
from cobaya_indicator.model.galaxies.nodes import legendre

from .posteriors import marginal

SIDE = 96
K_EDGES = np.linspace(0.02, 0.2, 13)
AMPLITUDES = np.array([0.55, 0.8, 1.0, 1.2, 1.45])
# 1 + b1, b2 and bs (Lagrangian), three counterterms in (Mpc/h)², and two terms of noise over 1/n
WIDTHS = np.array([10, 5, 5, 100, 100, 100, 2, 100])


def _cloud_in_cell(positions):
    low = np.floor(positions).astype(int)
    shares, grid = np.array([low + 1 - positions, positions - low]), np.zeros(SIDE**3)
    for corner in product((0, 1), repeat=3):
        cell = np.ravel_multi_index((low + corner).T, (SIDE,) * 3, mode="wrap")
        grid += np.bincount(cell, shares[corner, :, (0, 1, 2)].prod(axis=0), SIDE**3)
    return grid.reshape((SIDE,) * 3) / len(positions)


def _modes(box_size):
    """The fitted modes' places, k, μ and window, and the matrix from them to the multipoles."""
    axes = np.meshgrid(*(f(SIDE) for f in (fft.fftfreq, fft.fftfreq, fft.rfftfreq)), indexing="ij")
    k = np.linalg.norm(axes, axis=0) * 2 * np.pi * SIDE / box_size
    inside = (k > K_EDGES[0]) & (k < K_EDGES[-1])
    vectors, k = np.array(axes)[:, inside], k[inside]
    copies = np.broadcast_to(multiplicity(SIDE), inside.shape)[inside]
    share = (np.digitize(k, K_EDGES[1:]) == np.arange(len(K_EDGES) - 1)[:, None]) * copies
    polynomials = legendre(MULTIPOLES, vectors[2] / np.linalg.norm(vectors, axis=0))
    filters = (2 * np.array(MULTIPOLES)[:, None] + 1) * polynomials
    filters = (filters[:, None] * share / share.sum(axis=1, keepdims=True)).reshape(-1, len(k))
    return inside, k, polynomials, copies, np.sinc(vectors).prod(axis=0) ** 4, filters


def _theory(boxes):
    """The multipoles on a grid of k, from σ8 over the truth and velocileptors' parameters."""
    linear = camb_power(boxes.cosmology, boxes.redshift, k_max=10)
    rate, theories = growth_rate(boxes.cosmology, boxes.redshift), []
    for amplitude in AMPLITUDES:
        theories.append(LPT_RSD(linear.k, amplitude**2 * linear.power, kIR=0.2, threads=1))
        theories[-1].make_pltable(rate, kmin=0.015, kmax=0.21, nk=40, nmax=4)

    def multipoles(amplitude, parameters):
        tables = [theory.combine_bias_terms_pkell(parameters)[1:] for theory in theories]
        return CubicSpline(AMPLITUDES, tables)(amplitude)

    return theories[0].kv, multipoles


def fit_one_loop(boxes, galaxies, volume):
    inside, k, polynomials, copies, window, filters = _modes(boxes.size)
    power, noise = 0, boxes.size**3 / np.mean([len(position) for position, _ in galaxies])
    for view in boxes.views(galaxies):
        modes = fft.rfftn(_cloud_in_cell(view * (SIDE / boxes.size)))[inside]
        power += np.abs(modes) ** 2 * boxes.size**3 / window / (3 * len(galaxies))
    data, (nodes, multipoles) = filters @ power, _theory(boxes)

    def by_mode(x):
        bias, second, (white, fingers) = x[1] / x[0], x[2:7] / x[0] ** 2, x[7:]
        parameters = [
            bias - 1,
            *second[:2],
            0,
            *second[2:],
            0,
            (1 + white) * noise,
            fingers * noise,
            0,
        ]
        return np.sum(CubicSpline(nodes, multipoles(x[0], parameters), axis=1)(k) * polynomials, 0)

    smooth = (
        np.tile((filters[: len(K_EDGES) - 1] > 0), (3, 1)).T
        * np.repeat(polynomials, len(K_EDGES) - 1, axis=0).T
        @ data
    )
    covariance = (filters * 2 * smooth**2 / copies) @ filters.T * boxes.size**3 / volume
    whitener = np.linalg.inv(np.linalg.cholesky(covariance))

    def residuals(x):
        return np.append(whitener @ (filters @ by_mode(x) - data), x[1:] / WIDTHS)

    start = np.append([1, 2], np.zeros(7))
    return marginal(residuals, start, 1e-4 * np.append(1, WIDTHS), len(data) - len(start))
