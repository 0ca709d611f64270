"""Sums of |F|² and Re F F* over the modes of each k bin, for several fields on one lattice.

A field is never held whole in real space. It is made and transformed along z and y one slab at a
time; the transform along x and the sums then take a few k_y planes at a time. Both steps work in
cache. Transforms are in single precision, while modes are assigned to bins in double precision.
"""

import math
import mmap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import fft
from scipy.special import eval_legendre

from ..common.resources import slabs, thread_map
from ..common.types import Array
from ..measurement.geometry import MULTIPOLES, Geometry, k_bin_index, multiplicity

Field = Callable[[slice], Array]
"""Gives a field's float32 values in a slab of x planes."""

MIN_WORKSPACE_BYTES = 2**30


@dataclass(frozen=True)
class _Block:
    """The modes in some k_y planes that fall in a k bin, sorted by bin.

    Attributes:
        planes: Indices of the planes, shape (signs of k_y, planes).
        depth: How many k_z columns hold such a mode.
        order: The modes' flat positions in an array of shape (planes, x, depth).
        bounds: Bin b has the modes order[bounds[b] : bounds[b + 1]].
        filters: (2l + 1) L_l(μ) of those modes for each l above zero, if there is a line of sight.
    """

    planes: Array
    depth: int
    order: Array
    bounds: Array
    filters: Array


def auto_sums(fields: Sequence[Field], geometry: Geometry, k_edges: Array) -> Array:
    """Σ |F|² in each k bin, k and -k counted apart; shape (fields, k bins)."""
    columns = slice(0, _depth(geometry, k_edges))
    blocks = _blocks(geometry, k_edges, columns)
    workspace = _workspace(1, geometry, columns.stop)
    sums = []
    for field in fields:
        _transform_planes([field], geometry, columns, workspace)
        sums.append(np.sum(thread_map(partial(_squares, workspace), blocks), axis=0))
    return 2 * np.array(sums)


def cross_sums(
    fields: Sequence[Field], geometry: Geometry, k_edges: Array, sight: int | None = None
) -> Array:
    """Σ (2l + 1) L_l(μ) Re F_i F_j* in each k bin, k and -k counted apart.

    The shape is (l, fields, fields, k bins). μ is the cosine to the axis `sight`; without one,
    only l = 0 is summed.

    All the transforms are needed at once. Where they would take more than 1 GiB and more than
    two float32 grids, they are made in several passes, each for a range of k_z.
    """
    depth = _depth(geometry, k_edges)
    column_bytes = 8 * len(fields) * math.prod(geometry.shape[:2])
    passes = math.ceil(depth * column_bytes / max(MIN_WORKSPACE_BYTES, 8 * geometry.n_cells))
    width = math.ceil(depth / passes)
    workspace = _workspace(len(fields), geometry, width)
    sums = []
    for start in range(0, depth, width):
        columns = slice(start, min(start + width, depth))
        _transform_planes(fields, geometry, columns, workspace)
        blocks = _blocks(geometry, k_edges, columns, sight)
        sums += thread_map(partial(_products, workspace), blocks)
    return 2 * np.sum(sums, axis=0)


def _depth(geometry: Geometry, k_edges: Array) -> int:
    """How many k_z columns the k bins reach."""
    return int(np.searchsorted(geometry.octant_wavenumbers()[2], k_edges[-1], side="right"))


def _workspace(n_fields: int, geometry: Geometry, depth: int) -> Array:
    """Room for half-transformed fields, with axes (field, x, k_y, k_z).

    NumPy would ask for huge pages, which a virtual machine can take longer to supply than all
    the transforms take. Ordinary pages cost about the same everywhere.
    """
    shape = (n_fields, *geometry.shape[:2], depth)
    size = 8 * math.prod(shape)
    if populate := getattr(mmap, "MAP_POPULATE", 0):  # one call in place of a fault for each page
        pages = mmap.mmap(-1, size, mmap.MAP_PRIVATE | populate)
    else:
        pages = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
    return np.frombuffer(pages, np.complex64).reshape(shape)


def _blocks(
    geometry: Geometry, k_edges: Array, columns: slice, sight: int | None = None
) -> list[_Block]:
    """The blocks that cover the k bins' modes in a range of k_z. Each serves k_y and -k_y."""
    nx, ny, nz = geometry.shape
    kx, ky, kz = geometry.octant_wavenumbers()
    kz, n_bins = kz[columns], len(k_edges) - 1
    unfold_x = np.minimum(np.arange(nx), nx - np.arange(nx))

    def sort_modes(planes: Array) -> _Block | None:
        components = kx[:, None], ky[planes[0], None, None], kz
        k = np.sqrt(components[1] ** 2 + components[0] ** 2 + kz**2)
        index = k_bin_index(k, k_edges).astype(np.min_scalar_type(n_bins))
        used = np.flatnonzero((index < n_bins).any(axis=(0, 1)))
        if not used.size:
            return None
        depth = int(used[-1]) + 1
        index = index[:, unfold_x, :depth].ravel()
        order = np.argsort(index, kind="stable")
        bounds = np.searchsorted(index[order], np.arange(n_bins + 1, dtype=index.dtype))
        order = order[: bounds[-1]].astype(np.int32)
        filters = np.empty((0, len(order)), np.float32)
        if sight is not None:
            mu = (components[sight] / k.clip(min=1e-300))[:, :, :depth]
            filters = np.array([(2 * n + 1) * eval_legendre(n, mu) for n in MULTIPOLES[1:]], "f4")
            filters = filters[:, :, unfold_x].reshape(len(filters), -1)[:, order]
        return _Block(planes, depth, order, bounds, filters)

    single, paired = (np.flatnonzero(multiplicity(ny) == copies) for copies in (1, 2))
    groups = [single[None]]
    groups += [np.array([paired[s], ny - paired[s]]) for s in slabs((len(paired), nx, nz))]
    return [block for block in thread_map(sort_modes, groups) if block is not None]


def _transform_planes(
    fields: Sequence[Field], geometry: Geometry, columns: slice, workspace: Array
) -> None:
    """Fill the workspace with the fields' transforms along z and y.

    Columns whose mirror image -k_z is not another column are divided by √2, so that every stored
    mode counts twice.
    """
    unpaired = np.flatnonzero(multiplicity(geometry.shape[2])[columns] == 1)

    def transform(slab: slice) -> None:
        for field, target in zip(fields, workspace, strict=True):
            modes = fft.rfft(field(slab), axis=2)[:, :, columns]
            for column in unpaired:
                modes[:, :, column] *= math.sqrt(0.5)
            target[slab, :, : modes.shape[2]] = fft.fft(modes, axis=1, overwrite_x=True)

    thread_map(transform, slabs(geometry.shape))


def _finished(half_transformed: Array, block: _Block) -> Array:
    """A field's transform in a block's planes; shape (signs of k_y, modes)."""
    planes = half_transformed.swapaxes(0, 1)[block.planes, :, : block.depth]
    return fft.fft(planes, axis=2, overwrite_x=True).reshape(len(planes), -1)


def _squares(workspace: Array, block: _Block) -> Array:
    """Σ |F|² over a block's modes in each k bin."""
    parts = _finished(workspace[0], block).view(np.float32)
    squares = np.einsum("sm,sm->m", parts, parts)  # the real and imaginary parts alternate
    squares = squares.view(np.complex64).take(block.order).view(np.float32)
    filled = block.bounds[1:] > block.bounds[:-1]
    sums = np.zeros(len(filled))
    sums[filled] = np.add.reduceat(squares, 2 * block.bounds[:-1][filled])
    return sums


def _products(workspace: Array, block: _Block) -> Array:
    """Σ Re F_i F_j* over a block's modes in each k bin."""
    modes = np.empty((len(workspace), len(block.planes), len(block.order)), np.complex64)
    for field, target in zip(workspace, modes, strict=True):
        _finished(field, block).take(block.order, axis=1, out=target, mode="wrap")  # unbuffered
    parts = modes.view(np.float32).swapaxes(0, 1)
    filters = block.filters.repeat(2, axis=1)
    shape = (len(block.bounds) - 1, 1 + len(filters), len(parts), len(modes), len(modes))
    sums = np.zeros(shape, np.float32)
    for total, (start, stop) in zip(sums, pairwise(2 * block.bounds), strict=True):
        shell = parts[:, :, start:stop]
        np.matmul(shell, shell.swapaxes(1, 2), out=total[0])
        np.matmul(shell * filters[:, None, None, start:stop], shell.swapaxes(1, 2), out=total[1:])
    return np.moveaxis(sums.sum(axis=2, dtype=float), 0, -1)
