"""The paper's cosmology, and the linear spectrum of a cosmology named by its parameters."""

from collections.abc import Mapping
from functools import lru_cache

from ..checks import checked_number
from ..model.cosmology import PLANCK, camb_power
from ..model.fiducial import reference_power
from ..model.linear import LinearPower

MILLENNIUM = {"H0": 73.0, "ombh2": 0.0239805, "omch2": 0.1092445, "ns": 1.0, "sigma8": 0.9}
NEUTRINO_MASS_SCALE = 93.14  # eV; Ω_ν h² = Σm_ν over this
K_MAX = 20.0  # h/Mpc; enough for the smallest cells that the model accepts


def linear_power(cosmology: Mapping[str, float], redshift: float) -> LinearPower:
    """The linear spectrum of cold matter and baryons at `redshift`.

    The parameters have CAMB's names, and `omegam` may stand in for `omch2`. Those left out are
    `PLANCK`'s. CAMB runs once for each shape of the spectrum.
    """
    checked_number("redshift", redshift, allow_zero=True)
    values = {**PLANCK, **cosmology}
    if "omegam" in values:
        if "omch2" in cosmology:
            raise ValueError("give either omegam or omch2, not both")
        values["omch2"] = values.pop("omegam") * (values["H0"] / 100) ** 2 - _other_matter(values)
    if values["omch2"] <= 0:
        raise ValueError(f"{dict(cosmology)} leaves no cold dark matter")
    amplitude = checked_number("sigma8", values.pop("sigma8")) / PLANCK["sigma8"]
    if "As" in values and "sigma8" in cosmology:
        raise ValueError("give either sigma8 or As, not both")
    return _shape(tuple(sorted(values.items())), redshift).rescaled(amplitude)


def omega_matter(cosmology: Mapping[str, float]) -> float:
    """Ω_m, massive neutrinos included."""
    values = {**PLANCK, **cosmology}
    implied = (values["omch2"] + _other_matter(values)) / (values["H0"] / 100) ** 2
    return values.get("omegam", implied)


def _other_matter(values: Mapping[str, float]) -> float:
    return values["ombh2"] + values["mnu"] / NEUTRINO_MASS_SCALE


@lru_cache(maxsize=64)
def _shape(parameters: tuple[tuple[str, float], ...], redshift: float) -> LinearPower:
    """The spectrum with `PLANCK`'s σ8, unless As is among the parameters."""
    if set(parameters) <= set(PLANCK.items()):
        return reference_power(redshift)
    return camb_power(dict(parameters), redshift, K_MAX)
