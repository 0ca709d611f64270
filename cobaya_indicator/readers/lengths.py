"""Settling the unit of a file's lengths, from what the user declares and the header states."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from ..common.log import MeasurementLog
from ..common.types import Array
from ..measurement.box import MAX_BOX_SIZE
from .contents import Selection
from .header import Header

CRITICAL_DENSITY = 27.7537  # in 10¹⁰ M☉/h per (Mpc/h)³
USUAL_UNITS = {"Mpc/h": 1.0, "kpc/h": 1e-3}
LEAST_SIDE = 2  # Mpc/h; a smaller unit is more likely h than the side of a box

log = MeasurementLog(__name__)


def settle_lengths(
    header: Header, selection: Selection, dark_mass: float = 0.0
) -> tuple[float | Array, Array | None]:
    """The unit of the positions, and the box's sides if they are stated, both in Mpc/h.

    The unit may be one for each axis. `dark_mass` is that of all a snapshot's dark matter, in the
    file's unit.
    """
    if selection.in_sides:
        return _in_sides(header, replace(selection, in_sides=False), dark_mass)
    h = header.h or selection.h
    redshift = selection.redshift if header.redshift is None else header.redshift
    stated = header.array_unit or header.file_unit or header.box_unit
    box_unit = header.box_unit or header.file_unit
    if selection.unit is not None:
        unit = selection.unit.size(h, redshift)
        if (sides := _unscaled_box(header, selection, unit, h, redshift)) is not None:
            stated = header.array_unit
        with suppress(ValueError):  # without h, there is nothing to compare
            if stated and not math.isclose(unit, stated.size(h, redshift), rel_tol=1e-3):
                log.warning("The file's length unit, %s, is overridden.", stated)
        if sides is not None:
            return unit, sides
        box_unit = header.box_unit if header.box_unit and header.box_unit.per_h else None
    elif stated is not None:
        if not stated.per_h and h is None and selection.sides:
            # The h is often left out of a label. The positions must still fit the declared box.
            log.warning(
                "The file's lengths are labelled %s, but h is not known, so they are taken for "
                "%s/h. If they carry no h, give --cosmology H0=VALUE.",
                *(stated, stated),
            )
            h = 1.0
        unit = stated.size(h, redshift)
        if unit != 1:
            log.info("Lengths are converted from %s.", stated)
    elif header.simulation and header.box_size is not None:
        unit = _implied_unit(header.box_size, header.cosmology.get("omegam"), selection, dark_mass)
    else:
        unit = 1.0
    if header.box_size is None:
        return unit, None
    return unit, header.box_size * (box_unit.size(h, redshift) if box_unit else unit)


def _in_sides(header: Header, selection: Selection, dark_mass: float) -> tuple[Array, Array | None]:
    """For positions in units of the box's sides. A header's box of one is in those units too."""
    sides = None
    if header.box_size is not None and not np.allclose(header.box_size, 1):
        sides = settle_lengths(replace(header, array_unit=None), selection, dark_mass)[1]
    if sides is None and not selection.sides:
        raise ValueError("positions in units of the box need its size: give --box-size, in Mpc/h")
    return np.resize(selection.sides if sides is None else sides, 3), sides


def _unscaled_box(
    header: Header, selection: Selection, unit: float, h: float | None, redshift: float | None
) -> Array | None:
    """The header's box in Mpc/h, if it is evidently not in the declared unit of the positions.

    It then equals the box that is given, or that unit itself.
    """
    box, given = header.box_size, selection.sides[:1]
    if box is None or any(math.isclose(box[0] * unit, side, rel_tol=1e-3) for side in given):
        return None
    own = list(USUAL_UNITS.values())
    if stated := header.box_unit or header.file_unit:
        with suppress(ValueError):  # h is not known
            own = [stated.size(h, redshift)]
    for size, side in product(own, [*given, *[unit] * (unit > LEAST_SIDE)]):
        if math.isclose(box[0] * size, side, rel_tol=1e-3):
            return box * size
    return None


def _implied_unit(
    sides: Array, omega_m: float | None, selection: Selection, dark_mass: float
) -> float:
    """Which of Gadget's two usual units fits the mean density or the size of the box."""
    low, high = (0.7 * omega_m, 1.05 * omega_m) if omega_m else (0.05, 1.05)
    # With masses in 10¹⁰ M☉/h, the two units give densities a factor 10⁹ apart.
    for name, unit in USUAL_UNITS.items():
        if low < dark_mass / (CRITICAL_DENSITY * (sides * unit).prod()) < high:
            log.info("The header names no length unit; its mean density implies %s.", name)
            return unit
    for unit in USUAL_UNITS.values():
        if selection.sides and math.isclose(sides[0] * unit, selection.sides[0], rel_tol=1e-3):
            return unit
    if sides.max() > MAX_BOX_SIZE:
        log.warning("The header names no length unit; a box of %g is taken for kpc/h.", sides.max())
        return USUAL_UNITS["kpc/h"]
    raise ValueError(
        f"its header gives a box size of {sides.max():g} and no length unit: "
        "give --length-unit Mpc/h or kpc/h, or --box-size in Mpc/h"
    )
