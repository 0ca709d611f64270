"""Named columns that are read in chunks, whatever the format that holds them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..common.types import Array
from .contents import listing, plain_name
from .header import Entries
from .particles import Piece


@dataclass(frozen=True)
class Column:
    """A column's name, and how many numbers it has in each row."""

    name: str
    width: int = 1

    @property
    def plain(self) -> str:
        return plain_name(self.name)


@dataclass(frozen=True)
class Table:
    """A table of which only the header has been read.

    Attributes:
        columns: In the file's order. One that holds no numbers has width 0.
        pieces: Given some columns' places, the parts that can be read apart from each other.
            Each yields 2-D arrays with those columns side by side.
        entries: Given a column's place, the header entries that apply to it, with its `unit`.
        rows: How many there are, if that is known beforehand.
        files: All the files that hold the table, if there are several.
    """

    columns: tuple[Column, ...]
    pieces: Callable[[Sequence[int]], list[Piece]]
    entries: Callable[[int], Entries]
    rows: int | None = None
    files: tuple[Path, ...] = ()

    def describe(self) -> str:
        names = [column.name for column in self.columns]
        header = f" ({listing(names)})" if any(names) else " and no header that fits"
        return f"it has {len(names)} columns{header}"

    def find(self, name: str) -> int:
        """The place of a column that is given by name, or by number from 0."""
        if name.isdecimal() and int(name) < len(self.columns):
            return int(name)
        found = [i for i, column in enumerate(self.columns) if column.name == name]
        found = found or [i for i, c in enumerate(self.columns) if c.plain == plain_name(name)]
        if len(found) != 1:
            problem = "more than one column" if found else "no column"
            raise ValueError(
                f"it has {problem} {name!r}, by name or by number from 0: {self.describe()}"
            )
        return found[0]

    def first_chunk(self, places: Sequence[int]) -> Array:
        """The first rows of some columns."""
        chunks = (chunk for piece in self.pieces(places) for chunk in piece() if len(chunk))
        return next(chunks, np.empty((0, sum(self.columns[i].width for i in places))))
