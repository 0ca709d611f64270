"""The usual fit: one-loop multipoles of the galaxy field, by velocileptors, which it needs.

The settings are the defaults that DESI's `desilike` gives to `LPT_RSD` (GitHub cosmodesi/desilike,
theories/galaxy_clustering/full_shape.py, `prior_basis="physical"`), for the monopole and quadrupole
from 0.02 to 0.2 h/Mpc. The covariance is Gaussian, and there is no theory error.
"""

from itertools import product

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline
from velocileptors.LPT.lpt_rsd_fftw import LPT_RSD

from cobaya_indicator.fitting.function_surface import FunctionSurface, Value
from cobaya_indicator.fitting.marginal import marginal
from cobaya_indicator.fitting.peak import find_peak
from cobaya_indicator.measurement.geometry import MULTIPOLES, multiplicity
from cobaya_indicator.model.cosmology import camb_power, growth_rate
from cobaya_indicator.model.galaxies.nodes import legendre
from validation.check.posteriors import PRIOR, Fit

SIDE = 96
K_EDGES = np.linspace(0.02, 0.2, 13)
AMPLITUDES = np.array([0.55, 0.8, 1.0, 1.2, 1.45])
# Of (1 + b1) σ8, which is as good as free; b2 σ8² and bs σ8²; two counterterms in (Mpc/h)²; the
# noise over 1/n; and its term in k² μ², over FINGERS/n.
WIDTHS = np.array([10, 5, 5, 12.5, 12.5, 2, 5])
FINGERS = 0.1 * 5.0**2  # a share of satellites times their dispersion squared, in (Mpc/h)²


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
        theories.append(
            LPT_RSD(linear.k, amplitude**2 * linear.power, kIR=0.2, use_Pzel=False, threads=1)
        )
        theories[-1].make_pltable(rate, kmin=0.015, kmax=0.21, nk=40, nmax=4)

    def multipoles(amplitude, parameters):
        tables = [theory.combine_bias_terms_pkell(parameters)[1:] for theory in theories]
        return CubicSpline(AMPLITUDES, tables)(amplitude)

    return theories[0].kv, multipoles, linear.sigma8(), rate


def one_loop_fit(boxes, galaxies):
    """A function that fits the mean of the views, for a volume and the priors' widths."""
    inside, k, polynomials, copies, window, filters = _modes(boxes.size)
    power, noise = 0, boxes.size**3 / np.mean([len(position) for position, _ in galaxies])
    for view in boxes.views(galaxies):
        modes = fft.rfftn(_cloud_in_cell(view * (SIDE / boxes.size)))[inside]
        power += np.abs(modes) ** 2 * boxes.size**3 / window / (3 * len(galaxies))
    data, (nodes, multipoles, sigma8, f) = filters @ power, _theory(boxes)

    def by_mode(x):
        s8, (zeroth, second, white, fingers) = sigma8 * x[0], x[4:]
        b = x[1] / s8
        counterterms = b**2 * zeroth, f * b * (zeroth + second), f**2 * second, 0
        stochastic = (1 + white) * noise, fingers * FINGERS * noise, 0
        parameters = [b - 1, *x[2:4] / s8**2, 0, *counterterms, *stochastic]
        return np.sum(CubicSpline(nodes, multipoles(x[0], parameters), axis=1)(k) * polynomials, 0)

    smooth = (
        np.tile((filters[: len(K_EDGES) - 1] > 0), (3, 1)).T
        * np.repeat(polynomials, len(K_EDGES) - 1, axis=0).T
        @ data
    )
    fitted = filters[: 2 * (len(K_EDGES) - 1)]
    covariance = (fitted * 2 * smooth**2 / copies) @ fitted.T * boxes.size**3

    def fit(volume, widths=WIDTHS):
        whitener = np.linalg.inv(np.linalg.cholesky(covariance / volume))

        def residuals(x):
            return Value(np.append(whitener @ fitted @ (by_mode(x) - power), x[1:] / widths))

        start = np.append([1, 1.2], np.zeros(len(widths) - 1))
        bounds = np.array([PRIOR, *[(-np.inf, np.inf)] * len(widths)])
        surface = FunctionSurface(residuals, 5e-3 * np.append(1, WIDTHS), bounds)
        peak = find_peak(surface, surface.at(start))
        misfit = peak.point.state.residuals[: len(fitted)]
        return Fit.of(marginal(surface, peak, 0), misfit @ misfit / (len(fitted) - len(start)))

    return fit
