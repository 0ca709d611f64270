"""Catalogues in text and CSV files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from .contents import Selection, Source, find_position_columns, listing, plain_name
from .particles import Particles
from .text import TextTable, open_table


@contextmanager
def open_catalogue(path: Path, selection: Selection) -> Iterator[Source]:
    """Open a text file with one particle a row."""
    table = open_table(path)
    if selection.dataset is not None:
        raise ValueError("a text file has no datasets: name its columns with --columns")
    columns = _named(table, selection.columns) if selection.columns else _guess(table)
    yield Source(path, Particles([partial(table.chunks, columns)], unit=selection.unit or 1.0))


def _describe(table: TextTable) -> str:
    names = f" ({listing(table.headers[0])})" if table.headers else " and no header that fits"
    return f"it has {table.width} columns{names}"


def _named(table: TextTable, columns: Sequence[str]) -> list[int]:
    if len(columns) == 3:
        if all(column.isdecimal() and int(column) < table.width for column in columns):
            return [int(column) for column in columns]
        wanted = [plain_name(column) for column in columns]
        for names in table.headers:
            if all(names.count(name) == 1 for name in wanted):
                return [names.index(name) for name in wanted]
    raise ValueError(
        f"columns {', '.join(columns)} are not three of its own, by name or by number from 0: "
        + _describe(table)
    )


def _guess(table: TextTable) -> list[int]:
    for names in table.headers:
        if found := find_position_columns(names):
            return found
    if len(table.numeric) == 3:
        return list(table.numeric)
    raise ValueError(
        f"{_describe(table)}, of which {len(table.numeric)} hold plain numbers: say which are "
        "x, y and z with --columns, by name or by number from 0"
    )
