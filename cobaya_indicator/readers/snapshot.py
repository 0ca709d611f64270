"""Snapshots in the layout of Gadget, whatever their format: parts, particle types and masses."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from ..common.log import MeasurementLog
from ..common.types import Array
from .contents import Selection, Source, listing
from .header import Entries, Header
from .lengths import settle_lengths
from .particles import Particles, in_chunks
from .parts import numbered_files
from .velocities import GADGET_POWER, with_velocities

DARK_MATTER = 1
# Initial conditions for two fluids perturb the dark matter's masses by about 0.2 %.
MASS_SCATTER = 0.01
MASS_EXTREME = 0.05
MASS_SAMPLE = 2**12

log = MeasurementLog(__name__)


@dataclass(frozen=True)
class Part:
    """One file of a snapshot, in the file's own units.

    Attributes:
        numbers, totals: Particles of each type in this file and in the whole snapshot.
        masses: The mass of each type; zero where each particle has its own.
        read: Given a type, a block's name in HDF5 and a slice, those rows; None if it is absent.
        sources: The files that a virtual file draws on.
        velocity_entries: The header entries that apply to the velocities.
    """

    path: Path
    n_files: int
    numbers: Array
    totals: Array
    masses: Array
    header: Header
    read: Callable[[int, str, slice], Array | None]
    sources: tuple[Path, ...] = ()
    velocity_entries: Entries = field(default_factory=dict)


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
    moving = selection.velocities
    if kind is None or selection.columns or (moving and moving.columns):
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
    mass = _typical_mass(filled[0], kind)
    masses = np.where(np.arange(len(numbers)) == kind, mass, first.masses[: len(numbers)])
    dark_mass = (masses * numbers)[DARK_MATTER : DARK_MATTER + 1].sum()
    header = filled[0].header
    unit, sides = settle_lengths(header, selection, dark_mass)
    read = _phase_space if moving else _positions
    pieces = [
        piece
        for part in filled
        for piece in in_chunks(partial(read, part, kind, mass), int(part.numbers[kind]))
    ]
    particles = Particles(pieces, int(numbers[kind]), unit, sides)
    if moving:
        entries = filled[0].velocity_entries
        particles = with_velocities(
            particles, pieces, moving, entries, header.redshift, GADGET_POWER
        )
    files = tuple(file for part in parts for file in (part.path, *part.sources))
    return Source(first.path, particles, sides, header.redshift, files, header.cosmology)


def _all_parts(given: Part, read_part: Callable[[Path], Part]) -> list[Part]:
    def shared(part: Part) -> dict[str, object]:
        return {
            "number of files": part.n_files,
            "number of particles": part.totals.tolist(),
            "box size": np.ravel(np.asarray(part.header.box_size)).tolist(),
            "redshift": part.header.redshift,
        }

    paths = numbered_files(given.path, given.n_files)
    parts = [given if path == given.path else read_part(path) for path in paths]
    for part in parts:
        for name, value in shared(part).items():
            if value != shared(given)[name]:
                raise ValueError(
                    f"{part.path} and {given.path} are parts of different snapshots: "
                    f"their {name} differs"
                )
    return parts


def _typical_mass(part: Part, kind: int) -> float:
    masses = part.read(kind, "Masses", slice(0, min(int(part.numbers[kind]), MASS_SAMPLE)))
    if masses is None:
        return float(part.masses[kind])
    mass = float(np.median(masses))
    if mass > 0 and 1e-5 < (scatter := np.std(masses / mass)) <= MASS_SCATTER:
        log.info("The masses scatter by %.2g %%, and are counted as equal.", 100 * scatter)
    return mass


def _phase_space(part: Part, kind: int, mass: float, rows: slice) -> Array:
    if (velocities := part.read(kind, "Velocities", rows)) is None:
        raise ValueError(f"{part.path} has no PartType{kind}/Velocities")
    return np.column_stack([_positions(part, kind, mass, rows), velocities])


def _positions(part: Part, kind: int, mass: float, rows: slice) -> Array:
    positions, masses = (part.read(kind, block, rows) for block in ("Coordinates", "Masses"))
    if positions is None:
        raise ValueError(f"{part.path} is incomplete: it lacks PartType{kind}/Coordinates")
    if masses is not None:
        excess = np.abs(np.subtract(masses, mass, dtype=float))
        if not (excess.max() <= MASS_EXTREME * mass and excess.mean() <= MASS_SCATTER * mass):
            raise ValueError(
                f"{part.path}: the particles of PartType{kind} have unequal masses, from "
                f"{min(masses.min(), mass):.4g} to {max(masses.max(), mass):.4g}, so their counts "
                "are not a density. Make a mass-weighted grid and measure that"
            )
    if not np.isfinite(positions).all():
        raise ValueError(f"{part.path}: some positions are NaN or infinite")
    return positions
