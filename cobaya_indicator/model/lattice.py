"""The linear field as a grid of cells sees it: window, aliases, box and k bins."""

from functools import cached_property, lru_cache
from itertools import product

import numpy as np

from ..common.types import Array
from ..measurement.geometry import Geometry, k_bin_index, multiplicity
from .linear_power import LinearPower
from .octant import Octant, along_axes

MAX_CELLS = 512**3
ALIAS_NODES = 48
ALIAS_SLOPE = -2.5  # P(k) is interpolated, and far aliases are lumped, about this power law


def k_top(geometry: Geometry) -> float:
    """The wavenumber in h/Mpc up to which P(k) is read; a power law continues it."""
    return max(5 * geometry.k_nyquist, 2.0)


class Lattice:
    """Linear operators of one geometry and one set of k bins, built once.

    A periodic box is its own `parent` lattice. A cut-out lies in a periodic parent of twice its
    sides, whose k = 0 mode carries the variance of all longer waves.

    Attributes:
        box: The modes and lags of the measured grid.
        parent: Those of the lattice on which the correlation function is computed.
    """

    def __init__(self, geometry: Geometry, k_edges: tuple[float, ...]) -> None:
        padding = 1 if geometry.periodic else 2
        if geometry.n_cells * padding**3 > MAX_CELLS:
            raise ValueError(
                f"the theory handles up to 512^3 cells, or 256^3 in a cut-out; got "
                f"{geometry.shape}. Measure with fewer (--cells)"
            )
        self.geometry = geometry
        self.box = Octant(geometry.shape)
        self.parent = self.box if geometry.periodic else Octant([2 * n for n in geometry.shape])
        self._k_bin = k_bin_index(self.box.wavenumbers(geometry.cell_size), np.array(k_edges))
        self.k_edges = np.array(k_edges)

    def cell_power(self, power: LinearPower) -> Array:
        """P_cell(q) = Σ_m P(|q + 2 k_N m|) W²(q + 2 k_N m) at the parent's modes."""
        top = k_top(self.geometry)
        k, position, window = self._primary
        nodes, aliases = self._aliases
        cell_power = window * power(k, top)[position] + aliases @ power(nodes, top)
        if not self.geometry.periodic:
            k, weight = self._long_waves
            cell_power[0] = weight @ power(k, top)
        return cell_power

    def correlation(self, power: LinearPower) -> tuple[Array, float]:
        """ξ_cell(r) at the parent's lags, and the variance of the box's mean density.

        Element 0 of ξ is σ²_lin. Where δ refers to the box's own mean, ξ leaves out its variance.
        """
        volume = self.parent.n_cells * self.geometry.cell_volume
        xi = self.parent.transform(self.cell_power(power)) / volume
        mean_variance = 0.0 if self.geometry.periodic else float(self.pair_weights @ xi)
        return xi if self.geometry.known_mean else xi - mean_variance, mean_variance

    def fold(self, function: Array) -> Array:
        """A function of the parent's lags, as a periodic estimator sees it at the box's lags.

        In a cut-out of n cells, a share r/n of the pairs at wrapped lag r are really n - r apart.
        """
        if self.geometry.periodic:
            return function
        return self.box.reduce(along_axes(self._folds, self.parent.expand(function)))

    def _unfold(self, weights: Array) -> Array:
        """The transpose of `fold`, for weights of single lags."""
        if self.geometry.periodic:
            return weights * self.box.weights
        matrices = [
            fold.T * multiplicity(n) / multiplicity(2 * n)[:, None]
            for fold, n in zip(self._folds, self.box.shape, strict=True)
        ]
        spread = self.parent.reduce(along_axes(matrices, self.box.expand(weights)))
        return spread * self.parent.weights

    @cached_property
    def pair_weights(self) -> Array:
        """The share of all pairs of cells at each of the parent's lags: ξ̄ = pair_weights @ ξ."""
        return self._unfold(np.full(len(self.box.weights), 1 / self.box.n_cells))

    @cached_property
    def band_filters(self) -> Array:
        """For each k bin, 1/n_modes at the box's modes that it holds and zero at the others."""
        member = self._k_bin == np.arange(len(self.k_edges) - 1)[:, None]
        return member / (member @ self.box.weights)[:, None]

    @cached_property
    def band_weights(self) -> Array:
        """The matrix from a correlation function at the parent's lags to band powers over δV."""
        return np.array([self._unfold(self.box.transform(band)) for band in self.band_filters])

    @cached_property
    def _folds(self) -> list[Array]:
        folds = []
        for n in self.box.shape:
            lag = np.arange(n // 2 + 1)
            fold = np.zeros((len(lag), n + 1))
            fold[lag, lag] += 1 - lag / n
            fold[lag, n - lag] += lag / n
            folds.append(fold)
        return folds

    @cached_property
    def _components(self) -> list[Array]:
        cell_size = self.geometry.cell_size
        return [2 * np.pi * np.fft.rfftfreq(n, cell_size) for n in self.parent.shape]

    @cached_property
    def _primary(self) -> tuple[Array, Array, Array]:
        """The distinct |q|, each mode's place among them, and W²(q), set to zero at q = 0."""
        k = self.parent.wavenumbers(self.geometry.cell_size)
        k[0] = k[1]
        _, first, position = np.unique(
            np.round(k / k[1], 9), return_index=True, return_inverse=True
        )
        axes = zip(self._components, self.parent.indices, strict=True)
        window = np.prod([self.geometry.window(q)[index] ** 2 for q, index in axes], axis=0)
        window[0] = 0
        return k[first], position, window

    @cached_property
    def _aliases(self) -> tuple[Array, Array]:
        """Wavenumbers from k_N up, and the matrix that takes P there to the aliased power."""
        k_nyquist, step = self.geometry.k_nyquist, np.log(12) / (ALIAS_NODES - 1)
        nodes = k_nyquist * np.exp(step * np.arange(ALIAS_NODES))
        images = [
            [(k[index] ** 2, weight[index]) for k, weight in _images(self.geometry, q)]
            for q, index in zip(self._components, self.parent.indices, strict=True)
        ]
        matrix = np.zeros((len(self.parent.weights), ALIAS_NODES))
        flat, row_start = matrix.ravel(), ALIAS_NODES * np.arange(len(matrix))
        for (x, wx), (y, wy), (z, wz) in list(product(*images))[1:]:
            ln_k = np.log((x + y + z) / k_nyquist**2) / 2
            place = np.clip(ln_k / step, 0, ALIAS_NODES - 1.000001)
            node = place.astype(np.intp)
            weight = wx * wy * wz * np.exp(ALIAS_SLOPE * ln_k)
            flat[row_start + node] += weight * (node + 1 - place)
            flat[row_start + node + 1] += weight * (place - node)
        matrix *= (nodes / k_nyquist) ** -ALIAS_SLOPE
        return nodes, matrix

    @cached_property
    def _long_waves(self) -> tuple[Array, Array]:
        """Nodes and weights of the parent's P(0) that gives the cut-out's mean its true variance.

        That variance is ∫ d³k/(2π)³ P(k) Π sinc²(k_i L_i/2). The parent's own modes sample the
        integral coarsely, and P(0) makes up the difference from a sampling four times finer.
        """
        index = np.arange(33)
        taper = np.cos(np.pi * index / 64) ** 2  # the two samplings agree at high k anyway
        fine = np.where(index == 0, 1, 2) * np.sinc(index / 8) ** 2 * taper
        coarse = fine * (index % 4 == 0)
        weight = np.einsum("i,j,k", fine, fine, fine) / 64
        weight -= np.einsum("i,j,k", coarse, coarse, coarse)
        x, y, z = np.ix_(*(np.pi * index / (4 * side) for side in self.geometry.sides))
        k, position = np.unique(np.round(np.sqrt(x**2 + y**2 + z**2), 12), return_inverse=True)
        return k[1:], np.bincount(position.ravel(), weight.ravel())[1:]


def _images(geometry: Geometry, q: Array) -> list[tuple[Array, Array]]:
    """|q + 2 k_N m| and W² along one axis, for m = 0, -1, 1 and for all other m lumped as one."""
    far = np.arange(2, 200)
    k = np.abs(q + 2 * geometry.k_nyquist * np.r_[0, -1, 1, far, -far][:, None])
    weight = geometry.window(k) ** 2
    lumped = weight[3:].sum(axis=0)
    mean_k = np.average(k[3:] ** ALIAS_SLOPE, axis=0, weights=weight[3:] + 1e-300)
    return [*zip(k[:3], weight[:3], strict=True), (mean_k ** (1 / ALIAS_SLOPE), lumped)]


@lru_cache(maxsize=8)
def lattice_for(geometry: Geometry, k_edges: tuple[float, ...]) -> Lattice:
    """The Lattice of a geometry, shared by all who ask for the same one."""
    return Lattice(geometry, k_edges)
