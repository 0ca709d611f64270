"""The set-ups that `measure` would choose."""

from dataclasses import replace

from numpy.typing import ArrayLike

from ..common.checks import check_choice, checked_number
from ..estimators.rods.catalogue import box_setup, rod_of
from ..estimators.rods.choice import DENSEST, advised_length, advised_width, typical_finger_size
from ..measurement import AXES, Setup
from ..measurement.bins import DEFAULT_BINS, GALAXY_BINS
from ..measurement.box import box_sides
from ..measurement.geometry import Geometry, Rod
from ..model.galaxies.rods.shape import RODS
from . import matter as _matter
from .galaxies import PlannedGalaxies
from .plan import Point


def planned_setup(
    geometry: Geometry,
    redshift: float,
    fiducial: Point | None = None,
    *,
    bins: int = DEFAULT_BINS,
    discreteness: str = "none",
    mean_count: float | None = None,
) -> Setup:
    """The set-up that `measure` would choose for a field of the `fiducial` parameters."""
    setup = Setup(geometry, redshift, (0.0,), (), discreteness, mean_count)
    plan = _matter.PlannedMatter(setup)
    truth = plan.point(plan.completed(fiducial or {}, ()))
    return replace(setup, delta_edges=tuple(plan.delta_edges(truth, bins)))


def planned_galaxies(
    geometry: Geometry,
    redshift: float,
    mean_count: float,
    fiducial: Point | None = None,
    *,
    bins: int = GALAXY_BINS,
    line_of_sight: str = "z",
) -> Setup:
    """As `planned_setup`, for a box in redshift space with `mean_count` galaxies a cell."""
    check_choice("line_of_sight", line_of_sight, AXES)
    setup = Setup(geometry, redshift, (0.0,), (), "poisson", mean_count, line_of_sight)
    plan = PlannedGalaxies(setup)
    truth = plan.point(plan.completed(fiducial or {}, ()))
    return replace(setup, delta_edges=tuple(plan.delta_edges(truth, bins)))


def planned_rods(
    box_size: ArrayLike,
    redshift: float,
    number_density: float,
    fiducial: Point | None = None,
    *,
    rod: ArrayLike | None = None,
    line_of_sight: str = "z",
) -> Setup:
    """As `planned_galaxies`, in the rods that `measure` would choose. n is in (h/Mpc)³."""
    check_choice("line_of_sight", line_of_sight, AXES)
    density = min(checked_number("number_density", number_density), DENSEST)
    fingers = typical_finger_size((fiducial or {}).get("sigma_v2", RODS.typical.sigma_v2))
    shape = rod_of(rod) or Rod(advised_width(density), advised_length(fingers))
    return box_setup(box_sides(box_size), redshift, density, shape, line_of_sight)
