"""The background of a box and its linear growth: flat ΛCDM, w0–wa, μ0 or massive neutrinos."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import solve_ivp

from cobaya_indicator.model import cosmology

EARLY = 1e-3  # the scale factor at which growth is still that of matter alone


@dataclass(frozen=True)
class Expansion:
    """Radiation is left out, as it is in the N-body codes.

    Attributes:
        omega_m: All matter today, neutrinos included.
        w0, wa: Dark energy has w = w0 + wa (1 - a).
        mu0: Newton's constant is multiplied by μ = 1 + μ0 Ω_DE(a)/Ω_DE(1).
        neutrino_share: Of the matter. `growth` is that of scales on which they do not cluster.
    """

    omega_m: float
    w0: float = -1.0
    wa: float = 0.0
    mu0: float = 0.0
    neutrino_share: float = 0.0

    def _dark_energy(self, a):
        """Its density over that of today."""
        return a ** (-3 * (1 + self.w0 + self.wa)) * np.exp(3 * self.wa * (a - 1))

    def hubble(self, a):
        """E = H/H0."""
        return np.sqrt(self.omega_m / a**3 + (1 - self.omega_m) * self._dark_energy(a))

    def solved(self, boost=lambda a: 1.0, start=EARLY):
        """The growing mode, as a function from ln a to D and then a³ E dD/da. D is a at `start`.

        `boost(a)` multiplies gravity. It may be an array, with one value for each wavenumber.
        """

        def pull(a):
            mu = 1 + self.mu0 * self._dark_energy(a) / self.hubble(a) ** 2
            return np.atleast_1d(mu * (1 - self.neutrino_share) * boost(a))

        def rates(log_a, state):
            a, (d, momentum) = np.exp(log_a), state.reshape(2, -1)
            source = 1.5 * self.omega_m * pull(a) * d / a
            return np.append(momentum / a**2, source) / self.hubble(a)

        power = (np.sqrt(1 + 24 * pull(start)) - 1) / 4  # D ∝ a to this power
        first = np.append(start + 0 * power, power * start**3 * self.hubble(start))
        span = np.log([start, 1.01])
        return solve_ivp(rates, span, first, dense_output=True, rtol=1e-8, atol=0).sol

    @cached_property
    def _solution(self):
        return self.solved()

    def growth(self, a):
        """D, which at early times is that of ΛCDM with the same Ω_m. That one is 1 today."""
        if self == Expansion(self.omega_m):
            return cosmology.growth(a, self.omega_m)
        return self._solution(np.log(a))[0] * cosmology.growth(EARLY, self.omega_m) / EARLY

    def momentum(self, a):
        """a³ E dD/da, the momentum of a unit Zel'dovich displacement."""
        rate = (self.growth(a * 1.0001) - self.growth(a * 0.9999)) / (0.0002 * a)
        return a**3 * self.hubble(a) * rate

    def growth_rate(self, a):
        """f = d ln D/d ln a."""
        return self.momentum(a) / (a**2 * self.hubble(a) * self.growth(a))
