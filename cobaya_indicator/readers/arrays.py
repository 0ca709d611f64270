"""Finding the grid or the positions among a file's named arrays.

Every format that holds arrays is presented as one mapping from paths such as `halos/x` to arrays.
A table is a set of arrays of one length.
"""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..common.log import MeasurementLog
from ..common.types import Array
from .catalogue import WEIGHTS, position_columns, source_from_table
from .contents import (
    VECTOR_NAMES,
    Selection,
    Source,
    Stored,
    find_position_columns,
    group_of,
    leaf_of,
    listing,
    plain_name,
)
from .header import ASSIGNMENT_NAMES, KNOWN_NAMES, UNIT_NAMES, Entries, key_of, read_header
from .lengths import settle_lengths
from .particles import Piece, in_chunks
from .tables import Column, Table
from .velocities import HALO_VELOCITIES

USUAL_NAMES = {"counts", "density", "delta", "overdensity", *VECTOR_NAMES}
# In order of preference: Gadget-4 and Arepo, SWIFT's FoF, SOAP old and new, and EAGLE.
HALO_POSITIONS = (
    *("Group/GroupPos", "Subhalo/SubhaloPos", "Groups/Centres"),
    *("InputHalos/HaloCentre", "VR/CentreOfPotential", "BoundSubhalo/CentreOfMass"),
    *("FOF/GroupCentreOfPotential", "Subhalo/CentreOfPotential"),
)
HALO_GROUPS = {name.partition("/")[0] for name in HALO_POSITIONS}
HEADER_GROUPS = ("", "header", "cosmology", "parameters")
MOST_HEADER_VALUES = 2**12  # a stack of grids may have a redshift for each

log = MeasurementLog(__name__)


@dataclass(frozen=True)
class Arrays:
    """The arrays of a file.

    Attributes:
        named: The arrays by their paths.
        attributes: Given a path, the header entries that apply to that array.
        files: All the files that hold the arrays, if there are several.
    """

    named: Mapping[str, Stored]
    attributes: Callable[[str], Entries] = lambda _: {}
    files: tuple[Path, ...] = ()

    def entries(self, name: str) -> Entries:
        """An array's attributes, and the small arrays beside it that serve as a header."""
        own, beside = self.named[name], {}
        for other, array in self.named.items():
            key, size = key_of(leaf_of(other)), math.prod(array.shape)
            if (
                (key in KNOWN_NAMES or key in (*UNIT_NAMES, *ASSIGNMENT_NAMES))
                and group_of(other).lower() in (*HEADER_GROUPS, group_of(name).lower())
                and array.dtype.kind in "iufSU"
                and size <= (MOST_HEADER_VALUES if len(key) > 1 else 1)
                and (len(own.shape) > 2 or array.shape[:1] != own.shape[:1])
            ):
                beside[leaf_of(other)] = array.read(...)
        return {**self.attributes(name), **beside}

    def table(self, names: Sequence[str]) -> Table:
        """These arrays as the first columns, and then the others of their length and group."""
        rows = self.named[names[0]].shape[0]
        names = [*names] + [
            name
            for name, array in self.named.items()
            if name not in names
            and array.shape[:1] == (rows,)
            and len(array.shape) <= 2
            and (
                group_of(name) in ("", group_of(names[0]))
                or WEIGHTS.fullmatch(key_of(leaf_of(name)))
            )
        ]
        arrays = [self.named[name] for name in names]

        def read(places: Sequence[int], chunk: slice) -> Array:
            parts = [arrays[i].read(chunk) for i in places]
            return parts[0] if len(parts) == 1 and parts[0].ndim == 2 else np.column_stack(parts)

        def pieces(places: Sequence[int]) -> list[Piece]:
            return in_chunks(partial(read, places), rows)

        columns = tuple(
            Column(leaf_of(name), math.prod(array.shape[1:]) * (array.dtype.kind in "iuf"))
            for name, array in zip(names, arrays, strict=True)
        )
        return Table(columns, pieces, lambda i: self.entries(names[i]), rows, self.files)

    def columns_of(self, name: str) -> Table:
        """A matrix as columns with no names."""
        matrix = self.named[name]
        rows, width = matrix.shape

        def pieces(places: Sequence[int]) -> list[Piece]:
            return in_chunks(lambda chunk: matrix.read(chunk)[:, places], rows)

        columns = (Column("", int(matrix.dtype.kind in "iuf")),) * width
        return Table(columns, pieces, lambda _: self.entries(name), rows, self.files)


def expand_fields(name: str, stored: Stored) -> dict[str, Stored]:
    """A table's columns as arrays of their own; any other array as it is."""
    if stored.dtype.names is None:
        return {name: stored}

    def read(field: str, index: Any) -> Array:
        return stored.read(index)[field]

    return {
        f"{name}/{field}".lstrip("/"): Stored(
            stored.shape + stored.dtype[field].shape,
            stored.dtype[field].base,
            partial(read, field),
            stored.mapped,
        )
        for field in stored.dtype.names
    }


def source_from_arrays(path: Path, arrays: Arrays, selection: Selection) -> Source:
    """Choose among a file's arrays."""
    numeric = {name: a for name, a in arrays.named.items() if a.dtype.kind in "iuf"}
    if not numeric:
        kinds = listing([f"{name} {array.dtype}".strip() for name, array in arrays.named.items()])
        raise ValueError(f"it holds no array of real numbers ({kinds or 'no array at all'})")
    scope = _scope(numeric, selection.dataset)
    if selection.velocities and (table := _wide_matrix(arrays, scope, selection.columns)):
        places = position_columns(table, replace(selection, dataset=None))
        return source_from_table(path, table, places, selection)
    names = _named(scope, selection.columns) if selection.columns else _guess(scope)
    if len(names) == 1 and len(scope[names[0]].shape) in (3, 4):
        return _grid(path, arrays, names[0], selection)

    if len(names) == 1:
        numbers = [int(column) for column in selection.columns if column.isdecimal()]
        vectors = _vectors(scope[names[0]], numbers)
        arrays = replace(arrays, named={**arrays.named, names[0]: vectors})
    elif len(set(shapes := [scope[name].shape for name in names])) > 1 or len(shapes[0]) != 1:
        raise ValueError(f"the three columns must be 1-D and of one length; got {shapes}")
    haloes = names[0].partition("/")[0] in HALO_GROUPS
    moving = []
    if wanted := selection.velocities:
        if wanted.columns:
            beside = {
                n: a for n, a in numeric.items() if a.shape[:1] == arrays.named[names[0]].shape[:1]
            }
            moving = _named(beside, wanted.columns)
        elif names[0] in HALO_VELOCITIES and HALO_VELOCITIES[names[0]][0] in numeric:
            moving = [HALO_VELOCITIES[names[0]][0]]
        numbers_after = tuple(str(len(names) + i) for i in range(len(moving)))
        selection = replace(selection, velocities=replace(wanted, columns=numbers_after))
    table = arrays.table([*names, *moving])
    return source_from_table(path, table, range(len(names)), selection, haloes)


def _wide_matrix(
    arrays: Arrays, scope: Mapping[str, Stored], columns: Sequence[str]
) -> Table | None:
    """The only 2-D array as columns with no names, if it has room for velocities."""
    matrices = [name for name, array in scope.items() if len(array.shape) == 2]
    if len(matrices) != 1 or not all(column.isdecimal() for column in columns):
        return None
    rows, width = scope[matrices[0]].shape
    return arrays.columns_of(matrices[0]) if 3 < width < rows else None


def _grid(path: Path, arrays: Arrays, name: str, selection: Selection) -> Source:
    grid = arrays.named[name]
    if selection.velocities:
        raise ValueError("velocities move positions, and this is a grid")
    if not all(grid.shape):
        raise ValueError(f"the grid is empty: its shape is {grid.shape}")
    if unused := [n for n, a in arrays.named.items() if n != name and len(a.shape) > 2]:
        weights = any(WEIGHTS.fullmatch(key_of(leaf_of(other))) for other in unused)
        level = logging.WARNING if weights else logging.INFO
        log.log(level, "The grid %s is measured, and %s is not used.", name, listing(unused))
    header = replace(read_header(arrays.entries(name)), array_unit=None, simulation=False)
    sides = None if header.box_size is None else settle_lengths(header, selection)[1]
    return Source(
        path, grid, sides, header.redshift, arrays.files, header.cosmology, header.assignment
    )


def _describe(arrays: Mapping[str, Stored]) -> str:
    shown = [f"{name or 'an array'} of shape {a.shape}" for name, a in arrays.items() if a.shape]
    return listing(shown) or "single numbers only"


def _scope(arrays: Mapping[str, Stored], dataset: str | None) -> Mapping[str, Stored]:
    """The array called `dataset`, or the arrays in the group of that name."""
    if dataset is None:
        return arrays
    wanted = dataset.strip("/") + "/"
    for spell in (str, str.lower):
        scope = {n: a for n, a in arrays.items() if spell(n + "/").startswith(spell(wanted))}
        if scope:
            return scope
    raise ValueError(f"it has no dataset {dataset!r}; it holds {_describe(arrays)}")


def _named(scope: Mapping[str, Stored], columns: Sequence[str]) -> list[str]:
    """The arrays that hold the columns asked for."""
    if all(column.isdecimal() for column in columns):
        matrices = [name for name, array in scope.items() if len(array.shape) == 2]
        if len(matrices) != 1 or len(columns) != 3:
            raise ValueError(
                f"column numbers must be three, of one 2-D array; it holds {_describe(scope)}"
            )
        return matrices
    names = []
    for column in columns:
        matches = [n for n in scope if column in (n, leaf_of(n))]
        matches = matches or [n for n in scope if plain_name(leaf_of(n)) == plain_name(column)]
        if len(matches) != 1:
            problem = "more than one column" if matches else "no column"
            raise ValueError(f"it has {problem} {column!r}; it holds {_describe(scope)}")
        names += matches
    return names


def _guess(scope: Mapping[str, Stored]) -> list[str]:
    """A halo finder's positions, the only grid or set of positions, or the one of usual name."""
    if haloes := [name for name in HALO_POSITIONS if name in scope]:
        others = f" --dataset can choose {listing(haloes[1:])}." if haloes[1:] else ""
        log.info("The positions are %s.%s", haloes[0], others)
        return haloes[:1]
    candidates = [
        [name]
        for name, array in scope.items()
        if len(array.shape) in (3, 4) or (len(array.shape) == 2 and 3 in array.shape)
    ]
    groups: dict[str, list[str]] = {}
    for name, array in scope.items():
        if len(array.shape) == 1:
            groups.setdefault(group_of(name), []).append(name)
    for names in groups.values():
        if found := find_position_columns([leaf_of(name) for name in names]):
            candidates.append([names[i] for i in found])
    usual = [c for c in candidates if len(c) == 3 or plain_name(leaf_of(c[0])) in USUAL_NAMES]
    if len(usual or candidates) == 1:
        return (usual or candidates)[0]
    if candidates:
        choices = listing([" ".join(names) for names in candidates])
        raise ValueError(f"choose one of its arrays with --dataset or --columns: {choices}")
    raise ValueError(
        f"it holds {_describe(scope)}. A grid must be 3-D, and positions need shape (N, 3), "
        "columns x, y and z, or --columns"
    )


def _vectors(array: Stored, numbers: list[int]) -> Stored:
    """Positions of shape (N, 3), from three columns of a matrix or from its three rows."""
    if len(array.shape) == 2:
        length, width = array.shape
        if numbers and max(numbers) >= width:
            raise ValueError(f"it has no column {max(numbers)}: they count from 0 to {width - 1}")
        if numbers:
            if width > 3:
                log.info("Every row counts once. Its other %d columns are not used.", width - 3)
            return Stored((length, 3), array.dtype, lambda rows: array.read(rows)[:, numbers])
        if width == 3:
            return array
        if length == 3:
            return Stored((width, 3), array.dtype, lambda rows: array.read((slice(None), rows)).T)
    raise ValueError(f"one column of positions must have shape (N, 3); got {array.shape}")
