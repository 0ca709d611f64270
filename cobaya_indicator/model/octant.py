"""Functions on a periodic lattice that are even along each axis.

Spectra and correlation functions of an isotropic field in cubical cells are of this kind. One
octant holds them, their Fourier transform is a cosine transform, and swapping two axes of equal
length changes nothing. Together that saves a factor of up to 48.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..common.types import Array
from ..measurement.geometry import multiplicity


def along_axes(matrices: Sequence[Array], values: Array) -> Array:
    """Apply one matrix to each axis of a 3-D array, in the array's own precision."""
    for matrix in matrices:  # each product moves the axis that it acts on from first to last
        rest = values.shape[1:]
        product = values.reshape(len(values), -1).T @ matrix.T.astype(values.dtype)
        values = product.reshape(*rest, len(matrix))
    return values


class Octant:
    """The distinct points of a lattice of modes or lags, nearest to the origin first.

    Values are stored flat, one for each distinct point; the origin is point 0.

    Attributes:
        indices: The lattice indices of each point, shape (3, points).
        weights: How many points of the whole lattice each one stands for.
    """

    def __init__(self, shape: Sequence[int]) -> None:
        self.shape = tuple(shape)
        self.n_cells = math.prod(shape)
        half = tuple(n // 2 + 1 for n in shape)
        index = list(np.indices(half, dtype=np.int32).reshape(3, -1))
        for a, b in ((0, 1), (1, 2), (0, 2), (0, 1)):
            if shape[a] == shape[b]:
                index[a], index[b] = np.minimum(index[a], index[b]), np.maximum(index[a], index[b])
        twin = np.ravel_multi_index(index, half)
        distinct = np.flatnonzero(twin == np.arange(twin.size))
        radius_squared = sum(axis[distinct] ** 2 for axis in index)
        self._distinct = distinct[np.argsort(radius_squared, kind="stable")]
        self._radius_squared = np.sort(radius_squared)
        rank = np.empty(twin.size, np.intp)
        rank[self._distinct] = np.arange(len(distinct))
        self._point = rank[twin].reshape(half)
        self.indices = np.array(np.unravel_index(self._distinct, half))
        mx, my, mz = np.ix_(*map(multiplicity, shape))
        self.weights = np.bincount(self._point.ravel(), (mx * my * mz).ravel())

    def points_within(self, radius: int) -> int:
        """How many points lie within `radius` lattice steps of the origin."""
        return int(np.searchsorted(self._radius_squared, radius**2, side="right"))

    def wavenumbers(self, cell_size: float) -> Array:
        """|k| at each point, taken as a mode."""
        frequency = self.indices / np.array(self.shape)[:, None]
        return 2 * np.pi / cell_size * np.linalg.norm(frequency, axis=0)

    def expand(self, values: Array) -> Array:
        """The values as a 3-D octant."""
        return values.take(self._point)

    def reduce(self, octant: Array) -> Array:
        """The inverse of `expand`."""
        return octant.take(self._distinct)

    def half_space(self, values: Array) -> Array:
        """The values laid out as `rfftn` lays out modes."""
        x, y = (np.minimum(np.arange(n), n - np.arange(n)) for n in self.shape[:2])
        return values[..., self._point[np.ix_(x, y)]]

    @cached_property
    def cosines(self) -> list[Array]:
        """For each axis, the matrix that sums over it with weight cos(q r)."""
        halves = [(n, np.arange(n // 2 + 1)) for n in self.shape]
        return [np.cos(2 * np.pi * (np.outer(i, i) % n) / n) * multiplicity(n) for n, i in halves]

    def transform(self, values: Array) -> Array:
        """Σ_r f(r) exp(i q·r) over the whole lattice. Done twice, it gives n_cells × f."""
        return self.reduce(along_axes(self.cosines, self.expand(values)))
