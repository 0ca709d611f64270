"""Counts in cells and indicator spectra of a grid."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product

import numpy as np

from ..common.resources import slabs, thread_map
from ..common.types import Array
from ..measurement import AXES, Measurement, Setup
from .fourier import Field, auto_sums, cross_sums

LONG_MODES = np.array([n for n in product(range(-2, 3), repeat=3) if n > (0, 0, 0)])
"""Wavevectors of `Measurement.long_modes` in units of the fundamentals: one of each pair ±n."""


@dataclass(frozen=True)
class CountsInCells:
    """The one-point statistics of a grid whose overdensity is δ = density/mean - 1.

    Attributes:
        setup: The bins.
        mean: The density at δ = 0.
        least: The lowest density in each bin, as the grid holds it.
        fractions: 𝒫_i.
        means: The means of δ, A = ln(1 + δ) and A² in each bin, shape (3, bins).
    """

    setup: Setup
    mean: float
    least: Array
    fractions: Array
    means: Array


def counts_in_cells(ordered: Array, setup: Setup, mean: float) -> CountsInCells:
    """The one-point statistics of a grid, from its sorted densities."""
    # `bisect` compares in double precision without converting the whole array.
    inner = [bisect_left(ordered, edge, key=float) for edge in _thresholds(setup, mean)]
    cuts = np.array([0, *inner, len(ordered)])
    cells = _checked(np.diff(cuts), setup)
    floor = float(ordered[bisect_right(ordered, 0)]) / 2 / mean
    means = [_means(ordered[start:stop], mean, floor) for start, stop in pairwise(cuts)]
    return CountsInCells(setup, mean, ordered[cuts[:-1]], cells / len(ordered), np.transpose(means))


def histogram_of(counts: Array) -> Array:
    """The number of cells with each whole count."""
    size = int(counts.max()) + 1
    parts = thread_map(
        lambda s: np.bincount(counts[s].ravel(), minlength=size), slabs(counts.shape)
    )
    return np.sum(parts, axis=0)


def from_histogram(histogram: Array, setup: Setup, mean: float) -> CountsInCells:
    """`counts_in_cells` for whole counts, which need no sorting."""
    values = np.flatnonzero(histogram)
    label, cells = np.searchsorted(_thresholds(setup, mean), values), histogram[values]
    totals = _checked(np.bincount(label, cells, setup.n_bins), setup)
    ratio = values / mean
    log = np.log(np.maximum(ratio, ratio[ratio > 0][0] / 2))
    means = np.array([np.bincount(label, cells * x) for x in (ratio - 1, log, log**2)]) / totals
    least = values[np.searchsorted(label, np.arange(setup.n_bins))]
    return CountsInCells(setup, mean, least, totals / totals.sum(), means)


def _checked(cells: Array, setup: Setup) -> Array:
    if not cells.all():
        raise ValueError(
            f"{setup.describe_bin(int(cells.argmin()))} is empty: merge it with a neighbour"
        )
    return cells


def estimate(density: Array, counts: CountsInCells, *, cross_spectra: bool = True) -> Measurement:
    """Add the spectra to a grid's counts in cells.

    With I_i the indicator of density bin i, 𝒫_i its mean and Ĩ_i its discrete Fourier transform,

        P_ij(k) = (δV / N_c) ⟨Re Ĩ_i Ĩ_j*⟩ / (𝒫_i 𝒫_j),

    averaged over the modes of each k bin. In redshift space each mode is weighted by
    (2l + 1) L_l(μ), with μ its cosine to the line of sight. No window or shot noise is removed.
    """
    setup, fractions = counts.setup, counts.fractions
    geometry, k_edges, n_modes = setup.geometry, np.array(setup.k_edges), setup.n_modes
    labels = _labels(density, counts.least)

    def indicator(index: int, slab: slice) -> Array:
        return (labels[slab] == index).astype(np.float32)

    def delta(slab: slice) -> Array:
        return (density[slab] / counts.mean - 1).astype(np.float32, copy=False)

    fields: list[Field] = [partial(indicator, index) for index in range(setup.n_bins)]
    unasked = ~np.eye(len(fields) + 1, dtype=bool)
    if cross_spectra or setup.line_of_sight:
        sight = AXES.index(setup.line_of_sight) if setup.line_of_sight else None
        fullest = int(fractions.argmax())
        del fields[fullest]
        power = _restore(cross_sums([*fields, delta], geometry, k_edges, sight), fullest)
    else:
        power = ~unasked[None, :, :, None] * auto_sums([*fields, delta], geometry, k_edges)
    if not cross_spectra:
        power[:, unasked] = np.nan
    shares = np.append(fractions, 1)
    power *= geometry.cell_volume / geometry.n_cells / n_modes
    power /= np.outer(shares, shares)[:, :, None]
    mean_delta, mean_log, mean_log_squared = counts.means
    return Measurement(
        setup,
        fractions,
        spectra=power[0, :-1, :-1],
        matter_power=power[0, -1, -1],
        multipoles=power if setup.line_of_sight else None,
        mean_delta=mean_delta,
        mean_log=mean_log,
        mean_log_squared=mean_log_squared,
        long_modes=long_modes(delta, geometry.shape),
    )


def _restore(sums: Array, missing: int) -> Array:
    """Add the products of an indicator that was left out; the last field is not an indicator.

    The indicators add up to one, so at k ≠ 0 each transform is minus the sum of the others.
    """
    size = sums.shape[1]
    mixing = np.insert(np.eye(size), missing, [-1] * (size - 1) + [0], axis=0)
    full = np.einsum("ia,labk,jb->lijk", mixing, sums, mixing, optimize=True)
    full[0, missing, missing] = full[0, missing, missing].clip(min=0)  # rounding, if it has none
    return (full + full.swapaxes(1, 2)) / 2


def _thresholds(setup: Setup, mean: float) -> Array:
    """The inner edges in the grid's units. Those of counts lie halfway between whole numbers."""
    if setup.whole_counts and setup.mean_count:
        return (setup.count_edges - 0.5) * (mean / setup.mean_count)
    return mean * (1 + np.array(setup.delta_edges[1:-1]))


def _means(values: Array, mean: float, floor: float) -> Array:
    """The means of δ, A and A²; in A, 1 + δ is at least `floor`."""

    def sums(piece: slice) -> tuple[float, float, float]:
        ratio = np.multiply(values[piece], 1 / mean, dtype=float)
        log = np.log(np.maximum(ratio, floor))
        return ratio.sum() - len(ratio), log.sum(), np.square(log).sum()

    return np.sum(thread_map(sums, slabs(values.shape)), axis=0) / len(values)


def _labels(density: Array, least: Array) -> Array:
    """The bin of each cell."""
    labels = np.zeros(density.shape, np.uint8)

    def label(slab: slice) -> None:
        for value in least[1:].astype(density.dtype):
            labels[slab] += (density[slab] >= value).view(np.uint8)

    thread_map(label, slabs(density.shape))
    return labels


def long_modes(delta: Field, shape: tuple[int, ...]) -> Array:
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
