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
from .conventions import FLAG_LIKE, FLAGS, GENERAL, ON_THE_SKY, USES, WEIGHT_LIKE, convention_of
from .coordinates import (
    ANGLE_UNITS,
    FRAMES,
    Coordinates,
    Distances,
    check_spans,
    find_columns,
    unit_of,
    velocity_doubt,
)
from .tables import Catalogue, Choice, chunks, is_path, open_table
from .weights import Column, weight_columns

OWN_WEIGHTS = "Give the randoms' own with --randoms-weights, or none"

log = MeasurementLog(__name__)


@dataclass(frozen=True)
class Reading:
    """What the user says of the catalogues. Most attributes are options of `measure_survey`."""

    columns: Sequence[str] = ()
    weights: Sequence[str] | None = None
    randoms_columns: Sequence[str] = ()
    randoms_weights: Sequence[str] | None = None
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
        if len(named := self.randoms_columns) not in (0, 2, 3) or len(set(named)) < len(named):
            raise ValueError(f"randoms_columns must be RA, Dec and any redshift; got {named}")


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

    def width(self, catalogue: Catalogue) -> int:
        """How many columns it has."""
        with naming(self._name(catalogue)), open_table(catalogue, self._choice) as table:
            return len(table.columns)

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
        named = reading.randoms_columns or reading.columns
        return Choice(named[:1], reading.randoms_hdu, "--randoms-hdu")

    def _name(self, catalogue: Catalogue) -> str:
        return str(catalogue) if is_path(catalogue) else f"the table of {self.role}"

    def _say(self, text: str, level: int = logging.INFO) -> None:
        if text not in self._said:
            log.log(level, "%s: %s.", self.role.capitalize(), text)
        self._said.add(text)

    def _coordinates(self, table: Table) -> Coordinates:
        """Randoms need no redshift. By default their names are the usual ones, or the galaxies'."""
        reading, galaxies = self.reading, self.role == "galaxies"
        trials = [(reading.columns, reading.frame)]
        if reading.randoms_columns and not galaxies:
            trials = [(reading.randoms_columns, reading.frame)]
        elif not galaxies:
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
        if galaxies and self.frame != "cartesian" and (doubt := velocity_doubt(table, places[2])):
            self._say(doubt, logging.WARNING)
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
        chosen = self.reading.weights
        if not galaxies:
            chosen = self._randoms_weights(table, meanings, coordinates)
        used = weight_columns(table, meanings, chosen)
        for place, meaning in meanings.items():
            if meaning in FLAGS or meaning == "unknown flag":
                read = galaxies or meaning in (*ON_THE_SKY, "unknown flag")
                read &= not self.reading.ignore_flags
            else:
                read = meaning in ("passes", "completeness") and self.reading.weights != ()
                read = galaxies and (read or meaning == "zone")
            if read and table.columns[place].width == 1:
                used.setdefault(place, meaning)
            elif read and meaning not in ("passes", "completeness"):
                fault = "looks like a flag, and is not used: it does not hold one number a row"
                self._say(f"{names[place]} {fault}", logging.WARNING)
        for place, meaning in (meanings | used).items():
            self._explain(names[place], meaning, place in used)
        told = {*coordinates.places, *meanings, *used}
        if rest := [name for place, name in enumerate(names) if place not in told]:
            self._say(f"no weight or cut is taken from {listing(rest, 8)}")
        return used

    def _randoms_weights(
        self, table: Table, meanings: dict[int, str], coordinates: Coordinates
    ) -> Sequence[str] | None:
        """Their own if those are given; or their total, which holds the completeness; or those of
        the galaxies' that they have."""
        reading = self.reading
        if reading.randoms_weights is not None or reading.weights == ():
            return reading.randoms_weights or ()
        totals = [str(place) for place, meaning in meanings.items() if meaning == "total"]
        if len(totals) == 1 or reading.weights is None:
            return totals if len(totals) == 1 else None
        found = []
        for name in reading.weights:
            with suppress(ValueError):
                found += [name] * (table.find(name) not in coordinates.places)
        # Weights that the conventions know are of the galaxies alone in many surveys.
        lacking = [x for x in reading.weights if x not in found and not GENERAL.meaning(x)]
        fault = f"there is no column {listing(lacking)} of --weights: {table.describe()}"
        if found and any(map(str.isdecimal, lacking)):
            raise ValueError(f"{fault}. {OWN_WEIGHTS}")
        if lacking and len(table.columns) > len({*coordinates.places, *meanings}) + len(found):
            self._say(f"{fault}. {OWN_WEIGHTS}", logging.WARNING)
        return found

    def _explain(self, name: str, meaning: str, used: bool) -> None:
        reading = self.reading
        chosen = (reading.weights, reading.randoms_weights)[: 1 + (self.role == "randoms")]
        if meaning == "unknown flag":
            return
        if used and self.role == "randoms" and meaning not in FLAGS:
            self._say(f"{name} weights their map")
        elif meaning in USES and (used or meaning in ("held", "fkp")):
            self._say(f"{name} {USES[meaning]}")
        elif meaning == "unknown weight" and not used and all(x is None for x in chosen):
            remedy = "its meaning is not known; --weights can name it"
            self._say(f"{name} is not used: {remedy}", logging.WARNING)
        else:
            self._say(f"{name} {'divides the expected count' if used else 'is not used'}")


def check_numbers(
    galaxies: Sequence[Catalogue], randoms: Sequence[Catalogue], reading: Reading
) -> None:
    """Warn if weights that are given by number are sought in randoms of another layout."""
    numbers = [int(name) for name in reading.weights or () if name.isdecimal()]
    if not (numbers and randoms and reading.randoms_weights is None):
        return
    own = Reader("galaxies", reading).width(galaxies[0])
    theirs = Reader("randoms", reading).width(randoms[0])
    if max(numbers) < theirs != own:
        log.warning(
            "The galaxies have %d columns and the randoms %d, so the numbers of --weights may "
            "mean other columns in the latter. %s.",
            *(own, theirs, OWN_WEIGHTS),
        )


def _shown(table: Table) -> list[str]:
    return [column.name or f"column {place}" for place, column in enumerate(table.columns)]


def _resemblance(table: Table, place: int) -> str | None:
    """What a column that no convention knows may be, to judge by its name."""
    column, key = table.columns[place], key_of(table.columns[place].plain)
    if WEIGHT_LIKE.fullmatch(key):
        return "unknown weight" if column.width == 1 else None
    # A column NAME.mask is astropy's record of the blanks in NAME.
    return (
        "unknown flag" if FLAG_LIKE.fullmatch(key) and not column.name.endswith(".mask") else None
    )
