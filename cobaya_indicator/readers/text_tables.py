"""Text and CSV files as tables, and Rockstar's catalogues in several parts."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from glob import escape
from pathlib import Path

import numpy as np

from ..common.types import Array
from .contents import NoRows, Selection, find_position_columns, naming, plain_name
from .header import DECIMAL, read_header
from .particles import Piece
from .parts import NUMBERED, named_piece
from .spellings import EXAMPLE
from .tables import Column, Table
from .text import first_lines, open_text
from .text_header import Heading, headings, settings_in


@contextmanager
def open_text_table(path: Path, selection: Selection) -> Iterator[Table]:
    """Open a text file, with its other parts if its header says that it covers part of a box."""
    files = _rockstar_parts(path)
    if len(files) == 1:
        yield _table(path, selection)
        return
    tables = {}
    for file in files:
        with suppress(NoRows), naming(file):
            tables[file] = _table(file, selection)
    if not tables:
        raise NoRows(f"none of its {len(files)} files holds any rows")
    first = next(iter(tables.values()))
    if odd := [file for file, table in tables.items() if table.columns != first.columns]:
        raise ValueError(f"{odd[0]} has other columns than the catalogue's first part")

    def pieces(places: Sequence[int]) -> list[Piece]:
        return [
            partial(named_piece, file, piece)
            for file, table in tables.items()
            for piece in table.pieces(places)
        ]

    yield replace(first, pieces=pieces, files=tuple(files))


def _table(path: Path, selection: Selection) -> Table:
    """The table, headed by the line that names the wanted columns, or else x, y and z."""
    file = open_text(path, selection.sky)
    names = {plain_name(name) for name in selection.columns}
    candidates = list(headings(file))
    choices = [
        *(heading for heading in candidates if names and names <= set(heading.names)),
        *(heading for heading in candidates if find_position_columns(heading.names)),
        *(h for h in candidates if not any(re.search(r"[=:]|^[\d.]+$", n) for n in h.names)),
        Heading([""] * file.width, [""] * file.width),
    ]
    heading = choices[0]
    settings = settings_in(file.preamble, file.layout.decimal_comma)
    return Table(
        tuple(Column(name, int(i in file.numeric)) for i, name in enumerate(heading.names)),
        lambda places: [partial(file.chunks, places)],
        lambda place: settings | {"unit": heading.units[place], EXAMPLE: file.examples[place]},
    )


def _rockstar_parts(path: Path) -> list[Path]:
    """The files whose `#Bounds` tile the box, if this file's cover only a part of it."""
    match, own = NUMBERED.fullmatch(path.name), _coverage(path)
    if not match or own is None or own[0] > 0.999:
        return [path]
    siblings = {
        int(found[2]): file
        for file in path.parent.glob(f"{escape(match[1])}*{escape(match[3])}")
        if (found := NUMBERED.fullmatch(file.name)) and found.group(1, 3) == match.group(1, 3)
    }
    files, covered = [siblings[number] for number in sorted(siblings)], 0.0
    for file in files:
        with naming(file):
            coverage = _coverage(file)
        if coverage is None or not np.array_equal(coverage[1:], own[1:]):
            raise ValueError(f"{file} and {path} are parts of different catalogues")
        covered += coverage[0]
    if abs(covered - 1) > 1e-4:
        raise FileNotFoundError(
            f"its header makes it a part of a catalogue, and the {len(files)} files named "
            f"{match[1]}N{match[3]} cover {100 * covered:.4g} % of the box: all parts are needed"
        )
    return files


def _coverage(path: Path) -> Array | None:
    """The share of the box within a file's bounds, followed by its redshift and box size."""
    comments = [line for line in first_lines(path)[1] if line.startswith("#")]
    bounds = next((line for line in comments if re.match(r"#\s*Bounds:", line)), "")
    corners = np.array(re.findall(DECIMAL, bounds), float)
    if len(corners) != 6 or (header := read_header(settings_in(comments))).box_size is None:
        return None
    share = np.prod((corners[3:] - corners[:3]) / header.box_size)
    return np.array([share, header.redshift or 0, *header.box_size])
