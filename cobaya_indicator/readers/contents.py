"""What the readers of all formats have in common."""

import importlib
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._box import box_sides
from .._typing import Array
from ..checks import checked_number
from .particles import Particles

LENGTH_UNITS = {"mpc/h": 1.0, "kpc/h": 1e-3, "gpc/h": 1e3}


@dataclass(frozen=True)
class Selection:
    """What the user says about how to read a file.

    Attributes:
        dataset: The array, group, table or particle type to read.
        columns: Three columns by name or by number from 0, or one column of vectors.
        unit: The unit of the file's lengths in Mpc/h.
        side: The box's first side in Mpc/h. It settles the unit of a snapshot that names none.
    """

    dataset: str | None = None
    columns: tuple[str, ...] = ()
    unit: float | None = None
    side: float | None = None

    @classmethod
    def of(
        cls,
        dataset: str | None,
        columns: str | Sequence[str | int] | None,
        length_unit: str | float | None,
        box_size: ArrayLike | None,
    ) -> "Selection":
        """Check the options as a user gives them."""
        if isinstance(columns, str):
            columns = columns.replace(",", " ").split()
        names = () if columns is None else tuple(map(str, columns))
        if len(names) not in (0, 1, 3) or len({plain_name(name) for name in names}) < len(names):
            raise ValueError(f"columns must be three different columns, or one of vectors: {names}")
        unit = None if length_unit is None else _unit_in_mpc(length_unit)
        return cls(dataset, names, unit, None if box_size is None else box_sides(box_size)[0])


def _unit_in_mpc(length_unit: str | float) -> float:
    try:
        return checked_number("", float(LENGTH_UNITS.get(str(length_unit).lower(), length_unit)))
    except ValueError:
        raise ValueError(
            "length_unit must be Mpc/h, kpc/h, Gpc/h, or the unit's length in Mpc/h as a number "
            f"(h for lengths in Mpc); got {length_unit!r}"
        ) from None


@dataclass(frozen=True)
class Stored:
    """An array in a file, of which only the shape and type have been read.

    Attributes:
        read: Gives the part of the array that an index selects.
        mapped: Whether the parts are views of the file that take no memory of their own.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Any], Array]
    mapped: bool = False


@dataclass(frozen=True)
class Source:
    """An open input.

    Attributes:
        path: The file, or the first file of a snapshot.
        content: Particles, a grid, or a stack of grids along the first axis.
        box_size: In Mpc/h, if the file states it.
        redshift: If the file states it.
        parts: All the files of a snapshot.
    """

    path: Path
    content: Particles | Stored
    box_size: Array | None = None
    redshift: float | None = None
    parts: tuple[Path, ...] = ()

    @property
    def n_boxes(self) -> int:
        content = self.content
        return content.shape[0] if isinstance(content, Stored) and len(content.shape) == 4 else 1


def plain_name(name: str) -> str:
    """A column's name in lower case, without units in brackets; spaces become underscores."""
    return "_".join(re.sub(r"\(.*?\)|\[.*?\]", " ", name).strip(" \t'\"").lower().split())


def find_position_columns(names: Sequence[str]) -> list[int] | None:
    """Where x, y and z are among the names, if each is there once in a usual spelling."""
    found = []
    for axis in "xyz":
        pattern = rf"((pos|position|coord)[_.]?)?{axis}([_./]?(pos|position|coord|[mk]pc.*))?"
        matches = [i for i, name in enumerate(names) if re.fullmatch(pattern, plain_name(name))]
        if len(matches) != 1:
            return None
        found += matches
    return found


def listing(names: Sequence[str], most: int = 12) -> str:
    """Names for an error message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module of an optional dependency, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}: install it with pip, or install this "
            f"package with its extra '{extra}' ({error})"
        ) from error


@contextmanager
def naming(name: object) -> Iterator[None]:
    """Put a file's name before the message of any error in the block that lacks it."""
    try:
        yield
    except (ValueError, OSError) as error:
        if str(name) in str(error):
            raise
        raise (OSError if isinstance(error, OSError) else ValueError)(f"{name}: {error}") from error


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises for a damaged file into a ValueError that names the file."""
    try:
        yield
    except (MemoryError, PermissionError):
        raise
    except Exception as error:
        raise ValueError(
            f"{path} is truncated or damaged: it cannot be read as {kind} ({error})"
        ) from error
