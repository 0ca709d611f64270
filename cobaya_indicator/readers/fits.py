"""FITS images and tables."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._typing import Array
from .arrays import source_from_arrays
from .contents import Selection, Source, Stored, reading

SCALING_KEYS = ("BZERO", "BSCALE", "BLANK")


@contextmanager
def open_fits(path: Path, selection: Selection) -> Iterator[Source]:
    """Open a FITS file. An extension goes by its name, or by its number if it has none."""
    from astropy.io import fits

    with ExitStack() as stack:
        arrays: dict[str, Stored] = {}
        headers = {}
        with reading(path, "a FITS file"), warnings.catch_warnings():
            warnings.filterwarnings("error", "(?s).*(truncated|corrupted|Error validating)")
            units = stack.enter_context(fits.open(path, lazy_load_hdus=False))
            for number, unit in enumerate(units):
                name = unit.name if unit.name and unit.name not in headers else str(number)
                headers[name] = dict(units[0].header) | dict(unit.header)
                if not unit.is_image:
                    arrays |= _columns(name, unit.data)
                elif unit.shape:
                    arrays[name] = _image(path, unit)
        if "SACCFVER" in units[0].header:
            raise ValueError("it is a SACC file of measurements, not a grid or a catalogue")
        yield source_from_arrays(path, arrays, lambda n: headers[n.partition("/")[0]], selection)


def _image(path: Path, unit: Any) -> Stored:
    def read(index: Any) -> Array:
        with reading(path, "a FITS file"):
            return unit.data[index]

    bits = unit.header["BITPIX"]
    plain = "Comp" not in type(unit).__name__ and not any(k in unit.header for k in SCALING_KEYS)
    return Stored(unit.shape, np.dtype(f"{'f' if bits < 0 else 'i'}{abs(bits) // 8}"), read, plain)


def _columns(name: str, table: Any) -> dict[str, Stored]:
    def read(column: str, index: Any) -> Array:
        return np.asarray(table[column][index])

    columns = {}
    for column in table.names if table is not None and len(table) else ():
        first = table[:1][column]
        shape = (len(table), *first.shape[1:])
        columns[f"{name}/{column}"] = Stored(shape, first.dtype, partial(read, column))
    return columns
