"""Rows of a box that repeat another's position, as where chunks that overlap were joined."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from ..common.log import MeasurementLog
from ..common.types import Array
from .mpi import ALONE, Team

MOST_ROWS = 2**17
SLICES = 2**14
SAME_PLACE = 0.01  # Mpc/h; copies that were stored with different precisions are this close

log = MeasurementLog(__name__)


@dataclass
class Slices:
    """The positions in every so-many-th thin slice of a box, so that a row comes with its copies.

    They are in sides of the box, with shape (3, rows). A small catalogue is kept whole.
    """

    stride: int = 1
    positions: Array = field(default_factory=lambda: np.empty((3, 0)))

    def add(self, position: Array, shape: Array) -> None:
        """Take in positions of shape (3, n), in cells of a lattice of this shape."""
        chosen = position.compress(self._keeps(position[0] / shape[0]), axis=1)
        self.positions = np.hstack([self.positions, chosen / shape[:, None]])
        self._thin(ALONE)

    def gathered(self, team: Team) -> Array:
        """The positions of all the processes. They are thinned first, as one process's would be."""
        self._keep(max(team.gather(self.stride)))
        self._thin(team)
        return np.hstack(team.gather(self.positions))

    def _thin(self, team: Team) -> None:
        while sum(team.gather(self.positions.shape[1])) > MOST_ROWS:
            if self.stride == SLICES:
                self.positions = self.positions[:, : MOST_ROWS // team.size]
            else:
                self._keep(2 * self.stride)

    def _keep(self, stride: int) -> None:
        self.stride = stride
        self.positions = self.positions[:, self._keeps(self.positions[0])]

    def _keeps(self, x: Array) -> Array:
        return np.floor(x * SLICES).astype(np.intp) & (self.stride - 1) == 0


def check_repeats(positions: Array, sides: Array) -> None:
    """Warn if pairs at one place outnumber those up to three times as far apart.

    In a halo's cusp of r⁻² they are half as many. Rounding does not make them more, unless its
    step is larger than the haloes. The positions are those of `Slices`.
    """
    points = np.ascontiguousarray(positions.T % 1 * sides)
    if len(points) < 2:
        return
    rows, copies = np.unique(points.view("V24"), return_counts=True)
    distinct = rows.view(float).reshape(-1, 3)
    tree = KDTree(distinct, balanced_tree=False, compact_nodes=False)
    rounding = max(map(_step, distinct.T[1:])) / 2  # the slices leave gaps along the first axis
    radii = np.array([rounding, max(rounding, SAME_PLACE)])
    near = tree.query(distinct, 2, distance_upper_bound=3.001 * radii[1])[0][:, 1]
    # Only the few points with a neighbour are in any pair but that of exact copies.
    paired = np.isfinite(near) | (copies > 1)
    if not paired.any():
        return
    tree, weights = KDTree(distinct[paired]), copies[paired].astype(float)
    for radius in radii[::-1]:
        found = tree.count_neighbors(tree, [radius, 3 * radius], weights=weights)
        inner, outer = np.diff([weights.sum(), *found]) / 2
        if inner > outer + 3 * np.sqrt(inner + outer):
            close, further = np.histogram(near, [0, radius, 3 * radius])[0] / 2
            repeats = len(points) - len(distinct) + max(close - further / 2, 0)
            log.warning(
                "About %.3g %% of the rows repeat another row's position. Each is counted as an "
                "object of its own, which biases sigma8. If they are copies, as from chunks that "
                "overlap or a file that is given twice, remove them.",
                100 * repeats / len(points),
            )
            return


def _step(values: Array) -> float:
    """The step to which coordinates were rounded; very small if they were not."""
    gaps = np.diff(np.unique(values))
    return float(np.quantile(gaps, 0.1)) if len(gaps) else 0.0
