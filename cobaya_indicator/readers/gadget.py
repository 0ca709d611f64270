"""Gadget's binary formats 1 and 2, in either byte order and precision, through pynbody."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .._typing import Array
from .contents import Selection, Source, import_extra, reading
from .snapshot import Part, source_from_snapshot


@contextmanager
def open_gadget(path: Path, selection: Selection) -> Iterator[Source]:
    """Open a binary snapshot."""
    yield source_from_snapshot(path, _read_part, selection)


def _read_part(path: Path) -> Part:
    # pynbody's snapshots load all their files at once. Its class for one file parses the header
    # and checks the blocks, which can then be read a chunk at a time.
    gadget = import_extra("pynbody.snapshot.gadget", "gadget", f"reading {path}")
    with reading(path, "a Gadget snapshot"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about blocks that it cannot name, which are not needed
        file = gadget._GadgetFile(str(path))
    header = file.header
    numbers = header.npart.astype(np.int64)

    def block(name: bytes, counted: Array, kind: int, rows: slice, width: int) -> Array:
        """Rows of one type from a block that holds `counted` particles of each type."""
        found = file.blocks.get(name)
        size = found.length / (width * counted.sum()) if found else 0
        if size not in (4, 8):
            raise ValueError(
                f"{path} is damaged: its block {name.decode()} does not fit its header"
            )
        start = found.start + int(size) * width * int(counted[:kind].sum() + rows.start)
        count = width * (rows.stop - rows.start)
        return np.fromfile(path, f"{file.endian}f{size:.0f}", count, offset=start)

    def read(kind: int, rows: slice) -> tuple[Array, Array | None]:
        positions = block(b"POS ", numbers, kind, rows, 3).reshape(-1, 3)
        if header.mass[kind]:
            return positions, None
        return positions, block(b"MASS", numbers * (header.mass == 0), kind, rows, 1)

    return Part(
        path,
        n_files=header.num_files,
        numbers=numbers,
        totals=header.npartTotal.astype(np.int64),
        masses=header.mass,
        box_size=np.array([header.BoxSize]),
        redshift=header.redshift,
        omega_m=header.Omega0,
        unit=None,
        read=read,
    )
