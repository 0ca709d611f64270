"""Binary files that hold the numbers of one array, in a type that the user states."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..common.log import MeasurementLog
from .arrays import Arrays
from .contents import Selection, Stored

WORD = 4  # bytes in a Fortran record's marker, and in a side's length

log = MeasurementLog(__name__)


@contextmanager
def open_raw(path: Path, selection: Selection) -> Iterator[Arrays]:
    """Map a raw array into memory, in C order."""
    dtype, size = np.dtype(selection.dtype), path.stat().st_size
    words = np.fromfile(path, np.dtype("u4").newbyteorder(dtype.byteorder), 6).tolist()
    for start, end, stated in _framings(words, size):
        count, rest = divmod(size - start - end, dtype.itemsize)
        shape = stated or selection.shape or (round(max(count, 0) ** (1 / 3)),) * 3
        if count > 0 and not rest and math.prod(shape) == count:
            break
    else:
        wanted = f"an array of shape {selection.shape}" if selection.shape else "a cube"
        raise ValueError(
            f"its {size} bytes are not {wanted} of {dtype.name}: check --dtype and that the file "
            "is whole, and give --shape for a grid that is no cube"
        )
    if selection.shape not in ((), shape):
        raise ValueError(f"shape is {selection.shape}, but the file says {shape}")
    log.info("It is read as %s of shape %s, from byte %d.", dtype.name, shape, start)
    array = np.asarray(np.memmap(path, dtype, "r", start, shape))
    yield Arrays({"": Stored(shape, dtype, array.__getitem__, mapped=True)})


def _framings(words: list[int], size: int) -> Iterator[tuple[int, int, tuple[int, ...]]]:
    """The bytes before and after the numbers, and any shape in them, for each usual layout."""
    words = [*words, *[0] * 6][:6]
    yield 3 * WORD, 0, tuple(words[:3])
    yield WORD, 0, (words[0],) * 3
    if words[0] == (size - 2 * WORD) % 2**32:
        yield WORD, WORD, ()
    if words[0] == words[4] == 3 * WORD:
        yield 6 * WORD, WORD, tuple(words[1:4])
    if words[0] == words[2] == WORD:
        yield 4 * WORD, WORD, (words[1],) * 3
    yield 0, 0, ()
