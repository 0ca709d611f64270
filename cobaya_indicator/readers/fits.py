"""FITS images and tables."""

import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..common.types import Array
from .arrays import Arrays
from .contents import Selection, Stored, reading
from .header import BOX_NAMES, key_of
from .units import UNIT_IN_TEXT, parse_unit

SCALING_KEYS = ("BZERO", "BSCALE", "BLANK")
HDU_NUMBER = "HDU number"  # an entry that is added to each header


@contextmanager
def open_fits(path: Path, _: Selection) -> Iterator[Arrays]:
    """Open a FITS file. An extension goes by its name, or by its number if it has none."""
    from astropy.io import fits

    with ExitStack() as stack:
        arrays: dict[str, Stored] = {}
        headers: dict[str, dict[str, Any]] = {}
        with reading(path, "a FITS file"), warnings.catch_warnings():
            warnings.filterwarnings("error", "(?s).*(truncated|corrupted|Error validating)")
            units = stack.enter_context(fits.open(path, lazy_load_hdus=False))
            for number, unit in enumerate(units):
                name = unit.name if unit.name and unit.name not in headers else str(number)
                headers[name] = _entries(units[0].header) | _entries(unit.header)
                headers[name][HDU_NUMBER] = number
                if not unit.is_image:
                    arrays |= _columns(name, unit.data)
                    for column in unit.columns:
                        own = {"unit": column.unit} if column.unit else {}
                        headers[f"{name}/{column.name}"] = headers[name] | own
                elif unit.shape:
                    arrays[name] = _image(path, unit)
        if "SACCFVER" in units[0].header:
            raise ValueError("it is a SACC file of measurements, not a grid or a catalogue")
        yield Arrays(arrays, headers.__getitem__)


def _entries(header: Any) -> dict[str, Any]:
    """The cards. A box size has its unit in the comment, or follows from an image's axes."""
    entries = {}
    axes = (3, 2, 1)
    if parse_unit(unit := str(header.get("CUNIT1"))) and all(f"CDELT{i}" in header for i in axes):
        sides = (abs(header[f"CDELT{i}"]) * header.get(f"NAXIS{i}", 0) for i in axes)
        entries[BOX_NAMES[0]] = " ".join([*map(str, sides), unit])
    for card in header.cards:
        label = re.search(rf"\b{UNIT_IN_TEXT}", card.comment, re.IGNORECASE)
        labelled = label and key_of(card.keyword) in BOX_NAMES
        entries[card.keyword] = f"{card.value} {label[0]}" if label and labelled else card.value
    return entries


def _image(path: Path, unit: Any) -> Stored:
    def read(index: Any) -> Array:
        with reading(path, "a FITS file"):
            return unit.data[index]

    bits = unit.header["BITPIX"]
    plain = "Comp" not in type(unit).__name__ and not any(k in unit.header for k in SCALING_KEYS)
    return Stored(unit.shape, np.dtype(f"{'f' if bits < 0 else 'i'}{abs(bits) // 8}"), read, plain)


def _null(column: Any) -> float | None:
    """TNULL marks a missing whole number, and is stated before the column's scaling."""
    if not isinstance(column.null, int):
        return None
    return column.null * (column.bscale or 1) + (column.bzero or 0)


def _columns(name: str, table: Any) -> dict[str, Stored]:
    def read(column: str, index: Any) -> Array:
        values = np.asarray(table[column][index])
        if (null := _null(table.columns[column])) is not None and (values == null).any():
            return np.where(values == null, np.nan, values)
        return values

    columns = {}
    for column in table.names if table is not None else ():
        first = table[:1][column]
        shape = (len(table), *first.shape[1:])
        columns[f"{name}/{column}"] = Stored(shape, first.dtype, partial(read, column))
    return columns
