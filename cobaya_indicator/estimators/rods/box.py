"""Rods in a periodic box that is seen along its last axis."""

import numpy as np
from scipy import fft

from ...common.resources import thread_count
from ...common.types import Array
from ...measurement.geometry import MULTIPOLES, ROD_EDGES, Geometry, Rod, k_bin_index
from ...model.galaxies.nodes import legendre
from ...model.galaxies.pairs import pairs
from .planes import SEED, cloud_window, deposit, members, origins


def fitted_rod(geometry: Geometry, length: float) -> Rod:
    """Of a mesh cell's area across, and so long that a whole number of steps fills the box."""
    planes = round(geometry.sides[2] * Rod.steps / length)
    return Rod(
        geometry.cell_size / geometry.aspect[2] ** 0.5, Rod.steps * geometry.sides[2] / planes
    )


class BoxEstimator:
    """For the indicators of N ≥ each of ROD_EDGES, and last the galaxies' own δ, unsmoothed."""

    def __init__(self, geometry: Geometry, rod: Rod, k_edges: Array) -> None:
        self._geometry, self._rod = geometry, rod
        self._planes = round(geometry.sides[2] / rod.step)
        reach = (k_edges[-1] * geometry.sides / (2 * np.pi)).astype(int)
        self._index = [np.arange(-n * (axis != 1), n + 1) for axis, n in enumerate(reach)]
        self._k = [
            2 * np.pi * i / side for i, side in zip(self._index, geometry.sides, strict=True)
        ]
        self._waves = [
            np.exp(-1j * width * np.outer(np.arange(n), k)).astype("c8")
            for n, width, k in zip(geometry.shape, geometry.spacing, self._k[:2], strict=False)
        ]
        x, y, z = np.meshgrid(*self._k, indexing="ij")
        k = np.sqrt(x**2 + y**2 + z**2).ravel()
        band = k_bin_index(k, k_edges)
        self._modes = np.argsort(band, kind="stable")[: np.sum(band < len(k_edges) - 1)]
        band, copies = band[self._modes], 1.0 + (y.ravel()[self._modes] > 0)
        self._starts = np.searchsorted(band, np.arange(len(k_edges)))
        filters = legendre(MULTIPOLES, z.ravel()[self._modes] / k[self._modes])
        filters *= np.outer(2 * np.array(MULTIPOLES) + 1, copies / np.bincount(band, copies)[band])
        self._filters = (filters.T * geometry.volume).astype("f4")
        self._cloud = np.prod(cloud_window(geometry.spacing * np.stack([x, y, z], -1)), axis=-1)

    def __call__(self, positions: Array, seed: int = SEED) -> tuple[Array, Array]:
        """The indicators' means, and the multipoles in (Mpc/h)³ by pair, degree and k bin.

        `positions` have shape (3, galaxies), in Mpc/h. The `seed` places the planes' tilings.
        """
        indicators = self._indicators(positions, seed)
        modes = np.array([*indicators, self._galaxies(positions)], "c8")
        means = indicators[:, len(self._index[0]) // 2, 0, len(self._index[2]) // 2].real
        modes = modes.reshape(len(modes), -1).take(self._modes, axis=1)
        a, b = pairs(len(modes))
        power = (modes[a] * modes[b].conj()).real
        bands = map(slice, self._starts[:-1], self._starts[1:], strict=True)
        spectra = np.stack([power[:, band] @ self._filters[band] for band in bands], axis=-1)
        return means.astype(float), spectra.astype(float)

    def _galaxies(self, positions: Array) -> Array:
        mesh, number = np.zeros((1, *self._geometry.shape), "f4"), positions.shape[1]
        deposit(mesh, positions / self._geometry.spacing[:, None], np.ones((1, number)))
        modes = self._across(np.moveaxis(mesh, 3, 1))
        return self._along(modes)[0] / (number * self._cloud)

    def _indicators(self, positions: Array, seed: int) -> Array:
        rod, (nx, ny, _), side = self._rod, self._geometry.shape, self._geometry.sides[2]
        depth = positions[2] % side
        copies = [np.flatnonzero(depth > side - rod.length), np.arange(len(depth))]
        copies.append(np.flatnonzero(depth < rod.length))
        depth = np.concatenate([depth[some] + n * side for n, some in enumerate(copies, -1)])
        order = np.argsort(depth)
        widths = self._geometry.spacing[:2]
        across = np.hstack([positions[:2, some] for some in copies])[:, order] / widths[:, None]
        across, centres = (across % [[nx], [ny]]).astype("f4"), rod.step * np.arange(self._planes)
        origin = (origins(self._planes, seed) - 1).astype("f4")
        edges, parts = np.array(ROD_EDGES)[:, None], []
        for planes, plane, galaxy in members(depth[order], centres, rod, nx * ny):
            index = plane - planes.start
            for x, start, n in zip(across, origin, (nx, ny), strict=True):
                place = (x.take(galaxy) - start.take(plane)).astype("i4")
                index = index * n + (place - np.int32(n) * (place >= n))
            counts = np.bincount(index, minlength=(planes.stop - planes.start) * nx * ny)
            parts.append(self._across(np.float32(counts >= edges).reshape(len(edges), -1, nx, ny)))
        x, y = (
            np.exp(-1j * width * np.outer(at + 0.5, k)).astype("c8")
            for at, width, k in zip(origin, widths, self._k, strict=False)
        )
        modes = np.concatenate(parts, axis=1) * (x[:, :, None] * y[:, None])
        return self._along(modes) / (nx * ny * self._planes)

    def _across(self, fields: Array) -> Array:
        """The modes that are needed, in the last two axes."""
        modes = (fields.reshape(-1, fields.shape[-1]) @ self._waves[1].view("f4")).view("c8")
        return self._waves[0].T @ modes.reshape(*fields.shape[:-1], -1)

    def _along(self, modes: Array) -> Array:
        """From axes (field, plane, k_x, k_y) to (field, k_x, k_y, k_z)."""
        return np.moveaxis(fft.fft(modes, axis=1, workers=thread_count())[:, self._index[2]], 1, 3)
