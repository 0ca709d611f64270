"""Angles, redshifts and weights, from the columns that SDSS, BOSS and DESI give them."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.constants import speed_of_light

from ..._typing import Array
from ...checks import check_choice
from ...readers.contents import listing, naming
from ...readers.tables import Table
from .tables import Catalogue, chunks, is_path, open_table
from .weights import Weights, combine, weight_columns

# In order of preference.
RA = ("ra", "ra_deg", "radeg", "target_ra", "plug_ra", "raj2000", "ra_j2000", "right_ascension")
DEC = (
    *("dec", "dec_deg", "dedeg", "decdeg", "target_dec", "plug_dec", "dej2000", "decj2000"),
    *("dec_j2000", "declination"),
)
REDSHIFT = ("z", "redshift", "z_not4clus", "z_obs", "zobs", "z_rsd", "z_spec", "zspec", "z_cmb")
VELOCITY = ("cz", "cz_cmb", "cz_obs")
ANGLE_UNITS = {"degrees": (1.0, 1.0), "radians": (180 / np.pi,) * 2, "hours": (15.0, 1.0)}
DEGREES_IN = {"deg": 1.0, "°": 1.0, "rad": 180 / np.pi, "h": 15.0}  # by how a unit starts
C = speed_of_light / 1e3
LEAST_VELOCITY = 50.0  # a median "redshift" above this is one in km/s

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reading:
    """What the user says of the catalogues. The attributes are options of `measure_survey`."""

    columns: Sequence[str] = ()
    weights: Sequence[str] | None = None
    angle_unit: str | None = None

    def __post_init__(self) -> None:
        check_choice("angle_unit", self.angle_unit, (None, *ANGLE_UNITS))
        if len(self.columns) not in (0, 3) or len(set(self.columns)) < len(self.columns):
            raise ValueError(f"columns must be three: RA, Dec and the redshift; got {self.columns}")


class Rows(NamedTuple):
    """Objects on the sky. Angles are in degrees, and RA runs from 0 to 360."""

    ra: Array
    dec: Array
    redshift: Array | None
    weights: Weights


@dataclass
class Reader:
    """Reads catalogues of "galaxies" or of "randoms", and tells the log how each column is used."""

    role: str
    reading: Reading
    _said: set[str] = field(default_factory=set)
    _hours: Array = field(default_factory=lambda: np.zeros(25, bool))
    _limits: list[Array] = field(default_factory=list)

    def length(self, catalogue: Catalogue) -> int | None:
        """Its rows, if that is known before they are read. A bad header is refused here."""
        with naming(self._name(catalogue)), open_table(catalogue, self._first) as table:
            self._coordinates(table)
            return table.rows

    def rows(self, catalogue: Catalogue, whole: bool = False) -> Iterator[Rows]:
        """The catalogue in parts, or as one if `whole`."""
        with naming(self._name(catalogue)):
            with open_table(catalogue, self._first) as table:
                places = self._coordinates(table)
                kinds = self._weights(table, places)
                units = [_unit(table, place) for place in places]
                names = [column.name or f"column {i}" for i, column in enumerate(table.columns)]
                velocity = table.columns[places[-1]].plain in VELOCITY or "km" in units[-1]
            parts = chunks(catalogue, self._first, [*places, *kinds])
            if whole and not (parts := list(parts)):  # type: ignore[assignment]
                raise ValueError("it holds no rows")
            for values in [np.hstack(list(parts))] if whole else parts:
                ra, dec = self._degrees(values[:2], units[:2])
                redshift = None
                if len(places) == 3:
                    redshift = self._redshift(values[2], names[places[2]], velocity)
                columns = zip(kinds.items(), values[len(places) :], strict=True)
                weights = combine({names[p]: (kind, v) for (p, kind), v in columns}, len(ra))
                for name, use in weights.uses.items():
                    self._say(f"{name} {use if self.role == 'galaxies' else 'weights their map'}")
                yield Rows(ra, dec, redshift, weights)

    def check_angles(self) -> None:
        """Refuse all that was read if it seems to be in radians or hours, and does not say."""
        if not self._limits:
            return
        (west, south), (east, north) = np.min(self._limits, (0, 2)), np.max(self._limits, (0, 2))
        found = (
            f"the {self.role} span RA {west:.3g} to {east:.3g} and Dec {south:.3g} to {north:.3g}"
        )
        remedy = "Convert them to degrees, or state their unit with --angle-unit"
        if max(-south, north) <= 1.571 and west >= -3.142 and east <= 6.284:
            raise ValueError(f"{found}, which look like radians. {remedy}")
        if west >= 0 and east <= 24:
            if north - south > 2 * self._hours.sum():
                raise ValueError(f"{found}, so RA looks like hours. {remedy}")
            log.warning("RA is read in degrees, but may be in hours: %s.", found)

    @property
    def _first(self) -> tuple[str, ...]:
        return (*self.reading.columns[:1], *RA)

    def _name(self, catalogue: Catalogue) -> str:
        return str(catalogue) if is_path(catalogue) else f"the table of {self.role}"

    def _say(self, text: str, level: int = logging.INFO) -> None:
        if text not in self._said:
            log.log(level, "%s: %s.", self.role.capitalize(), text)
        self._said.add(text)

    def _coordinates(self, table: Table) -> list[int]:
        """The places of RA, Dec and the redshift, which randoms need not have."""
        names = [column.plain for column in table.columns]
        cartesian = {"x", "y", "z"} <= set(names) and set(REDSHIFT[1:] + VELOCITY) & set(names)
        usual = RA, DEC, (*REDSHIFT[bool(cartesian) :], *VELOCITY)
        places = []
        for axis, known in enumerate(usual):
            place = next((table.find(name) for name in known if name in names), None)
            if self.reading.columns and (self.role == "galaxies" or place is None):
                try:
                    place = table.find(self.reading.columns[axis])
                except ValueError:
                    if self.role == "galaxies":
                        raise
            if place is None and (axis < 2 or self.role == "galaxies"):
                raise ValueError(
                    f"it has no column called {('RA', 'DEC', 'Z or CZ')[axis]}: "
                    f"{table.describe()}. Name RA, Dec and the redshift with --columns"
                )
            if place is not None and table.columns[place].width != 1:
                raise ValueError(
                    f"its column {table.columns[place].name} does not hold one number a row; "
                    "angles must be decimal, not sexagesimal"
                )
            places += [] if place is None else [place]
        return places

    def _weights(self, table: Table, coordinates: list[int]) -> dict[int, str]:
        chosen, names = self.reading.weights, [column.plain for column in table.columns]
        if chosen and self.role == "randoms":
            chosen = [name for name in chosen if name.lower() in names]
        kinds, reasons = weight_columns(table, chosen)
        shown = [column.name or f"column {i}" for i, column in enumerate(table.columns)]
        meanings = zip(("RA", "Dec", "the redshift"), coordinates, strict=False)
        self._say(", ".join(f"{meaning} is {shown[place]}" for meaning, place in meanings))
        for reason in reasons:
            self._say(reason, logging.WARNING if "not known" in reason else logging.INFO)
        told = {*(shown[p] for p in (*coordinates, *kinds)), *(r.split()[0] for r in reasons)}
        if rest := [name for name in shown if name not in told]:
            self._say(f"no weight or cut is taken from {listing(rest, 8)}")
        return kinds

    def _degrees(self, angles: Array, units: list[str]) -> tuple[Array, Array]:
        if bad := np.count_nonzero(~np.isfinite(angles).all(axis=0)):
            raise ValueError(f"{bad} rows have an RA or Dec that is not a finite number")
        stated = [next((f for u, f in DEGREES_IN.items() if x.startswith(u)), None) for x in units]
        if odd := [unit for unit, factor in zip(units, stated, strict=True) if unit and not factor]:
            raise ValueError(f"its angles are in {odd[0]!r}: give degrees, radians or hours")
        if not (self.reading.angle_unit or stated[0]):
            self._limits.append(np.column_stack([angles.min(axis=1), angles.max(axis=1)]))
            self._hours[angles[0].clip(0, 24).astype(int)] = True
        default = ANGLE_UNITS[self.reading.angle_unit or "degrees"]
        if any(s and self.reading.angle_unit and s != d for s, d in zip(stated, default)):  # noqa: B905
            self._say(f"the angles are in {units[0]}, as the file says, and not in --angle-unit")
        ra, dec = (x * (s or d) for x, s, d in zip(angles, stated, default, strict=True))
        if np.abs(dec).max() > 90.00001 or np.abs(ra).max() > 720:
            raise ValueError(
                f"its RA runs from {ra.min():.4g} to {ra.max():.4g} degrees and its Dec from "
                f"{dec.min():.4g} to {dec.max():.4g}: are the columns swapped, or in another unit?"
            )
        return ra - 360 * np.floor(ra / 360), dec.clip(-90, 90)

    def _redshift(self, values: Array, name: str, velocity: bool) -> Array:
        if velocity or np.mean(values > LEAST_VELOCITY) > 0.5:
            if not np.any(values > LEAST_VELOCITY):
                raise ValueError(f"{name} is too small to be in km/s: call it z if it is one")
            self._say(f"{name} is in km/s, and is divided by c")
            return values / C
        return values


def _unit(table: Table, place: int) -> str:
    unit = table.entries(place).get("unit", "")
    return (unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)).strip().lower()
