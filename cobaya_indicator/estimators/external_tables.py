"""Text tables of the counts and spectra of another pipeline."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..common.log import MeasurementLog
from ..common.types import Array
from ..readers import locate, reader_of
from ..readers.contents import Selection, listing, naming
from ..readers.header import Header, read_header
from ..readers.text import TextFile, open_text
from ..readers.text_header import Heading, headings, settings_in
from ..readers.text_tables import open_text_table
from .external import EDGE_TOLERANCE

SPELLINGS = {
    r"(delta|k)_?(min|lo|low|lower|left)": r"\1_min",
    r"(delta|k)_?(max|hi|high|upper|right)": r"\1_max",
    r"frac(tions?)?": "fraction",
    r"(n_?)?cells": "cells",
    r"(n_?)?modes": "n_modes",
    r"pk?_?(matter|mm?|delta)": "p_matter",
    r"pk?_?(\d+(_\d+)?)": r"p_\1",
}

log = MeasurementLog(__name__)


@dataclass(frozen=True)
class ExternalTable:
    """A table's arguments for `from_arrays`, and what its comments say of the box."""

    path: Path
    arrays: dict[str, Any]
    header: Header


def read_counts_table(path: Path) -> ExternalTable:
    """Read a table of delta_min, delta_max and fraction or cells."""
    with naming(path):
        file = _open(path)
        columns = _columns(file, "delta", ["fraction"], "fraction|cells")
        values = [columns[name] for name in ("fraction", "cells") if name in columns]
        if not values:
            raise ValueError("it needs a column named fraction or cells")
        if not np.allclose(values[0] / values[0].sum(), values[-1] / values[-1].sum(), atol=1e-3):
            raise ValueError("its columns fraction and cells are not in proportion")
        edges = _edges(columns, "delta")
        if edges[0] > -1 or edges[-1] < np.inf:
            raise ValueError(
                "its bins must cover every overdensity, from delta_min = -1 to delta_max = inf; "
                f"they run from {edges[0]:g} to {edges[-1]:g}"
            )
        return ExternalTable(path, {"edges": edges, "fractions": values[0]}, _header(file))


def read_spectra_table(path: Path, n_bins: int) -> ExternalTable:
    """Read a table of k_min, k_max and a column for each spectrum."""
    with naming(path):
        file = _open(path)
        autos = [f"p_{i}" for i in range(n_bins)]
        columns = _columns(file, "k", autos, r"n_modes|p_matter|p_\d+(_\d+)?")
        k_edges = _edges(columns, "k")
        spectra = np.full((n_bins, n_bins, len(k_edges) - 1), np.nan)
        names = [name for name in columns if re.match(r"p_\d", name)]
        if not names:
            raise ValueError("it has no column of spectra, named P_0, P_1, ... or P_0_1, ...")
        taken: dict[tuple[int, int], str] = {}
        for name in names:
            pair = _pair(name, names, n_bins)
            if max(pair) >= n_bins:
                raise ValueError(f"it has {name}, but the density bins are 0 to {n_bins - 1}")
            if taken.setdefault(pair, name) != name:
                raise ValueError(f"its columns {taken[pair]} and {name} name the same spectrum")
            spectra[pair] = columns[name]
        if absent := [str(i) for i in range(n_bins) if (i, i) not in taken]:
            log.warning("%s has no auto-spectrum of density bin %s.", path, listing(absent))
        arrays = {
            "spectra": spectra,
            "k_edges": k_edges,
            "n_modes": columns.get("n_modes"),
            "matter_power": columns.get("p_matter"),
        }
        return ExternalTable(path, arrays, _header(file))


def _open(path: Path) -> TextFile:
    if reader_of(path := locate(path), Selection()) is not open_text_table:
        raise ValueError(
            "it is not a text table. A grid or a catalogue is for measure, a data file is ready "
            "as it is, and arrays are for from_arrays in Python"
        )
    return open_text(path)


def _header(file: TextFile) -> Header:
    return read_header(settings_in(file.preamble, file.layout.decimal_comma))


def _pair(name: str, names: Sequence[str], n_bins: int) -> tuple[int, int]:
    """The two bins of a spectrum. Two digits with nothing between them may be one bin or two."""
    first, _, second = name.removeprefix("p_").partition("_")
    if second or len(first) != 2 or (n_bins > 10 and first[0] != "0"):
        return int(first), int(second or first)
    if n_bins <= 10 and any(re.fullmatch(r"p_[1-9]?\d", other) for other in names):
        return int(first[0]), int(first[1])
    raise ValueError(
        f"its column {name} could be the spectrum of one bin or of two: write P_{int(first)} "
        f"or P_{first[0]}_{first[1]}"
    )


def _standard(name: str) -> str | None:
    """The documented spelling of a column's name, if it is one that is known."""
    matches = ((re.fullmatch(pattern, name), to) for pattern, to in SPELLINGS.items())
    return next((match.expand(to) for match, to in matches if match), None)


def _heading(file: TextFile, edges: list[str], values: list[str]) -> Heading:
    """The names of the columns. Only a table with nothing like a header goes by position."""
    candidates = list(headings(file))
    for heading in candidates:
        names = [_standard(name) or name for name in heading.names]
        if set(edges) <= set(names):
            return Heading(names, heading.units)
    for line in reversed(file.preamble):
        words = re.findall(r"\w+", line.lower())
        if any(_standard(word) for word in words if word not in ("cells", "modes")):
            candidates.append(Heading(words, []))
    if named := [h for h in candidates if not any(re.search(r"[=:]|^[\d.]+$", n) for n in h.names)]:
        raise ValueError(
            f"its header ({listing(named[0].names)}) must have one name for each of its "
            f"{file.least_width} columns, with {' and '.join(edges)} among them"
        )
    if file.least_width != 2 + len(values):
        raise ValueError(
            f"it has {file.least_width} columns and no header with {' and '.join(edges)}. "
            f"With no header the columns must be {', '.join(edges + values)}"
        )
    return Heading(edges + values, [""] * file.least_width)


def _columns(file: TextFile, variable: str, values: list[str], known: str) -> dict[str, Array]:
    """A table's columns by name, in the order of their lower edges."""
    edges = [f"{variable}_min", f"{variable}_max"]
    heading = _heading(file, edges, values)
    names = heading.names
    wanted = {name: i for i, name in enumerate(names) if name in edges or re.fullmatch(known, name)}
    if repeated := [name for name in wanted if names.count(name) > 1]:
        raise ValueError(f"it has more than one column named {repeated[0]}")
    if unused := [name for name in names if name and name not in wanted]:
        log.warning("These columns of %s are not used: %s.", file.path, listing(unused))
    for name, place in wanted.items():
        unit = heading.units[place]
        if "pc" in unit.lower() and not ("mpc" in unit.lower() and "h" in unit):
            raise ValueError(
                f"its column {name} is in {unit}, but k must be in h/Mpc and spectra in (Mpc/h)^3"
            )
    rows = np.concatenate(list(file.chunks(list(wanted.values()), allow_infinite=True)))
    rows = rows[np.argsort(rows[:, list(wanted).index(edges[0])])]
    return dict(zip(wanted, rows.T, strict=True))


def _edges(columns: dict[str, Array], variable: str) -> Array:
    low, high = columns[f"{variable}_min"], columns[f"{variable}_max"]
    if (apart := ~np.isclose(low[1:], high[:-1], rtol=EDGE_TOLERANCE)).any():
        row = int(apart.argmax())
        raise ValueError(
            f"its bins must adjoin, but one ends at {high[row]:g} and the next starts at "
            f"{low[row + 1]:g}"
        )
    return np.append(low, high[-1])
