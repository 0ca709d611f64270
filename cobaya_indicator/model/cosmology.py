"""Cosmologies named by their parameters, and their linear spectra for work outside Cobaya."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache, lru_cache
from importlib.resources import files
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.special import hyp2f1

from ..common.checks import check_choice, checked_number
from ..common.types import Array
from ..common.units import PURE, plain
from .linear_power import LinearPower

PLANCK = {"H0": 67.11, "ombh2": 0.02207, "omch2": 0.12093, "ns": 0.9624, "mnu": 0, "sigma8": 0.834}
MILLENNIUM = {"H0": 73.0, "ombh2": 0.0239805, "omch2": 0.1092445, "ns": 1.0, "sigma8": 0.9}
# Planck 2018 with lensing, which is also DESI's fiducial cosmology.
PLANCK_2018 = {"H0": 67.36, "ombh2": 0.02237, "omch2": 0.12, "ns": 0.9649, "mnu": 0.06}
PLANCK_2018["sigma8"] = 0.808
NEUTRINO_MASS_SCALE = 93.14  # eV; Ω_ν h² = Σm_ν over this
K_MAX = 20.0  # h/Mpc; enough for the smallest cells that the model accepts
MATTER_FIELDS = {"cb": "delta_nonu", "total": "delta_tot"}  # by CAMB's names
ALTERNATIVES = {"omegam": "omch2", "omch2": "omegam", "As": "sigma8", "sigma8": "As"}
USUAL_NAMES = "H0, omegam or omch2, ombh2, ns, sigma8 or As, mnu, w, wa and omk"


def changed(base: Mapping[str, float], changes: Mapping[str, float]) -> dict[str, float]:
    """`base` with the `changes`, in which omegam replaces omch2, As sigma8, and the reverse."""
    replaced = {ALTERNATIVES.get(name) for name in changes}
    return {name: value for name, value in base.items() if name not in replaced} | dict(changes)


def describe_cosmology(cosmology: Mapping[str, float]) -> str:
    """Parameters in a form that `--cosmology` accepts."""
    return ",".join(["planck", *(f"{name}={value:.8g}" for name, value in cosmology.items())])


def check_parameters(cosmology: Mapping[str, float]) -> None:
    """Raise ValueError if a parameter carries a unit, or is a number that is not finite."""
    for name, value in cosmology.items():
        if hasattr(value, "unit") or (isinstance(value, Real) and not math.isfinite(value)):
            raise ValueError(
                f"{name} must be a plain, finite number (H0 in km/s/Mpc, mnu in eV); got {value}"
            )


def linear_power(
    cosmology: Mapping[str, float], redshift: float, k_max: float = K_MAX, matter: str = "cb"
) -> LinearPower:
    """The linear spectrum at `redshift`, up to `k_max` in h/Mpc.

    The parameters have CAMB's names, and `omegam` may stand in for `omch2`. Those left out are
    `PLANCK`'s. `matter` is "cb" for cold matter and baryons, or "total" with the neutrinos. CAMB
    runs once for each shape of the spectrum.
    """
    redshift = checked_number("redshift", plain("redshift", redshift, PURE), allow_zero=True)
    check_choice("matter", matter, MATTER_FIELDS)
    values = in_cambs_names(cosmology)
    amplitude = checked_number("sigma8", values.pop("sigma8")) / PLANCK["sigma8"]
    if "As" in values and "sigma8" in cosmology:
        raise ValueError("give either sigma8 or As, not both")
    return _shape(tuple(sorted(values.items())), redshift, k_max, matter).rescaled(amplitude)


def in_cambs_names(cosmology: Mapping[str, float]) -> dict[str, float]:
    """With the defaults filled in, and omch2 in place of omegam."""
    check_parameters(cosmology)
    values = {**PLANCK, **cosmology}
    if "omegam" in values:
        if "omch2" in cosmology:
            raise ValueError("give either omegam or omch2, not both")
        values["omch2"] = values.pop("omegam") * (values["H0"] / 100) ** 2 - _other_matter(values)
    if values["omch2"] <= 0:
        raise ValueError(f"{dict(cosmology)} leaves no cold dark matter")
    return values


def growth_rate(cosmology: Mapping[str, float], redshift: float, matter: str = "cb") -> float:
    """f = d ln D/d ln a, as CAMB's f σ8 over the σ8 of `matter`. See `linear_power`."""
    values = in_cambs_names(cosmology)
    shape = {name: value for name, value in values.items() if name not in ("sigma8", "As")}
    if shape.items() <= PLANCK.items():
        up, down = (growth(x / (1 + redshift), omega_matter(PLANCK)) for x in (1.0001, 0.9999))
        return math.log(up / down) / 0.0002
    return _growth_rate(tuple(sorted(shape.items())), redshift, matter)


@lru_cache(maxsize=64)
def _growth_rate(parameters: tuple[tuple[str, float], ...], redshift: float, matter: str) -> float:
    with _camb_settings(dict(parameters)) as (camb, settings):
        settings.set_matter_power([redshift], 1.5)
        results = camb.get_results(settings)
    variable = MATTER_FIELDS[matter]
    return float(results.get_fsigma8()[0] / results.get_sigmaR(8, -1, variable, variable))


class Solution(NamedTuple):
    """A cosmology at some redshifts.

    Attributes:
        powers, growth_rates: The linear spectrum and f at each.
        sound_horizon: At the drag epoch, in Mpc/h.
    """

    powers: list[LinearPower]
    growth_rates: Array
    sound_horizon: float


def solve(
    cosmology: Mapping[str, float], redshifts: tuple[float, ...], k_max: float, matter: str = "cb"
) -> Solution:
    """As `linear_power` and `growth_rate`, with one call of CAMB for all the redshifts."""
    check_choice("matter", matter, MATTER_FIELDS)
    return _solve(tuple(sorted(in_cambs_names(cosmology).items())), redshifts, k_max, matter)


@lru_cache(maxsize=64)
def _solve(
    parameters: tuple[tuple[str, float], ...], wanted: tuple[float, ...], k_max: float, matter: str
) -> Solution:
    values, rising = dict(parameters), sorted({0, *wanted})
    sigma8, variables = checked_number("sigma8", values.pop("sigma8")), [MATTER_FIELDS[matter]] * 2
    with _camb_settings(values) as (camb, settings):
        settings.set_matter_power(rising[::-1], k_max * settings.h, silent=True)
        results = camb.get_results(settings)
    k, _, power = results.get_linear_matter_power_spectrum(*variables)
    rates = (results.get_fsigma8() / results.get_sigmaR(8, None, *variables))[::-1]
    amplitude = 1 if "As" in values else sigma8 / results.get_sigma8_0()
    rows = [rising.index(z) for z in wanted]
    powers = [LinearPower(k, amplitude**2 * power[row]) for row in rows]
    return Solution(powers, rates[rows], results.get_derived_params()["rdrag"] * settings.h)


def distances(cosmology: Mapping[str, float], redshifts: Array) -> tuple[Array, Array]:
    """The comoving angular diameter distance in Mpc/h, and H/H0, at each redshift."""
    values = in_cambs_names(cosmology)
    del values["sigma8"]
    with _camb_settings(values) as (camb, settings):
        results = camb.get_background(settings, no_thermo=True)
    distance = results.angular_diameter_distance(redshifts) * (1 + redshifts) * settings.h
    return distance, results.hubble_parameter(redshifts) / settings.H0


@contextmanager
def _camb_settings(values: Mapping[str, float]) -> Iterator[tuple[Any, Any]]:
    """The module and its settings. Its errors, also in the block, become a ValueError."""
    import camb

    dark_energy = {"dark_energy_model": "ppf"} if values.get("wa") else {}  # w(a) may cross -1
    try:
        yield camb, camb.set_params(**{**dark_energy, **values}, WantCls=False)
    except camb.CAMBUnknownArgumentError as error:
        raise ValueError(f"{error}. The names are CAMB's, such as {USUAL_NAMES}") from error
    except camb.CAMBError as error:
        raise ValueError(f"CAMB rejects {dict(values)}: {error}") from error


def omega_matter(cosmology: Mapping[str, float]) -> float:
    """Ω_m, massive neutrinos included."""
    values = {**PLANCK, **cosmology}
    implied = (values["omch2"] + _other_matter(values)) / (values["H0"] / 100) ** 2
    return values.get("omegam", implied)


def _other_matter(values: Mapping[str, float]) -> float:
    return values["ombh2"] + values["mnu"] / NEUTRINO_MASS_SCALE


@lru_cache(maxsize=64)
def _shape(
    parameters: tuple[tuple[str, float], ...], redshift: float, k_max: float, matter: str
) -> LinearPower:
    """The spectrum with `PLANCK`'s σ8, unless As is among the parameters."""
    if k_max == K_MAX and set(parameters) <= set(PLANCK.items()):
        return reference_power(redshift)
    return camb_power(dict(parameters), redshift, k_max, matter)


@cache
def reference_power(redshift: float) -> LinearPower:
    """The linear spectrum of `PLANCK`, from a table, to spare a call to CAMB."""
    with files("cobaya_indicator").joinpath("data/reference_power.txt").open() as file:
        k, power = np.loadtxt(file, unpack=True)
    return LinearPower(k, power * growth(1 / (1 + redshift), omega_matter(PLANCK)) ** 2)


def camb_power(
    parameters: Mapping[str, float], redshift: float, k_max: float = 10, matter: str = "cb"
) -> LinearPower:
    """The linear spectrum of `matter` at `redshift`, up to `k_max` in h/Mpc.

    `parameters` have CAMB's names, and those left out are `PLANCK`'s. The amplitude is `As` or
    `sigma8`, which is that of all matter at z = 0.
    """
    if {"As", "sigma8"} <= set(parameters):
        raise ValueError("give either sigma8 or As, not both")
    values = {**PLANCK, **parameters}
    sigma8 = values.pop("sigma8")
    if not sigma8 > 0 or not redshift >= 0:
        raise ValueError(f"need sigma8 > 0 and redshift >= 0; got {sigma8} and {redshift}")
    with _camb_settings(values) as (camb, settings):
        settings.set_matter_power(sorted({redshift, 0}, reverse=True), k_max * settings.h)
        results = camb.get_results(settings)
    k, _, power = results.get_linear_matter_power_spectrum(*[MATTER_FIELDS[matter]] * 2)
    amplitude = 1 if "As" in values else sigma8 / results.get_sigma8_0()
    return LinearPower(k, amplitude**2 * power[-1])


def growth(scale_factor: float, omega_m: float) -> float:
    """The linear growth factor of flat ΛCDM, one today."""
    x = 1 - 1 / omega_m
    today, then = (a * hyp2f1(1 / 3, 1, 11 / 6, x * a**3) for a in (1.0, scale_factor))
    return then / today
