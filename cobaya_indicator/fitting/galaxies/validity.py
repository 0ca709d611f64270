"""Whether a galaxy sample lies where the model was tested, and what follows where it does not."""

import math
from typing import NamedTuple

from ...common.types import Array
from ...measurement import Setup
from ...model.galaxies.choice import shape_of
from ...model.galaxies.spectrum import Nuisance
from ..subject import Validity

LARGEST_FACTOR = 3.0  # on the theory error, for a variable at the limit of what is allowed
LEAST_FACTOR = 1.02  # that is worth a warning
THIN = 120.0  # Mpc/h; see "Parts together" in docs/method/survey-validation.md


class Range(NamedTuple):
    """A variable's calibrated range, and the wider one beyond which the data are refused."""

    name: str
    tested: Array
    allowed: Array

    def beyond(self, value: float) -> float:
        """How far a value is from the first towards the end of the second, which is at one."""
        side = int(value > self.tested[1])
        if self.tested[0] <= value <= self.tested[1]:
            return 0.0
        ends = self.tested[side], self.allowed[side]
        if min(value, *ends) > 0:
            return math.log(value / ends[0]) / math.log(ends[1] / ends[0])
        return (value - ends[0]) / (ends[1] - ends[0])


def assess(setup: Setup, nuisance: Nuisance, calibration: str) -> Validity:
    """Compare a set-up, and the nuisance parameters that match its data, with a calibration."""
    shape = shape_of(setup)
    values = shape.in_ranges(setup) | {
        "bias_sigma8": nuisance.bias_sigma8,
        "sigma_v2": nuisance.sigma_v2,
    }
    constants, cells = shape.calibration(calibration), f". {shape.advice(setup)}"
    ranges = map(Range, values, constants.tested, constants.allowed, strict=True)
    galaxies = ". Check the box size, the line of sight, and that these are galaxies or haloes"
    refusals, warnings, total = [], [], 1.0
    remedies = cells, cells, "", "", galaxies, galaxies
    for limits, value, remedy in zip(ranges, values.values(), remedies, strict=True):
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
    depth = setup.footprint.depth * setup.geometry.cell_size if setup.footprint else 0
    if 0 < depth < THIN:
        warnings.append(
            f"this slice is only {depth:.0f} Mpc/h deep. Mock surveys in slices so thin gave a "
            "sigma8 that was 7 % low, which the error bar leaves out: take fewer slices"
        )
    return Validity(tuple(refusals), tuple(warnings), total)
