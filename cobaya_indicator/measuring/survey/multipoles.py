"""Multipoles about each cell's own line of sight: Yamamoto's estimator, by Fourier transforms.

    P_ℓ(k) = (2ℓ + 1)/N ⟨Σ_xy f(x) g(y) L_ℓ(k̂·x̂) cos k·(x - y)⟩,

averaged over the modes of a k bin and over which field is at x. The addition theorem splits L_ℓ
into 2ℓ + 1 products, each of which takes one transform.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.polynomial import Legendre, Polynomial
from scipy import fft

from ..._resources import check_memory, thread_count
from ..._typing import Array
from ...geometry import MULTIPOLES, Geometry, k_bin_index, multiplicity
from .cells import Cells

PADDING = 1.3
K_BINS = 16
BYTES_PER_CELL = 85  # of the cube, for six fields


def cube_around(cells: Cells) -> Geometry:
    """Large enough that pairs which wrap around it are too far apart to be correlated."""
    extent = int(np.ptp(cells.index, axis=0).max()) + 1
    side = 2 * fft.next_fast_len(math.ceil(max(PADDING * extent, extent + 16) / 2))
    return Geometry((side,) * 3, cells.size, "cutout")


def default_k_edges(cube: Geometry) -> tuple[float, ...]:
    """Equal bins up to the Nyquist wavenumber, each at least two fundamentals wide."""
    edges = np.linspace(0, cube.k_nyquist, min(K_BINS, cube.shape[0] // 4) + 1)
    return tuple(edges.tolist())


def harmonics(degree: int, unit: Array) -> Iterator[Array]:
    """Real Y_ℓm of unit vectors, shape (3, vectors), scaled so that Σ_m Y(a) Y(b) = L_ℓ(a·b)."""
    x, y, z = unit.astype("f4")
    real, imaginary = np.ones_like(x), np.zeros_like(x)
    for m in range(degree + 1):
        scale = math.sqrt((2 if m else 1) * math.factorial(degree - m) / math.factorial(degree + m))
        terms = (scale * Legendre.basis(degree).deriv(m)).convert(kind=Polynomial).coef
        polar = np.polyval(terms[::-1].astype("f4"), z)
        yield from (polar * real, polar * imaginary)[: 2 if m else 1]
        real, imaginary = real * x - imaginary * y, real * y + imaginary * x


class Estimator:
    """For fields over some cells. Spectra are in units of the cell volume.

    Attributes:
        white: The multipoles of white noise of unit variance, shape (multipoles, k bins). Those
            above the monopole are not quite zero, since a k bin's modes make no round shell.
    """

    def __init__(self, cells: Cells, cube: Geometry, k_edges: tuple[float, ...]) -> None:
        check_memory(
            BYTES_PER_CELL * cube.n_cells,
            f"a cube of {cube.shape[0]} cells a side",
            "use larger cells, or measure the survey in parts",
        )
        index = cells.index - cells.index.min(axis=0)
        self._block, self._side = tuple(index.max(axis=0) + 1), cube.shape[0]
        if max(self._block) > self._side:
            raise ValueError(f"the survey does not fit in a cube of {self._side} cells a side")
        self._places = np.ravel_multi_index(tuple(index.T), self._block)
        directions = self._sort_modes(cube, np.array(k_edges))
        self._harmonics = {
            degree: list(zip(harmonics(degree, cells.sight), harmonics(degree, directions)))  # noqa: B905
            for degree in MULTIPOLES[1:]
        }
        self.white = np.ones((len(MULTIPOLES), len(self._bins)))
        for row, (degree, pairs) in zip(self.white[1:], self._harmonics.items(), strict=True):
            mean = (2 * degree + 1) * np.sum([here.mean() * there for here, there in pairs], axis=0)
            row[:] = [mean[part] @ self._shares[part] for part in self._bins]

    def _sort_modes(self, cube: Geometry, k_edges: Array) -> Array:
        """List the modes of `rfftn` by k bin, and return their directions."""
        full, half = fft.fftfreq(self._side), fft.rfftfreq(self._side)
        across = full[:, None] ** 2 + half**2
        scale = 2 * np.pi / cube.cell_size
        band = np.array(
            [k_bin_index(scale * np.sqrt(x**2 + across), k_edges).astype("i2") for x in full]
        )
        bounds = np.cumsum([0, *np.bincount(band.ravel(), minlength=len(k_edges))[:-1]])
        self._bins = [slice(*ends) for ends in pairwise(bounds)]
        self._modes = np.argsort(band, axis=None, kind="stable")[: bounds[-1]].copy()
        x, y, z = np.unravel_index(self._modes, band.shape)
        self._shares = multiplicity(self._side)[z]
        for part in self._bins:
            self._shares[part] /= self._shares[part].sum()
        vectors = np.array([full[x], full[y], half[z]], "f4")
        return vectors / np.linalg.norm(vectors, axis=0)

    def __call__(self, fields: Array) -> Array:
        """Shape (multipoles, fields, fields, k bins). Only the last field has a hexadecapole."""
        return self.crossed(fields)[0]

    def crossed(self, fields: Array, *others: Array) -> Array:
        """Along a first axis, the fields' spectra with themselves and with each other set."""
        sets = [np.array([self._transform(field) for field in x]) for x in (fields, *others)]
        shape = len(sets), len(MULTIPOLES), len(fields), len(fields), len(self._bins)
        spectra = np.full(shape, np.nan)
        spectra[:, 0] = [self._products(sets[0], plain) for plain in sets]
        for row, degree in enumerate(MULTIPOLES[1:], start=1):
            some = slice(-1 if degree > 2 else 0, None)
            weighted = np.zeros_like(sets[0][some])
            for total, field in zip(weighted, fields[some].astype("f4"), strict=True):
                for here, there in self._harmonics[degree]:
                    total += self._transform(field * here) * there
            for found, plain in zip(spectra, sets, strict=True):
                found[row, some, some] = (2 * degree + 1) * self._products(weighted, plain[some])
        return spectra

    def _transform(self, field: Array) -> Array:
        """Each axis is padded only when its turn comes, which spares most of the empty cube."""
        block = np.zeros(self._block, "f4")
        block.ravel()[self._places] = field
        modes = fft.rfft(block, self._side, workers=thread_count())
        for axis in (0, 1):
            modes = fft.fft(modes, self._side, axis, overwrite_x=True, workers=thread_count())
        return modes.take(self._modes)

    def _products(self, first: Array, second: Array) -> Array:
        sums = [
            (first[:, part] * self._shares[part]).view(float) @ second[:, part].view("f4").T
            for part in self._bins
        ]
        matrix = np.stack(sums, axis=-1) / len(self._places)
        return (matrix + matrix.swapaxes(0, 1)) / 2
