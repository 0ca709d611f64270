"""Whether a set-up lies where the model was tested, and what follows where it does not."""

import numpy as np

from ...covariance.matter_residuals import CALIBRATION_LOAD, TWIN_LOAD
from ...measurement import Setup
from ...model.linear_field import LinearField
from ...model.matter.calibration import MAX_VARIANCE, constants
from ...model.matter.exact import MOST_LATTICE, exact_constants
from ..subject import Validity

TESTED_CELL_SIZES = (7.5, 32.0)  # Mpc/h
CALIBRATED_CELL_SIZES = (1.9, 63.0)
MIN_CELL_SIZE = 0.95
MAX_REDSHIFT, MAX_EXACT_REDSHIFT = 1.05, 2.05
MIN_LOAD = 27
EXTRAPOLATION_FACTOR = 2.0  # on the theory error, for each variable outside the calibration
DECLARE = ". If the simulation has a short-range force, measure it with --solver exact"

Ranges = dict[str, tuple[float, ...]]  # each variable's value, and its calibrated limits


def assess(setup: Setup, field: LinearField) -> Validity:
    """Compare a set-up, and the linear field in its cells, with the calibration."""
    cell_size, assignment = setup.geometry.cell_size, setup.geometry.assignment
    load = setup.mean_count if setup.discreteness == "full" else None
    refusals = []
    if cell_size < MIN_CELL_SIZE or field.variance > MAX_VARIANCE:
        refusals.append(
            f"cells of {cell_size:.3g} Mpc/h, with a linear variance of {field.variance:.3g}, are "
            f"too non-linear for the model (limits: {MIN_CELL_SIZE} Mpc/h and {MAX_VARIANCE:g}). "
            "Measure with fewer cells (--cells), and check that the box size is in Mpc/h"
        )
    if load is not None and load < 0.99 * MIN_LOAD:
        refusals.append(
            f"a full load of {load:.3g} particles a cell is too few for the model (limit: "
            f"{MIN_LOAD}). Measure with fewer cells (--cells), or with --discreteness poisson if "
            "the particles are a random sample or galaxies"
        )
    outside = [
        f"the {name}, {value:.3g}, is outside the calibrated range, {low:.3g} to {high:.3g}: the "
        f"theory error is multiplied by {EXTRAPOLATION_FACTOR:g}"
        for name, (value, low, high) in _ranges(setup, field, load).items()
        if not low <= value <= high
    ]
    warnings, factor = ([], 1.0) if setup.solver == "exact" else _mesh_limits(setup, load, refusals)
    if load is None and assignment != "ngp":
        warnings.append(
            f"the particle load of this {assignment} grid is unknown, and {CALIBRATION_LOAD} "
            "or more a cell is assumed: declare it with --mean-count"
        )
    factor *= EXTRAPOLATION_FACTOR ** len(outside)
    return Validity(tuple(refusals), (*warnings, *outside), factor)


def _ranges(setup: Setup, field: LinearField, load: float | None) -> Ranges:
    exact = setup.solver == "exact"
    fitted = exact_constants() if exact else constants()
    ranges: Ranges = {
        "cell size": (setup.geometry.cell_size, *CALIBRATED_CELL_SIZES),
        "redshift": (setup.redshift, 0, MAX_EXACT_REDSHIFT if exact else MAX_REDSHIFT),
        "linear variance": (field.variance, *fitted["variance_range"]),
        "spectral slope": (field.slope, *fitted["slope_range"]),
    }
    if exact and load is not None:  # in a nearly linear field, few particles show their lattice
        least = max(0.99 * TWIN_LOAD, (MOST_LATTICE * field.variance) ** -0.75)
        ranges["number of particles a cell"] = load, least, np.inf
    return ranges


def _mesh_limits(setup: Setup, load: float | None, refusals: list[str]) -> tuple[list[str], float]:
    """Particle-mesh boxes do not resolve haloes, which small cells begin to see."""
    cell_size, warnings = setup.geometry.cell_size, []
    factor = max(1.0, (TESTED_CELL_SIZES[0] / cell_size) ** 0.5)
    remedy = "" if setup.solver else DECLARE
    if refusals:
        return [], factor
    if not TESTED_CELL_SIZES[0] <= cell_size <= TESTED_CELL_SIZES[1]:
        warnings.append(
            f"cells of {cell_size:.3g} Mpc/h are outside the validated range, "
            f"{TESTED_CELL_SIZES[0]:g} to {TESTED_CELL_SIZES[1]:g}: the theory error is that of "
            f"the few calibration boxes with such cells, times {factor:.1f}{remedy * (factor > 1)}"
        )
    if load is not None and load < 0.99 * CALIBRATION_LOAD:
        warnings.append(
            f"{load:.3g} particles a cell is below the {CALIBRATION_LOAD} of the calibration: the "
            f"theory error is larger to match{remedy}"
        )
    return warnings, factor
