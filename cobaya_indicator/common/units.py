"""Numbers that come with a unit, turned into plain ones in powers of Mpc/h."""

from typing import Any

import numpy as np

from .log import MeasurementLog

LENGTH, WAVENUMBER, VOLUME, PURE = 1, -1, 3, 0  # powers of Mpc/h
UNITS = {  # in words, in astropy's terms, and how to get there from a unit with no h
    LENGTH: ("Mpc/h", "u.Mpc / littleh", "Mpc times h"),
    WAVENUMBER: ("h/Mpc", "littleh / u.Mpc", "1/Mpc divided by h"),
    VOLUME: ("(Mpc/h)^3", "(u.Mpc / littleh)**3", "Mpc^3 times h^3"),
}

log = MeasurementLog(__name__)


class MissingHubble(ValueError):
    """A length is in Mpc, and h is not known."""


def unit_factor(
    name: str, value: Any, dimension: int, h: float | None = None, *, strict: bool = True
) -> float:
    """What turns the numbers of an astropy quantity into (Mpc/h)^dimension; 1 for plain numbers.

    Any other unit raises ValueError, since numpy would drop it in silence. If not `strict`, that of
    another library gets a warning instead.
    """
    if (unit := getattr(value, "unit", getattr(value, "units", None))) is None:
        return 1.0
    from astropy import units
    from astropy.cosmology.units import littleh

    if not (strict or hasattr(value, "unit")):
        if str(unit) not in ("", "dimensionless"):
            log.warning("The unit of %s, %s, is not astropy's, and is ignored.", name, unit)
        return 1.0
    known, wanted = isinstance(unit, units.UnitBase), (units.Mpc / littleh) ** dimension
    if known and unit.is_equivalent(wanted):
        return unit.to(wanted)
    if dimension == PURE:
        raise ValueError(f"{name} is in {unit}: give it as a plain number")
    lacks_h = known and unit.is_equivalent(units.Mpc**dimension)
    if lacks_h and h is not None:
        return unit.to(units.Mpc**dimension) * h**dimension
    words, code, conversion = UNITS[dimension]
    cause = f"is needed in {words}: give"
    if lacks_h and not strict:
        cause = "h is not known: give cosmology={'H0': ...}, or"
    raise (MissingHubble if lacks_h else ValueError)(
        f"{name} is in {unit}, and {cause} plain numbers ({conversion}), or the unit {code} with "
        "littleh from astropy.cosmology.units"
    )


def plain(
    name: str, value: Any, dimension: int, h: float | None = None, *, strict: bool = True
) -> Any:
    """A value, or a list of them, times its `unit_factor`. What has no unit is left as it is."""
    if isinstance(value, list | tuple):
        items = [plain(name, item, dimension, h, strict=strict) for item in value]
        return items if isinstance(value, list) else tuple(items)
    factor = unit_factor(name, value, dimension, h, strict=strict)
    return value if getattr(value, "unit", None) is None else np.asarray(value) * factor
