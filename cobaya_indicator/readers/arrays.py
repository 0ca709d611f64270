"""Finding the grid or the positions among a file's named arrays.

Every format that holds arrays is presented as one mapping from paths such as `halos/x` to arrays.
A table is a group of columns.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._typing import Array
from .contents import Selection, Source, Stored, find_position_columns, listing, plain_name
from .particles import Particles, in_chunks

USUAL_NAMES = {
    *("counts", "density", "delta", "overdensity"),
    *("xyz", "pos", "position", "positions", "coordinates", "coords"),
}
HEADER_NAMES = {"boxsize": "box_size", "lbox": "box_size", "redshift": "redshift"}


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


def source_from_arrays(
    path: Path,
    arrays: Mapping[str, Stored],
    attributes: Callable[[str], Mapping[str, Any]],
    selection: Selection,
) -> Source:
    """Choose among a file's arrays. `attributes` gives the header entries that apply to one."""
    numeric = {name: a for name, a in arrays.items() if a.dtype.kind in "iuf"}
    if not numeric:
        kinds = listing([f"{name} {array.dtype}".strip() for name, array in arrays.items()])
        raise ValueError(f"it holds no array of real numbers ({kinds or 'no array at all'})")
    scope = _scope(numeric, selection.dataset)
    names = _named(scope, selection.columns) if selection.columns else _guess(scope)
    content = _content([scope[name] for name in names], selection)

    group = names[0].rpartition("/")[0]
    beside = {
        _leaf(name): array.read(...)
        for name, array in numeric.items()
        if np.prod(array.shape) <= 3
        and _header_name(_leaf(name))
        and name.rpartition("/")[0].lower() in ("", "header", group.lower())
    }
    header = {
        _header_name(name): np.ravel(value)
        for name, value in {**attributes(names[0]), **beside}.items()
        if _header_name(name) and np.asarray(value).dtype.kind in "iuf"
    }
    box_size, redshift = header.get("box_size"), header.get("redshift")
    return Source(
        path,
        content,
        None if box_size is None else box_size.astype(float) * (selection.unit or 1),
        float(redshift[0]) if redshift is not None and len(set(redshift)) == 1 else None,
    )


def _header_name(name: str) -> str | None:
    return HEADER_NAMES.get(plain_name(name).replace("_", ""))


def _leaf(name: str) -> str:
    return name.rpartition("/")[2]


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
        matches = [n for n in scope if column in (n, _leaf(n))]
        matches = matches or [n for n in scope if plain_name(_leaf(n)) == plain_name(column)]
        if len(matches) != 1:
            problem = "more than one column" if matches else "no column"
            raise ValueError(f"it has {problem} {column!r}; it holds {_describe(scope)}")
        names += matches
    return names


def _guess(scope: Mapping[str, Stored]) -> list[str]:
    """The only grid or set of positions, or the only one with a usual name."""
    candidates = [
        [name]
        for name, array in scope.items()
        if len(array.shape) in (3, 4) or (len(array.shape) == 2 and 3 in array.shape)
    ]
    groups: dict[str, list[str]] = {}
    for name, array in scope.items():
        if len(array.shape) == 1:
            groups.setdefault(name.rpartition("/")[0], []).append(name)
    for names in groups.values():
        if found := find_position_columns([_leaf(name) for name in names]):
            candidates.append([names[i] for i in found])
    usual = [c for c in candidates if len(c) == 3 or plain_name(_leaf(c[0])) in USUAL_NAMES]
    if len(usual or candidates) == 1:
        return (usual or candidates)[0]
    if candidates:
        choices = listing([" ".join(names) for names in candidates])
        raise ValueError(f"choose one of its arrays with --dataset or --columns: {choices}")
    raise ValueError(
        f"it holds {_describe(scope)}. A grid must be 3-D, and positions need shape (N, 3), "
        "columns x, y and z, or --columns"
    )


def _content(chosen: Sequence[Stored], selection: Selection) -> Particles | Stored:
    first = chosen[0]
    if len(chosen) == 3:
        if len(first.shape) != 1 or any(column.shape != first.shape for column in chosen):
            raise ValueError(
                f"the three columns must be 1-D and of one length; got {[c.shape for c in chosen]}"
            )
        return _particles(
            lambda rows: np.array([column.read(rows) for column in chosen]).T,
            first.shape[0],
            selection,
        )
    if len(first.shape) in (3, 4):
        if not all(first.shape):
            raise ValueError(f"the grid is empty: its shape is {first.shape}")
        return first
    numbers = [int(column) for column in selection.columns if column.isdecimal()]
    if len(first.shape) == 2:
        length, width = first.shape
        if numbers and max(numbers) >= width:
            raise ValueError(f"it has no column {max(numbers)}: they count from 0 to {width - 1}")
        if numbers or width == 3:
            picked = numbers or slice(None)
            return _particles(lambda rows: first.read(rows)[:, picked], length, selection)
        if length == 3:
            return _particles(lambda rows: first.read((slice(None), rows)).T, width, selection)
    raise ValueError(f"one column of positions must have shape (N, 3); got {first.shape}")


def _particles(read: Callable[[slice], Array], number: int, selection: Selection) -> Particles:
    return Particles(in_chunks(read, number), number, selection.unit or 1.0)
