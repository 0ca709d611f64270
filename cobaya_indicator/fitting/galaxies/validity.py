"""Whether a galaxy sample lies where the model was tested, and what follows where it does not."""

from ...measurement import Setup
from ...model.galaxies.spectrum import Nuisance
from ..subject import Validity

EXTRAPOLATION_FACTOR = 2.0  # on the theory error, for each variable outside the calibration
# Each variable's calibrated range, and the wider one beyond which the data are refused.
RANGES = {
    "cell size in Mpc/h": ((7.5, 32.0), (5.0, 45.0)),
    "mean count a cell": ((0.3, 16.0), (0.1, 50.0)),
    "number density in (h/Mpc)^3": ((0.75e-4, 3.6e-3), (2e-5, 2e-2)),
    "redshift": ((0.0, 1.05), (0.0, 2.0)),
    "bias_sigma8": ((0.5, 2.0), (0.25, 3.5)),
    "sigma_v2": ((-15.0, 80.0), (-60.0, 200.0)),
}


def advised_cell_size(density: float) -> float:
    """In Mpc/h, for a number density in (h/Mpc)³: half a galaxy a cell, but no less than 10."""
    return min(max((2 * density) ** (-1 / 3), 10.0), 32.0)


def assess(setup: Setup, nuisance: Nuisance) -> Validity:
    """Compare a set-up, and the nuisance parameters that match its data, with the calibration."""
    size, count, density = setup.geometry.cell_size, setup.mean_count or 0, setup.number_density
    values = size, count, density, setup.redshift, nuisance.bias_sigma8, nuisance.sigma_v2
    cells = f". Cells of {advised_cell_size(density):.0f} Mpc/h suit this number density"
    galaxies = ". Check the box size, the line of sight, and that these are galaxies or haloes"
    refusals, warnings = [], []
    remedies = cells, cells, "", "", galaxies, galaxies
    for (name, (tested, allowed)), value, remedy in zip(
        RANGES.items(), values, remedies, strict=True
    ):
        low, high = tested
        outside = f"the {name}, {value:.3g}, is outside the calibrated range, {low:g} to {high:g}"
        if not allowed[0] <= value <= allowed[1]:
            refusals.append(f"{outside}, too far for its theory error to be known{remedy}")
        elif not low <= value <= high:
            warnings.append(
                f"{outside}: the theory error is multiplied by {EXTRAPOLATION_FACTOR:g}{remedy}"
            )
    return Validity(tuple(refusals), tuple(warnings), EXTRAPOLATION_FACTOR ** len(warnings))
