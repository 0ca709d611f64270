"""A small particle-mesh N-body code for the calibration boxes. Needs numba and ducc0.

Flat LCDM, a 2LPT start, and leapfrog steps in the linear growth factor (Feng et al. 2016).
Initial amplitudes can be fixed to the linear spectrum, in pairs of boxes of opposite sign
(Angulo & Pontzen 2016), which removes most of the cosmic variance from a pair's mean.
"""

from itertools import pairwise

import numba
import numpy as np
from ducc0 import fft

from cobaya_indicator.model.cosmology import growth

PHASE_GRID = 256  # phases are drawn on this grid, so that all particle loads share them


def growth_momentum(a, omega_m):
    """a^3 E dD/da, the momentum of a unit Zel'dovich displacement."""
    rate = (growth(a * 1.0001, omega_m) - growth(a * 0.9999, omega_m)) / (0.0002 * a)
    return a**3 * np.sqrt(omega_m / a**3 + 1 - omega_m) * rate


def displacements(k_table, power_table, box_size, side, seed, sign=None):
    """First- and second-order Lagrangian displacements today, in units of the box.

    With a `sign` the amplitudes are fixed; without, the field is an ordinary Gaussian one.
    """
    index = np.fft.fftfreq(side, 1 / side).astype(int)
    white = np.random.default_rng(seed).standard_normal(
        (PHASE_GRID if sign else side,) * 3, dtype="f4"
    )
    modes = fft.r2c(white)[np.ix_(index, index, np.arange(side // 2 + 1))]
    k = np.ix_(*(2 * np.pi * i.astype("f4") for i in (index, index, np.arange(side // 2 + 1))))
    k_squared = sum(component**2 for component in k)
    power = np.interp(np.sqrt(k_squared) / box_size, k_table, power_table, left=0)
    k_squared[0, 0, 0] = np.inf
    modes = sign * modes / np.abs(modes) if sign else modes / side**1.5
    potential = modes * np.sqrt(power / box_size**3).astype("f4") / k_squared
    potential[side // 2] = potential[:, side // 2] = potential[:, :, side // 2] = 0

    def field(values):
        return fft.c2r(values.astype("c8"), lastsize=side, forward=False)

    diagonal = [field(potential * component**2) for component in k]
    source = sum(
        diagonal[i - 1] * diagonal[i] - field(potential * k[i - 1] * k[i]) ** 2 for i in range(3)
    )
    second = 3 / 7 * fft.r2c(source, inorm=2) / k_squared
    return [
        np.stack([field(1j * component * order).ravel() for component in k], axis=1)
        for order in (potential, second)
    ]


@numba.njit(fastmath=True)
def _deposit(positions, mesh):
    wrap = len(mesh) - 1
    for x, y, z in positions:
        i, j, k = int(np.floor(x)), int(np.floor(y)), int(np.floor(z))
        for a in range(2):
            for b in range(2):
                area = abs(i + 1 - a - x) * abs(j + 1 - b - y)
                row = mesh[(i + a) & wrap, (j + b) & wrap]
                row[k & wrap] += area * (k + 1 - z)
                row[(k + 1) & wrap] += area * (z - k)


@numba.njit(fastmath=True)
def _accelerate(positions, momenta, phi, step):
    """Cloud-in-cell interpolation of the four-point gradient of phi."""
    w = len(phi) - 1
    for n in range(len(positions)):
        x, y, z = positions[n]
        x0, y0, z0 = int(np.floor(x)), int(np.floor(y)), int(np.floor(z))
        fx = fy = fz = 0.0
        for a in range(x0, x0 + 2):
            for b in range(y0, y0 + 2):
                for c in range(z0, z0 + 2):
                    share = (1 - abs(x - a)) * (1 - abs(y - b)) * (1 - abs(z - c))
                    i, j, k = a & w, b & w, c & w
                    for lag, weight in ((1, 2 / 3), (2, -1 / 12)):
                        f = share * weight
                        fx += f * (phi[(i + lag) & w, j, k] - phi[(i - lag) & w, j, k])
                        fy += f * (phi[i, (j + lag) & w, k] - phi[i, (j - lag) & w, k])
                        fz += f * (phi[i, j, (k + lag) & w] - phi[i, j, (k - lag) & w])
        momenta[n, 0] += step * fx
        momenta[n, 1] += step * fy
        momenta[n, 2] += step * fz


def _green_function(size):
    """1/k^2 in mesh units, with one cloud-in-cell window undone."""
    f = np.fft.fftfreq(size).astype("f4")
    x, y, z = np.ix_(f, f, f[: size // 2 + 1])
    k_squared = (2 * np.pi) ** 2 * (x**2 + y**2 + z**2)
    k_squared[0, 0, 0] = np.inf
    return 1 / (k_squared * (np.sinc(x) * np.sinc(y) * np.sinc(z)) ** 2)


def evolve(first, second, omega_m, scale_factors):
    """Yield (a, positions in units of the box) after each step, on a mesh of 2 x the lattice."""
    side = round(len(first) ** (1 / 3))
    size = 2 * side
    green = _green_function(size) * np.float32(8)
    d = growth(scale_factors[0], omega_m)
    g = growth_momentum(scale_factors[0], omega_m)
    lattice = 2 * np.indices((side,) * 3, dtype="f4").reshape(3, -1).T + 0.25
    positions = np.ascontiguousarray(lattice + size * (d * first + d * d * second), dtype="f4")
    momenta = (size * g * (first + 2 * d * second)).astype("f4")
    mesh = np.empty((size,) * 3, "f4")
    modes = np.empty(green.shape, "c8")
    for start, end in pairwise(scale_factors):
        mesh[:] = 0
        _deposit(positions, mesh)
        fft.r2c(mesh, out=modes)
        modes *= green
        fft.c2r(
            modes, lastsize=size, forward=False, inorm=2, out=mesh, allow_overwriting_input=True
        )
        g_next = growth_momentum((start + end) / 2, omega_m)
        _accelerate(positions, momenta, mesh, (g_next - g) / growth(start, omega_m))
        g = g_next
        positions += np.float32((growth(end, omega_m) - growth(start, omega_m)) / g) * momenta
        yield end, positions / size
