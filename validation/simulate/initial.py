"""Initial conditions for the project's N-body codes: second-order Lagrangian displacements.

Amplitudes can be fixed to the linear spectrum, in pairs of boxes of opposite sign (Angulo &
Pontzen 2016), which removes most of the cosmic variance from a pair's mean.
"""

import camb
import numpy as np
from ducc0 import fft

from cobaya_indicator.model.cosmology import NEUTRINO_MASS_SCALE

OMBH2 = 0.0222
K_MAX = 30  # 1/Mpc; how far CAMB computes
PHASE_GRID = 256  # phases are drawn on this grid, so that all particle loads share them


def camb_results(run, ombh2=OMBH2, mnu=0, redshifts=(0,)):
    """For a run's `omega_m`, `h` and `ns`, with CAMB's default amplitude."""
    params = camb.set_params(
        H0=100 * run.h,
        ombh2=ombh2,
        omch2=run.omega_m * run.h**2 - ombh2 - mnu / NEUTRINO_MASS_SCALE,
        ns=run.ns,
        mnu=mnu,
        num_massive_neutrinos=3 if mnu else 0,
        redshifts=list(redshifts),
        kmax=K_MAX,
        WantCls=False,
    )
    return camb.get_results(params)


def linear_power(run, ombh2=OMBH2):
    """k in h/Mpc and P(k) today, for a run's `omega_m`, `h`, `ns` and `sigma8`."""
    results = camb_results(run, ombh2)
    k, _, power = results.get_matter_power_spectrum(1e-4, 35, 1200)
    return k, power[0] * (run.sigma8 / results.get_sigma8_0()) ** 2


def displacements(k_table, power_table, box_size, side, seed, sign=None):
    """First- and second-order Lagrangian displacements today, in units of the box.

    With a `sign` the amplitudes are fixed; without, the field is an ordinary Gaussian one.
    """
    index = np.fft.fftfreq(side, 1 / side).astype(int)
    white = np.random.default_rng(seed).standard_normal(
        (PHASE_GRID if sign else side,) * 3, dtype="f4"
    )
    modes = fft.r2c(white)[np.ix_(index, index, np.arange(side // 2 + 1))]
    k = np.ix_(*(2 * np.pi * i.astype("f4") for i in (index, index, np.arange(side // 2 + 1))))
    k_squared = sum(component**2 for component in k)
    power = np.interp(np.sqrt(k_squared) / box_size, k_table, power_table, left=0)
    k_squared[0, 0, 0] = np.inf
    modes = sign * modes / np.abs(modes) if sign else modes / side**1.5
    potential = modes * np.sqrt(power / box_size**3).astype("f4") / k_squared
    potential[side // 2] = potential[:, side // 2] = potential[:, :, side // 2] = 0

    def field(values):
        return fft.c2r(values.astype("c8"), lastsize=side, forward=False)

    diagonal = [field(potential * component**2) for component in k]
    source = sum(
        diagonal[i - 1] * diagonal[i] - field(potential * k[i - 1] * k[i]) ** 2 for i in range(3)
    )
    second = 3 / 7 * fft.r2c(source, inorm=2) / k_squared
    return [
        np.stack([field(1j * component * order).ravel() for component in k], axis=1)
        for order in (potential, second)
    ]


def cosmology_of(catalogue):
    """That of a box of haloes, in CAMB's parameters."""
    h = float(catalogue["h"] if "h" in catalogue else catalogue["H0"] / 100)
    baryons = float(catalogue["omega_b"]) * h**2 if "omega_b" in catalogue else OMBH2
    return {
        "H0": 100 * h,
        "ombh2": baryons,
        "omch2": float(catalogue["omega_m"]) * h**2 - baryons,
        "ns": float(catalogue["ns"]),
        "sigma8": float(catalogue["sigma8"]),
    }
