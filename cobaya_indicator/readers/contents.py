"""What the readers of all formats have in common."""

import importlib
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..common.checks import check_choice, checked_number
from ..common.types import Array
from ..common.units import MissingHubble
from ..measurement.box import box_sides
from .particles import Particles
from .units import LengthUnit, parse_unit

REDSHIFT_TOLERANCE = 0.01  # of 1 + z
VELOCITY_UNITS = ("km/s", "gadget", "Mpc/h")
VECTOR_NAMES = ("xyz", "pos", "position", "positions", "coordinates", "coords")


class NoRows(ValueError):
    """A table is empty, as one part of a catalogue may be."""


@dataclass(frozen=True)
class Velocities:
    """The velocities that are asked for.

    Attributes:
        axis: The line of sight.
        columns: Three, or one of vectors or of that component; none for the usual names.
        unit: One of VELOCITY_UNITS, in place of what the file says.
    """

    axis: int
    columns: tuple[str, ...] = ()
    unit: str | None = None

    @classmethod
    def of(
        cls, columns: bool | str | Sequence[str | int] | None, unit: str | None, sight: str | None
    ) -> Velocities | None:
        """Check the options as a user gives them."""
        if columns is None or columns is False:
            if unit is not None:
                raise ValueError("velocity_unit needs velocities (--velocities)")
            return None
        if sight is None:
            raise ValueError("velocities need a line of sight: give --line-of-sight x, y or z")
        check_choice("line_of_sight", sight, tuple("xyz"))
        check_choice("velocity_unit", unit, (None, *VELOCITY_UNITS))
        names = () if columns is True else _column_names(columns, "velocities")
        return cls("xyz".index(sight), names, unit)


def split_names(text: str) -> list[str]:
    """The words of a list, which may stand in brackets. Each keeps a unit in brackets after it."""
    if (text := text.strip()).startswith(("[", "(")):
        text = re.sub(r"^.|[\])]$", "", text)
    return re.findall(r"(?:[^\s,(\[]|\s*\([^)]*\)?|\s*\[[^\]]*\]?)+", text)


def _column_names(columns: str | Sequence[str | int], option: str) -> tuple[str, ...]:
    names = tuple(split_names(columns) if isinstance(columns, str) else map(str, columns))
    if len(names) not in (0, 1, 3) or len({plain_name(name) for name in names}) < len(names):
        raise ValueError(f"{option} must be three different columns, or one of vectors: {names}")
    return names


@dataclass(frozen=True)
class Selection:
    """What the user says about how to read a file.

    Attributes:
        dataset: The array, group, table or particle type to read.
        columns: Three columns by name or by number from 0, or one column of vectors.
        unit: The unit of the file's lengths.
        sides: The box's, in Mpc/h. They settle the unit of a snapshot that names none.
        redshift: It chooses among the epochs of a merger tree.
        h: For lengths in Mpc, in a file that does not state it.
        dtype, shape: Those of a raw binary file.
        velocities: Those that are read with the positions.
        sky: Whether it is a catalogue of the sky. Its missing values are read as NaN, its truth
            values as 0 and 1, and its sexagesimal angles as decimal ones.
        in_sides: Whether the positions are in units of the box's sides, in place of a `unit`.
    """

    dataset: str | None = None
    columns: tuple[str, ...] = ()
    unit: LengthUnit | None = None
    sides: tuple[float, ...] = ()
    redshift: float | None = None
    h: float | None = None
    dtype: np.dtype | None = None
    shape: tuple[int, ...] = ()
    velocities: Velocities | None = None
    sky: bool = False
    in_sides: bool = False

    @classmethod
    def of(
        cls,
        dataset: str | None,
        columns: str | Sequence[str | int] | None,
        length_unit: str | float | None,
        box_size: ArrayLike | None,
        *,
        redshift: float | None = None,
        h: float | None = None,
        dtype: DTypeLike | None = None,
        shape: ArrayLike | None = None,
        velocities: Velocities | None = None,
    ) -> Selection:
        """Check the options as a user gives them."""
        names = () if columns is None else _column_names(columns, "columns")
        sides: tuple[float, ...] = ()
        with suppress(MissingHubble):  # the file may state it
            sides = () if box_size is None else tuple(box_sides(box_size, h))
        if redshift is not None:
            redshift = checked_number("redshift", np.asarray(redshift).item(), allow_zero=True)
        in_sides = str(length_unit).lower() == "box"
        unit = None if length_unit is None or in_sides else _declared_unit(length_unit)
        layout = _raw_layout(dtype, shape)
        return cls(dataset, names, unit, sides, redshift, h, *layout, velocities, in_sides=in_sides)


def _declared_unit(length_unit: str | float) -> LengthUnit:
    try:
        return parse_unit(str(length_unit)) or LengthUnit(checked_number("", float(length_unit)))
    except ValueError, TypeError:
        raise ValueError(
            "length_unit must be Mpc/h, kpc/h, Gpc/h, one of them without the h, the unit's length "
            "in Mpc/h as a number (h for lengths in Mpc), or box for positions in units of the "
            f"sides; got {length_unit!r}"
        ) from None


def _raw_layout(
    dtype: DTypeLike | None, shape: ArrayLike | None
) -> tuple[np.dtype | None, tuple[int, ...]]:
    if dtype is None:
        if shape is not None:
            raise ValueError("shape is for a raw binary file, and needs dtype (--dtype)")
        return None, ()
    sides = [] if shape is None else np.ravel(shape).tolist()
    if len(sides) > 4 or any(not side >= 1 or side % 1 for side in sides):
        raise ValueError(f"shape must be one whole number for a cube, or three; got {sides}")
    with suppress(TypeError, ValueError, SyntaxError):
        if np.dtype(dtype).kind in "iuf":
            return np.dtype(dtype), tuple(map(int, sides * 3 if len(sides) == 1 else sides))
    raise ValueError(f"dtype must be a type such as float32, int32 or '>f8'; got {dtype!r}")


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
        path: The file, or the first of several.
        content: Particles, a grid, or a stack of grids along the first axis.
        box_size: In Mpc/h, if the file states it.
        redshift: If the file states it.
        parts: All the files, if there are several.
        cosmology: The parameters that the file states.
        assignment: How a grid was made, if the file states it.
    """

    path: Path
    content: Particles | Stored
    box_size: Array | None = None
    redshift: float | None = None
    parts: tuple[Path, ...] = ()
    cosmology: Mapping[str, float] = field(default_factory=dict)
    assignment: str | None = None

    @property
    def files(self) -> tuple[Path, ...]:
        return self.parts or (self.path,)

    @property
    def n_boxes(self) -> int:
        content = self.content
        return content.shape[0] if isinstance(content, Stored) and len(content.shape) == 4 else 1


def plain_name(name: str) -> str:
    """A column's name in lower case, without units in brackets; spaces become underscores."""
    return "_".join(re.sub(r"\(.*?\)|\[.*?\]", " ", name).strip(" \t'\"").lower().split())


def leaf_of(path: str) -> str:
    """An array's name without its group. A slash in a unit, as in v[km/s], parts nothing."""
    return re.split(r"/(?![^\[(]*[\])])", path)[-1]


def group_of(path: str) -> str:
    """The group or table that holds an array."""
    return path.removesuffix(leaf_of(path)).removesuffix("/")


def find_position_columns(names: Sequence[str]) -> list[int] | None:
    """Where x, y and z are among the names, if each is there once in a usual spelling."""
    found = []
    for axis in "xyz":
        pattern = rf"((pos|position|coord)[_.]?)?{axis}([_./]*(pos|position|coord|[cp]?[kmg]pc.*))?"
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
        kind = next(k for k in (NoRows, ValueError, OSError) if isinstance(error, k))
        raise kind(f"{name}: {error}") from error


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises for a damaged file into a ValueError that names the file."""
    try:
        yield
    except MemoryError, PermissionError:
        raise
    except Exception as error:
        raise ValueError(
            f"{path} is truncated or damaged: it cannot be read as {kind} ({error})"
        ) from error
