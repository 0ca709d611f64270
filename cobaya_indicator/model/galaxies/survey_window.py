"""The Window of a survey.

The mask multiplies the correlation function by Q(s, μ), the share of pairs that it keeps. Short
lags are summed on the lattice, for three directions of the line of sight that stand for the whole
sky. Long ones cannot tell a cube from a ball, and are integrated.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import spherical_jn

from ...common.types import Array
from ...measurement.footprint import SIGHT_LINES, Footprint
from ...measurement.geometry import MULTIPOLES, Geometry, k_bin_index
from .lags import RADIUS, round_correlation, short_lags
from .nodes import (
    DEGREES,
    MU,
    MU_WEIGHTS,
    N_NODES,
    TO_MULTIPOLES,
    legendre,
    mu_weights,
    radial_quadrature,
    x_weights,
)
from .radial_modes import radial_loss
from .window import ESTIMATOR, Window, octant_modes

RADIAL_STEP = 0.35  # in cells
SHELLS = 12  # a k bin's modes are gathered into this many thin shells
LEAST_KEPT = 0.1  # of the modes at any μ, for the covariance
_MU, _MU_WEIGHTS = (half[12:] for half in np.polynomial.legendre.leggauss(24))
_POLYNOMIALS = legendre(DEGREES, _MU)


def survey_window(geometry: Geometry, k_edges: tuple[float, ...], footprint: Footprint) -> Window:
    """For the estimator that weights each cell by L_ℓ(k̂·n̂), on a cubic lattice of modes."""
    radius, pairs = _pairs(footprint)
    waves, cubic = _band_waves(geometry, k_edges, radius)
    to_lags, from_lags, near = _short_part(geometry, k_edges, footprint)
    correlation = _round_correlation(radius, 7, _round_cell)
    far = _long_part(correlation, waves, pairs * (1 - _taper(radius))[:, None], len(MULTIPOLES))
    after = _constraint(footprint) @ _mode_mixing(cubic, footprint)
    to_bands, from_lags = (np.einsum("klm,mkn->lkn", after, x) for x in (near + far, from_lags))
    scatter = _scatter(footprint, correlation, waves, pairs, 1 - footprint.pair_shares[0][0])
    return Window(footprint.n_cells, to_bands, to_lags, from_lags, *scatter)


def unsmoothed_survey_window(
    geometry: Geometry, k_edges: tuple[float, ...], footprint: Footprint
) -> Window:
    """For fields whose assignment to the mesh has been undone, as that of rods is.

    The correlation is integrated for waves up to about twice the last k bin's. The little that the
    mask scatters from beyond is added, so that white noise stays white.
    """
    shares = np.column_stack([np.eye(len(footprint.pair_shares))[0], footprint.pair_shares])
    from_zero = replace(
        footprint, separations=(0, *footprint.separations), pair_shares=tuple(shares)
    )
    radius, pairs = _pairs(from_zero)
    edges = np.array(k_edges) * geometry.cell_size
    x = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(2 * SHELLS) + 0.5) / (2 * SHELLS)
    waves, top = _shell_waves(x, x**2, radius), 1.9 * edges[-1]
    correlation = _round_correlation(radius, 1.3 * top, lambda x: np.exp(-((x / top) ** 12)))
    by_degree = _long_part(correlation, waves, pairs, len(DEGREES))
    beyond = _beyond(footprint, 0.97 * top)
    by_degree += ((DEGREES == 0)[:, None] - by_degree.sum(axis=2))[..., None] * beyond
    to_bands = by_degree[: len(MULTIPOLES)] - radial_loss(footprint, edges)
    return Window(
        *(footprint.n_cells, to_bands, np.zeros((1, N_NODES)), to_bands.sum(axis=2)[..., None]),
        *_scatter(footprint, correlation, waves, pairs, 0),
        to_power=np.einsum("lm,lkn->kmn", legendre(DEGREES, MU), by_degree),
    )


def _beyond(footprint: Footprint, top: float) -> Array:
    """The nodes' shares in what the survey's faces scatter from above `top`.

    A face takes waves along its normal, as one over k². The near and far ones lower the pairs'
    quadrupole by 5/4 of what they take from the monopole, and the sides raise it by 5/8.
    """
    monopole, quadrupole = np.array(footprint.pair_shares)[:2, :10].mean(axis=1)
    along = np.clip((quadrupole / min(monopole - 1, -1e-9) + 5 / 8) / (15 / 8), 0, 1)
    in_x = x_weights(top / ((np.arange(32) + 0.5) / 32)).mean(axis=0)
    return np.outer(in_x, [1 - along, *[0] * (len(MU) - 2), along]).ravel()


def _pairs(footprint: Footprint) -> tuple[Array, Array]:
    """Separations, and the pairs of cells with axes (separation, μ)."""
    radius = np.arange(RADIAL_STEP / 2, footprint.separations[-1], RADIAL_STEP)
    shells = 4 * np.pi * RADIAL_STEP * radius[:, None] ** 2 * _MU_WEIGHTS
    return radius, shells * _pair_share(footprint, radius[:, None], _MU)


def _scatter(
    footprint: Footprint, correlation: Array, waves: Array, pairs: Array, own_cell: float
) -> tuple[Array, Array, Array]:
    """`Window.to_wedges`, `coupling` and `to_mean`. `own_cell` is what `pairs` lack at zero lag."""
    to_mean = np.einsum(
        "ru,lu,lrx,lm->xm", pairs, _POLYNOMIALS, correlation, TO_MULTIPOLES, optimize=True
    )
    kernels = np.einsum("lm,lkr,lu->kmru", TO_MULTIPOLES, waves, _POLYNOMIALS, optimize=True)
    kernels, k_bins = kernels.reshape(-1, pairs.size), waves.shape[1]
    at_zero = np.tile(TO_MULTIPOLES[0], k_bins)
    coupling = kernels * pairs.ravel() @ kernels.T + own_cell * np.outer(at_zero, at_zero)
    return (
        np.tile(legendre(MULTIPOLES, MU).T, (k_bins, 1, 1)),
        _less_radial_modes(coupling * 2 / footprint.n_cells, footprint),
        to_mean.ravel() / footprint.n_cells,
    )


def without_modes(window: Window, removed: tuple[tuple[float, ...], ...]) -> Window:
    """The Window of the fields less the modes of `Footprint.removed_across`."""
    share = np.transpose(removed) @ legendre(DEGREES[: len(removed)], MU)  # by k bin and μ
    polynomials = legendre(MULTIPOLES, MU)
    lost = np.einsum("lu,ku->lku", ESTIMATOR * polynomials, share * MU_WEIGHTS)

    def left(matrix: Array) -> Array:
        return matrix - np.einsum("lku,mu,mkn->lkn", lost, polynomials, matrix, optimize=True)

    if window.to_power is None:
        to_bands = left(window.to_bands)
    else:  # three multipoles do not give a rod's power at μ = 0
        to_bands = window.to_bands - np.einsum("lku,kun->lkn", lost, window.to_power)
    root = np.sqrt((1 - share).clip(min=LEAST_KEPT))
    return replace(
        window,
        to_bands=to_bands,
        from_lags=left(window.from_lags),
        coupling=window.coupling * np.multiply.outer(root, root),
        whole=window,
    )


def _pair_share(footprint: Footprint, radius: Array, mu: Array) -> Array:
    multipoles = (np.interp(radius, footprint.separations, q) for q in footprint.pair_shares)
    return np.sum([q * legendre((2 * n,), mu)[0] for n, q in enumerate(multipoles)], axis=0)


def _taper(radius: Array) -> Array:
    """The share of a lag that is summed on the lattice: one up to 2 cells, and none at RADIUS."""
    return np.cos(np.pi / 2 * np.clip((radius - 2) / (RADIUS - 2), 0, 1)) ** 2


def _band_waves(
    geometry: Geometry, k_edges: tuple[float, ...], radius: Array
) -> tuple[Array, Array]:
    """i^ℓ j_ℓ(k r) averaged over each k bin's modes, with axes (degree, k bin, radius).

    The second result is each k bin's mean of Σ k̂_i⁴ - 3/5, which is zero for a round shell.
    """
    modes, copies = octant_modes(geometry, axis=2)
    x, n_bins = np.linalg.norm(modes, axis=0), len(k_edges) - 1
    edges = np.interp(np.arange(n_bins * SHELLS + 1) / SHELLS, np.arange(n_bins + 1), k_edges)
    shell = k_bin_index(x / geometry.cell_size, edges)
    cubic = np.sum((modes / x.clip(min=1e-9)) ** 4, axis=0) - 0.6
    count, total, cubic = (
        np.bincount(shell, copies * values, len(edges))[:-1].reshape(n_bins, SHELLS)
        for values in (1, x, cubic)
    )
    waves = _shell_waves(total / count.clip(min=1), count, radius)
    return waves, cubic.sum(axis=1) / count.sum(axis=1)


def _shell_waves(x: Array, modes: Array, radius: Array) -> Array:
    """From the wavenumber and the modes of thin shells, with axes (k bin, shell)."""
    share, arguments = modes / modes.sum(axis=1, keepdims=True), np.multiply.outer(x, radius)
    waves = [np.einsum("ks,ksr->kr", share, spherical_jn(n, arguments)) for n in DEGREES]
    return (-1) ** (DEGREES[:, None, None] // 2) * np.array(waves)


def _short_part(
    geometry: Geometry, k_edges: tuple[float, ...], footprint: Footprint
) -> tuple[Array, Array, Array]:
    """`Window.to_lags` and `from_lags`, and the short lags' part of `to_bands`."""
    vectors = short_lags(SIGHT_LINES[0]).vectors
    radii, place = np.unique(np.linalg.norm(vectors, axis=1), return_inverse=True)
    waves = _band_waves(geometry, k_edges, radii)[0][: len(MULTIPOLES), :, place]
    radius = radii[place]
    to_lags, from_lags, tapered = [], [], []
    for sight, weight in zip(SIGHT_LINES, footprint.orientations, strict=True):
        lags = short_lags(sight)
        mu = vectors @ sight / np.linalg.norm(sight) / radius.clip(min=1)
        share = weight * np.where(radius > 0, _pair_share(footprint, radius, mu), 1)
        kernel = (ESTIMATOR * legendre(MULTIPOLES, mu) * share)[:, None] * waves
        by_kind = np.eye(len(lags.from_nodes))[lags.kind]
        to_lags.append(lags.from_nodes)
        from_lags.append(kernel @ by_kind)
        tapered.append(kernel * _taper(radius) @ by_kind @ lags.from_nodes)
    zero_lag = np.average([rows[0] for rows in to_lags], axis=0, weights=footprint.orientations)
    white = sum(columns[..., :1] for columns in from_lags)
    return (
        np.vstack([zero_lag, *(rows[1:] for rows in to_lags)]),
        np.concatenate([white, *(columns[..., 1:] for columns in from_lags)], axis=-1),
        np.sum(tapered, axis=0),
    )


def _round_cell(x: Array) -> Array:
    """W² averaged over directions, for cells too far apart to be told from balls."""
    return np.exp(-(x**2) / 12 - x**4 / 2400 - (x / 5.5) ** 12)


def _round_correlation(radius: Array, top: float, window: Callable[[Array], Array]) -> Array:
    """`round_correlation` under a window that has vanished by `top`."""
    x, integral = radial_quadrature(max(4, int(radius[-1] / 15)))
    return round_correlation(radius, x[x < top], (integral * window(x)[:, None])[x < top])


def _long_part(correlation: Array, waves: Array, pairs: Array, degrees: int) -> Array:
    """The long lags' part of `Window.to_bands`, for so many multipoles."""
    filters = ((2 * DEGREES[:, None] + 1) * _POLYNOMIALS)[:degrees]
    angular = np.einsum("au,lu,ru->alr", filters, _POLYNOMIALS, pairs)
    by_degree = (waves[:degrees, None] * angular[:, :, None]) @ correlation
    return np.einsum("alkx,lm->akxm", by_degree, TO_MULTIPOLES).reshape(*by_degree.shape[::2], -1)


def _mode_mixing(cubic: Array, footprint: Footprint) -> Array:
    """A k bin's modes make no round shell. Averaged over the cells they have a mean L_4."""
    sight = np.array(SIGHT_LINES) / np.linalg.norm(SIGHT_LINES, axis=1, keepdims=True)
    mean = 175 / 48 * cubic * (footprint.orientations @ np.sum(sight**4, axis=1) - 0.6)
    polynomials = legendre(MULTIPOLES, _MU)
    triple = 9 * (ESTIMATOR * polynomials * polynomials[2] * _MU_WEIGHTS) @ polynomials.T
    return np.eye(len(MULTIPOLES)) + mean[:, None, None] * triple


def _removed_directions(footprint: Footprint) -> Array:
    """The mean L_ℓ(μ) of the removed modes in each k bin, shape (multipoles, k bins)."""
    removed = np.array(footprint.removed)
    return np.clip(removed / ESTIMATOR / removed[0].clip(min=1e-12), -1, 1)


def _constraint(footprint: Footprint) -> Array:
    """Each k bin loses its removed modes, at the power that it has in their direction."""
    lost = np.einsum("lk,mk->klm", footprint.removed, _removed_directions(footprint))
    return np.eye(len(MULTIPOLES)) - lost


def _less_radial_modes(coupling: Array, footprint: Footprint) -> Array:
    """Take the removed modes' share out of `Window.coupling`, and keep it positive."""
    mu = np.sqrt(np.clip((2 * _removed_directions(footprint)[1] + 1) / 3, 0, 1))
    removed = np.sqrt(np.clip(footprint.removed[0], 0, 1))[:, None] * mu_weights(mu)
    by_node = coupling.reshape(2 * removed.shape)
    by_node = by_node - np.einsum("ij,im,jn->imjn", by_node.sum(axis=(1, 3)), removed, removed)
    values, vectors = np.linalg.eigh(by_node.reshape(coupling.shape))
    return (vectors * values.clip(min=0) @ vectors.T).reshape(by_node.shape)
