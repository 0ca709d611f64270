"""Parquet tables, through pyarrow."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..common.types import Array
from .contents import Selection, import_extra, reading
from .header import Entries
from .particles import CHUNK_PARTICLES, Piece
from .spellings import EXAMPLE, SAMPLE_VALUES, as_numbers, example_of
from .tables import Column, Table
from .text_header import astropy_entries


@contextmanager
def open_parquet(path: Path, selection: Selection) -> Iterator[Table]:
    """Open a Parquet file. Its row groups can be read apart from each other."""
    parquet = import_extra("pyarrow.parquet", "parquet", f"reading {path}")
    with reading(path, "a Parquet file"), parquet.ParquetFile(path) as file:
        schema, layout = file.schema_arrow, file.metadata
        first = next(file.iter_batches(SAMPLE_VALUES if selection.sky else 1), None)
        widths = [_width(field, first) for field in schema]
    spelt = {}  # an example from each column whose numbers are written otherwise
    for place, width in enumerate(widths):
        if selection.sky and not width and first is not None:
            spelt[place] = example_of(np.array(first[place].to_pylist(), object))
            widths[place] = int(spelt[place] is not None)
    columns = tuple(map(Column, schema.names, widths, strict=True))

    def read(group: int, places: Sequence[int]) -> Iterator[Array]:
        names = [columns[i].name for i in places]
        with reading(path, "a Parquet file"), parquet.ParquetFile(path, metadata=layout) as file:
            for batch in file.iter_batches(CHUNK_PARTICLES, [group], names):
                yield np.column_stack([_numbers(batch[name]) for name in names])

    def pieces(places: Sequence[int]) -> list[Piece]:
        if text := [columns[i].name for i in places if not columns[i].width]:
            raise ValueError(f"its column {text[0]} does not hold numbers")
        return [partial(read, group, places) for group in range(layout.num_row_groups)]

    def entries(place: int) -> Entries:
        return {**_entries(schema, place), EXAMPLE: spelt.get(place) or ""}

    yield Table(columns, pieces, entries, layout.num_rows)


def _width(field: Any, first: Any) -> int:
    """How many numbers a column has in the first row."""
    from pyarrow import types

    listed = types.is_nested(field.type) and hasattr(field.type, "value_type")
    kind = field.type.value_type if listed else field.type
    if not (types.is_floating(kind) or types.is_integer(kind) or types.is_decimal(kind)):
        return 0
    return len(first[field.name][0].as_py() or ()) if listed and first is not None else 1


def _numbers(column: Any) -> Array:
    """A column as an array, with NaN where a value is missing."""
    if not hasattr(column.type, "value_type"):
        return as_numbers(column.to_numpy(zero_copy_only=False))
    if column.null_count or len(column.value_lengths().unique()) > 1:
        raise ValueError("a column of vectors has rows that are missing or of another length")
    return _numbers(column.flatten()).reshape(len(column), -1)


def _entries(schema: Any, place: int) -> Entries:
    """The file's and the column's metadata, with what pandas and astropy keep in them."""
    field = schema.field(place)
    entries: dict[str, Any] = {
        key.decode(errors="replace"): value.decode(errors="replace")
        for key, value in {**(schema.metadata or {}), **(field.metadata or {})}.items()
    }
    with suppress(ValueError, TypeError):
        entries |= json.loads(entries.get("PANDAS_ATTRS", "{}"))
    if described := entries.get("table_meta_yaml"):
        entries |= astropy_entries(described, field.name)
    return entries
