"""Velocities along a line of sight: where a file keeps them, and in what unit."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..common.log import MeasurementLog
from ..common.types import Array
from .contents import Velocities
from .header import Entries, key_of, velocity_unit
from .particles import Particles, Piece
from .tables import Table

VECTOR_NAMES = ("v", "vel", "vels", "velocity", "velocities", "vxyz", "vpec")
# For each halo finder's positions: the velocities, and the power of a that makes them peculiar.
HALO_VELOCITIES = {
    "Group/GroupPos": ("Group/GroupVel", -1),
    "Subhalo/SubhaloPos": ("Subhalo/SubhaloVel", 0),
    "InputHalos/HaloCentre": ("BoundSubhalo/CentreOfMassVelocity", 0),
    "BoundSubhalo/CentreOfMass": ("BoundSubhalo/CentreOfMassVelocity", 0),
    "Subhalo/CentreOfPotential": ("Subhalo/Velocity", 0),
}
POWERS = {name.partition("/")[2].lower(): power for name, power in HALO_VELOCITIES.values()}
GADGET_POWER = 0.5

log = MeasurementLog(__name__)


def velocity_column(table: Table, positions: Sequence[int], wanted: Velocities) -> int:
    """The place of the velocities along the line of sight, or of the vectors that hold them."""
    if wanted.columns:
        places = [table.find(name) for name in wanted.columns]
        place = places[wanted.axis if len(places) == 3 else 0]
    else:
        place = _usual_column(table, positions, wanted.axis)
    if place in positions or table.columns[place].width not in (1, 3):
        raise ValueError(
            f"column {table.columns[place].name or place} cannot be the velocities: it holds "
            "positions, or something other than plain numbers"
        )
    return place


def _usual_column(table: Table, positions: Sequence[int], axis: int) -> int:
    letter, others = "xyz"[axis], [i for i in range(len(table.columns)) if i not in positions]
    pattern = rf"(halo_|galaxy_)?((v|vel|velocity|vpec)[_.]?{letter}|{letter}[_.]?vel(ocity)?)"
    found = [
        i
        for i, column in enumerate(table.columns)
        if (column.width <= 1 and re.fullmatch(pattern + "([_./]*km.*)?", column.plain))
        or (column.width == 3 and column.plain in VECTOR_NAMES)
    ]
    if len(found) == 1:
        return found[0]
    if is_phase_space(table) and len(others) == 3:
        return others[axis]
    raise ValueError(f"name the velocities' columns after --velocities: {table.describe()}")


def is_phase_space(table: Table) -> bool:
    """Whether it is six columns with no names, which are taken for x, y, z, vx, vy, vz."""
    return len(table.columns) == 6 and all(c.width == 1 and not c.name for c in table.columns)


def with_velocities(
    particles: Particles,
    pieces: Sequence[Piece],
    wanted: Velocities,
    entries: Entries,
    redshift: float | None,
    usual_power: float,
) -> Particles:
    """`pieces` yield the positions and then one or three components of the velocities.

    Where neither the user nor the `entries` say otherwise, a velocity times a^`usual_power` is the
    peculiar one.
    """
    label = key_of(str(entries.get("unit", "")))
    unit = wanted.unit or ("Mpc/h" if label in ("mpch", "h1mpc") else None)
    if unit:
        speed, power = 1.0, GADGET_POWER if unit == "gadget" else 0
    else:
        speed, power = velocity_unit(entries, usual_power)
    if power and redshift is None:
        raise ValueError("the velocities' unit depends on the redshift: give --redshift")
    factor = speed / (1 + (redshift or 0)) ** power
    if unit != "Mpc/h" and not math.isclose(factor, 1):
        log.info("The velocities are multiplied by %.4g to make them peculiar, in km/s.", factor)
    return replace(
        particles,
        pieces=[partial(_along, piece, wanted.axis, factor) for piece in pieces],
        velocity_unit="Mpc/h" if unit == "Mpc/h" else "km/s",
    )


def _along(piece: Piece, axis: int, factor: float) -> Iterator[Array]:
    for chunk in piece():
        velocity = chunk[:, 3 + axis] if chunk.shape[1] == 6 else chunk[:, 3]
        yield np.column_stack([chunk[:, :3], velocity * factor])
