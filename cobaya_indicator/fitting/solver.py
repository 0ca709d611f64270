"""What a Cobaya component asks of CAMB or CLASS, and how it reads the answer."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from cobaya.log import LoggedError
from cobaya.theories.camb import CAMB
from cobaya.theories.classy import classy
from cobaya.theory import Provider, Theory
from scipy.interpolate import CubicSpline

from ..common.types import Array
from ..model.cosmology import MATTER_FIELDS
from ..model.linear_power import LinearPower
from ..model.modified_growth import REDSHIFTS, History
from .camb_settings import check_camb_settings

GRAVITY = "growth_index", "mu0"
SIGMA8_TODAY = "indicator_sigma8"
AMPLITUDES = {"sigma8", "As", "A_s", "ln_A_s_1e10", "ln10^{10}A_s", "S8"}  # CAMB's and CLASS's
SPECIES = "Omega_b", "Omega_cdm", "Omega_nu_massive"


class Solver:
    """Reads the linear theory for its `owner`, with any change of gravity.

    Attributes:
        background: What depends on the expansion alone. It is emptied when that changes.
    """

    def __init__(self, owner: Theory, matter: str) -> None:
        self._owner, self.pair = owner, (MATTER_FIELDS[matter],) * 2
        self._redshifts: set[float] = set()
        self._moving: set[float] = set()
        self._rates, self._has_rejected = b"", False
        self.background: dict[object, Any] = {}

    def _own(self, kind: str, names: Sequence[str]) -> list[str]:
        """Those of the owner's input or output parameters. Cobaya asks before it assigns them."""
        assigned = getattr(self._owner, kind)
        return [name for name in names if isinstance(assigned, list) and name in assigned]

    def requirements(self) -> dict[str, Any]:
        """None unless σ8 today is derived, so that `post` can pass over a solver that is unused."""
        return self._for_any_data() if self._own("output_params", [SIGMA8_TODAY]) else {}

    def _for_any_data(self) -> dict[str, Any]:
        """H(0) gives h, whether H0, h or an angle is the parameter."""
        needs: dict[str, Any] = {"Hubble": {"z": [0.0]}}
        if self._own("input_params", GRAVITY):
            needs = {name: {"z": REDSHIFTS} for name in ("Hubble", *SPECIES)}
        if self._own("output_params", [SIGMA8_TODAY]):
            needs["sigma8_z"] = {"z": [0.0]}
        return needs

    def request(
        self, redshifts: list[float], k_max: float, moving: list[float], surveys: list[float]
    ) -> dict[str, Any]:
        """Spectra up to `k_max` in 1/Mpc; f σ8 where galaxies are `moving`; and distances."""
        self._redshifts.update(redshifts)
        self._moving.update(moving)
        needs = {"Pk_grid": self._power_request(redshifts, k_max), **self._for_any_data()}
        if moving:
            needs["fsigma8"] = {"z": moving}
        if surveys:
            needs["Hubble"] = {"z": np.union1d(needs["Hubble"]["z"], surveys)}
            needs["angular_diameter_distance"] = {"z": surveys}
        return needs

    def _power_request(self, z: list[float], k_max: float) -> dict[str, Any]:
        return {"z": z, "k_max": k_max, "nonlinear": False, "vars_pairs": [self.pair]}

    def attach(self, provider: Provider) -> None:
        """Check the run's settings, once all its components are known."""
        self.provider, solver = provider, provider.requirement_providers.get("Pk_grid")
        self.from_class, self._gravity = (
            isinstance(solver, classy),
            self._own("input_params", GRAVITY),
        )
        self._derives = bool(self._own("output_params", [SIGMA8_TODAY]))
        if isinstance(solver, classy):
            # CLASS gives no grid for z = 0 alone, and f σ8 needs earlier times than the data's.
            # A spare redshift would slow CAMB's every step.
            solver.must_provide(Pk_grid=self._power_request([max([0, *self._moving]) + 0.5], 1))
        elif isinstance(solver, CAMB):
            self._check_camb(solver)
        if self._redshifts:
            self._check_amplitude()
            self._check_gravity()

    def _check_camb(self, solver: CAMB) -> None:
        fixed = self.provider.model.parameterization.constant_params()
        varied = set(self.provider.model.input_params) - set(fixed)
        try:
            check_camb_settings({**fixed, **solver.extra_args}, varied, self._owner.mpi_warning)
        except ValueError as error:
            raise LoggedError(self._owner.log, "%s", error) from error

    def _check_amplitude(self) -> None:
        named = set(self.provider.model.input_params)
        for theory in self.provider.model.theory.values():
            named.update(getattr(theory, "extra_args", None) or ())
            named.update(getattr(theory, "initial_power_args", None) or ())
        if not named & AMPLITUDES:
            self._owner.mpi_warning("neither sigma8 nor As is given: the solver sets the amplitude")

    def _check_gravity(self) -> None:
        if len(self._gravity) > 1:
            raise LoggedError(self._owner.log, "give either growth_index or mu0, not both")
        likelihoods = self.provider.model.likelihood.items()
        others = [n for n, x in likelihoods if not getattr(x, "_sees_gravity", n == "one")]
        if self._gravity and others:
            self._owner.mpi_warning(
                "%s changes the growth for cobaya_indicator alone. Other likelihoods (%s) still "
                "see general relativity, which is wrong for any that depend on late growth, such "
                "as lensing",
                *(self._gravity[0], ", ".join(others)),
            )

    def read(self, params: Mapping[str, float], derived: dict[str, float] | None) -> Linear:
        """At the provider's current point, and the owner's `params`. It fills in `derived`.

        It raises ValueError if structure does not grow there.
        """
        # Cobaya's look-up by redshift is a tenth of a fast step, so it is made on a change.
        state = self.provider.requirement_providers["Hubble"].current_state
        rates = np.asarray(state["Hubble"]).tobytes() if "Hubble" in state else b""
        if rates and "angular_diameter_distance" in state:
            rates += np.asarray(state["angular_diameter_distance"]).tobytes()
        if not rates or rates != self._rates:  # other solvers may keep no such entry
            self._rates, self.background = rates, {"h": self.provider.get_Hubble(0.0)[0] / 100}
        changes = {}
        if self._derives and derived is not None:
            derived[SIGMA8_TODAY] = np.nan  # Cobaya looks it up even for a point that is rejected
        if self._gravity:
            z, gravity = [0.0, *self._redshifts], {name: params[name] for name in self._gravity}
            changes = dict(zip(z, np.transpose(self._history().changes(z, **gravity)), strict=True))
        if self._derives and derived is not None:
            derived[SIGMA8_TODAY] = self.provider.get_sigma8_z(0.0)[0] * changes.get(0, [1])[0]
        grid = self._redshifts and self.provider.get_Pk_grid(self.pair, nonlinear=False)
        return Linear(self, grid, changes)

    def _history(self) -> History:
        if "history" not in self.background:
            self.background["history"] = history_of(self.provider)
        return self.background["history"]

    def reject(self, reason: ValueError) -> None:
        """Log a point that has no prediction. The first is a warning."""
        log = self._owner.log.debug if self._has_rejected else self._owner.log.warning
        log("rejecting %r and any point like it: %s", self.provider.params, reason)
        self._has_rejected = True


def history_of(provider: Provider) -> History:
    """The expansion at the provider's current point. Its species must have been requested."""
    matter = np.sum([getattr(provider, f"get_{name}")(REDSHIFTS) for name in SPECIES], axis=0)
    return History.of(provider.get_Hubble(REDSHIFTS), matter)


class Linear:
    """The linear theory at one point. Lengths are in Mpc/h.

    The solver's P(k) has a row for every component's redshifts, and Cobaya merges those that agree
    to a part in 10⁵. CLASS returns its own time steps instead, and is interpolated.

    Args:
        changes: At each redshift, D and f over the solver's. It is empty for general relativity.
    """

    def __init__(self, solver: Solver, grid: Any, changes: Mapping[float, Array]) -> None:
        self._solver, self._changes, self.h = solver, changes, float(solver.background["h"])
        if grid:
            self.k, self._redshifts, self._power = grid[0] / self.h, grid[1], grid[2] * self.h**3

    @cached_property
    def _spline(self) -> CubicSpline:
        order = np.argsort(self._redshifts)
        return CubicSpline(np.log1p(self._redshifts[order]), np.log(self._power[order]))

    def _unchanged(self, redshift: float) -> Array:
        nearest = np.abs(self._redshifts - redshift).argmin()
        if abs(self._redshifts[nearest] - redshift) < 1e-5 * (1 + redshift):
            return self._power[nearest]
        return np.exp(self._spline(np.log1p(redshift)))

    def power(self, redshift: float) -> Array:
        """P at `k`."""
        power = self._unchanged(redshift)
        return power * self._changes[redshift][0] ** 2 if self._changes else power

    def fsigma8(self, redshift: float) -> float:
        """That of the cold matter, as CAMB's is. CLASS's own includes the neutrinos."""
        if self._solver.from_class:  # d σ8/d ln a
            power, rate = self._unchanged(redshift), -self._spline(np.log1p(redshift), 1) / 2
            moving, still = (LinearPower(self.k, x).sigma8() for x in (rate * power, power))
            found = moving**2 / still
        else:
            found = self._solver.provider.get_fsigma8(redshift)[0]
        return float(found * self._changes[redshift].prod() if self._changes else found)

    def fsigma8_at(self, redshifts: tuple[float, ...]) -> Array:
        """As `fsigma8`, with one look-up for them all."""
        if self._solver.from_class:
            return np.array([self.fsigma8(z) for z in redshifts])
        found = self._solver.provider.get_fsigma8(redshifts)
        return found * [self._changes[z].prod() for z in redshifts] if self._changes else found

    def distances(self, redshift: float) -> tuple[float, float]:
        """The comoving angular diameter distance, and H/H0."""
        known, provider = self._solver.background, self._solver.provider
        if redshift not in known:
            distance = provider.get_angular_diameter_distance(redshift)[0] * (1 + redshift) * self.h
            known[redshift] = distance, provider.get_Hubble(redshift)[0] / (100 * self.h)
        return known[redshift]
