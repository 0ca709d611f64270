"""Massive neutrinos by linear response: they follow the particles' own density, mode by mode.

The ratio δ_ν/δ_cb at each wavenumber and time is CAMB's. The particles start from CAMB's spectrum
of today, taken back with the growth that the N-body code will give them.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from cobaya_indicator.model.cosmology import NEUTRINO_MASS_SCALE

from .expansion import Expansion
from .initial import camb_results

SCALE_FACTORS = np.geomspace(0.01, 1, 25)


class Neutrinos:
    """Three of one mass, `run.mnu` in all. Ω_m and A_s are those of the run without them.

    Attributes:
        k: The wavenumbers, in h/Mpc, of each array that the methods give.
        expansion: That of the run.
    """

    def __init__(self, run):
        share = run.mnu / NEUTRINO_MASS_SCALE / (run.omega_m * run.h**2)
        self.expansion = Expansion(run.omega_m, neutrino_share=share)
        results = camb_results(run, mnu=run.mnu, redshifts=1 / SCALE_FACTORS - 1)
        self.k, _, cold = results.get_matter_power_spectrum(1e-4, 35, 1200, *["delta_nonu"] * 2)
        cross = results.get_matter_power_spectrum(1e-4, 35, 1200, "delta_nu", "delta_nonu")[2]
        self._ratio = CubicSpline(np.log(SCALE_FACTORS), (cross / cold)[::-1])
        self._today = cold[0] * (run.sigma8 / camb_results(run).get_sigma8_0()) ** 2
        self._solution = self.expansion.solved(self.boost, SCALE_FACTORS[0])

    def boost(self, a):
        """The pull of all matter over that of the particles alone."""
        share = self.expansion.neutrino_share
        return 1 + share / (1 - share) * self._ratio(np.log(a))

    def power(self, a):
        """The linear spectrum of cold matter and baryons."""
        then, today = (self._solution(x)[: len(self.k)] for x in (np.log(a), 0))
        return self._today * (then / today) ** 2

    def growth_rate(self, a):
        """Their f."""
        d, momentum = self._solution(np.log(a)).reshape(2, -1)
        return momentum / (a**2 * self.expansion.hubble(a) * d)
