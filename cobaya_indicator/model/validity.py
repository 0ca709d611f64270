"""Whether a set-up lies where the model was tested, and what to do where it does not."""

from dataclasses import dataclass

import numpy as np

from ..measurement import Setup
from .calibration import MAX_VARIANCE, constants
from .field import LinearField
from .theory_error import CALIBRATION_LOAD, LOAD_POWER

TESTED_CELL_SIZES = (7.5, 32.0)  # Mpc/h
CALIBRATED_CELL_SIZES = (1.9, 63.0)
MIN_CELL_SIZE = 0.95
MAX_REDSHIFT = 1.05
MIN_LOAD = 4
EXTRAPOLATION_FACTOR = 2.0  # on the theory error, for each variable outside the calibration


@dataclass(frozen=True)
class Validity:
    """Warnings for the user, and the factor that they put on the theory error."""

    warnings: tuple[str, ...]
    error_factor: float


def assess(setup: Setup, field: LinearField) -> Validity:
    """Raise ValueError for data too far out to trust; warn of, and price, the rest."""
    cell_size, load = setup.geometry.cell_size, setup.mean_count
    if cell_size < MIN_CELL_SIZE or field.variance > MAX_VARIANCE:
        raise ValueError(
            f"cells of {cell_size:.3g} Mpc/h, with a linear variance of {field.variance:.3g}, are "
            f"too non-linear for the model (limits: {MIN_CELL_SIZE} Mpc/h and {MAX_VARIANCE:g}). "
            "Measure with fewer cells (--cells), and check that the box size is in Mpc/h"
        )
    warnings = []
    if load is not None and setup.discreteness == "full" and load < 0.99 * CALIBRATION_LOAD:
        if load < MIN_LOAD:
            raise ValueError(
                f"a full particle load of {load:.3g} a cell is too few (the limit is {MIN_LOAD}). "
                "Measure with fewer cells (--cells), or with --discreteness poisson if the "
                "particles are a random sample or galaxies"
            )
        warnings.append(
            f"{load:.3g} particles a cell is below the {CALIBRATION_LOAD} of the calibration: the "
            f"theory error's resolution term is {(CALIBRATION_LOAD / load) ** LOAD_POWER:.1f} "
            "times larger"
        )
    if not _within(cell_size, TESTED_CELL_SIZES):
        warnings.append(
            f"cells of {cell_size:.3g} Mpc/h are outside the validated range, {TESTED_CELL_SIZES[0]:g} "
            f"to {TESTED_CELL_SIZES[1]:g}: the theory error is that of the few calibration boxes "
            "with such cells"
        )
    if setup.geometry.assignment != "ngp" and load is None:
        warnings.append(
            f"the particle load of this {setup.geometry.assignment} grid is unknown, and "
            f"{CALIBRATION_LOAD} or more a cell is assumed: declare it with --mean-count"
        )
    variables = {
        "cell size": (cell_size, CALIBRATED_CELL_SIZES),
        "redshift": (setup.redshift, (0, MAX_REDSHIFT)),
        "linear variance": (field.variance, constants()["variance_range"]),
        "spectral slope": (field.slope, constants()["slope_range"]),
    }
    outside = [
        f"the {name}, {value:.3g}, is outside the calibrated range, {limits[0]:.3g} to "
        f"{limits[1]:.3g}: the theory error is multiplied by {EXTRAPOLATION_FACTOR:g}"
        for name, (value, limits) in variables.items()
        if not _within(value, limits)
    ]
    return Validity((*warnings, *outside), EXTRAPOLATION_FACTOR ** len(outside))


def _within(value: float, limits: "tuple[float, float] | np.ndarray") -> bool:
    return bool(limits[0] <= value <= limits[1])
