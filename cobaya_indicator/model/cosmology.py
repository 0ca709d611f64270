"""Cosmologies named by their parameters, and their linear spectra for work outside Cobaya."""

from collections.abc import Mapping
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np
from scipy.special import hyp2f1

from ..checks import checked_number
from .linear_power import LinearPower

PLANCK = {"H0": 67.11, "ombh2": 0.02207, "omch2": 0.12093, "ns": 0.9624, "mnu": 0, "sigma8": 0.834}
MILLENNIUM = {"H0": 73.0, "ombh2": 0.0239805, "omch2": 0.1092445, "ns": 1.0, "sigma8": 0.9}
NEUTRINO_MASS_SCALE = 93.14  # eV; Ω_ν h² = Σm_ν over this
K_MAX = 20.0  # h/Mpc; enough for the smallest cells that the model accepts


def linear_power(
    cosmology: Mapping[str, float], redshift: float, k_max: float = K_MAX
) -> LinearPower:
    """The linear spectrum of cold matter and baryons at `redshift`, up to `k_max` in h/Mpc.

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
    return _shape(tuple(sorted(values.items())), redshift, k_max).rescaled(amplitude)


def omega_matter(cosmology: Mapping[str, float]) -> float:
    """Ω_m, massive neutrinos included."""
    values = {**PLANCK, **cosmology}
    implied = (values["omch2"] + _other_matter(values)) / (values["H0"] / 100) ** 2
    return values.get("omegam", implied)


def _other_matter(values: Mapping[str, float]) -> float:
    return values["ombh2"] + values["mnu"] / NEUTRINO_MASS_SCALE


@lru_cache(maxsize=64)
def _shape(parameters: tuple[tuple[str, float], ...], redshift: float, k_max: float) -> LinearPower:
    """The spectrum with `PLANCK`'s σ8, unless As is among the parameters."""
    if k_max == K_MAX and set(parameters) <= set(PLANCK.items()):
        return reference_power(redshift)
    return camb_power(dict(parameters), redshift, k_max)


@cache
def reference_power(redshift: float) -> LinearPower:
    """The linear spectrum of `PLANCK`, from a table, to spare a call to CAMB."""
    with files("cobaya_indicator").joinpath("data/reference_power.txt").open() as file:
        k, power = np.loadtxt(file, unpack=True)
    return LinearPower(k, power * growth(1 / (1 + redshift), omega_matter(PLANCK)) ** 2)


def camb_power(parameters: Mapping[str, float], redshift: float, k_max: float = 10) -> LinearPower:
    """The linear spectrum of cold matter and baryons at `redshift`, up to `k_max` in h/Mpc.

    `parameters` have CAMB's names, and those left out are `PLANCK`'s. The amplitude is `As` or
    `sigma8`, which is that of all matter at z = 0.
    """
    import camb

    if {"As", "sigma8"} <= set(parameters):
        raise ValueError("give either sigma8 or As, not both")
    values = {**PLANCK, **parameters}
    sigma8 = values.pop("sigma8")
    if not sigma8 > 0 or not redshift >= 0:
        raise ValueError(f"need sigma8 > 0 and redshift >= 0; got {sigma8} and {redshift}")
    try:
        settings = camb.set_params(**values, WantCls=False)
        settings.set_matter_power(sorted({redshift, 0}, reverse=True), k_max * settings.h)
        results = camb.get_results(settings)
    except camb.CAMBError as error:
        raise ValueError(f"CAMB rejects {dict(parameters)}: {error}") from error
    k, _, power = results.get_linear_matter_power_spectrum("delta_nonu", "delta_nonu")
    amplitude = 1 if "As" in values else sigma8 / results.get_sigma8_0()
    return LinearPower(k, amplitude**2 * power[-1])


def growth(scale_factor: float, omega_m: float) -> float:
    """The linear growth factor of flat ΛCDM, one today."""
    x = 1 - 1 / omega_m
    today, then = (a * hyp2f1(1 / 3, 1, 11 / 6, x * a**3) for a in (1.0, scale_factor))
    return then / today
