"""Counts in cells and indicator spectra of a grid."""

from functools import partial
from itertools import product

import numpy as np

from .._typing import Array
from ..measurement import Measurement, Setup
from .fourier import Field, auto_sums, cross_sums
from .resources import slabs, thread_map

LONG_MODES = np.array([n for n in product(range(-2, 3), repeat=3) if n > (0, 0, 0)])
"""Wavevectors of `Measurement.long_modes` in units of the fundamentals: one of each pair ±n."""


def estimate(
    density: Array, setup: Setup, *, mean: float, cross_spectra: bool = True
) -> Measurement:
    """Measure a checked grid whose overdensity is δ = density/mean - 1.

    With I_i the indicator of density bin i, 𝒫_i its mean and Ĩ_i its discrete Fourier transform,

        P_ij(k) = (δV / N_c) ⟨Re Ĩ_i Ĩ_j*⟩ / (𝒫_i 𝒫_j),

    averaged over the modes of each k bin. No window or shot noise is removed.
    """
    labels, cells, sums = _sort_into_bins(density, _thresholds(setup, mean), mean)
    if not cells.all():
        raise ValueError(
            f"{setup.describe_bin(int(cells.argmin()))} is empty: merge it with a neighbour"
        )
    geometry, k_edges = setup.geometry, np.array(setup.k_edges)
    fractions = cells / geometry.n_cells

    def indicator(index: int, slab: slice) -> Array:
        return (labels[slab] == index).astype(np.float32)

    def delta(slab: slice) -> Array:
        return (density[slab] / mean - 1).astype(np.float32, copy=False)

    fields: list[Field] = [partial(indicator, index) for index in range(setup.n_bins)]
    if cross_spectra:
        power = cross_sums([*fields, delta], geometry, k_edges)
        spectra, matter = power[:-1, :-1], power[-1, -1]
    else:
        power = auto_sums([*fields, delta], geometry, k_edges)
        spectra = np.where(np.eye(setup.n_bins, dtype=bool)[:, :, None], power[:-1], np.nan)
        matter = power[-1]
    scale = geometry.cell_volume / geometry.n_cells / setup.n_modes
    mean_ratio, mean_log, mean_log_squared = sums / cells
    return Measurement(
        setup,
        fractions,
        spectra=scale * spectra / np.outer(fractions, fractions)[:, :, None],
        matter_power=scale * matter,
        mean_delta=mean_ratio - 1,
        mean_log=mean_log,
        mean_log_squared=mean_log_squared,
        long_modes=_long_modes(delta, geometry.shape),
    )


def _thresholds(setup: Setup, mean: float) -> Array:
    """The inner edges in the grid's units. Those of counts lie halfway between whole numbers."""
    if setup.whole_counts and setup.mean_count:
        return (setup.count_edges - 0.5) * (mean / setup.mean_count)
    return mean * (1 + np.array(setup.delta_edges[1:-1]))


def _sort_into_bins(density: Array, thresholds: Array, mean: float) -> tuple[Array, Array, Array]:
    """Each cell's bin, the cells in each bin, and each bin's sums of 1 + δ, A and A²."""
    pieces = slabs(density.shape)
    floor = min(thread_map(lambda slab: _smallest_positive(density[slab]), pieces)) / 2
    labels = np.zeros(density.shape, np.uint8)

    def sort_slab(slab: slice) -> Array:
        values = density[slab].astype(float)
        for threshold in thresholds:
            labels[slab] += (values >= threshold).view(np.uint8)
        index, values = labels[slab].ravel().astype(np.intp), values.ravel()
        log = np.log(np.maximum(values, floor) / mean)
        return np.array(
            [np.bincount(index, w, len(thresholds) + 1) for w in (None, values / mean, log, log**2)]
        )

    totals = np.sum(thread_map(sort_slab, pieces), axis=0)
    return labels, totals[0], totals[1:]


def _smallest_positive(values: Array) -> float:
    if (smallest := values.min()) > 0:
        return float(smallest)
    return float(np.where(values > 0, values, np.inf).min())


def _long_modes(delta: Field, shape: tuple[int, ...]) -> Array:
    """⟨δ(x) exp(-ik·x)⟩ for each of `LONG_MODES`, with x measured from the box's corner."""
    along_x, along_y, along_z = (
        np.exp(-2j * np.pi * np.outer((np.arange(n) + 0.5) / n, np.arange(-2, 3))) / n
        for n in shape
    )
    cosines_and_sines = along_z.astype(np.complex64).view(np.float32)

    def project(slab: slice) -> Array:
        return along_y.T @ (delta(slab) @ cosines_and_sines).view(np.complex64)

    cube = np.einsum("xa,xbc->abc", along_x, np.concatenate(thread_map(project, slabs(shape))))
    return cube[tuple(LONG_MODES.T + 2)]
