"""Warnings, before the work is done, that no fit will take a box's measurement.

It is still made, since its statistics may be wanted for themselves.
"""

from ..common.log import MeasurementLog
from ..fitting.matter.validity import MIN_CELL_SIZE, MIN_LOAD
from ..measurement import Setup
from ..model.galaxies.calibration import NAMES
from ..model.galaxies.choice import shape_of

log = MeasurementLog(__name__)


def check_limits(setup: Setup, counted: bool = True) -> None:
    """Until the particles are `counted`, only the cells' width is known."""
    limits = _of_galaxies(setup) if setup.line_of_sight else _of_matter(setup)
    for name, value, low, high in limits if counted else limits[:1]:
        if not low <= value <= high:
            needed = f"{low:.2g} or more" if high == float("inf") else f"{low:g} to {high:g}"
            log.warning(
                "No fit will take this measurement: the %s is %.3g, and the model's calibration "
                "needs %s.",
                *(name, value, needed),
            )


def _of_galaxies(setup: Setup) -> list[tuple[str, float, float, float]]:
    shape = shape_of(setup)
    values, allowed = shape.in_ranges(setup), shape.calibration(NAMES[-1]).allowed
    return [(*item, low, high) for item, (low, high) in zip(values.items(), allowed, strict=False)]


def _of_matter(setup: Setup) -> list[tuple[str, float, float, float]]:
    limits = [("cell size in Mpc/h", setup.geometry.cell_size, MIN_CELL_SIZE, float("inf"))]
    if setup.discreteness == "full" and setup.mean_count:
        name = "full load of particles a cell"
        limits.append((name, setup.mean_count, 0.99 * MIN_LOAD, float("inf")))
    return limits
