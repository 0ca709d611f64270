"""A small particle-mesh N-body code. Needs numba and ducc0.

It takes leapfrog steps in the linear growth factor (Feng et al. 2016).
"""

from dataclasses import dataclass

import numba
import numpy as np
from ducc0 import fft, misc


@dataclass(frozen=True)
class Snapshot:
    """Positions, and shifts v/aH into redshift space, both in units of the box."""

    scale_factor: float
    positions: np.ndarray
    shifts: np.ndarray


@numba.njit(inline="always")
def _cloud(x, wrap):
    """The two mesh points about x, and the cloud-in-cell share of each."""
    below = np.floor(x)
    index = np.int64(below)
    points = np.uint64(index & wrap), np.uint64((index + 1) & wrap)
    return (points[0], np.float32(1) - (x - below)), (points[1], x - below)


@numba.njit(fastmath=True, cache=True)
def deposit(positions, mesh):
    """Add particles to a mesh, whose side is a power of two, by cloud-in-cell."""
    wrap = len(mesh) - 1
    for n in range(len(positions)):
        along_y = _cloud(positions[n, 1], wrap)
        (k0, c0), (k1, c1) = _cloud(positions[n, 2], wrap)
        for i, a in _cloud(positions[n, 0], wrap):
            for j, b in along_y:
                mesh[i, j, k0] += a * b * c0
                mesh[i, j, k1] += a * b * c1


@numba.njit(fastmath=True, cache=True)
def _differentiate(phi, gradient):
    """The four-point gradient, with its components along the last axis."""
    size, wrap = len(phi), len(phi) - 1
    one, two = np.float32(2 / 3), np.float32(-1 / 12)
    row = np.empty(size + 4, np.float32)
    for i in range(size):
        for j in range(size):
            x = [phi[(i + lag) & wrap, j] for lag in (1, -1, 2, -2)]
            y = [phi[i, (j + lag) & wrap] for lag in (1, -1, 2, -2)]
            x0, x1, x2, x3 = x
            y0, y1, y2, y3 = y
            for k in range(size + 4):
                row[k] = phi[i, j, np.uint64((k - 2) & wrap)]
            out = gradient[i, j]
            for k in range(size):
                out[k, 0] = one * (x0[k] - x1[k]) + two * (x2[k] - x3[k])
                out[k, 1] = one * (y0[k] - y1[k]) + two * (y2[k] - y3[k])
                out[k, 2] = one * (row[k + 3] - row[k + 1]) + two * (row[k + 4] - row[k])


@numba.njit(fastmath=True, cache=True)
def _interpolate(positions, gradient, forces):
    wrap = len(gradient) - 1
    for n in range(len(positions)):
        (i0, a0), (i1, a1) = _cloud(positions[n, 0], wrap)
        (j0, b0), (j1, b1) = _cloud(positions[n, 1], wrap)
        (k0, c0), (k1, c1) = _cloud(positions[n, 2], wrap)
        for axis in range(3):
            g00 = c0 * gradient[i0, j0, k0, axis] + c1 * gradient[i0, j0, k1, axis]
            g01 = c0 * gradient[i0, j1, k0, axis] + c1 * gradient[i0, j1, k1, axis]
            g10 = c0 * gradient[i1, j0, k0, axis] + c1 * gradient[i1, j0, k1, axis]
            g11 = c0 * gradient[i1, j1, k0, axis] + c1 * gradient[i1, j1, k1, axis]
            forces[n, axis] = a0 * (b0 * g00 + b1 * g01) + a1 * (b0 * g10 + b1 * g11)


class MeshForce:
    """Gravity on a mesh `refine` times finer than the particles' lattice, in units of its cells.

    Attributes:
        green: 1/k², with one cloud-in-cell window undone, for a mean density of one.
        offset: Where the first particle of the lattice lies.
    """

    offset = 0.25

    def __init__(self, side, refine=2):
        size = self.size = refine * side
        f = np.fft.fftfreq(size).astype("f4")
        x, y, z = np.ix_(f, f, f[: size // 2 + 1])
        k_squared = np.float32(2 * np.pi) ** 2 * (x**2 + y**2 + z**2)
        self._shells = np.rint(np.sqrt(k_squared) * (size / 2 / np.pi)).astype(np.int16)
        k_squared[0, 0, 0] = np.inf
        self.green = refine**3 / (k_squared * (np.sinc(x) * np.sinc(y) * np.sinc(z)) ** 2)
        # Strides that are powers of two would send neighbouring rows to one line of the cache.
        self._mesh = misc.make_noncritical(np.zeros((size,) * 3, "f4"))
        self._modes = misc.make_noncritical(np.zeros(self.green.shape, "c8"))
        self._gradient = np.empty((size, size + 1, size + 3, 3), "f4")

    def __call__(self, positions, boost=None):
        """The displacement that linear theory would give each particle for this density.

        `boost` gives a factor on gravity, from the wavenumber in units of the box's lowest.
        """
        mesh, modes = self._mesh, self._modes
        mesh[:] = 0
        deposit(positions, mesh)
        fft.r2c(mesh, out=modes)
        modes *= self.green
        if boost:
            modes *= np.float32(boost(np.arange(self.size)))[self._shells]
        fft.c2r(
            modes,
            lastsize=self.size,
            forward=False,
            inorm=2,
            out=mesh,
            allow_overwriting_input=True,
        )
        _differentiate(mesh, self._gradient)
        forces = np.empty_like(positions)
        _interpolate(positions, self._gradient, forces)
        return forces


def evolve(first, second, expansion, scale_factors, outputs, force=None, moving=None, boost=None):
    """Step through `scale_factors`, and yield a Snapshot at those that are among `outputs`.

    `first` and `second` are the Lagrangian displacements for a growth of one, in units of the box.
    Where the growth depends on scale, `moving` is the first order's velocity in the same terms, and
    `boost` gives that of `MeshForce` at each scale factor.
    """
    side = round(len(first) ** (1 / 3))
    force = force or MeshForce(side)
    size, growth, momentum = force.size, expansion.growth, expansion.momentum
    d, g = np.float32(growth(scale_factors[0])), momentum(scale_factors[0])
    lattice = size // side * np.indices((side,) * 3, dtype="f4").reshape(3, -1).T + force.offset
    positions = np.ascontiguousarray(lattice + size * (d * first + d * d * second), dtype="f4")
    moving = first if moving is None else moving
    momenta = (np.float32(size * g) * (moving + 2 * d * second)).astype("f4")
    for start, end in zip(scale_factors, [*scale_factors[1:], None], strict=True):
        d, forces = growth(start), force(positions, boost(start)) if boost else force(positions)
        if np.isclose(start, outputs).any():
            now = momenta + np.float32((momentum(start) - g) / d) * forces
            now /= np.float32(size * start**2 * expansion.hubble(start))
            yield Snapshot(start, positions / size, now)
        if end is not None:
            g, behind = momentum((start + end) / 2), g
            forces *= np.float32((g - behind) / d)
            momenta += forces
            positions += np.multiply(np.float32((growth(end) - d) / g), momenta, out=forces)
