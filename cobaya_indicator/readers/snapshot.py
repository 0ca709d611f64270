"""Snapshots in the layout of Gadget, whatever their format: parts, particle types and units."""

import logging
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from .._typing import Array
from .contents import Selection, Source, listing
from .particles import Particles, in_chunks

DARK_MATTER = 1
CRITICAL_DENSITY = 27.7537  # in 10¹⁰ M☉/h per (Mpc/h)³
MASS_TOLERANCE = 1e-4

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Part:
    """One file of a snapshot, in the file's own units.

    Attributes:
        numbers, totals: Particles of each type in this file and in the whole snapshot.
        masses: The mass of each type; zero where each particle has its own.
        omega_m: Zero if the file does not state it.
        unit: The length unit in Mpc/h, if the file states it.
        read: Given a type and a slice, the positions and any masses of their own.
    """

    path: Path
    n_files: int
    numbers: Array
    totals: Array
    masses: Array
    box_size: Array
    redshift: float | None
    omega_m: float
    unit: float | None
    read: Callable[[int, slice], tuple[Array, Array | None]]


def particle_type(dataset: str | None) -> int | None:
    """The type that `dataset` names, as in 'PartType1'; dark matter by default."""
    if dataset is None:
        return DARK_MATTER
    match = re.fullmatch(r"/?(?:parttype)?(\d)(?:/coordinates)?/?", dataset, re.IGNORECASE)
    return int(match[1]) if match else None


def source_from_snapshot(
    path: Path, read_part: Callable[[Path], Part], selection: Selection
) -> Source:
    """The particles of one type in all the files of the snapshot that `path` belongs to."""
    kind = particle_type(selection.dataset)
    if kind is None or selection.columns:
        raise ValueError(
            "a snapshot has no columns, and its datasets are PartType0, PartType1, ..."
        )
    parts = _all_parts(read_part(path), read_part)
    first, numbers = parts[0], np.sum([part.numbers for part in parts], axis=0)
    present = [f"{n} of PartType{t}" for t, n in enumerate(numbers) if n]
    if kind >= len(numbers) or not numbers[kind]:
        raise ValueError(
            f"it has no particle of PartType{kind}, but {listing(present) or 'no other either'}: "
            "choose with --dataset"
        )
    # Some codes misuse the high word of the totals, so only the low word is compared.
    if (numbers[kind] - first.totals[kind]) % 2**32:
        raise ValueError(
            f"the snapshot is incomplete: its files hold {numbers[kind]} particles of "
            f"PartType{kind}, and its header says {first.totals[kind]}"
        )
    if len(present) > 1:
        log.info("The snapshot holds %s. Only PartType%d is counted.", listing(present), kind)

    filled = [part for part in parts if part.numbers[kind]]
    own_masses = filled[0].read(kind, slice(0, 1))[1]
    mass = float(first.masses[kind] if own_masses is None else own_masses[0])
    dark_mass = mass if kind == DARK_MATTER else first.masses[DARK_MATTER]
    unit = _length_unit(first, selection, dark_mass * numbers[DARK_MATTER])
    pieces = [
        piece
        for part in filled
        for piece in in_chunks(partial(_positions, part, kind, mass), int(part.numbers[kind]))
    ]
    sides = np.resize(first.box_size * unit, 3) if first.box_size.all() else None
    particles = Particles(pieces, int(numbers[kind]), unit, sides)
    return Source(first.path, particles, sides, first.redshift, tuple(part.path for part in parts))


def _all_parts(given: Part, read_part: Callable[[Path], Part]) -> list[Part]:
    if given.n_files <= 1:
        return [given]
    match = re.fullmatch(r"(.*\.)(\d+)(\.[A-Za-z]\w*)?", given.path.name)
    if not match or int(match[2]) >= given.n_files:
        raise ValueError(
            f"it is one of a snapshot's {given.n_files} files, which must be named NAME.0 to "
            f"NAME.{given.n_files - 1}, before any suffix"
        )
    paths = [given.path.with_name(f"{match[1]}{i}{match[3] or ''}") for i in range(given.n_files)]
    if missing := [path.name for path in paths if not path.is_file()]:
        raise FileNotFoundError(
            f"the snapshot has {given.n_files} files, and these are missing: {listing(missing)}"
        )
    parts = [given if path == given.path else read_part(path) for path in paths]
    for part in parts:
        for name in ("n_files", "totals", "box_size", "redshift"):
            if not np.array_equal(getattr(part, name), getattr(given, name)):
                raise ValueError(
                    f"{part.path} and {given.path} are parts of different snapshots: "
                    f"their {name} differs"
                )
    return parts


def _positions(part: Part, kind: int, mass: float, rows: slice) -> Array:
    positions, masses = part.read(kind, rows)
    if masses is not None and not np.allclose(masses, mass, rtol=MASS_TOLERANCE, atol=0):
        raise ValueError(
            f"{part.path}: the particles of PartType{kind} have unequal masses, so their counts "
            "are not a density. Make a mass-weighted grid and measure that"
        )
    if not np.isfinite(positions).all():
        raise ValueError(f"{part.path}: some positions are NaN or infinite")
    return positions


def _length_unit(part: Part, selection: Selection, dark_mass: float) -> float:
    """The unit in Mpc/h: as declared, as stated, or as the mean density or box size implies."""
    if (declared := selection.unit) is not None:
        if part.unit is not None and not math.isclose(declared, part.unit, rel_tol=1e-3):
            log.warning("The header's length unit, %g Mpc/h, is overridden.", part.unit)
        return declared
    if part.unit is not None:
        return part.unit
    # With masses in 10¹⁰ M☉/h, the two usual units give densities a factor 10⁹ apart.
    for name, unit in (("Mpc/h", 1.0), ("kpc/h", 1e-3)):
        matter = part.omega_m * CRITICAL_DENSITY * np.resize(part.box_size * unit, 3).prod()
        if 0.7 * matter < dark_mass < 1.05 * matter:
            log.info("The header names no length unit; its mean density implies %s.", name)
            return unit
    for unit in (1.0, 1e-3):
        if selection.side and math.isclose(part.box_size[0] * unit, selection.side, rel_tol=1e-3):
            return unit
    raise ValueError(
        f"its header gives a box size of {part.box_size.max():g} and no length unit: "
        "give --length-unit Mpc/h or kpc/h"
    )
