"""Which columns place a catalogue's rows, and their values as RA, Dec and redshift."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Protocol

import numpy as np
from scipy.constants import speed_of_light
from scipy.interpolate import CubicSpline

from ...common.types import Array
from ..contents import VECTOR_NAMES, find_position_columns
from ..header import key_of
from ..spellings import EXAMPLE, SEXAGESIMAL
from ..tables import Table
from ..units import parse_unit
from .healpix import healpy

# Names are in order of preference, and are reduced to their letters and digits.
RA = ("ra", "targetra", "plugra", "raj2000", "ra2000", "raicrs", "racen", "rightascension")
DEC = (
    *("dec", "de", "targetdec", "plugdec", "dej2000", "decj2000", "dec2000", "deicrs", "decicrs"),
    *("deccen", "declination"),
)
ANGLES = {
    "equatorial": (RA, DEC),
    "galactic": (("glon", "gall", "lgal", "lii", "l"), ("glat", "galb", "bgal", "bii", "b")),
    "ecliptic": (("elon", "ecllon"), ("elat", "ecllat")),
}
FRAMES = (*ANGLES, "cartesian")
FIRST_COLUMNS = (*(name for first, _ in ANGLES.values() for name in first), "x", *VECTOR_NAMES)
HEALPY_FRAMES = {"equatorial": "C", "galactic": "G", "ecliptic": "E"}
VELOCITY = ("cz", "czcmb", "czobs", "czhelio", "czhel", "vcmb", "vhelio", "vhel")


def _marked(marks: str, names: str = "z redshift") -> tuple[str, ...]:
    """Each name with each mark after or before it. Some mocks end every name in gal."""
    pairs = product(names.split(), marks.split(), ("", "gal"))
    return tuple(x + end for name, mark, end in pairs for x in (name + mark, mark + name))


# A mock often holds a redshift with the peculiar velocity beside one without.
WITH_VELOCITY = "obs observed rsd app apparent"
OBSERVED = _marked(WITH_VELOCITY)
COSMOLOGICAL = _marked(
    "true cos cosmo cosmological real realspace geo hubble norsd", "z redshift cz"
)
UNMARKED = ("z", "redshift", "cz")
REDSHIFT = (
    *("z", "redshift", "znot4clus", *OBSERVED, "zspec", "specz", "zcmb", "ztonry", "zhelio"),
    *("znoqso", *VELOCITY),
)
UNIT_ENDING = "deg|degrees?|rad|radians?|h|hrs?|hours?|hms|dms|kms|kmpers"
ANGLE_UNITS = {"degrees": (1.0, 1.0), "radians": (180 / np.pi,) * 2, "hours": (15.0, 1.0)}
DEGREES_IN = {"d": 1.0, "°": 1.0, '"d': 1.0, "rad": 180 / np.pi, "h": 15.0, '"h': 15.0}  # by start
C = speed_of_light / 1e3
LEAST_VELOCITY = 50.0  # a median "redshift" above this is one in km/s
HIGHEST_REDSHIFT = 7.0


class Distances(Protocol):
    """Comoving ones in Mpc/h, `at` a redshift and back."""

    h: float
    at: CubicSpline
    redshift: CubicSpline


@dataclass
class Coordinates:
    """The columns of one table that give its positions.

    Attributes:
        frame: One of FRAMES.
        places: Those of two angles and any redshift, or of x, y and z, or of one column of vectors.
        names, units: Of each. A unit is empty if the table states none.
        angle_unit: What the user says of angles that have none.
        distances: Those up to a redshift.
        say: Tells the log.
        spans: The extremes of each part of the angles that was read with no unit.
    """

    frame: str
    places: list[int]
    names: list[str]
    units: list[str]
    angle_unit: str | None
    distances: Callable[[float], Distances] | None
    say: Callable[[str], None]
    spans: list[Array] = field(default_factory=list)

    def describe(self) -> str:
        if self.frame == "cartesian":
            return f"the Cartesian position about the observer is {', '.join(self.names)}"
        angles = ("RA", "Dec")
        if self.frame != "equatorial":
            angles = f"the {self.frame} longitude", "the latitude"
        meanings = zip((*angles, "the redshift"), self.names, strict=False)
        return ", ".join(f"{meaning} is {name}" for meaning, name in meanings)

    def missing(self, values: Array) -> Array:
        """Which rows have no direction, also by a value such as -999 that stands for none."""
        if self.frame == "cartesian":
            return ~np.logical_and.reduce(np.abs(values) < 1e19)
        absent = ~np.isfinite(values[0] + values[1])
        if np.abs(values[1]).max() > 90 or not np.abs(values[0]).max() < 720:
            absent |= is_placeholder(values[1]) | (
                is_placeholder(values[0]) & (abs(values[0]) > 99)
            )
        return absent

    def on_the_sky(self, values: Array) -> tuple[Array, Array, Array | None]:
        """Equatorial angles in degrees, with RA from 0 to 360, and any redshifts."""
        redshift: Array | None
        if self.frame == "cartesian":
            ra, dec, redshift = self._from_positions(values)
        else:
            ra, dec = self._degrees(values[:2])
            redshift = self._redshift(values[2]) if len(values) == 3 else None
            if self.frame != "equatorial":
                to_equator = healpy().Rotator(coord=[HEALPY_FRAMES[self.frame], "C"])
                ra, dec = to_equator(ra, dec, lonlat=True)
        return ra - 360 * np.floor(ra / 360), dec, redshift

    @cached_property
    def _distances(self) -> Distances:
        if self.distances is None:
            raise ValueError("Cartesian positions need a cosmology")
        return self.distances(HIGHEST_REDSHIFT)

    def _from_positions(self, values: Array) -> tuple[Array, Array, Array]:
        unit = parse_unit(self.units[0] or "Mpc/h")
        if unit is None or unit.physical:
            raise ValueError(f"its positions are in {self.units[0]!r}: give comoving Mpc/h or Mpc")
        self.say(f"the positions are in {unit}, and --cosmology turns them into redshifts")
        x, y, z = values * unit.size(self._distances.h, None)
        radius, farthest = np.sqrt(x * x + y * y + z * z), self._distances.at(HIGHEST_REDSHIFT)
        if np.median(radius) > farthest:
            raise ValueError(
                f"its positions lie {np.median(radius):.3g} Mpc/h from the observer, beyond any "
                "survey: convert them to Mpc/h, or state their unit in the table"
            )
        redshift = self._distances.redshift(radius.clip(max=farthest))
        return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y))), redshift

    def _degrees(self, angles: Array) -> tuple[Array, Array]:
        if self.units[0] == "sexagesimal":
            hours = self.frame == "equatorial" and angles[0].max() < 24
            self.units[0] = self.angle_unit or ("hours" if hours else "degrees")
            self.say(f"{self.names[0]} is sexagesimal, in {self.units[0]}")
        units = self.units[:2]
        stated = [next((f for u, f in DEGREES_IN.items() if x.startswith(u)), None) for x in units]
        if odd := [unit for unit, factor in zip(units, stated, strict=True) if unit and not factor]:
            raise ValueError(f"its angles are in {odd[0]!r}: give degrees, radians or hours")
        if not (self.angle_unit or stated[0]):
            hours_met = np.unique(angles[0].clip(0, 24).astype(np.int8))
            self.spans.append(np.r_[angles.min(1), angles.max(1), np.isin(range(25), hours_met)])
        default = ANGLE_UNITS[self.angle_unit or "degrees"]
        if any(s and self.angle_unit and s != d for s, d in zip(stated, default, strict=True)):
            self.say(f"the angles are in {units[0]}, as the file says, and not in --angle-unit")
        ra, dec = (x * (s or d) for x, s, d in zip(angles, stated, default, strict=True))
        if np.abs(dec).max() > 90.00001 or np.abs(ra).max() > 720:
            raise ValueError(
                f"its RA runs from {ra.min():.4g} to {ra.max():.4g} degrees and its Dec from "
                f"{dec.min():.4g} to {dec.max():.4g}: are the columns swapped, or in another unit? "
                "For x, y and z, give --frame cartesian"
            )
        return ra, dec.clip(-90, 90)

    def _redshift(self, values: Array) -> Array:
        name = self.names[2]
        stated = stem(name) in VELOCITY or "km" in self.units[2]
        absent = is_placeholder(values) & ~(stated & (values > 0) & (values < 1e5))
        given = values[~absent & np.isfinite(values)]
        values = np.where(absent, np.nan, values)
        if not len(given) or not (stated or np.mean(given > LEAST_VELOCITY) > 0.5):
            return values
        if not np.any(given > LEAST_VELOCITY):
            raise ValueError(f"{name} is too small to be in km/s: call it z if it is one")
        self.say(f"{name} is in km/s, and is divided by c")
        return values / C


def is_placeholder(values: Array) -> Array:
    """Where a value is one that catalogues put for none, such as -99, 999999 or 1e20."""
    size = np.abs(values)
    if not (size >= 99).any():
        return np.zeros(len(values), bool)
    return np.isin(size, (99, 999, 9999, 99999, 999999)) | (size > 1e19)


def check_spans(spans: Sequence[Array], role: str) -> str | None:
    """Refuse angles that seem to be in radians or hours. Return what leaves that in doubt."""
    if not spans:
        return None
    (west, south, *_), (_, _, east, north, *hours) = np.min(spans, axis=0), np.max(spans, axis=0)
    found = f"the {role} span RA {west:.3g} to {east:.3g} and Dec {south:.3g} to {north:.3g}"
    remedy = "Convert them to degrees, or state their unit with --angle-unit"
    if max(-south, north) <= 1.571 and west >= -3.142 and east <= 6.284:
        raise ValueError(f"{found}, which look like radians. {remedy}")
    if west < 0 or east > 24:
        return None
    if north - south > 2 * sum(hours):
        raise ValueError(f"{found}, so RA looks like hours. {remedy}")
    return found


def find_columns(
    table: Table, named: Sequence[str], frame: str | None, needs_redshift: bool
) -> tuple[str, list[int]]:
    """The frame, and the places of the columns that the user names or that have usual names."""
    if named:
        places = [table.find(name) for name in named]
        stems = [stem(table.columns[place].name) for place in places]
        if find_position_columns([table.columns[place].name for place in places]) == [0, 1, 2]:
            return frame or "cartesian", places
        known = (name for name, (first, _) in ANGLES.items() if stems[0] in first)
        return frame or next(known, "equatorial"), places
    positions, redshift = _positions(table), _redshift_column(table)
    for name, pair in ANGLES.items():
        angles = [_columns_called(table, names)[:1] for names in pair]
        if (
            all(angles)
            and frame in (None, name)
            and (redshift or not (positions and frame is None))
        ):
            if needs_redshift and not redshift:
                raise ValueError(_no_redshift(table))
            return name, [*angles[0], *angles[1], *redshift]
    if positions and frame in (None, "cartesian"):
        return "cartesian", positions
    raise ValueError(
        f"it has no columns called RA and DEC, l and b, or x, y and z: {table.describe()}. Name "
        "two angles and the redshift with --columns, adding --frame unless they are equatorial. "
        "A sexagesimal angle must be one column, as in 10:02:30.5"
    )


def unit_of(table: Table, place: int) -> str:
    """As the header or the column's name states it, or as a sexagesimal value shows it."""
    entries, name = table.entries(place), table.columns[place].name
    unit = entries.get("unit", "")
    unit = (unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)).strip()
    if match := SEXAGESIMAL.fullmatch(str(entries.get(EXAMPLE, "")).lower()):
        if match["mark"] in "hd°":
            return match["mark"]
        return "deg" if any(stem(name) in pair[1] for pair in ANGLES.values()) else "sexagesimal"
    bracketed = re.search(r"[(\[](?![jb]?\d|icrs|fk)(.+?)[)\]]", name.lower())
    ending = re.search(r"[_./ ]([cp]?[kmg]pc.*)", name.lower())
    in_name = bracketed or ending
    unit = unit or (in_name[1] if in_name else _key(name).removeprefix(stem(name)))
    return "" if re.fullmatch(r"[jb]?\d+(\.0)?|icrs|fk5|-+", unit.lower()) else unit.lower()


def _key(name: str) -> str:
    return key_of(re.sub(r"\(.*?\)|\[.*?\]", "", name))


def stem(name: str) -> str:
    """A known name without a unit at its end, as in RA_deg."""
    key, known = (
        _key(name),
        (*(n for pair in ANGLES.values() for ns in pair for n in ns), *VELOCITY),
    )
    stems = (n for n in known if len(n) > 1 or "_" in name)
    return next((n for n in stems if re.fullmatch(f"{n}({UNIT_ENDING})", key)), key)


def _columns_called(table: Table, names: Sequence[str]) -> list[int]:
    """In the order of the names, and those of numbers first."""
    stems = [stem(column.name) for column in table.columns]
    places = [place for name in names for place, found in enumerate(stems) if found == name]
    return sorted(places, key=lambda place: table.columns[place].width != 1)


def _positions(table: Table) -> list[int]:
    vectors = [i for i, c in enumerate(table.columns) if c.width == 3 and c.plain in VECTOR_NAMES]
    marked = ([_columns_called(table, [x + mark]) for x in "xyz"] for mark in WITH_VELOCITY.split())
    observed = next(([places[0] for places in axes] for axes in marked if all(axes)), None)
    return observed or find_position_columns([x.name for x in table.columns]) or vectors[:1]


def _typical(table: Table, place: int) -> float:
    values = table.first_chunk([place])[:, 0] if table.columns[place].width == 1 else np.zeros(0)
    values = values[np.isfinite(values) & ~is_placeholder(values)]
    return float(np.median(np.abs(values))) if len(values) else 0.0


def _redshift_column(table: Table) -> list[int]:
    """Its place, if there is one. A column z may be a magnitude, or a Cartesian coordinate."""
    places = _columns_called(table, REDSHIFT)
    doubts = {place: _doubt(table, place) for place in places}
    best = sorted((place for place in places if doubts[place] < 2), key=doubts.__getitem__)[:1]
    return best and (_observed_beside(table, best[0]) or best)


def _doubt(table: Table, place: int) -> int:
    """One if the columns beside it suggest that it is no redshift, and two if its values do."""
    key, keys = _key(table.columns[place].name), {_key(column.name) for column in table.columns}
    if key not in ("z", *_marked(WITH_VELOCITY, "z")):
        return 0
    kin = {letter for letter in "xyugri" if key.replace("z", letter) in keys}
    highest = np.inf if {"x", "y"} <= kin else LEAST_VELOCITY
    if HIGHEST_REDSHIFT < _typical(table, place) < highest:
        return 2
    return int({"x", "y"} <= kin or len(kin & set("ugri")) > 1)


def _observed_beside(table: Table, place: int) -> list[int]:
    """The place of any observed redshift that is filled in, if this one's name leaves a doubt."""
    if stem(table.columns[place].name) not in (*UNMARKED, *COSMOLOGICAL):
        return []
    places = _columns_called(table, (*OBSERVED, "czobs"))
    return [x for x in places if not _doubt(table, x) and _typical(table, x)][:1]


def velocity_doubt(table: Table, place: int) -> str | None:
    """Why the redshift that the user names may lack the peculiar velocities."""
    name = table.columns[place].name
    for other in _observed_beside(table, place):
        return (
            f"the redshift {name} may lack the peculiar velocities, since "
            f"{table.columns[other].name} is beside it. A fit needs the observed redshift"
        )
    if stem(name) in COSMOLOGICAL:
        return (
            f"by its name, {name} lacks the peculiar velocities. A fit needs the observed redshift"
        )
    return None


def _no_redshift(table: Table) -> str:
    cause = "it has no column called Z, REDSHIFT or CZ"
    for place in _columns_called(table, COSMOLOGICAL):
        cause = f"its {table.columns[place].name} lacks the peculiar velocities, which a fit needs"
    for place in _columns_called(table, ["z"]):
        cause = f"its column z is near {_typical(table, place):.0f}, like a magnitude"
    return f"{cause}: {table.describe()}. Name RA, Dec and the redshift with --columns"
