"""The simulation's cosmology, as a measurement records it: only the values that are known."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from ..common.log import MeasurementLog
from ..model.cosmology import (
    ALTERNATIVES,
    MILLENNIUM,
    NEUTRINO_MASS_SCALE,
    PLANCK,
    PLANCK_2018,
    changed,
)

NAMED: dict[str, Mapping[str, float]] = {"planck": PLANCK, "millennium": MILLENNIUM}
NAMED["planck2018"] = PLANCK_2018
USUAL = ("H0", "omegam", "ombh2", "omch2", "ns", "sigma8", "As", "mnu", "w", "wa", "omk")
POSITIVE = ("H0", "omegam", "ombh2", "omch2", "sigma8", "As")
AGREEMENT = 2e-3

log = MeasurementLog(__name__)


def checked_cosmology(cosmology: Any) -> dict[str, float]:
    """The parameters in a mapping, in an astropy cosmology, or of a named one. None has none."""
    if cosmology is None:
        return {}
    if isinstance(cosmology, str) and cosmology.lower() in NAMED:
        cosmology = NAMED[cosmology.lower()]
    elif hasattr(cosmology, "Om0"):
        cosmology = _from_astropy(cosmology)
    if not isinstance(cosmology, Mapping):
        raise ValueError(
            "cosmology must be a mapping such as {'H0': 70, 'omegam': 0.3}, an astropy cosmology, "
            f"or one of the names {', '.join(NAMED)}; got {cosmology!r}"
        )
    for name, value in cosmology.items():
        if name not in USUAL and name not in _camb_names():
            raise ValueError(
                f"cosmology has no parameter {name!r}: use {', '.join(USUAL)} or another of CAMB's"
            )
        if not isinstance(value, Real) or not math.isfinite(value):
            raise ValueError(f"the cosmology's {name} must be a plain finite number; got {value!r}")
        if name in POSITIVE and value <= 0:
            raise ValueError(f"the cosmology's {name} must be above zero; got {value}")
        if ALTERNATIVES.get(name) in cosmology:
            raise ValueError(f"give either {name} or {ALTERNATIVES[name]}, not both")
    if cosmology.get("H0", 100) < 10:
        raise ValueError(f"H0 is in km/s/Mpc, as in H0=70; got {cosmology['H0']}")
    return {name: v if isinstance(v, int) else float(v) for name, v in cosmology.items()}


def little_h(cosmology: Mapping[str, float] | None) -> float | None:
    return cosmology["H0"] / 100 if cosmology and "H0" in cosmology else None


def with_header(given: Mapping[str, float], stated: Mapping[str, float]) -> dict[str, float]:
    """The given values and the header's others, with a warning where the two disagree."""
    known = changed(stated, given)
    ours, theirs = _with_omegam(known), _with_omegam(stated)
    differences = [
        f"{name} is {ours[name]:.5g}, but the file says {theirs[name]:.5g}"
        for name in theirs
        if name in ours
        and not math.isclose(ours[name], theirs[name], rel_tol=AGREEMENT, abs_tol=1e-5)
    ]
    if differences:
        log.warning(
            "The given cosmology contradicts the file's, and is the one recorded: %s.",
            "; ".join(differences),
        )
    return known


def _with_omegam(values: Mapping[str, float]) -> Mapping[str, float]:
    if not {"omch2", "ombh2", "H0"} <= values.keys():
        return values
    matter = values["omch2"] + values["ombh2"] + values.get("mnu", 0) / NEUTRINO_MASS_SCALE
    return {**values, "omegam": matter / (values["H0"] / 100) ** 2}


def _camb_names() -> set[str]:
    import camb

    return camb.get_valid_numerical_params(dark_energy_model="ppf")


def _from_astropy(cosmology: Any) -> dict[str, float]:
    """Astropy's Ω_m leaves out the neutrinos."""
    masses = cosmology.m_nu
    mnu = 0.0 if masses is None else float(masses.to_value("eV").sum())
    h, values = cosmology.h, {"H0": cosmology.H0.value, "mnu": mnu, "omk": cosmology.Ok0}
    values["omegam"] = cosmology.Om0 + mnu / NEUTRINO_MASS_SCALE / h**2
    if cosmology.Ob0:
        values["ombh2"] = cosmology.Ob0 * h**2
    for ours, theirs in (("w", "w0"), ("wa", "wa")):
        if hasattr(cosmology, theirs):
            values[ours] = getattr(cosmology, theirs)
    return values
