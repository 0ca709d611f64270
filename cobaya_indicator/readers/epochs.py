"""Tables with a column that gives each row's epoch: halo lists, merger trees and light cones."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from ..common.log import MeasurementLog
from ..common.types import Array
from .contents import REDSHIFT_TOLERANCE, listing
from .header import LATEST_SCALE_FACTOR, key_of
from .particles import Piece
from .tables import Table

SCALE_NAMES = ("scale", "scalefactor", "aexp", "expansionfactor", "a")
REDSHIFT_NAMES = ("redshift", "zsnap", "snapredshift")
SNAPSHOT_NAMES = ("snapnum", "snap", "snapshot", "snapidx", "snapshotnumber", "isnap")
EPOCH_NAMES = (*SCALE_NAMES, *REDSHIFT_NAMES, *SNAPSHOT_NAMES)
LEAST_REDSHIFT_STEP = 0.015  # closer values in a column called redshift are rounded, not epochs

log = MeasurementLog(__name__)


@dataclass(frozen=True)
class _Epochs:
    """The column of epochs: its place, name and distinct values in the first rows."""

    place: int
    name: str
    values: Array

    def redshifts(self, values: Array) -> Array:
        return 1 / values - 1 if key_of(self.name) in SCALE_NAMES else values

    @property
    def dated(self) -> bool:
        return key_of(self.name) not in SNAPSHOT_NAMES

    def refusal(self, values: Array) -> ValueError:
        found = f"its column {self.name} shows several epochs, as a merger tree's does"
        if not self.dated:
            return ValueError(f"{found}: save the rows of one snapshot in a file of their own")
        redshifts = listing([f"{z:.4g}" for z in np.sort(self.redshifts(values))])
        return ValueError(f"{found}: choose one with --redshift, from {redshifts}")


def one_epoch(
    table: Table, positions: Sequence[int], wanted: float | None
) -> tuple[Table, float | None]:
    """The table with the rows of one epoch only, and their redshift if a column gives it."""
    if (epochs := _find(table, positions)) is None:
        return table, None
    values = epochs.values
    choosing = wanted is not None and epochs.dated
    if wanted is not None and epochs.dated:
        tolerance = REDSHIFT_TOLERANCE * (1 + wanted)
        if len(values) > 1 or abs(epochs.redshifts(values)[0] - wanted) > tolerance:
            chunks = (chunk for piece in table.pieces([epochs.place]) for chunk in piece())
            values = np.unique(np.concatenate([np.unique(chunk) for chunk in chunks]))
        distances = np.abs(epochs.redshifts(values) - wanted)
        if len(values) == 1 or distances.min() <= tolerance:
            values = values[[distances.argmin()]]
    if len(values) > 1:
        raise epochs.refusal(values)

    @cache
    def warn_once() -> None:
        log.warning(
            "The table holds several epochs. Only the rows with %s = %g are counted.",
            *(epochs.name, values[0]),
        )

    def on_others(found: Array) -> None:
        if not choosing:
            raise epochs.refusal(np.union1d(values, found))
        warn_once()

    def pieces(places: Sequence[int]) -> list[Piece]:
        whole = table.pieces([*places, epochs.place])
        return [partial(_rows_at, piece, values[0], on_others) for piece in whole]

    redshift = float(epochs.redshifts(values)[0]) if epochs.dated else None
    return replace(table, pieces=pieces), redshift


def _rows_at(piece: Piece, epoch: float, on_others: Callable[[Array], None]) -> Iterator[Array]:
    for chunk in piece():
        chosen = chunk[:, -1] == epoch
        if not chosen.all():
            on_others(chunk[:, -1])
        yield chunk[chosen, :-1]


def _find(table: Table, positions: Sequence[int]) -> _Epochs | None:
    places = {
        key_of(column.plain): place
        for place, column in enumerate(table.columns)
        if column.width == 1 and place not in positions
    }
    for key in (key for key in EPOCH_NAMES if key in places):
        name = table.columns[places[key]].plain
        try:
            sample = table.first_chunk([places[key]])
        except ValueError:
            log.warning("The column %s is not all numbers, and is not used.", name)
            continue
        values = np.unique(sample).astype(float)
        if not values.size or not np.isfinite(values).all():
            continue
        if key in SCALE_NAMES and not 0 < values[0] <= values[-1] <= LATEST_SCALE_FACTOR:
            continue
        continuous = len(values) > max(len(sample) / 2, 1) or (
            key in ("redshift", "a")
            and len(values) > 1
            and np.median(np.diff(values)) < LEAST_REDSHIFT_STEP
        )
        if not continuous:
            return _Epochs(places[key], name, values)
        log.warning(
            "The column %s differs from row to row (%.4g to %.4g), as on a light cone. It is not "
            "used: all rows are counted as if they were of one epoch.",
            *(name, values[0], values[-1]),
        )
        if key != "a":
            break
    return None
