"""The covariance beyond second order in ν, from seeded realisations of the model.

Apart from a Gaussian term that is known exactly, this part is a smooth function of k, falls as
one over the volume, and comes from short lags. So it is measured in a small box, after the second
order has been subtracted from each realisation, and fitted with a few smooth
functions of k. Its few dimensions keep the sampling noise in an error bar near one per cent.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.linalg import block_diag, eigh

from ..common.types import Array
from ..measurement.geometry import k_bin_index, multiplicity
from ..model.hermite import NU, ORDERS
from ..model.matter.discreteness import observe, thresholds
from ..model.matter.prediction import Prediction
from ..model.octant import Octant
from .second_order import diagonal_in_k, gaussian_remainder, power_response

SIDE = 16
BATCH = 16
BATCHES = 192
SEED = 20211
SMOOTH_FUNCTIONS = 4
TABLE_STEP = 0.001  # in ν, of the table that turns ν into density


def higher_orders(
    prediction: Prediction, box: Octant, gamma: Array, one_point: Array, gaussian: Array
) -> Array:
    """The covariance of third and higher order on the lattice `box`, laid out as the second.

    `gaussian` is the known part of the spectra's covariance, shape (bins, bins, k bins).
    """
    small = Octant([min(n, SIDE) for n in box.shape])
    power = _small_box_power(small, box.expand(gamma))
    wrapped = small.transform(power) / small.n_cells
    templates = np.array([small.transform(wrapped**n) for n in range(1, ORDERS + 1)])
    shells = max(small.shape) // 2
    shell = k_bin_index(small.wavenumbers(1.0), (np.arange(shells + 1) + 0.5) * np.pi / shells)
    member = shell == np.unique(shell[shell < shells])[:, None]
    filters = member / (member @ small.weights)[:, None]

    f = prediction.coefficients
    by_power = power_response(small, wrapped, filters, one_point, f)
    samples = _realise(prediction, small, power, filters, by_power)

    small_field = replace(prediction.field, templates=templates)
    spectra = Prediction(prediction.setup, small_field, prediction.log_density).indicator_power
    per_mode = gaussian_remainder(spectra, np.outer(f[:, 1], f[:, 1])[:, :, None] * power)
    small_gaussian = per_mode @ (filters**2 * small.weights).T

    small_bands = filters @ (power * small.weights)
    _, weighted, small_information = _smooth_fit(small_bands, small_bands, small_gaussian)
    basis, _, information = _smooth_fit(prediction.field.templates[0], small_bands, gaussian)
    unchanged = np.eye(len(one_point))
    fitted = samples @ block_diag(unchanged, np.linalg.solve(small_information, weighted)).T
    smooth = np.cov(fitted, rowvar=False)

    # Take out the fit's Gaussian noise, but nowhere more than the real box has: the sum below is
    # then positive semi-definite whatever the realisations gave.
    volume_ratio = small.n_cells / box.n_cells
    gain, directions = eigh(information * volume_ratio, small_information)
    smooth[len(one_point) :, len(one_point) :] -= directions / gain.clip(min=1) @ directions.T
    to_bands = block_diag(unchanged, basis)
    known = block_diag(0 * unchanged, diagonal_in_k(gaussian))
    return known + volume_ratio * to_bands @ smooth @ to_bands.T


def _small_box_power(small: Octant, gamma: Array) -> Array:
    """The spectrum, of unit variance and with no k = 0 mode, that has γ's short lags."""
    short = small.reduce(gamma[tuple(slice(n // 2 + 1) for n in small.shape)])
    power = small.transform(short).clip(min=0)
    power[0] = 0
    return power * small.n_cells / (power @ small.weights)


def _smooth_fit(bands: Array, small_bands: Array, gaussian: Array) -> tuple[Array, Array, Array]:
    """B, BᵀG⁻¹ and BᵀG⁻¹B, to fit smooth functions B to spectra of covariance G.

    The functions are powers of √(1 + T_1), so that they mean the same in both boxes. Beyond the
    small box's range all grow as T_1, as a term with one linear leg does.
    """
    inside = 1 + bands.clip(small_bands.min(), small_bands.max())
    powers = np.arange(min(SMOOTH_FUNCTIONS, len(small_bands))) / 2
    basis = np.kron(np.eye(len(gaussian)), (1 + bands[:, None]) / inside[:, None] ** powers)
    noise = diagonal_in_k(gaussian)
    noise[np.diag_indices_from(noise)] *= 1 + 1e-6  # two bins have one and the same spectrum
    weighted = np.linalg.solve(noise, basis).T
    return basis, weighted, weighted @ basis


def _realise(
    prediction: Prediction,
    box: Octant,
    power: Array,
    filters: Array,
    by_power: Array,
) -> Array:
    """The statistics of each realisation, less their second order."""
    setup, axes = prediction.setup, (-3, -2, -1)
    amplitude = np.sqrt(box.half_space(power)).astype("f4")
    copies = multiplicity(box.shape[2]) / box.n_cells
    bands, second_order = (
        (box.half_space(rows) * copies).reshape(len(rows), -1).T.astype("f4", order="C")
        for rows in (filters, by_power)
    )
    table_nu = np.arange(NU[0], NU[-1], TABLE_STEP)
    table = np.exp(np.interp(table_nu, NU, prediction.log_density)).astype("f4")
    edges = thresholds(setup).astype("f4")
    bins = np.arange(setup.n_bins, dtype=np.uint8)[:, None, None, None]

    def squared(modes: Array) -> Array:
        return np.abs(modes.reshape(*modes.shape[:-3], -1)) ** 2

    def batch(seed: np.random.SeedSequence) -> tuple[Array, Array]:
        rng = np.random.default_rng(seed)
        modes = fft.rfftn(rng.standard_normal((BATCH, *box.shape), "f4"), axes=axes) * amplitude
        nu = fft.irfftn(modes, box.shape, axes=axes)
        density = table.take(((nu - float(NU[0])) / TABLE_STEP + 0.5).astype(np.intp), mode="clip")
        observed = observe(setup, density, rng)
        labels = np.zeros(observed.shape, np.uint8)
        for edge in edges:
            labels += observed >= edge
        indicators = fft.rfftn((labels[:, None] == bins).astype("f4"), axes=axes)
        mass = observed if setup.discreteness == "poisson" else density
        statistics = np.column_stack(
            [
                indicators[..., 0, 0, 0].real.astype(float) / box.n_cells,
                mass.mean(axis=axes, dtype=float),
                (squared(indicators) @ bands).reshape(BATCH, -1),
            ]
        )
        return statistics, squared(modes)

    # The one large matrix product waits until the end, so that BLAS's threads do not fight ours.
    with ThreadPoolExecutor(2) as pool:
        batches = pool.map(batch, np.random.SeedSequence(SEED).spawn(BATCHES))
        statistics, mode_power = map(np.concatenate, zip(*batches, strict=True))
    return statistics - mode_power @ second_order
