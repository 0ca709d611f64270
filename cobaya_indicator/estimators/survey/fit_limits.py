"""Warnings, before the work is done, of cells and samples that the likelihood would refuse."""

from collections.abc import Sequence

from ...common.log import MeasurementLog
from ...measurement.geometry import Rod
from ...model.galaxies.calibration import NAMES
from ...model.galaxies.cubes.shape import CUBES
from ...model.galaxies.rods.shape import RODS
from ...model.galaxies.shape import CellShape
from .part import PlannedPart

log = MeasurementLog(__name__)


def check_cell(size: float | None, rod: Rod | None) -> None:
    """The side of a cube, or a rod, where the user gives one."""
    if size:
        _check(CUBES, 0, {"--cell-size in Mpc/h": [size]})
    if rod:
        sides = {"the width of --rod in Mpc/h": [rod.width], "its length": [rod.length]}
        _check(RODS, 0, sides)


def check_parts(parts: Sequence[PlannedPart]) -> None:
    """They all have cells of one shape."""
    values = {
        "the number density in (h/Mpc)^3": [part.densities[1] for part in parts],
        "the redshift": [part.redshift for part in parts],
    }
    if parts[0].site.rod:
        _check(RODS, 2, values)
    else:
        _check(CUBES, 1, {"the mean count a cell": [part.rate for part in parts]} | values)


def _check(shape: CellShape, first: int, values: dict[str, list[float]]) -> None:
    """The `values` are in the order of the calibration's limits, from the `first`."""
    limits = shape.calibration(NAMES[-1]).allowed[first:]
    faults = [
        f"{name} is {outside[0]:.3g}, and a fit takes {low:g} to {high:g}"
        for (name, found), (low, high) in zip(values.items(), limits, strict=False)
        if (outside := [value for value in found if not low <= value <= high])
    ]
    if faults:
        log.warning(
            "The likelihood will refuse these %s as too far from its calibration: %s.",
            *(shape.name, "; ".join(faults)),
        )
