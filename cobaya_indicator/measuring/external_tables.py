"""Text tables of the counts and spectra of another pipeline."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from .._typing import Array
from ..readers.contents import naming
from ..readers.text import TextTable, open_table
from .external import EDGE_TOLERANCE


def read_counts_table(path: Path) -> dict[str, Any]:
    """Arguments of `from_arrays` from a table of delta_min, delta_max and fraction or cells."""
    with naming(path):
        columns = _columns(open_table(path), "delta", ["fraction"])
        values = [name for name in ("fraction", "cells") if name in columns]
        if not values:
            raise ValueError("it needs a column named fraction or cells")
        return {"edges": _edges(columns, "delta"), "fractions": columns[values[0]]}


def read_spectra_table(path: Path, n_bins: int) -> dict[str, Any]:
    """Arguments of `from_arrays` from a table of k_min, k_max and a column for each spectrum."""
    with naming(path):
        columns = _columns(open_table(path), "k", [f"p_{i}" for i in range(n_bins)])
        k_edges = _edges(columns, "k")
        spectra = np.full((n_bins, n_bins, len(k_edges) - 1), np.nan)
        for name, values in columns.items():
            if match := re.fullmatch(r"p_?(\d+)(?:_(\d+))?", name):
                i, j = int(match[1]), int(match[2] or match[1])
                if max(i, j) >= n_bins:
                    raise ValueError(f"it has {name}, but the density bins are 0 to {n_bins - 1}")
                spectra[i, j] = values
        if np.isnan(spectra).all():
            raise ValueError("it has no column of spectra, named P_0, P_1, ... or P_0_1, ...")
        return {
            "spectra": spectra,
            "k_edges": k_edges,
            "n_modes": columns.get("n_modes"),
            "matter_power": columns.get("p_matter"),
        }


def _columns(table: TextTable, variable: str, values: list[str]) -> dict[str, Array]:
    """A table's columns by name. With no header they are the two edges and then `values`."""
    edges = [f"{variable}_min", f"{variable}_max"]
    names = next((names for names in table.headers if set(edges) <= set(names)), None)
    if names is None:
        if table.least_width != 2 + len(values):
            raise ValueError(
                f"it has {table.least_width} columns and no header with {' and '.join(edges)}. "
                f"With no header the columns must be {', '.join(edges + values)}"
            )
        names = edges + values
    known = re.compile("|".join([*edges, "fraction", "cells", "n_modes", "p_matter", r"p[_\d]+"]))
    wanted = {name: i for i, name in enumerate(names) if known.fullmatch(name)}
    if repeated := [name for name in wanted if names.count(name) > 1]:
        raise ValueError(f"it has more than one column named {repeated[0]}")
    rows = np.concatenate(list(table.chunks(list(wanted.values()), allow_infinite=True)))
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
