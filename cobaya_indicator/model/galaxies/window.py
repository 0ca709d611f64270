"""What a volume and its k bins do to a spectrum. A periodic box and a survey each give a Window."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.types import Array
from ...measurement.geometry import MULTIPOLES, Geometry, k_bin_index, multiplicity
from .lags import short_lags
from .nodes import MU, N_NODES, images, legendre, mu_weights, node_weights

ALIAS_MODES = 4000  # a k bin's aliases are smooth, and are averaged over at most this many modes
ESTIMATOR = 2 * np.array(MULTIPOLES)[:, None] + 1


@dataclass(frozen=True, eq=False)
class Window:
    """Linear maps to the bands: the multipoles of each k bin, along axes (multipole, k bin).

    Attributes:
        n_cells: The cells that were measured.
        to_bands: From a spectrum at the nodes.
        to_lags: From the same to the cells' correlation at short lags, the zero lag first.
        from_lags: From a correlation at those lags.
        to_wedges: From a k bin's multipoles to the power of its modes at each node of μ; axes
            (k bin, node, multipole).
        coupling: The covariance of the weights that each k bin's modes put on the nodes of μ,
            for a white Gaussian field of unit power; axes (k bin, node, k bin, node).
        to_mean: From a spectrum at the nodes to the variance of the mean over the cells.
        whole: If some modes are left out, the Window with them.
        to_power: For rods, from a spectrum at the nodes to the power of each k bin's modes at each
            node of μ.
    """

    n_cells: int
    to_bands: Array
    to_lags: Array
    from_lags: Array
    to_wedges: Array
    coupling: Array
    to_mean: Array
    whole: Window | None = None
    to_power: Array | None = None

    @property
    def white(self) -> Array:
        """The bands of a correlation that is one at zero lag and nothing elsewhere."""
        return self.from_lags[..., 0]

    @cached_property
    def between_cells(self) -> Array:
        """`to_bands` less the zero lag's part, with the bands along one axis."""
        matrix = self.to_bands - self.white[..., None] * self.to_lags[0]
        return matrix.reshape(self.white.size, -1)


def octant_modes(geometry: Geometry, axis: int) -> tuple[Array, Array]:
    """One octant's modes in units of 1/cell, with `axis` last, and how many each stands for."""
    order = [*(a for a in range(3) if a != axis), axis]
    components = [geometry.octant_wavenumbers()[a] * geometry.cell_size for a in order]
    modes = np.array(np.meshgrid(*components, indexing="ij")).reshape(3, -1)
    copies = np.einsum("i,j,k->ijk", *(multiplicity(geometry.shape[a]) for a in order)).ravel()
    return modes, copies


def box_window(geometry: Geometry, k_edges: tuple[float, ...], axis: int) -> Window:
    """For a periodic box seen along one of its axes: sums over the very modes of each k bin."""
    modes, copies = octant_modes(geometry, axis)
    band = k_bin_index(np.linalg.norm(modes, axis=0) / geometry.cell_size, np.array(k_edges))
    parts = [_band(modes[:, band == b], copies[band == b]) for b in range(len(k_edges) - 1)]
    to_bands, from_lags, to_wedges, coupling = map(np.array, zip(*parts, strict=True))
    return Window(
        geometry.n_cells,
        to_bands.swapaxes(0, 1),
        short_lags((0, 0, 1)).from_nodes,
        from_lags.swapaxes(0, 1),
        to_wedges,
        np.einsum("imn,ij->imjn", coupling, np.eye(len(parts))),
        np.zeros(N_NODES),
    )


def _band(modes: Array, copies: Array) -> tuple[Array, Array, Array, Array]:
    """One k bin's part of each of a Window's maps, from its modes in one octant."""
    direction = np.array([0, 0, 1])
    x, mu, window = next(images(modes, direction))
    polynomials, share = legendre(MULTIPOLES, mu), copies / copies.sum()
    filters = ESTIMATOR * polynomials * share
    to_bands = node_weights(filters * window, x, mu)

    some = slice(None, None, 1 + len(x) // ALIAS_MODES)
    sample = filters[:, some] / share[some].sum()
    _, *aliases = images(modes[:, some], direction)
    far, far_mu, far_window = map(np.concatenate, zip(*aliases, strict=True))
    to_bands += node_weights(np.tile(sample, len(aliases)) * far_window, far, far_mu)

    lags = short_lags((0, 0, 1))
    a, b, c = np.cos(modes[..., None] * np.arange(np.abs(lags.vectors).max() + 1))
    plane = (a[:, :, None] * b[:, None]).reshape(len(x), -1)
    kernels = [(plane.T @ (row[:, None] * c)).reshape((c.shape[1],) * 3) for row in filters]
    from_lags = [np.bincount(lags.kind, k[tuple(np.abs(lags.vectors.T))]) for k in kernels]

    return to_bands, np.array(from_lags), *_directions(mu, copies)


def _directions(mu: Array, copies: Array) -> tuple[Array, Array]:
    """One k bin's `to_wedges` and `coupling`."""
    polynomials, share, nodes = legendre(MULTIPOLES, mu), copies / copies.sum(), mu_weights(mu)
    unmixed = np.linalg.pinv(ESTIMATOR * polynomials * share @ polynomials.T, rcond=1e-3)
    return legendre(MULTIPOLES, MU).T @ unmixed, 2 * (nodes.T * share) @ nodes / copies.sum()


def unsmoothed_box_window(geometry: Geometry, k_edges: tuple[float, ...], axis: int) -> Window:
    """For fields whose assignment to the mesh has been undone, as that of rods is."""
    modes, copies = octant_modes(geometry, axis)
    x = np.linalg.norm(modes, axis=0)
    band, parts = k_bin_index(x / geometry.cell_size, np.array(k_edges)), []
    for inside in (band == b for b in range(len(k_edges) - 1)):
        mu, share = modes[2, inside] / x[inside], copies[inside] / copies[inside].sum()
        to_bands = node_weights(ESTIMATOR * legendre(MULTIPOLES, mu) * share, x[inside], mu)
        parts.append((to_bands, *_directions(mu, copies[inside])))
    to_bands, to_wedges, coupling = map(np.array, zip(*parts, strict=True))
    in_x = to_bands[:, 0].reshape(len(parts), -1, len(MU)).sum(axis=2)
    return Window(
        geometry.n_cells,
        to_bands.swapaxes(0, 1),
        np.zeros((1, N_NODES)),
        to_bands.sum(axis=2).T[..., None],
        to_wedges,
        np.einsum("imn,ij->imjn", coupling, np.eye(len(parts))),
        np.zeros(N_NODES),
        to_power=np.kron(in_x[:, None], np.eye(len(MU))),
    )
