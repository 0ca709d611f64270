"""Whether a galaxy sample lies where the model was tested, and what follows where it does not."""

import math
from typing import NamedTuple

from ...measurement import Setup
from ...model.galaxies.spectrum import Nuisance
from ..subject import Validity

LARGEST_FACTOR = 3.0  # on the theory error, for a variable at the limit of what is allowed
LEAST_FACTOR = 1.02  # that is worth a warning


class Range(NamedTuple):
    """A variable's calibrated range, and the wider one beyond which the data are refused."""

    name: str
    tested: tuple[float, float]
    allowed: tuple[float, float]

    def beyond(self, value: float) -> float:
        """How far a value is from the first towards the end of the second, which is at one."""
        side = int(value > self.tested[1])
        if self.tested[0] <= value <= self.tested[1]:
            return 0.0
        ends = self.tested[side], self.allowed[side]
        if min(value, *ends) > 0:
            return math.log(value / ends[0]) / math.log(ends[1] / ends[0])
        return (value - ends[0]) / (ends[1] - ends[0])


DENSITY, REDSHIFT = "number density in (h/Mpc)^3", "redshift"
CUBES = (
    Range("cell size in Mpc/h", (7.5, 32.0), (5.0, 45.0)),
    Range("mean count a cell", (0.3, 16.0), (0.1, 50.0)),
    Range(DENSITY, (0.75e-4, 3.6e-3), (2e-5, 2e-2)),
    Range(REDSHIFT, (0.0, 1.05), (0.0, 2.0)),
    Range("bias_sigma8", (0.5, 2.0), (0.25, 3.5)),
    Range("sigma_v2", (-15.0, 80.0), (-60.0, 200.0)),
)
RODS = (
    Range("rods' width in Mpc/h", (3.9, 8.6), (3.0, 11.0)),
    Range("rods' length in Mpc/h", (18.0, 38.0), (14.0, 48.0)),
    Range(DENSITY, (0.6e-4, 3.2e-3), (2e-5, 1e-2)),
    Range(REDSHIFT, (0.0, 1.6), (0.0, 2.5)),
    Range("bias_sigma8", (0.45, 2.1), (0.25, 3.5)),
    Range("sigma_v2", (-10.0, 50.0), (-40.0, 150.0)),
)


def advised_cell_size(density: float) -> float:
    """Of a cube in Mpc/h, for a density in (h/Mpc)³: half a galaxy a cell, but no less than 10."""
    return min(max((2 * density) ** (-1 / 3), 10.0), 32.0)


def assess(setup: Setup, nuisance: Nuisance) -> Validity:
    """Compare a set-up, and the nuisance parameters that match its data, with the calibration."""
    rod, density = setup.rod, setup.number_density
    shape = (rod.width, rod.length) if rod else (setup.geometry.cell_size, setup.mean_count or 0)
    values = *shape, density, setup.redshift, nuisance.bias_sigma8, nuisance.sigma_v2
    cells = f". Cells of {advised_cell_size(density):.0f} Mpc/h suit this number density"
    cells = ". Without --rod they are chosen to suit the sample" if rod else cells
    galaxies = ". Check the box size, the line of sight, and that these are galaxies or haloes"
    refusals, warnings, total = [], [], 1.0
    remedies = cells, cells, "", "", galaxies, galaxies
    for limits, value, remedy in zip(RODS if rod else CUBES, values, remedies, strict=True):
        (low, high), beyond = limits.tested, limits.beyond(value)
        outside = (
            f"the {limits.name}, {value:.3g}, is outside the calibrated range, {low:g} to {high:g}"
        )
        if beyond > 1:
            refusals.append(f"{outside}, too far for its theory error to be known{remedy}")
            continue
        total *= (factor := 1 + (LARGEST_FACTOR - 1) * beyond)
        if factor > LEAST_FACTOR:
            warnings.append(f"{outside}: the theory error is multiplied by {factor:.3g}{remedy}")
    return Validity(tuple(refusals), tuple(warnings), total)
