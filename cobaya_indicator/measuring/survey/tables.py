"""A catalogue of the sky as a `Table`, from a file of any format or from columns in memory."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ..._typing import Array
from ...readers import locate, open_fits, open_npy, reader_of
from ...readers.arrays import Arrays
from ...readers.contents import Selection, Stored, listing, plain_name
from ...readers.tables import Table

Catalogue = Any
"""A file's name, or named columns: a dict, a structured array, or a table of astropy or pandas."""

PIECES_AT_ONCE = 2


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


@contextmanager
def open_table(catalogue: Catalogue, names: Sequence[str]) -> Iterator[Table]:
    """The table in which one of `names` is a column, if the catalogue holds several."""
    if not is_path(catalogue):
        yield _table_among(_in_memory(catalogue), names)
        return
    path, selection = locate(Path(catalogue).expanduser()), Selection(columns=tuple(names[:1]))
    with reader_of(path, selection)(path, selection) as found:
        if not isinstance(found, Arrays | Table):
            raise ValueError("it is a simulation's snapshot, with no angles on the sky")
        yield found if isinstance(found, Table) else _table_among(found, names)


def chunks(catalogue: Catalogue, names: Sequence[str], places: Sequence[int]) -> Iterator[Array]:
    """Some columns, a part of the rows at a time, with the column along the first axis.

    The pages of a mapped file count as the process's memory until it is closed, so it is reopened.
    """
    mapped = is_path(catalogue) and _is_mapped(locate(Path(catalogue).expanduser()))
    for start in count(0, PIECES_AT_ONCE):
        with open_table(catalogue, names) as table:
            pieces = table.pieces(places)
            stop = start + PIECES_AT_ONCE if mapped else len(pieces)
            for piece in pieces[start:stop]:
                yield from (np.array(rows.T, float, order="C") for rows in piece() if len(rows))
        if stop >= len(pieces):
            return


def _is_mapped(path: Path) -> bool:
    return reader_of(path, Selection()) in (open_fits, open_npy) and path.suffix.lower() != ".gz"


def _in_memory(columns: Any) -> Arrays:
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
        if np.ma.is_masked(columns[name]) and values.dtype.kind in "iuf":
            values = np.where(columns[name].mask, np.nan, values)
        arrays[str(name)] = Stored(values.shape, values.dtype, values.__getitem__)
        units[str(name)] = {"unit": str(getattr(columns[name], "unit", None) or "")}
    if len({array.shape[0] for array in arrays.values() if array.shape}) > 1:
        lengths = listing([f"{name} {array.shape}" for name, array in arrays.items()])
        raise ValueError(f"its columns differ in length: {lengths}")
    return Arrays(arrays, units.__getitem__)


def _table_among(arrays: Arrays, names: Sequence[str]) -> Table:
    """The arrays as long as the first that has one of the names; or one matrix's columns."""
    vectors = [name for name, array in arrays.named.items() if len(array.shape) == 1]
    for wanted in map(plain_name, names):
        found = [name for name in vectors if plain_name(name.rpartition("/")[2]) == wanted]
        if len(found) > 1:
            raise ValueError(f"it holds several catalogues ({listing(found)}): save one alone")
        if found:
            return arrays.table([name for name in vectors if _beside(arrays, name, found[0])])
    matrices = [array for array in arrays.named.values() if len(array.shape) == 2]
    if len(matrices) == 1 and not vectors:
        (matrix,) = matrices
        rows, width = matrix.shape

        def read(column: int, index: slice) -> Array:
            return matrix.read(index)[:, column]

        if width > rows:
            raise ValueError(f"its array has shape {matrix.shape}: give one row for each object")
        named = {str(i): Stored((rows,), matrix.dtype, partial(read, i)) for i in range(width)}
        return Arrays(named).table(list(named))
    if not vectors:
        raise ValueError("it holds no table")
    return arrays.table([name for name in vectors if _beside(arrays, name, vectors[0])])


def _beside(arrays: Arrays, name: str, other: str) -> bool:
    same_group = name.rpartition("/")[0] == other.rpartition("/")[0]
    return same_group and arrays.named[name].shape == arrays.named[other].shape
