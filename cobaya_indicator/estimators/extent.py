"""Where counted positions lie, and whether that fits the box that was declared."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..common.log import MeasurementLog
from ..common.types import Array
from ..measurement.box import describe_sides
from ..measurement.geometry import Geometry

OVERSHOOT = 1e-3  # of a side: how far rounding may leave a particle outside its box
MOST_WRAPPED = 0.2  # of a side
MOST_DISPLACED = 0.5  # of a side, along a line of sight
SLICES = 2**14

log = MeasurementLog(__name__)


@dataclass
class Extent:
    """The spread of positions along each axis, in sides of the box from its corner.

    Attributes:
        outside: How many lie beyond the faces. It is counted only if they are to be wrapped.
        occupied: Which of many thin slices of the box hold a particle, shape (3, slices).
    """

    number: int = 0
    low: Array = field(default_factory=lambda: np.full(3, np.inf))
    high: Array = field(default_factory=lambda: np.full(3, -np.inf))
    outside: Array = field(default_factory=lambda: np.zeros(3, int))
    occupied: Array = field(default_factory=lambda: np.zeros((3, SLICES), bool))

    def add(self, position: Array, shape: Array, wrap: bool) -> None:
        """Take in positions of shape (3, n), in cells of a lattice of this shape."""
        self.low = np.minimum(self.low, position.min(1) / shape)
        self.high = np.maximum(self.high, position.max(1) / shape)
        if wrap:
            self.outside += ((position < 0) | (position >= shape[:, None])).sum(1)
        # Past the first million, a sample fills the slices as well as all would.
        sample = position[:, :: 1 if self.number < 2**20 else 61]
        slices = np.floor(sample * (SLICES / shape[:, None])).clip(-SLICES, 2 * SLICES)
        for occupied, places in zip(self.occupied, slices.astype(np.intp) % SLICES, strict=True):
            occupied[places] = True
        self.number += position.shape[1]

    def shifted(self, shift: Array) -> Extent:
        return replace(self, low=self.low + shift, high=self.high + shift)

    @classmethod
    def union(cls, parts: Sequence[Extent]) -> Extent:
        return cls(
            sum(part.number for part in parts),
            np.min([part.low for part in parts], 0),
            np.max([part.high for part in parts], 0),
            np.sum([part.outside for part in parts], 0),
            np.any([part.occupied for part in parts], 0),
        )

    def second_widest_gaps(self) -> Array:
        """Along each axis, round the box. The widest is that at the faces, if that is wrong."""
        places = map(np.flatnonzero, self.occupied)
        gaps = (np.sort(np.diff(p, append=p[0] + SLICES))[-2:][0] for p in places)
        return np.array(list(gaps)) / SLICES


def allowed_reach(wrap: bool, sight: int | None) -> Array:
    """How far beyond the faces of each axis, in sides, a position may lie and be wrapped."""
    reach = np.full(3, MOST_WRAPPED if wrap else OVERSHOOT)
    if sight is not None:
        reach[sight] = MOST_DISPLACED
    return reach


def check_extent(extent: Extent, geometry: Geometry, corner: Array, reach: Array) -> None:
    """Raise ValueError unless the particles reach every face of the box, and go no further."""
    if (np.maximum(-extent.low, extent.high - 1) > reach).any():
        raise misfit(extent, geometry, corner, "lie outside")
    gap = 1 - (extent.high - extent.low)
    # A lattice leaves a gap of one spacing, and a few random points a larger one.
    spacing = (geometry.n_cells / extent.number) ** (1 / 3) / np.array(geometry.shape)
    if (gap > np.maximum(1.1 * spacing, 20 / extent.number)).any():
        raise misfit(extent, geometry, corner, "do not fill")
    # On a lattice or not, the gap at the faces is no wider than those inside the box. Random
    # points leave 2/N, and more than 15/N once in 200,000 tries.
    if (gap > np.maximum(1.5 * extent.second_widest_gaps(), 15 / extent.number)).any():
        log.warning(
            "The positions do not fill the box of %s Mpc/h: they run from %s, and leave a wider "
            "gap at its faces than anywhere inside. Check the box size: one that is too large "
            "biases sigma8.",
            *(describe_sides(geometry.sides), _ranges(extent, geometry, corner)),
        )
    if (reach > OVERSHOOT).any():
        _report_wrapped(extent, geometry, corner, -gap)


def _report_wrapped(extent: Extent, geometry: Geometry, corner: Array, excess: Array) -> None:
    """Strays thin out beyond a face. In a box that is declared too small, they do not."""
    overshoot = np.maximum(-extent.low, 0) + np.maximum(extent.high - 1, 0)
    expected = extent.number * overshoot / (1 + overshoot)
    as_dense = np.abs(extent.outside - expected) < 0.35 * expected
    if (as_dense & (excess > OVERSHOOT) & (extent.outside >= 20)).any():
        log.warning(
            "The positions are as dense beyond the faces as within them, so the box of %s Mpc/h "
            "looks too small: they run from %s. Check the box size.",
            *(describe_sides(geometry.sides), _ranges(extent, geometry, corner)),
        )
    log.info("%d coordinates are wrapped into the box.", extent.outside.sum())


def _ranges(extent: Extent, geometry: Geometry, corner: Array) -> str:
    ends = corner + geometry.sides * np.array([extent.low, extent.high])
    return ", ".join(f"{a:.6g} to {b:.6g}" for a, b in ends.T)


def misfit(extent: Extent, geometry: Geometry, corner: Array, verb: str) -> ValueError:
    """The error for positions that lie outside the box or do not fill it, with its likely cause."""
    spans = extent.high - extent.low
    beyond = max(-extent.low.min(), extent.high.max() - 1)
    hint = (
        "Check the box size, the unit (--length-unit), the columns and the box's corner (--origin)"
    )
    if np.allclose(spans * geometry.sides, 1, atol=0.2):
        hint = "If they are in units of the box's sides, give --length-unit box"
    elif 100 < spans.max() < 2000:
        hint = "If they are in kpc/h, give --length-unit kpc/h"
    elif 0 < spans.max() < 0.01:
        hint = "The box size must be in Mpc/h; --length-unit gives the unit of the positions"
    elif verb == "do not fill":
        hint += ", and that the file is whole; the parts of one catalogue need --join"
    elif geometry.periodic and beyond <= MOST_WRAPPED:
        hint += ". If they have only strayed across the periodic faces, give --wrap"
    elif geometry.periodic and math.isclose(spans.max(), 1, rel_tol=0.05):
        hint = "They span the box's size, so give its lowest corner with --origin"
    return ValueError(
        f"the positions {verb} the box of {describe_sides(geometry.sides)} Mpc/h: "
        f"they run from {_ranges(extent, geometry, corner)}. {hint}"
    )
