"""Which galaxies lie in each plane of rods, and how points are put on a mesh.

A plane of rods is one rod deep, and is tiled from an origin of its own. The next lies one step
further along the line of sight, so the rods slide in all three directions.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ...common.types import Array
from ...measurement.geometry import Rod

AT_ONCE = 2**17  # pairs of a galaxy and a plane, or rods
POINTS_AT_ONCE = 2**12
SEED = 2021


def origins(planes: int, seed: int = SEED) -> Array:
    """Where each plane's tiling starts, in rods; shape (2, planes)."""
    return np.random.default_rng(seed).random((planes, 2)).T


def members(
    depth: Array, centres: Array, rod: Rod, rods_in_plane: int = 0
) -> Iterator[tuple[slice, Array, Array]]:
    """A few planes at a time: which they are, and the plane and the galaxy of each membership.

    `depth` is that of the galaxies along the line of sight, in rising order, and `centres` that of
    the planes.
    """
    first, last = (np.searchsorted(depth, centres + side * rod.length / 2) for side in (-1, 1))
    load = np.cumsum(np.maximum(last - first, rods_in_plane)) // AT_ONCE
    for start, stop in pairwise([0, *(1 + np.flatnonzero(np.diff(load))), len(centres)]):
        number = (last - first)[start:stop]
        galaxy = np.arange(number.sum()) + np.repeat(last[start:stop] - np.cumsum(number), number)
        yield slice(start, stop), np.repeat(np.arange(start, stop), number), galaxy


def deposit(meshes: Array, positions: Array, values: Array) -> None:
    """Add to each periodic mesh its row of `values`, by triangular-shaped clouds.

    `positions` have shape (3, points), in cells from the first point of the mesh.
    """
    shape = meshes.shape[1:]
    for start in range(0, positions.shape[1], POINTS_AT_ONCE):
        part = slice(start, start + POINTS_AT_ONCE)
        nearest = np.rint(positions[:, part])
        x = (positions[:, part] - nearest).astype("f4")
        shares = np.array([(0.5 - x) ** 2 / 2, 0.75 - x**2, (0.5 + x) ** 2 / 2])
        places = nearest.astype(np.intp) + np.arange(-1, 2)[:, None, None]
        i, j, k = (places[:, axis] % side for axis, side in enumerate(shape))
        index = (((i[:, None] * shape[1] + j) * shape[2])[:, :, None] + k).ravel()
        across = shares[:, None, None, 0] * shares[:, None, 1]
        for mesh, row in zip(meshes, values[:, part].astype("f4"), strict=True):
            np.add.at(mesh.reshape(-1), index, (across * (shares[:, 2] * row)).ravel())


def cloud_window(x: Array) -> Array:
    """What `deposit` multiplies a mode by, for one component of k times the mesh's spacing."""
    return np.sinc(x / (2 * np.pi)) ** 3
