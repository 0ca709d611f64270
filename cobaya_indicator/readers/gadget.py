"""Gadget's binary formats 1 and 2, in either byte order and precision.

A file is a series of Fortran records: a header, then one block for each property. In format 2 a
short record with a label comes before each of them.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np

from ..common.types import Array
from .contents import Selection, Source
from .header import read_header
from .snapshot import Part, source_from_snapshot

ByteOrder = Literal["little", "big"]

MARKER = 4  # bytes before and after a record, which hold its length modulo 2³²
LABEL = 8
MOST_TYPES = 16
FIRST_BLOCKS = (b"HEAD", b"POS ", b"VEL ", b"ID  ", b"MASS")
BLOCKS = {"Coordinates": (b"POS ", 3), "Velocities": (b"VEL ", 3), "Masses": (b"MASS", 1)}


def _classic_header() -> np.dtype:
    fields = [
        *[("numbers", "u4", 6), ("masses", "f8", 6), ("Time", "f8"), ("Redshift", "f8")],
        *[("flags", "i4", 2), ("totals", "u4", 6), ("cooling", "i4"), ("NumFiles", "i4")],
        *[("BoxSize", "f8"), ("Omega0", "f8"), ("OmegaLambda", "f8"), ("HubbleParam", "f8")],
        ("rest", "u1", 96),
    ]
    return np.dtype(fields)


def _gadget4_header(types: int) -> np.dtype:
    fields = [
        *[("numbers", "i8", (types,)), ("totals", "i8", (types,)), ("masses", "f8", (types,))],
        *[("Time", "f8"), ("Redshift", "f8"), ("BoxSize", "f8"), ("NumFiles", "i4")],
        ("rest", "u1", 20),
    ]
    return np.dtype(fields)


HEADERS = {
    layout.itemsize: layout
    for layout in (_classic_header(), *map(_gadget4_header, range(1, MOST_TYPES + 1)))
}


def gadget_byte_order(head: bytes) -> ByteOrder | None:
    """The byte order of a file that begins so, if it begins with a header's record or label."""
    for order in ("little", "big"):
        size = int.from_bytes(head[:MARKER], order)
        closed = head[MARKER + size : 2 * MARKER + size] == head[:MARKER]
        if closed and (size in HEADERS or (size == LABEL and head[MARKER:8] == b"HEAD")):
            return order
    return None


@contextmanager
def open_gadget(path: Path, selection: Selection) -> Iterator[Source]:
    """Open a binary snapshot."""
    yield source_from_snapshot(path, _read_part, selection)


def _read_part(path: Path) -> Part:
    with path.open("rb") as file:
        order = gadget_byte_order(file.read(max(HEADERS) + 2 * MARKER))
        if order is None:
            raise ValueError(f"{path} is truncated or damaged: it has no Gadget header")
        blocks = _find_blocks(path, file, order)
    start, size = blocks.get(b"HEAD", (0, 0))
    if size not in HEADERS:
        raise ValueError(f"{path} has a header of {size} bytes, unlike any snapshot of Gadget")
    header = np.fromfile(path, HEADERS[size].newbyteorder(order), 1, offset=start)[0]
    numbers, masses = header["numbers"].astype(np.int64), header["masses"].astype(float)

    def read(kind: int, name: str, rows: slice) -> Array | None:
        label, width = BLOCKS[name]
        counted = numbers * (masses == 0) if name == "Masses" else numbers
        if not counted[kind]:
            return None
        start, length = blocks.get(label, (0, 0))
        size = length / (width * counted.sum())
        if size not in (4, 8):
            raise ValueError(
                f"{path} is truncated or damaged: its block of {name.lower()} has {length} "
                f"bytes, which does not fit the {counted.sum()} particles in its header"
            )
        start += int(size) * width * int(counted[:kind].sum() + rows.start)
        count = width * (rows.stop - rows.start)
        values = np.fromfile(
            path, np.dtype(f"f{size:.0f}").newbyteorder(order), count, offset=start
        )
        return values.reshape(-1, width) if width > 1 else values

    for kind in np.flatnonzero(numbers)[:1]:  # find a damaged part before any counting starts
        read(int(kind), "Coordinates", slice(0, 1))
    entries = {name: header[name] for name in header.dtype.names}
    totals = header["totals"].astype(np.int64)
    return Part(path, int(header["NumFiles"]), numbers, totals, masses, read_header(entries), read)


def _find_blocks(path: Path, file: BinaryIO, order: ByteOrder) -> dict[bytes, tuple[int, int]]:
    """Where each block starts, and its length in bytes."""
    records = _records(path, file, order)
    first = next(records)
    if first[1] != LABEL:
        return {b"HEAD": first, **dict(zip(FIRST_BLOCKS[1:], records, strict=False))}
    blocks, records = {}, _records(path, file, order)
    for (start, _), block in zip(records, records, strict=False):
        file.seek(start)
        blocks[file.read(4)] = block
    return blocks


def _records(path: Path, file: BinaryIO, order: ByteOrder) -> Iterator[tuple[int, int]]:
    def marker(place: int) -> int:
        file.seek(place)
        return int.from_bytes(file.read(MARKER), order)

    end, place = file.seek(0, os.SEEK_END), 0
    while place < end:
        stated = marker(place)
        lengths = range(stated, end - place - 2 * MARKER + 1, 2**32)
        length = next((n for n in lengths if marker(place + MARKER + n) == stated), None)
        if length is None:
            raise ValueError(f"{path} is truncated or damaged in its record at byte {place}")
        yield place + MARKER, length
        place += length + 2 * MARKER
