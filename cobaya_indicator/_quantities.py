"""Numbers that come with a unit, turned into plain ones in powers of Mpc/h."""

from typing import Any

LENGTH, WAVENUMBER, VOLUME, PURE = 1, -1, 3, 0  # powers of Mpc/h
UNITS = {  # in words, in astropy's terms, and how to get there from a unit with no h
    LENGTH: ("Mpc/h", "u.Mpc / littleh", "Mpc times h"),
    WAVENUMBER: ("h/Mpc", "littleh / u.Mpc", "1/Mpc divided by h"),
    VOLUME: ("(Mpc/h)^3", "(u.Mpc / littleh)**3", "Mpc^3 times h^3"),
}


def plain(name: str, value: Any, dimension: int) -> Any:
    """`value` in (Mpc/h)^dimension. What has no unit is returned as it is.

    An astropy quantity is converted if its unit has the right power of h. Any other unit raises
    ValueError, since h is not known here and numpy would drop the unit in silence.
    """
    if isinstance(value, list | tuple):
        items = [plain(name, item, dimension) for item in value]
        return items if isinstance(value, list) else tuple(items)
    if (unit := getattr(value, "unit", getattr(value, "units", None))) is None:
        return value
    from astropy import units
    from astropy.cosmology.units import littleh

    wanted = (units.Mpc / littleh) ** dimension
    if isinstance(unit, units.UnitBase) and unit.is_equivalent(wanted):
        return units.Quantity(value).to_value(wanted)
    if dimension == PURE:
        raise ValueError(f"{name} is in {unit}: give it as a plain number")
    words, code, conversion = UNITS[dimension]
    raise ValueError(
        f"{name} is in {unit}, and is needed in {words}: give plain numbers ({conversion}), or "
        f"the unit {code} with littleh from astropy.cosmology.units"
    )
