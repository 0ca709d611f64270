"""The covariance of the galaxies' statistics beyond its Gaussian part.

It falls as one over the volume, comes from short lags, and is smooth in k. So it is measured in
seeded realisations of the model in a small box, as the covariance of the amplitudes of a few
smooth functions of k. Those functions then carry it to the bands of any window.
"""

import numpy as np
from scipy import fft
from scipy.linalg import block_diag, eigh

from ....common.types import Array
from ....measurement.geometry import multiplicity
from ..counts import thinning_matrix
from ..nodes import X_SQUARED, cell_spectrum
from ..pairs import as_matrix, pairs
from .mock import latent_power, lattice_modes, rates
from .series import CubeSeries

SHAPE = (16, 16, 16)
BATCH, BATCHES = 32, 64
SEED = 20212
LEAST_SHARE = 0.05  # of its Gaussian variance that any smooth combination of bands keeps


def with_connected(series: CubeSeries, functions: Array, kept: Array, gaussian: Array) -> Array:
    """The covariance of the functions' means and then of their spectra, at a fixed mean count.

    `gaussian` is the spectra's Gaussian covariance. Equal shares of the cells are thinned with each
    of the probabilities `kept`. The last function must be the count itself.
    """
    at_modes, at_bands = _smooth_functions(series)
    smooth = _small_box(series, functions, kept, at_modes) * np.prod(SHAPE) / series.window.n_cells
    means = len(smooth) - len(pairs(len(functions))[0]) * len(at_bands)
    basis = np.kron(np.eye(len(pairs(len(functions))[0])), at_bands.T)

    # The realisations' noise must not leave a direction with no variance, or less than none.
    regular = gaussian + 1e-6 * np.diag(gaussian.diagonal())
    information = basis.T @ np.linalg.solve(regular, basis)
    noise = np.linalg.inv(information + 1e-9 * np.diag(information.diagonal()))
    reference, noise = (block_diag(part * smooth[:means, :means], noise) for part in (1, 0))
    shares, directions = eigh(smooth + noise, reference)
    directions = reference @ directions
    smooth = directions * shares.clip(min=LEAST_SHARE) @ directions.T - noise

    to_vector = block_diag(np.eye(means), basis)
    return block_diag(np.zeros((means, means)), gaussian) + to_vector @ smooth @ to_vector.T


def _smooth_functions(series: CubeSeries) -> tuple[Array, Array]:
    """1, T_1, about T_1², and T_2: at the small box's modes, and at the window's bands."""
    first = series.first_order / series.linear_variance
    spectra = np.array([first, first**2 * np.exp(-X_SQUARED / 12)])
    at_modes = cell_spectrum(spectra, lattice_modes(SHAPE), np.array([0, 0, 1]))
    at_modes -= (spectra @ series.window.to_lags[0])[:, None]
    second = fft.rfftn(fft.irfftn(latent_power(series, SHAPE), SHAPE) ** 2).real.ravel() - 1
    at_bands = [
        series.window.white.ravel(),
        *spectra @ series.window.between_cells.T,
        series.templates[1],
    ]
    return np.array([np.ones(len(second)), *at_modes, second]), np.array(at_bands)


def _small_box(series: CubeSeries, functions: Array, kept: Array, at_modes: Array) -> Array:
    """The covariance of the means but the last, and the connected one of the smooth amplitudes."""
    k = np.linalg.norm(lattice_modes(SHAPE), axis=0)
    inside = np.flatnonzero((k > 0) & (k < 1.03 * np.pi))
    copies = np.resize(multiplicity(SHAPE[2]), len(k))[inside]
    weighted = at_modes[:, inside] / (2 + at_modes[1, inside]) ** 2
    fit = np.linalg.solve((weighted * copies) @ at_modes[:, inside].T, weighted)
    means, amplitudes, power = _realise(series, functions, kept, inside, fit * copies)

    covariance = np.cov(np.column_stack([means, amplitudes]), rowvar=False)
    total = len(functions) - 1
    covariance -= np.outer(covariance[total], covariance[total]) / covariance[total, total]
    covariance = np.delete(np.delete(covariance, total, axis=0), total, axis=1)
    power, (a, b) = as_matrix(power), pairs(len(functions))
    per_mode = power[a][:, a] * power[b][:, b] + power[a][:, b] * power[b][:, a]
    gaussian = np.tensordot(per_mode, fit[:, None] * fit * copies, (2, 2)).swapaxes(1, 2)
    covariance[total:, total:] -= gaussian.reshape(amplitudes.shape[1], -1)
    return covariance


def _realise(
    series: CubeSeries, functions: Array, kept: Array, inside: Array, fit: Array
) -> tuple[Array, Array, Array]:
    """Each realisation's means and amplitudes, and the mean power of each mode."""
    (a, b), cells, axes = pairs(len(functions)), np.prod(SHAPE), (-3, -2, -1)
    thinning = np.concatenate(thinning_matrix(series.counts.values, kept))
    fields = functions @ thinning.T  # by share of the cells, and count before thinning
    zero_lag = (functions[a] * functions[b]) @ thinning.T - fields[a] * fields[b]
    fields, size = fields.astype("f4"), len(thinning) // len(kept)
    rng = np.random.default_rng(SEED)
    share = rng.permutation(np.arange(cells) % len(kept)).reshape(SHAPE)
    amplitude = np.sqrt(latent_power(series, SHAPE))

    means, amplitudes, power = [], [], 0
    for _ in range(BATCHES):
        rate = rates(series, amplitude, (BATCH, *SHAPE), rng)
        index = share * size + rng.poisson(rate / kept[share]).clip(max=size - 1)
        modes = fft.rfftn(fields.take(index, axis=1), axes=axes).reshape(len(fields), BATCH, -1)
        means.append(modes[..., 0].real.T / cells)
        real, imaginary = (part.take(inside, axis=2) for part in (modes.real, modes.imag))
        products = (real[a] * real[b] + imaginary[a] * imaginary[b]) / np.float32(cells)
        power = power + products.mean(axis=1, dtype=float) / BATCHES
        found = (products @ fit.T.astype("f4")).swapaxes(0, 1).astype(float)
        histograms = [np.bincount(box.ravel(), minlength=len(thinning)) for box in index]
        found[..., 0] += np.array(histograms) @ zero_lag.T / cells
        amplitudes.append(found.reshape(BATCH, -1))
    return np.concatenate(means), np.concatenate(amplitudes), np.asarray(power)
