"""Positions that stay in their files until they are counted."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from ..common.types import Array

CHUNK_PARTICLES = 2**20

Piece = Callable[[], Iterable[Array]]
"""Reads some rows, as 2-D arrays. Those of positions have shape (n, 3)."""


@dataclass(frozen=True)
class Particles:
    """Positions that are read when they are needed.

    Attributes:
        pieces: Parts that can be read apart from each other, by different processes.
        number: How many particles there are, if that is known beforehand.
        unit: The positions' unit in Mpc/h, or one for each axis.
        period: The sides in Mpc/h of the periodic box that they fill, if that is known.
        haloes: Whether the file shows them to be haloes, rather than a simulation's particles.
        velocity_unit: "km/s" or "Mpc/h", if each row ends with a velocity along a line of sight.
    """

    pieces: Sequence[Piece]
    number: int | None = None
    unit: float | Array = 1.0
    period: Array | None = None
    haloes: bool = False
    velocity_unit: str | None = None


def in_chunks(read: Callable[[slice], Array], number: int) -> list[Piece]:
    """Pieces for `number` particles whose rows can be read in any order."""

    def chunk(start: int) -> list[Array]:
        return [read(slice(start, min(start + CHUNK_PARTICLES, number)))]

    return [partial(chunk, start) for start in range(0, number, CHUNK_PARTICLES)]
