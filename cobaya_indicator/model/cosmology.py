"""Linear spectra straight from CAMB, for work outside Cobaya."""

from collections.abc import Mapping

from scipy.special import hyp2f1

from .linear import LinearPower

PLANCK = {"H0": 67.11, "ombh2": 0.02207, "omch2": 0.12093, "ns": 0.9624, "mnu": 0, "sigma8": 0.834}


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
