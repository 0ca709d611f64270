"""What a file's header says, in one vocabulary for all formats.

A header is given as entries: HDF5 attributes, FITS cards, single numbers beside an array, or the
settings in a text file's comments. Names are compared by their letters and digits alone.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.log import MeasurementLog
from ..common.types import Array
from .units import LengthUnit, in_megaparsecs, parse_unit

Entries = Mapping[str, Any]

HUBBLE_VELOCITY = 1e7  # cm/s at 1 Mpc/h
LATEST_SCALE_FACTOR = 1.01  # runs often stop a step beyond today
DECIMAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"

BOX_NAMES = ("boxsize", "lbox", "boxlength", "boxside", "boxl")
# For each quantity, the range of values that can be meant for it, and its names.
QUANTITIES: dict[str, tuple[float, float, str]] = {
    "redshift": (-0.01, 1e4, "redshift z zsnap"),
    "scale": (1e-4, LATEST_SCALE_FACTOR, "scalefactor expansionfactor aexp a"),
    "h": (0.2, 1.5, "hubbleparam h h0 littleh h100 hubble"),
    "H0": (20, 150, "h0 hubbleconstant"),
    "matter": (0.01, 1.5, "omegam omega0 omegam0 omegamatter om om0"),
    "baryons": (0.001, 0.5, "omegab omegabaryon omegab0 ob ob0"),
    "cold": (0.01, 1.5, "omegacdm omegac"),
    "lambda": (0.01, 1.5, "omegalambda omegal omegade ol ode0"),
    "omk": (-1, 1, "omegak omk"),
    "ombh2": (0.001, 0.2, "ombh2"),
    "omch2": (0.01, 1, "omch2"),
    "ns": (0.5, 1.5, "ns"),
    "sigma8": (0.1, 2, "sigma8"),
    "mnu": (0, 10, "mnu summnu"),
    "w": (-3, -0.1, "w0 w"),
    "wa": (-5, 5, "wa"),
}
KNOWN_NAMES = {*BOX_NAMES, *(n for *_, names in QUANTITIES.values() for n in names.split())}
UNIT_NAMES = ("unit", "units", "lengthunit", "lengthunits", "unitlength", "positionunit", "lunit")
ASSIGNMENT_NAMES = ("assignment", "massassignment", "mas", "resampler")
SWIFT_FACTOR = "conversionfactortocgsnotincludingcosmologicalcorrections"
CGS_FACTORS = ("tocgs", SWIFT_FACTOR, "cgsconversionfactor")
POWERS_OF_A = ("ascaling", "ascaleexponent", "aexpscaleexponent")
SIMULATION_NAMES = {"numfiles", "numfilespersnapshot", "numpartthisfile", "ngroupsthisfile"}

log = MeasurementLog(__name__)


@dataclass(frozen=True)
class Header:
    """What a file states. Whatever it does not state is None.

    Attributes:
        box_size: Three sides, as the file's own numbers.
        box_unit: The unit that is written beside the box size.
        file_unit: The unit of all the file's lengths.
        array_unit: The unit of the chosen array, if that is not `file_unit`.
        h: The h that the file's units refer to.
        cosmology: Its parameters, named as `--cosmology` names them.
        assignment: How a grid was made.
        simulation: Whether it is a header of Gadget's family, whose box is periodic.
    """

    box_size: Array | None
    box_unit: LengthUnit | None
    file_unit: LengthUnit | None
    array_unit: LengthUnit | None
    redshift: float | None
    h: float | None
    cosmology: dict[str, float]
    assignment: str | None
    simulation: bool


def key_of(name: str) -> str:
    """A name's letters and digits, in lower case."""
    return re.sub(r"[^a-z0-9]", "", name.lower().replace("ω", "omega").replace("σ", "sigma"))


def read_header(entries: Entries) -> Header:
    """Make sense of a header's entries."""
    keyed = {key_of(name): value for name, value in entries.items()}
    if _number(keyed, "renormalizeinputspectrum") == 0:  # Gadget-4 has not used its Sigma8 then
        keyed.pop("sigma8", None)
    values = {
        quantity: found
        for quantity, (low, high, names) in QUANTITIES.items()
        for name in reversed(names.split())
        if (found := _number(keyed, name)) is not None and low <= found <= high
    }
    h = values.get("h", values.get("H0", 0) / 100) or None
    file_unit, array_unit = _file_unit(keyed), _array_unit(keyed)
    true_h = h
    if (hubble := _number(keyed, "hubble")) and (speed := _number(keyed, "unitvelocityincmpers")):
        # Gadget-4 can run with or without h in its units. Its Hubble constant holds for both.
        size = hubble * speed / HUBBLE_VELOCITY
        true_h = h * size / file_unit.megaparsecs if h and file_unit else None
        file_unit, array_unit = LengthUnit(size), None
    box_size, box_unit = _box(keyed)
    redshift = values.get("redshift", 1 / values["scale"] - 1 if "scale" in values else None)
    assignment = _text(keyed, *ASSIGNMENT_NAMES).lower()
    return Header(
        box_size,
        box_unit,
        file_unit,
        array_unit,
        redshift,
        true_h,
        _cosmology(values | _neutrinos(keyed), None if true_h == 1 else true_h),
        assignment if assignment in ("ngp", "cic", "tsc", "pcs") else None,
        not SIMULATION_NAMES.isdisjoint(keyed),
    )


def _as_text(value: Any) -> str | None:
    first = next(iter(np.ravel(value).tolist()), None)
    if isinstance(first, bytes):
        return first.decode(errors="replace")
    return first if isinstance(first, str) else None


def _text(keyed: Entries, *names: str) -> str:
    return next((text for n in names if n in keyed and (text := _as_text(keyed[n]))), "")


def _numbers(value: Any) -> tuple[Array, str]:
    """An entry's numbers, and any text after them."""
    if (text := _as_text(value)) is None:
        array = np.ravel(value)
        return (array.astype(float) if array.dtype.kind in "iuf" else np.empty(0)), ""
    match = re.fullmatch(rf"[\s\[(]*({DECIMAL}(?:[\s,x×]+{DECIMAL})*)[\])]?(.*)", text, re.DOTALL)
    if not match:
        return np.empty(0), ""
    return np.array(re.findall(DECIMAL, match[1]), float), match[2]


def _number(keyed: Entries, *names: str) -> float | None:
    """The first of these entries that is one number. SWIFT stores single numbers as arrays."""
    for name in names:
        distinct = np.unique(_numbers(keyed.get(name, ()))[0])
        if len(distinct) == 1:
            return float(distinct[0])
        if len(distinct) > 1:
            log.warning("The file gives %d values of %s, so none is used.", len(distinct), name)
    return None


def _box(keyed: Entries) -> tuple[Array | None, LengthUnit | None]:
    for name in (name for name in BOX_NAMES if name in keyed):
        sides, unit = _numbers(keyed[name])
        if len(sides) != 3 and len(set(sides)) > 1:
            log.warning("The file gives %d values of %s, so none is used.", len(sides), name)
        elif sides.size and (sides > 0).all():
            return np.resize(sides, 3), parse_unit(unit)
    return None, None


def _file_unit(keyed: Entries) -> LengthUnit | None:
    if length := _number(keyed, "unitlengthincgsul"):  # SWIFT's lengths carry no h
        return LengthUnit(in_megaparsecs(length), per_h=False)
    if length := _number(keyed, "unitlengthincm"):
        return LengthUnit(in_megaparsecs(length))
    return next(filter(None, (parse_unit(_text(keyed, name)) for name in UNIT_NAMES[2:])), None)


def _array_unit(keyed: Entries) -> LengthUnit | None:
    """From a text, or from the conversion factors that Arepo, SWIFT and EAGLE attach."""
    if not (length := _number(keyed, *CGS_FACTORS)):
        return parse_unit(_text(keyed, *UNIT_NAMES[:2]))
    power_of_h = _number(keyed, "hscaling", "hscaleexponent")
    power_of_a = _number(keyed, *POWERS_OF_A)
    return LengthUnit(
        in_megaparsecs(length),
        per_h=SWIFT_FACTOR not in keyed if power_of_h is None else power_of_h != 0,
        physical=power_of_a == 0 or _number(keyed, "valuestoredasphysical") == 1,
    )


def velocity_unit(entries: Entries, usual_power: float) -> tuple[float, float]:
    """The km/s in a velocity's unit, and the power of a that makes it a peculiar velocity."""
    keyed = {key_of(name): value for name, value in entries.items()}
    speed = _number(keyed, *CGS_FACTORS, "unitvelocityincmpers")
    if time := _number(keyed, "unittimeincgsut"):  # SWIFT's are peculiar
        speed, usual_power = speed or (_number(keyed, "unitlengthincgsul") or 0) / time, 0
    if key_of(_text(keyed, "unit")) in ("ms", "ms1"):
        speed = 100
    power = _number(keyed, *POWERS_OF_A)
    return (speed or 1e5) / 1e5, usual_power if power is None else power


def _neutrinos(keyed: Entries) -> dict[str, float]:
    """SWIFT lists the mass and the degeneracy of each massive species."""
    if "mnuev" in keyed:
        masses, degeneracies = (_numbers(keyed.get(name, 1))[0] for name in ("mnuev", "degnu"))
        return {"mnu": float(np.sum(masses * np.resize(degeneracies, len(masses))))}
    return {"mnu": 0.0} if _number(keyed, "nnu") == 0 else {}


def _cosmology(values: dict[str, float], h: float | None) -> dict[str, float]:
    names = ("ombh2", "omch2", "ns", "sigma8", "mnu", "w", "wa", "omk")
    found = {name: values[name] for name in names if name in values}
    if h:
        found["H0"] = 100 * h
        if "baryons" in values:
            found.setdefault("ombh2", values["baryons"] * h**2)
        # Codes differ on whether Ω_m includes massive neutrinos, but not on Ω_cdm.
        if "cold" in values and (found.get("mnu") or "matter" not in values):
            found.setdefault("omch2", values["cold"] * h**2)
    if "matter" in values and "omch2" not in found:
        found["omegam"] = values["matter"]
    if {"matter", "lambda"} <= values.keys():
        curvature = 1 - values["matter"] - values["lambda"]
        if abs(curvature) > 0.015:  # less may be neutrinos and radiation that are left out
            found.setdefault("omk", curvature)
    return {name: round(value, 7) + 0.0 for name, value in found.items()}
