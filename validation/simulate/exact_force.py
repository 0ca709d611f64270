"""Newton's force at every separation: a mesh for long range, and pairs and trees for short.

The mesh gives the pull of a cloud of density (1 - r²/a²)² about each particle, so the rest is a
polynomial in r² that ends at the reach a. The loops are in exact_force.c, and need a C compiler
and a processor with AVX2.
"""

import ctypes
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from ducc0 import fft, misc
from scipy.special import spherical_jn

REACH = 3.4  # in mesh cells
MARGIN = 3  # mesh points beyond the box, for the cubic spline
# Steps of a sequence that fills a cube evenly (the powers of the root of x⁴ = x + 1).
STRIDE = 1.2207440846 ** -np.arange(1.0, 4.0)


@cache
def _library():
    with tempfile.TemporaryDirectory() as folder:
        binary, source = Path(folder, "exact_force.so"), Path(__file__).with_suffix(".c")
        flags = ["-O3", "-march=native", "-fno-math-errno", "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, source, "-o", binary], check=True)
        return ctypes.CDLL(str(binary))


def _call(name, *arguments):
    def converted(value):
        if isinstance(value, np.ndarray):
            return ctypes.c_void_p(value.ctypes.data)
        return ctypes.c_float(value) if isinstance(value, float) else value

    getattr(_library(), name)(*map(converted, arguments))


def _green(mesh, reach):
    """The cloud's potential, with the least error for cubic splines (Hockney & Eastwood 1988)."""
    f = np.fft.fftfreq(mesh)
    aliases = f + np.arange(-3, 4)[:, None]
    window = np.sinc(aliases) ** 8
    total = window.sum(axis=0)

    def axes(values):
        return np.ix_(*(np.float32(values[:n]) for n in (mesh, mesh, mesh // 2 + 1)))

    x = np.linspace(1e-3, 2 * np.pi * reach, 4000)
    cloud = np.interp(
        2 * np.pi * reach * np.sqrt(sum(axes(f**2))), x, 105 * spherical_jn(3, x) / x**3
    )
    k_squared = sum(axes((window * (2 * np.pi * aliases) ** 2).sum(axis=0) / total))
    k_squared[0, 0, 0] = np.inf
    a, b, c = axes(window[3] / total**2)
    return np.float32(cloud) * a * b * c / k_squared


class ExactForce:
    """A `force` for `particle_mesh.evolve`, in units of the particles' mean spacing.

    Args:
        side: Particles along a side.
        softening: Closer than this, a particle pulls as a uniform sphere. The Plummer length of
            the same central potential is 2/3 of it.
        refine: Mesh cells a spacing. It shares the work between the mesh and the pairs.
        opening: A tree's node acts as one mass if its radius is below this share of its distance.
    """

    offset = 0.0

    def __init__(self, side, softening, refine=1.5, opening=0.7):
        self.size, self.softening, self.opening = side, softening, opening
        mesh = self._points = round(refine * side)
        cells = self._cells = int(mesh / REACH)
        if cells < 3:
            raise ValueError(f"{side} particles a side are too few for the pair force's reach")
        n, self._calls = side**3, 0
        self._green = _green(mesh, mesh / cells) * np.float32((mesh / side) ** 2)
        self._mesh = np.empty((mesh + MARGIN,) * 3, "f4")
        self._modes = misc.make_noncritical(np.zeros(self._green.shape, "c8"))
        self._sorted, self._mesh_forces = np.empty((2, n, 4), "f4")
        self._starts, self._roots = np.empty((2, cells**3 + 2), "i4")
        self._nodes, self._work = np.empty((2 * n, 8), "f4"), np.zeros((7, n + 272), "f4")

    def __call__(self, positions):
        """The displacement that linear theory would give each particle for this density."""
        n, cells, scale = self.size**3, self._cells, self._cells / self.size
        positions = np.ascontiguousarray(positions, "f4").reshape(n, 3)
        # The mesh moves at each step, so that its errors do not build up on the particles' lattice.
        self._calls += 1
        shift = np.float32((self._calls * STRIDE % 1 + self._calls) * cells / self._points)
        _call("sort", n, positions, scale, shift, cells, self._sorted, self._starts)
        _call("plant", cells, self._sorted, self._starts, self._nodes, self._roots)
        self._long_range()
        forces = np.empty_like(positions)
        trees = self._sorted, self._nodes, self._roots, self.softening * scale, float(self.opening)
        work = self._mesh_forces, self._work, self._work.shape[1]
        _call("add_pairs", n, cells, *trees, scale**2 / (4 * np.pi), *work, forces)
        return forces

    def _long_range(self):
        mesh, m = self._mesh, self._points
        particles = self.size**3, self._sorted, m / self._cells, len(mesh)
        mesh[:] = 0
        _call("deposit", *particles, mesh)
        for view in (np.moveaxis(mesh, axis, 0) for axis in range(3)):
            view[:MARGIN] += view[m:]
        box, modes = mesh[:m, :m, :m], self._modes
        fft.r2c(box, out=modes)
        modes *= self._green
        fft.c2r(modes, lastsize=m, forward=False, inorm=2, out=box, allow_overwriting_input=True)
        for view in (np.moveaxis(mesh, axis, 0) for axis in range(3)):
            view[m:] = view[:MARGIN]
        _call("gradient", *particles, mesh, self._mesh_forces)
