"""The lattice of cubical cells that a field is measured on, and its Fourier modes."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ..common.checks import check_choice, checked_number
from ..common.types import Array
from ..common.units import LENGTH, WAVENUMBER, plain

ASSIGNMENT_ORDERS = {"ngp": 1, "cic": 2, "tsc": 3, "pcs": 4}
BOUNDARIES = ("periodic", "cutout")
CUBE = (1.0, 1.0, 1.0)
MIN_CELLS = 4
MULTIPOLES = (0, 2, 4)
ROD_K_MAX, ROD_K_BINS = 0.26, 13  # h/Mpc
ROD_EDGES = (1, 2)  # the least count in each of a rod's density bins but the first


@dataclass(frozen=True)
class Rod:
    """A cell that is long along the line of sight, and square across it. Lengths are in Mpc/h.

    Attributes:
        steps: How many planes of rods hold any one point.
    """

    width: float
    length: float
    steps: int = 16

    def __post_init__(self) -> None:
        for name in ("width", "length"):
            object.__setattr__(self, name, checked_number(f"a rod's {name}", getattr(self, name)))

    def __str__(self) -> str:
        return f"rods of {self.width:.3g} x {self.width:.3g} x {self.length:.3g} Mpc/h"

    @property
    def step(self) -> float:
        """The distance between planes."""
        return self.length / self.steps

    @property
    def volume(self) -> float:
        return self.width**2 * self.length


@dataclass(frozen=True)
class Geometry:
    """A rectangular box of cubical cells.

    Attributes:
        shape: Cells along each axis.
        cell_size: Side of a cell in Mpc/h.
        boundary: "periodic" for a whole simulation box, "cutout" for part of a larger universe.
        known_mean: For a cut-out, whether δ refers to the universe's mean density rather than
            the cut-out's own.
        assignment: How particles were put on the grid: "ngp" (plain counts), "cic", "tsc", "pcs".
        coarsening: A cell is the sum of a cube of the assigned grid, so many cells a side.
        aspect: A cell's three sides over `cell_size`; their product is one. They differ a little
            where no cubes fill the box.
    """

    shape: tuple[int, ...]
    cell_size: float
    boundary: str = "periodic"
    known_mean: bool = False
    assignment: str = "ngp"
    coarsening: int = 1
    aspect: tuple[float, ...] = CUBE

    def __post_init__(self) -> None:
        if len(self.shape) != 3:
            raise ValueError(f"the grid must be 3-D; got shape {tuple(self.shape)}")
        if any(n != int(n) or n < MIN_CELLS for n in self.shape):
            raise ValueError(
                f"each side needs a whole number of cells, {MIN_CELLS} or more; got {self.shape}"
            )
        check_choice("boundary", self.boundary, BOUNDARIES)
        check_choice("assignment", self.assignment, ASSIGNMENT_ORDERS)
        if self.known_mean and self.periodic:
            raise ValueError("a known mean density is for cut-outs: a periodic box has its own")
        if self.coarsening != int(self.coarsening) or self.coarsening < 1:
            raise ValueError(f"coarsening must be a whole number from 1; got {self.coarsening}")
        object.__setattr__(self, "shape", tuple(map(int, self.shape)))
        cell_size = plain("cell_size", self.cell_size, LENGTH)
        object.__setattr__(self, "cell_size", checked_number("cell_size", cell_size))
        # Rounded, so that it is the same when it is found again from a data file's sides.
        aspect = tuple(round(checked_number("aspect", ratio), 10) for ratio in self.aspect)
        if len(aspect) != 3 or not math.isclose(math.prod(aspect), 1, rel_tol=1e-6):
            raise ValueError(f"aspect must be three numbers whose product is one; got {aspect}")
        object.__setattr__(self, "aspect", aspect)
        if self.assignment == "ngp":  # sums of plain counts are plain counts
            object.__setattr__(self, "coarsening", 1)

    @property
    def periodic(self) -> bool:
        return self.boundary == "periodic"

    @property
    def spacing(self) -> Array:
        """Sides of a cell in Mpc/h."""
        return self.cell_size * np.array(self.aspect)

    @property
    def sides(self) -> Array:
        """Sides of the box in Mpc/h."""
        return self.spacing * self.shape

    def cubical(self) -> Geometry:
        """With cubes of the same volume for cells."""
        return replace(self, aspect=CUBE)

    @property
    def n_cells(self) -> int:
        return math.prod(self.shape)

    @property
    def cell_volume(self) -> float:
        return self.cell_size**3

    @property
    def volume(self) -> float:
        return self.n_cells * self.cell_volume

    @property
    def k_nyquist(self) -> float:
        return math.pi / self.cell_size

    @property
    def window_widths(self) -> Array:
        """Widths in Mpc/h of the top hats whose convolution is a cell's window along one axis."""
        extra = ASSIGNMENT_ORDERS[self.assignment] - 1
        return self.cell_size * np.array([1.0] + [1 / self.coarsening] * extra)

    @cached_property
    def softness(self) -> float:
        """1 - Σw⁴/(Σw²)² over those widths: 0 for plain counts, 1/2 for cloud-in-cell."""
        return float(1 - np.sum(self.window_widths**4) / np.sum(self.window_widths**2) ** 2)

    def window(self, k: Array) -> Array:
        """The cell's window along one axis, Π sinc(k w/2), at k in h/Mpc."""
        k = plain("k", k, WAVENUMBER)
        return np.prod([np.sinc(k * w / (2 * np.pi)) for w in self.window_widths], axis=0)

    def octant_wavenumbers(self) -> list[Array]:
        """The non-negative wavenumbers along each axis, in h/Mpc."""
        axes = zip(self.shape, self.spacing, strict=True)
        return [2 * np.pi * np.fft.rfftfreq(n, spacing) for n, spacing in axes]

    def default_k_edges(self) -> Array:
        """Edges of k bins up to the Nyquist wavenumber: a fundamental wide, or 10 % of k."""
        middle = sorted(self.shape)[1]
        last = middle // 2
        steps = [0]
        while steps[-1] < last:
            width = max(1, round(steps[-1] / 10))
            steps.append(last if last - steps[-1] < 1.5 * width else steps[-1] + width)
        edges = (np.array(steps) + 0.5) * 2 * np.pi / (middle * self.cell_size)
        edges[0] = np.pi / self.sides.max()
        return edges

    def multipole_k_edges(self) -> Array:
        """The default in redshift space: at most 16 k bins of equal width, to the same limit."""
        middle = sorted(self.shape)[1]
        steps = np.unique(np.rint(np.linspace(0, middle // 2, 17)))
        edges = (steps + 0.5) * 2 * np.pi / (middle * self.cell_size)
        edges[0] = np.pi / self.sides.max()
        return edges

    def rod_k_edges(self) -> Array:
        """The default for rods: k bins of about 0.02 h/Mpc, as far as their model reaches."""
        fundamental = 2 * np.pi / np.median(self.sides)
        steps = np.unique(np.rint(np.linspace(0, ROD_K_MAX / fundamental - 0.5, ROD_K_BINS + 1)))
        return np.append(np.pi / self.sides.max(), (steps[1:] + 0.5) * fundamental)

    def modes(self, k_edges: Array) -> tuple[Array, Array]:
        """The number of modes in each k bin, k and -k counted apart, and their mean k."""
        count, k = _modes(self, tuple(plain("k_edges", k_edges, WAVENUMBER)))
        return count.copy(), k.copy()


@lru_cache(maxsize=64)
def _modes(geometry: Geometry, k_edges: tuple[float, ...]) -> tuple[Array, Array]:
    kx, ky, kz = geometry.octant_wavenumbers()
    mx, my, mz = map(multiplicity, geometry.shape)
    plane, weight = (ky[:, None] ** 2 + kz**2).ravel(), np.outer(my, mz).ravel()
    sums = np.zeros((2, len(k_edges)))
    for k_x, copies in zip(kx, mx, strict=True):
        k = np.sqrt(plane + k_x**2)
        index = k_bin_index(k, np.array(k_edges))
        for row, values in zip(sums, (weight, weight * k), strict=True):
            row += copies * np.bincount(index, values, len(k_edges))
    count, total = sums[:, :-1]
    if not count.all():
        empty = int(np.argmin(count))
        raise ValueError(
            f"the k bin from {k_edges[empty]:.4g} to {k_edges[empty + 1]:.4g} h/Mpc is empty: "
            "it holds no mode of this grid"
        )
    return count.astype(np.int64), total / count


def multiplicity(n: int) -> Array:
    """How many of an axis's n modes (or lags) share each non-negative index: one or two."""
    index = np.arange(n // 2 + 1)
    return np.where((index == 0) | (2 * index == n), 1.0, 2.0)


def k_bin_index(k: Array, k_edges: Array) -> Array:
    """The bin of each k; k = 0 and k outside the edges get the number of bins.

    A mode on an edge, to within rounding, belongs to the bin above it.
    """
    index = np.searchsorted(k_edges, k * (1 + 1e-9), side="right") - 1
    return np.where((index < 0) | (k == 0), len(k_edges) - 1, index)
