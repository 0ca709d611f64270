"""A table as a catalogue: which columns are the positions, and what the others mean for them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..common.log import MeasurementLog
from .contents import (
    REDSHIFT_TOLERANCE,
    VECTOR_NAMES,
    NoRows,
    Selection,
    Source,
    find_position_columns,
    listing,
)
from .epochs import EPOCH_NAMES, one_epoch
from .header import Header, key_of, read_header
from .lengths import settle_lengths
from .particles import Particles
from .tables import Table
from .units import LengthUnit, parse_unit
from .velocities import POWERS, is_phase_space, velocity_column, with_velocities

# Patterns for whole names, which are reduced to their letters and digits.
AMOUNTS = re.compile(
    r".*(counts?|dens(ity|ities)?|delta)|(counts?|density|rho).*|value|multiplicity|occupancy"
    r"|n(um(ber)?(of)?)?(gals?|galaxies|obj|objects|halos|haloes|parts?|particles)?"
)
WEIGHTS = re.compile(r".*(weight|wgt).*|w(t|ts|fkp|sys|systot|comp|cp|noz|tot)?|completeness|mask")
MASSES = re.compile(r"m|(particle)?mass(es)?")
HALO_PROPERTIES = re.compile(r"[mr](vir|200.?)|vmax|descid|upid")

log = MeasurementLog(__name__)


def position_columns(table: Table, selection: Selection) -> list[int]:
    """The places of x, y and z, or of the one column of vectors."""
    if selection.dataset is not None:
        raise ValueError("it is one table, with no datasets: name its columns with --columns")
    if selection.columns:
        places = [table.find(name) for name in selection.columns]
        if len(places) == 1 and table.columns[places[0]].width != 3:
            raise ValueError(f"one column must hold vectors, or give three: {table.describe()}")
        return places
    names = [column.plain for column in table.columns]
    if found := find_position_columns(names):
        return found
    vectors = [i for i, column in enumerate(table.columns) if column.width == 3]
    if len(usual := [i for i in vectors if names[i] in VECTOR_NAMES] or vectors) == 1:
        return usual
    if {"ra", "dec"} <= set(names):
        raise ValueError(
            f"{table.describe()}, which are positions on the sky. Comoving x, y and z in a box "
            "are needed; name them with --columns"
        )
    if selection.velocities and is_phase_space(table):
        log.info("The six columns are taken for x, y, z, vx, vy and vz.")
        return [0, 1, 2]
    numeric = [i for i, column in enumerate(table.columns) if column.width == 1]
    if len(numeric) != 3:
        raise ValueError(
            f"{table.describe()}, of which {len(numeric)} hold plain numbers: say which are "
            "x, y and z with --columns, by name or by number from 0"
        )
    if any(names[i] and not names[i].isdecimal() for i in numeric):
        log.warning(
            "The columns headed %s are taken for x, y and z. If that is wrong, give --columns.",
            listing([table.columns[i].name for i in numeric]),
        )
    return numeric


def source_from_table(
    path: Path, table: Table, positions: Sequence[int], selection: Selection, haloes: bool = False
) -> Source:
    """One particle for each row. `haloes` says that the rows are known to be haloes."""
    if table.rows == 0:
        raise NoRows("it holds no rows")
    others = [column for i, column in enumerate(table.columns) if i not in positions]
    haloes = haloes or any(HALO_PROPERTIES.fullmatch(key_of(column.plain)) for column in others)
    wanted_velocities = selection.velocities
    moving = [velocity_column(table, positions, wanted_velocities)] if wanted_velocities else []
    _report_unused(table, positions, moving, haloes, chosen=bool(selection.columns))

    header = _header(table, positions, selection)
    wanted = header.redshift if selection.redshift is None else selection.redshift
    table, redshift = one_epoch(table, positions, wanted)
    if redshift is not None:
        stated = redshift if header.redshift is None else header.redshift
        if abs(stated - redshift) > REDSHIFT_TOLERANCE * (1 + stated):
            log.warning("The header's redshift, %g, gives way to that of the rows.", stated)
        header = replace(header, redshift=redshift)
    unit, sides = settle_lengths(header, selection)
    period = sides if header.simulation else None
    particles = Particles(table.pieces(positions), table.rows, unit, period, haloes)
    if wanted_velocities:
        column = table.columns[moving[0]]
        log.info("The velocities are those of column %s.", column.name or moving[0])
        particles = with_velocities(
            particles,
            table.pieces([*positions, *moving]),
            wanted_velocities,
            table.entries(moving[0]),
            wanted if header.redshift is None else header.redshift,
            POWERS.get(column.plain, 0),
        )
    first = table.files[0] if table.files else path
    return Source(first, particles, sides, header.redshift, table.files, header.cosmology)


def _header(table: Table, positions: Sequence[int], selection: Selection) -> Header:
    """The header, with the unit that the columns of positions have in common."""
    header = read_header(table.entries(positions[0]))
    units: set[LengthUnit] = set()
    for place in positions:
        column, label = table.columns[place], table.entries(place).get("unit", "")
        label = label.decode(errors="replace") if isinstance(label, bytes) else str(label)
        in_name = re.search(r"(?<=[_./\s])[cp]?[kmg]pc.*", column.plain)
        if unit := parse_unit(label) or parse_unit(in_name[0] if in_name else ""):
            units.add(unit)
        elif label and selection.unit is None and not selection.in_sides:
            log.warning("The unit %r of %s is not understood, and is not used.", label, column.name)
    if len(units) > 1:
        raise ValueError(
            f"its positions are in different units: {listing(sorted(map(str, units)))}"
        )
    return replace(header, array_unit=next(iter(units), header.array_unit))


def _report_unused(
    table: Table, positions: Sequence[int], used: Sequence[int], haloes: bool, chosen: bool
) -> None:
    """Name the other columns. Those that look like weights get a warning."""
    others = {
        column.name or f"column {i}": key_of(column.plain)
        for i, column in enumerate(table.columns)
        if i not in (*positions, *used) and (column.name or column.width)
    }
    amounts = [name for name, key in others.items() if AMOUNTS.fullmatch(key) and not haloes]
    if amounts and not chosen and _on_a_lattice(table, positions):
        raise ValueError(
            f"it is a table of cells, with their contents in {listing(amounts)}, and a catalogue "
            "has one object a row. Save the contents as a 3-D array (numpy.save) and measure that, "
            "or name the positions with --columns to count each row once"
        )
    weights = [
        name
        for name, key in others.items()
        if name in amounts or WEIGHTS.fullmatch(key) or (MASSES.fullmatch(key) and not haloes)
    ]
    if weights:
        log.warning(
            "Every row counts once: %s is ignored. To weight by it, make a grid and measure that.",
            listing(weights),
        )
    if rest := [n for n, key in others.items() if n not in weights and key not in EPOCH_NAMES]:
        log.info("No weight or cut is taken from its other columns: %s.", listing(rest, 6))


def _on_a_lattice(table: Table, positions: Sequence[int]) -> bool:
    """Whether the first rows' coordinates take as few values as those of cells do."""
    sample = table.first_chunk(positions)
    return all(len(np.unique(axis)) <= 2 * len(sample) ** 0.5 for axis in sample.T)
