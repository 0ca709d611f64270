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

from ...common.resources import check_memory, thread_count
from ...common.types import Array
from ...measurement.geometry import MULTIPOLES, Geometry, k_bin_index, multiplicity
from ..rods.planes import cloud_window
from .cells import Cells

PADDING = 1.3
K_BINS = 16
BYTES_PER_CELL, BYTES_PER_POINT = 85, 20  # of the box: for cubes, and for the mesh of rods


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


def _in_soft_bins(k: Array, width: Array, edges: Array) -> tuple[Array, Array, Array]:
    """Modes, their k bins, and the share in each of the mode's cell, which is `width` deep in k.

    Whole modes of a flat box make no round shell, and would put some monopole into the quadrupole.
    """
    modes = np.flatnonzero((k > 0) & (k - width / 2 < edges[-1]))
    low, width = k[modes] - width[modes] / 2, width[modes]
    band = np.searchsorted(edges, low.clip(min=0), "right") - 1
    share = np.minimum((edges[band + 1] - low) / width, 1)
    spills = (share < 1) & (band + 2 < len(edges))
    parts = (modes, modes[spills]), (band, band[spills] + 1), (share, 1 - share[spills])
    return np.concatenate(parts[0]), np.concatenate(parts[1]), np.concatenate(parts[2])


class Estimator:
    """For fields over some cells. Spectra are in units of the cell volume.

    If a `volume` in cells is given, the fields are clouds on a mesh, whose window is undone, and
    the k bins are round shells.

    Attributes:
        white: The multipoles of white noise of unit variance, shape (multipoles, k bins). Those
            above the monopole are not quite zero, since a k bin's modes make no round shell.
    """

    def __init__(
        self, cells: Cells, box: Geometry, k_edges: tuple[float, ...], volume: float | None = None
    ) -> None:
        check_memory(
            (BYTES_PER_CELL if volume is None else BYTES_PER_POINT) * box.n_cells,
            f"a box of {' x '.join(map(str, box.shape))} cells",
            "use larger cells, or measure the survey in parts",
        )
        index = cells.index - cells.index.min(axis=0)
        self._block, self._shape = tuple(index.max(axis=0) + 1), box.shape
        if np.greater(self._block, box.shape).any():
            raise ValueError(f"the survey does not fit in a box of {box.shape} cells")
        self._places = np.ravel_multi_index(tuple(index.T), self._block)
        self._volume = volume or len(cells)
        directions = self._sort_modes(box, np.array(k_edges), assigned=volume is not None)
        self._harmonics = {
            degree: list(zip(harmonics(degree, cells.sight), harmonics(degree, directions)))  # noqa: B905
            for degree in MULTIPOLES[1:]
        }
        self.white = np.ones((len(MULTIPOLES), len(self._bins)))
        for row, (degree, pairs) in zip(self.white[1:], self._harmonics.items(), strict=True):
            mean = (2 * degree + 1) * np.sum([here.mean() * there for here, there in pairs], axis=0)
            row[:] = [mean[part] @ self._shares[part] for part in self._bins]

    def _sort_modes(self, box: Geometry, k_edges: Array, assigned: bool) -> Array:
        """List the modes that are needed by k bin, and return their directions."""
        axes = *map(fft.fftfreq, box.shape[:2]), fft.rfftfreq(box.shape[2])
        edges, steps = k_edges * box.cell_size / (2 * np.pi), 1 / np.array(box.shape)
        reach = edges[-1] * (1 + 1e-12) + assigned * steps / 2
        self._needed = [
            np.flatnonzero(np.abs(f) <= top) for f, top in zip(axes, reach, strict=True)
        ]
        x, y, z = (f[some] for f, some in zip(axes, self._needed, strict=True))
        across, scale = y[:, None] ** 2 + z**2, 2 * np.pi / box.cell_size
        spread = ((steps[1] * y[:, None]) ** 2 + (steps[2] * z) ** 2).ravel()
        found = []
        for place, f in enumerate(x):
            k = np.sqrt(f**2 + across).ravel()
            if assigned:
                width = np.sqrt((steps[0] * f) ** 2 + spread) / k.clip(min=1e-12)
                mode, band, share = _in_soft_bins(k, width, edges)
            else:
                band = k_bin_index(scale * k, k_edges)
                mode = np.flatnonzero(band < len(edges) - 1)
                band, share = band[mode], np.ones(len(mode))
            found.append((mode + place * len(k), band.astype("i2"), share))
        modes, band, shares = map(np.concatenate, zip(*found, strict=True))
        bounds = np.cumsum([0, *np.bincount(band, minlength=len(edges) - 1)])
        self._bins = [slice(*ends) for ends in pairwise(bounds)]
        self._modes = modes[order := np.argsort(band, kind="stable")]
        i, j, k = np.unravel_index(self._modes, (len(x), len(y), len(z)))
        vectors = np.array([x[i], y[j], z[k]], "f4")
        self._shares = multiplicity(box.shape[2])[k] * shares[order]
        for part in self._bins:
            self._shares[part] /= self._shares[part].sum()
        if assigned:
            self._shares /= cloud_window(2 * np.pi * vectors).prod(axis=0) ** 2
        return vectors / np.linalg.norm(vectors, axis=0)

    def __call__(self, fields: Array) -> Array:
        """Shape (multipoles, fields, fields, k bins). Only the last field has a hexadecapole."""
        return self.between(fields, fields)[0]

    def between(self, fields: Array, *others: Array) -> Array:
        """Along a first axis, the spectra of one set of fields with each of some others."""
        own = np.array([self._transform(field) for field in fields])
        sets = [own if x is fields else np.array([self._transform(f) for f in x]) for x in others]
        shape = len(sets), len(MULTIPOLES), len(fields), len(fields), len(self._bins)
        spectra = np.full(shape, np.nan)
        spectra[:, 0] = [self._products(own, plain) for plain in sets]
        for row, degree in enumerate(MULTIPOLES[1:], start=1):
            some = slice(-1 if degree > 2 else 0, None)
            weighted = np.zeros_like(own[some])
            for total, field in zip(weighted, fields[some].astype("f4"), strict=True):
                for here, there in self._harmonics[degree]:
                    total += self._transform(field * here) * there
            for found, plain in zip(spectra, sets, strict=True):
                found[row, some, some] = (2 * degree + 1) * self._products(weighted, plain[some])
        return spectra

    def _transform(self, field: Array) -> Array:
        """Each axis is padded only when its turn comes, and then cut to the modes needed."""
        block = np.zeros(self._block, "f4")
        block.ravel()[self._places] = field
        modes = fft.rfft(block, self._shape[2], workers=thread_count())[..., : len(self._needed[2])]
        for axis in (1, 0):
            modes = fft.fft(modes, self._shape[axis], axis, workers=thread_count())
            if len(self._needed[axis]) < self._shape[axis]:
                modes = modes.take(self._needed[axis], axis)
        return modes.take(self._modes)

    def _products(self, first: Array, second: Array) -> Array:
        sums = [
            (first[:, part] * self._shares[part]).view(float) @ second[:, part].view("f4").T
            for part in self._bins
        ]
        matrix = np.stack(sums, axis=-1) / self._volume
        return (matrix + matrix.swapaxes(0, 1)) / 2
