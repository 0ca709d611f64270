"""A catalogue of the sky as a `Table`, from a file of any format or from columns in memory."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...common.types import Array
from .. import locate, open_fits, open_npy, reader_of
from ..arrays import Arrays
from ..contents import Selection, Stored, group_of, leaf_of, listing
from ..fits import HDU_NUMBER
from ..particles import Piece
from ..spellings import EXAMPLE, SAMPLE_VALUES, as_numbers, example_of
from ..tables import Column, Table
from .conventions import HEADERLESS
from .coordinates import FIRST_COLUMNS, stem

Catalogue = Any
"""A file's name, or named columns: a dict, a structured array, or a table of astropy or pandas."""

PIECES_AT_ONCE = 2
MANGLE_TEXT = re.compile(rb"^\s*(\d+ +polygons\s*$|polygon +\d+ *\()", re.MULTILINE)
POLYGONS = (
    "it holds mangle's polygons, which are not read: fill them with random points, as mangle's "
    "ransack does, and give those with --randoms"
)


class Choice(NamedTuple):
    """How to find a catalogue in a file that holds several tables.

    Attributes:
        columns: Any that the user has named.
        hdu: The name or number of a FITS extension, or the path of an HDF5 group or table.
        option: The flag that gives `hdu`.
    """

    columns: Sequence[str] = ()
    hdu: str | int | None = None
    option: str = "--hdu"


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def check_each_once(catalogues: Sequence[Catalogue], role: str) -> None:
    paths = [Path(name).expanduser().resolve() for name in catalogues if is_path(name)]
    if len(set(paths)) < len(paths):
        raise ValueError(f"the {role} {max(paths, key=paths.count)} are given twice")


@contextmanager
def open_table(catalogue: Catalogue, choice: Choice) -> Iterator[Table]:
    """Missing and masked values are read as NaN."""
    if not is_path(catalogue):
        yield _table_among(in_memory(catalogue), choice)
        return
    path = locate(Path(catalogue).expanduser())
    refuse_polygons(path)
    selection = Selection(columns=(*choice.columns, "ra")[:1], sky=True)
    with reader_of(path, selection)(path, selection) as found:
        if not isinstance(found, Arrays | Table):
            raise ValueError("it is a simulation's snapshot, with no angles on the sky")
        if isinstance(found, Table) and choice.hdu is not None:
            raise ValueError(f"it is one table, with no HDUs: leave out {choice.option}")
        table = found if isinstance(found, Table) else _table_among(found, choice)
        yield _masked(_named(table, path))


def refuse_polygons(path: Path) -> None:
    """Those in a text file."""
    with path.open("rb") as file:
        if MANGLE_TEXT.search(file.read(2**10)) or {".ply", ".pol"} & set(path.suffixes[-2:]):
            raise ValueError(POLYGONS)


def refuse_caps(names: Iterable[str]) -> None:
    """The columns of polygons in a table."""
    if {"xcaps", "cmcaps"} & {leaf_of(name).lower() for name in names}:
        raise ValueError(POLYGONS)


def _named(table: Table, path: Path) -> Table:
    """With the published names of its columns, if it has none of its own."""
    names = next((x.split() for start, x in HEADERLESS.items() if path.name.startswith(start)), [])
    if len(names) != len(table.columns) or any(column.name for column in table.columns):
        return table
    return replace(table, columns=tuple(map(Column, names)))


def chunks(catalogue: Catalogue, choice: Choice, places: Sequence[int]) -> Iterator[Array]:
    """Some columns, a part of the rows at a time, with the column along the first axis.

    The pages of a mapped file count as the process's memory until it is closed, so it is reopened.
    """
    mapped = is_path(catalogue) and _is_mapped(locate(Path(catalogue).expanduser()))
    for start in count(0, PIECES_AT_ONCE):
        with open_table(catalogue, choice) as table:
            pieces = table.pieces(places)
            stop = start + PIECES_AT_ONCE if mapped else len(pieces)
            for piece in pieces[start:stop]:
                yield from (np.array(rows.T, float, order="C") for rows in piece() if len(rows))
        if stop >= len(pieces):
            return


def _masked(table: Table) -> Table:
    """astropy writes the mask of a column NAME as another, NAME.mask."""
    names = [column.name for column in table.columns]
    masks = {i: names.index(f"{n}.mask") for i, n in enumerate(names) if f"{n}.mask" in names}
    masks = {i: j for i, j in masks.items() if table.columns[i].width == 1}
    if not masks:
        return table

    def read(piece: Piece, blanked: list[int]) -> Iterator[Array]:
        for rows in piece():
            values, flags = np.hsplit(rows.astype(float), [rows.shape[1] - len(blanked)])
            values[:, blanked] = np.where(flags > 0, np.nan, values[:, blanked])
            yield values

    def pieces(places: Sequence[int]) -> list[Piece]:
        starts = np.cumsum([0, *(table.columns[place].width for place in places)])
        blanked = {int(i): masks[p] for i, p in zip(starts, places, strict=False) if p in masks}
        return [partial(read, x, list(blanked)) for x in table.pieces([*places, *blanked.values()])]

    hidden = [Column(c.name, 0) if i in masks.values() else c for i, c in enumerate(table.columns)]
    return replace(table, columns=tuple(hidden), pieces=pieces)


def _is_mapped(path: Path) -> bool:
    return reader_of(path, Selection()) in (open_fits, open_npy) and path.suffix.lower() != ".gz"


def in_memory(columns: Any) -> Arrays:
    names = getattr(getattr(columns, "dtype", None), "names", None)
    if isinstance(columns, np.ndarray) and not names:
        return Arrays({"": Stored(columns.shape, columns.dtype, columns.__getitem__)})
    if not names and not hasattr(columns, "keys"):
        raise ValueError(
            "a catalogue is a file's name, or named columns such as a dict of arrays; got "
            f"{type(columns).__name__}"
        )
    arrays, units = {}, {}
    for name in names or columns.keys():
        values = np.asarray(columns[name])
        if not callable(mask := getattr(columns[name], "mask", False)) and np.any(mask):
            blank = np.array(np.nan if values.dtype.kind in "iufb" else None)
            values = np.where(mask, blank, values)
        arrays[str(name)] = Stored(values.shape, values.dtype, values.__getitem__)
        units[str(name)] = {"unit": str(getattr(columns[name], "unit", None) or "")}
    if len({array.shape[0] for array in arrays.values() if array.shape}) > 1:
        lengths = listing([f"{name} {array.shape}" for name, array in arrays.items()])
        raise ValueError(f"its columns differ in length: {lengths}")
    return Arrays(arrays, units.__getitem__)


def in_hdu(arrays: Arrays, hdu: str | int | None, option: str) -> Arrays:
    """Those in the extension, group or table that has this name, or this number in a FITS file."""
    if hdu is None:
        return arrays
    wanted = str(hdu).strip("/").lower()
    named = {
        name: array
        for name, array in arrays.named.items()
        if f"{name.lower()}/".startswith(f"{wanted}/")
        or str(arrays.attributes(name).get(HDU_NUMBER)) == wanted
    }
    if not named:
        raise ValueError(f"it has no {hdu!r} for {option}; it holds {_groups(arrays.named)}")
    return replace(arrays, named=named)


def _groups(names: Iterable[str]) -> str:
    return listing(list(dict.fromkeys(group_of(name) or name for name in names)))


def _with_spelt_numbers(arrays: Arrays) -> Arrays:
    """Columns of text or of truth values become numbers, where their first rows are such."""
    named, examples = dict(arrays.named), {}
    for name, array in arrays.named.items():
        if len(array.shape) == 1 and array.dtype.kind in "bSUO":
            examples[name] = example_of(array.read(slice(0, SAMPLE_VALUES)))
            if examples[name] is not None:
                read = partial(lambda read, index: as_numbers(read(index)), array.read)
                named[name] = Stored(array.shape, np.dtype(float), read)
    return Arrays(
        named, lambda name: {**arrays.attributes(name), EXAMPLE: examples.get(name) or ""}
    )


def _table_among(arrays: Arrays, choice: Choice) -> Table:
    """The arrays as long as the first that looks like a coordinate; or one matrix's columns."""
    arrays = _with_spelt_numbers(in_hdu(arrays, choice.hdu, choice.option))
    refuse_caps(arrays.named)
    vectors = [name for name, array in arrays.named.items() if len(array.shape) == 1]
    for wanted in (*map(stem, choice.columns), *FIRST_COLUMNS):
        found = [name for name in arrays.named if stem(leaf_of(name)) == wanted]
        if len({group_of(name) for name in found}) > 1:
            raise ValueError(
                f"it holds several catalogues ({_groups(found)}): choose one with {choice.option}"
            )
        if found and arrays.named[found[0]].shape:
            beside = [name for name in vectors if _beside(arrays, name, found[0])]
            return arrays.table(beside or found[:1])
    matrices = [name for name, array in arrays.named.items() if len(array.shape) == 2]
    if len(matrices) == 1 and not vectors:
        if (shape := arrays.named[matrices[0]].shape)[1] > shape[0]:
            raise ValueError(f"its array has shape {shape}: give one row for each object")
        return arrays.columns_of(matrices[0])
    if not vectors:
        raise ValueError("it holds no table")
    return arrays.table([name for name in vectors if _beside(arrays, name, vectors[0])])


def _beside(arrays: Arrays, name: str, other: str) -> bool:
    same_group = group_of(name) == group_of(other)
    return same_group and arrays.named[name].shape == arrays.named[other].shape
