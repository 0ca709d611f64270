"""NumPy's .npy and .npz files. Nothing in them is ever unpickled."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ..common.resources import check_memory
from ..common.types import Array
from .arrays import Arrays, expand_fields
from .contents import Selection, Stored, reading


@contextmanager
def open_npy(path: Path, _: Selection) -> Iterator[Arrays]:
    """Map a .npy file into memory."""
    with reading(path, "a .npy file"), path.open("rb") as file:
        shape, dtype = _header(file)
        missing = file.tell() + math.prod(shape) * dtype.itemsize - path.stat().st_size
    if dtype.hasobject:
        raise ValueError("it holds pickled Python objects, which are never loaded")
    if missing > 0:
        raise ValueError(f"it is truncated: its array of shape {shape} lacks {missing} bytes")
    with reading(path, "a .npy file"):
        array = np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
    yield Arrays(expand_fields("", Stored(shape, dtype, array.__getitem__, mapped=True)))


@contextmanager
def open_npz(path: Path, _: Selection) -> Iterator[Arrays]:
    """Open a .npz file. An array is read whole when it is first needed."""
    with reading(path, "a .npz file"):
        archive = zipfile.ZipFile(path)
    with archive:
        arrays: dict[str, Stored] = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                arrays |= expand_fields(member.removesuffix(".npy"), _member(path, archive, member))
        if not arrays:
            raise ValueError("it is a zip archive with no NumPy array; save a spreadsheet as CSV")
        yield Arrays(arrays)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    major, _ = npy.read_magic(file)
    shape, _, dtype = (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(file)
    return shape, dtype


def _member(path: Path, archive: zipfile.ZipFile, member: str) -> Stored:
    with reading(path, "a .npz file"), archive.open(member) as file:
        shape, dtype = _header(file)

    @cache
    def whole() -> Array:
        needed = math.prod(shape) * dtype.itemsize
        check_memory(needed, f"its array {member}", "a .npy or HDF5 file is read in parts")
        with reading(path, "a .npz file"), archive.open(member) as file:
            return npy.read_array(file, allow_pickle=False)

    return Stored(shape, dtype, lambda index: whole()[index])
