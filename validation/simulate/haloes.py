"""Friends-of-friends haloes of a snapshot, with what galaxies may depend on besides mass."""

import numba
import numpy as np
from scipy import fft

from .particle_mesh import deposit

LINKING_LENGTH = 0.2  # in mean spacings
MIN_MEMBERS = 10
SMOOTHING = 4.0  # Mpc/h, of the Gaussian in which a halo's surroundings are measured


@numba.njit(cache=True)
def _by_column(positions, side):
    """The order that sorts particles by cell, and where each cell starts. z runs fastest."""
    cells = np.empty(len(positions), np.int32)
    starts = np.zeros(side**3 + 2, np.int32)
    for n in range(len(positions)):
        i, j, k = int(positions[n, 0]), int(positions[n, 1]), int(positions[n, 2])
        cells[n] = (i * side + j) * side + k
        starts[cells[n] + 2] += 1
    for cell in range(2, len(starts)):
        starts[cell] += starts[cell - 1]
    order = np.empty(len(positions), np.int32)
    for n in range(len(positions)):
        order[starts[cells[n] + 1]] = n
        starts[cells[n] + 1] += 1
    return order, starts


@numba.njit(cache=True)
def _leader(links, n):
    while links[n] != n:
        links[n], n = links[links[n]], links[links[n]]
    return n


@numba.njit(fastmath=True, cache=True)
def _link(positions, starts, side, reach):
    """For particles sorted by cell, the first particle of each one's group."""
    links, wrap = np.arange(len(positions), dtype=np.int32), side - 1
    for n in range(len(positions)):
        x, y, z = positions[n, 0], positions[n, 1], positions[n, 2]
        mine = _leader(links, n)
        for i in range(int(x - reach + 1) - 1, int(x + reach) + 1):
            for j in range(int(y - reach + 1) - 1, int(y + reach) + 1):
                for k in range(int(z - reach + 1) - 1, int(z + reach) + 1):
                    cell = ((i & wrap) * side + (j & wrap)) * side + (k & wrap)
                    u, v, w = x - (i & ~wrap), y - (j & ~wrap), z - (k & ~wrap)
                    for m in range(starts[cell], min(starts[cell + 1], n)):
                        if links[m] == mine:
                            continue
                        a, b, c = positions[m, 0] - u, positions[m, 1] - v, positions[m, 2] - w
                        if a * a + b * b + c * c < reach * reach:
                            other = _leader(links, m)
                            links[max(mine, other)] = mine = min(mine, other)
                            links[m] = mine
    for n in range(len(positions)):
        links[n] = links[links[n]]
    return links


def groups(positions, side):
    """Sort positions, given in units of the box, and link them. Returns the order and leaders."""
    scaled = (positions - np.floor(positions)) * np.float32(side)
    scaled[scaled >= side] = 0
    order, starts = _by_column(scaled, side)
    return order, _link(scaled.take(order, axis=0), starts, side, LINKING_LENGTH)


def _surroundings(positions, centres, box_size):
    """The smoothed overdensity at each centre, and the tidal field's strength √(3/2 s_ij s_ij)."""
    cells = 128
    mesh = np.zeros((cells,) * 3, "f4")
    deposit(positions * np.float32(cells), mesh)
    k = 2 * np.pi * fft.fftfreq(cells, box_size / cells).astype("f4")
    k = np.ix_(k, k, k[: cells // 2 + 1])
    k_squared = k[0] ** 2 + k[1] ** 2 + k[2] ** 2
    modes = fft.rfftn(mesh / mesh.mean() - 1) * np.exp(-k_squared * SMOOTHING**2 / 2)
    k_squared[0, 0, 0] = 1
    nearest = tuple(np.rint(centres * cells).astype(int).T % cells)
    tensor = np.empty((3, 3, len(centres)))
    for i, j in zip(*np.triu_indices(3), strict=True):
        tensor[i, j] = tensor[j, i] = fft.irfftn(modes * k[i] * k[j] / k_squared)[nearest]
    density = np.trace(tensor)
    return density, np.sqrt(
        1.5 * np.sum((tensor - np.eye(3)[..., None] * density / 3) ** 2, (0, 1))
    )


def _some_members(halo, sizes):
    """Of particles that know their `halo`, a random few of each, listed halo by halo."""
    order = np.argsort(halo + np.random.default_rng(0).random(len(halo)))
    rank = np.arange(len(halo)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return order[rank < np.repeat(4 + sizes // 8, sizes)]


def find_haloes(snapshot, box_size):
    """Columns of the catalogue. Lengths, and velocities as v/aH, are in Mpc/h.

    Some members of each halo are kept too, about its centre and its motion.
    """
    order, leaders = groups(snapshot.positions, round(len(snapshot.positions) ** (1 / 3)))
    sizes = np.bincount(leaders)
    heads = np.flatnonzero(sizes >= MIN_MEMBERS)
    bound = np.flatnonzero((sizes >= MIN_MEMBERS)[leaders])
    halo = np.searchsorted(heads, leaders[bound])

    def average(columns):
        return np.column_stack([np.bincount(halo, c) for c in columns.T]) / sizes[heads, None]

    anchors = snapshot.positions[order[heads]]
    offsets = snapshot.positions[order[bound]] - anchors[halo]
    offsets -= np.rint(offsets)
    middle = average(offsets)
    centres = (anchors + middle) % 1
    shifts = snapshot.shifts[order[bound]]
    motion = average(shifts)
    density, shear = _surroundings(snapshot.positions, centres, box_size)
    some = _some_members(halo, sizes[heads])
    return {
        "particles": np.int32(np.bincount(halo[some])),
        "particle_offset": np.float16((offsets[some] - middle[halo[some]]) * box_size),
        "particle_shift": np.float16((shifts[some] - motion[halo[some]]) * box_size),
        "position": np.float32(centres * box_size) % np.float32(box_size),
        "shift": np.float16(motion * box_size),
        "members": np.int32(sizes[heads]),
        "environment": np.float16(density),
        "shear": np.float16(shear),
        "dispersion": np.float16(box_size * np.sqrt((average(shifts**2) - motion**2).mean(axis=1))),
    }
