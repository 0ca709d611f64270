"""The rows of a catalogue of galaxies or randoms, read by the convention that it follows."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...common.checks import check_choice
from ...common.log import MeasurementLog
from ...common.types import Array
from ..contents import listing, naming
from ..header import key_of
from ..tables import Table
from .conventions import FLAG_LIKE, FLAGS, GENERAL, USES, WEIGHT_LIKE, convention_of
from .coordinates import (
    ANGLE_UNITS,
    FRAMES,
    Coordinates,
    Distances,
    check_spans,
    find_columns,
    unit_of,
)
from .tables import Catalogue, Choice, chunks, is_path, open_table
from .weights import Column, weight_columns

log = MeasurementLog(__name__)


@dataclass(frozen=True)
class Reading:
    """What the user says of the catalogues. Most attributes are options of `measure_survey`."""

    columns: Sequence[str] = ()
    weights: Sequence[str] | None = None
    angle_unit: str | None = None
    frame: str | None = None
    hdu: str | int | None = None
    randoms_hdu: str | int | None = None
    ignore_flags: bool = False
    distances: Callable[[float], Distances] | None = None

    def __post_init__(self) -> None:
        check_choice("angle_unit", self.angle_unit, (None, *ANGLE_UNITS))
        check_choice("frame", self.frame, (None, *FRAMES))
        if len(self.columns) not in (0, 3) or len(set(self.columns)) < len(self.columns):
            raise ValueError(f"columns must be three: RA, Dec and the redshift; got {self.columns}")


class Rows(NamedTuple):
    """Objects that have a direction. Angles are in degrees, and RA runs from 0 to 360.

    Attributes:
        number: Each one's row in the catalogue, from 0.
        columns: The weights, flags and conditions.
    """

    ra: Array
    dec: Array
    redshift: Array | None
    number: Array
    columns: list[Column]


@dataclass
class Reader:
    """Reads catalogues of "galaxies" or of "randoms", and tells the log how each column is used.

    Attributes:
        frame: That of the last catalogue read.
        unplaced: The rows so far that had no direction.
    """

    role: str
    reading: Reading
    frame: str = "equatorial"
    unplaced: int = 0
    _said: set[str] = field(default_factory=set)
    _spans: list[Array] = field(default_factory=list)

    def length(self, catalogue: Catalogue) -> int | None:
        """Its rows, if that is known before they are read. A bad header is refused here."""
        with naming(self._name(catalogue)), open_table(catalogue, self._choice) as table:
            self._coordinates(table)
            return table.rows

    def rows(self, catalogue: Catalogue, whole: bool = False) -> Iterator[Rows]:
        """The catalogue in parts, or as one if `whole`."""
        with naming(self._name(catalogue)):
            with open_table(catalogue, self._choice) as table:
                coordinates = self._coordinates(table)
                others = self._other_columns(table, coordinates)
                names = _shown(table)
            parts = chunks(catalogue, self._choice, [*coordinates.places, *others])
            if whole and not (parts := list(parts)):  # type: ignore[assignment]
                raise ValueError("it holds no rows")
            start = 0
            for values in [np.hstack(list(parts))] if whole else parts:
                split, number = len(values) - len(others), start + np.arange(values.shape[1])
                start += len(number)
                if (missing := coordinates.missing(values[:split])).any():
                    self.unplaced += int(missing.sum())
                    values, number = values[:, ~missing], number[~missing]
                if len(number):
                    found = zip(others.items(), values[split:], strict=True)
                    columns = [Column(names[place], meaning, x) for (place, meaning), x in found]
                    yield Rows(*coordinates.on_the_sky(values[:split]), number, columns)
                elif whole:
                    raise ValueError("every row has an RA or Dec that is not a finite number")

    def check_angles(self) -> None:
        """Of all that was read: refuse angles that seem to be in another unit, and warn of gaps."""
        if doubt := check_spans(self._spans, self.role):
            log.warning("RA is read in degrees, but may be in hours: %s.", doubt)
        if self.unplaced:
            log.warning("%d %s have no position, and are left out.", self.unplaced, self.role)

    @property
    def _choice(self) -> Choice:
        reading = self.reading
        if self.role == "galaxies":
            return Choice(reading.columns[:1], reading.hdu, "--hdu")
        return Choice(reading.columns[:1], reading.randoms_hdu, "--randoms-hdu")

    def _name(self, catalogue: Catalogue) -> str:
        return str(catalogue) if is_path(catalogue) else f"the table of {self.role}"

    def _say(self, text: str, level: int = logging.INFO) -> None:
        if text not in self._said:
            log.log(level, "%s: %s.", self.role.capitalize(), text)
        self._said.add(text)

    def _coordinates(self, table: Table) -> Coordinates:
        """Randoms need no redshift. They have the usual names, or those given for the galaxies."""
        reading, galaxies = self.reading, self.role == "galaxies"
        trials = [(reading.columns, reading.frame)]
        if not galaxies:
            trials = [((), None), *trials, (reading.columns[:2], reading.frame)]
            if reading.frame:
                trials.insert(0, trials[1])
        for named, frame in trials[:-1]:
            with suppress(ValueError):
                self.frame, places = find_columns(table, named, frame, galaxies)
                break
        else:
            self.frame, places = find_columns(table, *trials[-1], galaxies)
        names = [_shown(table)[place] for place in places]
        for name, place in zip(names, places, strict=True):
            if table.columns[place].width != (3 if len(places) == 1 else 1):
                raise ValueError(f"its column {name} does not hold one number or angle a row")
        units = [unit_of(table, place) for place in places]
        return Coordinates(
            self.frame,
            places,
            names,
            units,
            reading.angle_unit,
            reading.distances,
            self._say,
            self._spans,
        )

    def _other_columns(self, table: Table, coordinates: Coordinates) -> dict[int, str]:
        """The meaning of each that is read, by its place."""
        names, galaxies = _shown(table), self.role == "galaxies"
        convention = convention_of(names)
        if convention is not GENERAL:
            self._say(f"the columns follow the convention of {convention.name}")
        self._say(coordinates.describe())
        meanings = {
            place: meaning
            for place, column in enumerate(table.columns)
            if place not in coordinates.places
            and (meaning := convention.meaning(column.name) or _resemblance(table, place))
        }
        used = weight_columns(table, meanings, self.reading.weights, galaxies)
        for place, meaning in meanings.items():
            flag = meaning in FLAGS or meaning == "unknown flag"
            wanted = not self.reading.ignore_flags if flag else self.reading.weights != ()
            read = (
                (flag or meaning in ("passes", "completeness")) and galaxies
            ) or meaning == "veto"
            if wanted and read and table.columns[place].width == 1:
                used.setdefault(place, meaning)
        for place, meaning in (meanings | used).items():
            self._explain(names[place], meaning, place in used)
        told = {*coordinates.places, *meanings, *used}
        if rest := [name for place, name in enumerate(names) if place not in told]:
            self._say(f"no weight or cut is taken from {listing(rest, 8)}")
        return used

    def _explain(self, name: str, meaning: str, used: bool) -> None:
        if used and self.role == "randoms" and meaning not in FLAGS:
            self._say(f"{name} weights their map")
        elif meaning in USES and (used or meaning in ("held", "fkp")):
            self._say(f"{name} {USES[meaning]}")
        elif meaning == "unknown weight" and not used and self.reading.weights is None:
            remedy = "its meaning is not known; --weights can name it"
            self._say(f"{name} is not used: {remedy}", logging.WARNING)
        elif meaning != "unknown flag":
            self._say(f"{name} {'divides the expected count' if used else 'is not used'}")


def _shown(table: Table) -> list[str]:
    return [column.name or f"column {place}" for place, column in enumerate(table.columns)]


def _resemblance(table: Table, place: int) -> str | None:
    """What a column that no convention knows may be, to judge by its name."""
    column = table.columns[place]
    kinds = {"unknown weight": WEIGHT_LIKE, "unknown flag": FLAG_LIKE}
    alike = (kind for kind, names in kinds.items() if names.fullmatch(key_of(column.plain)))
    return next(alike, None) if column.width == 1 else None
