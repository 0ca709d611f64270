"""Settings with which CAMB, inside Cobaya, rejects points and does not say why."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

DEFAULT_MNU = 0.06  # eV
PPF_REMEDY = "add `dark_energy_model: ppf` to camb's extra_args"


def check_camb_settings(
    fixed: Mapping[str, Any], varied: Collection[str], warn: Callable[[str], None]
) -> None:
    """Raise ValueError if CAMB would reject every point, and warn if it would cut the prior.

    Args:
        fixed: CAMB's `extra_args` and the fixed parameters.
        varied: The names of the other parameters.
        warn: Receives the warning.
    """
    massive = "mnu" in varied or fixed.get("mnu", DEFAULT_MNU)
    if massive and fixed.get("num_massive_neutrinos") == 0:
        raise ValueError(
            f"CAMB rejects num_massive_neutrinos: 0 unless mnu is 0 (left out, it is {DEFAULT_MNU} "
            "eV): remove num_massive_neutrinos, which mnu: 0 does not need either"
        )
    if fixed.get("dark_energy_model", "fluid") not in ("fluid", "DarkEnergyFluid"):
        return
    w, wa = fixed.get("w", -1), fixed.get("wa", 0)
    if "wa" in varied or (wa and "w" in varied):
        warn(f"CAMB's fluid dark energy rejects points where w(a) goes below -1: {PPF_REMEDY}")
    elif wa and min(w, w + wa) < -1 - 1e-6:
        raise ValueError(
            f"with w = {w:g} and wa = {wa:g}, w(a) goes below -1, which CAMB's fluid dark energy "
            f"rejects: {PPF_REMEDY}"
        )
