"""The Cobaya theory: indicator spectra and counts in cells from the provider's linear P(k)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from cobaya.log import LoggedError
from cobaya.theories.camb import CAMB
from cobaya.theories.classy import classy
from cobaya.theory import Provider, Theory
from scipy.interpolate import CubicSpline

from .common.checks import check_choice
from .common.types import Array, Bias
from .fitting.camb_settings import check_camb_settings
from .measurement import Setup
from .model.background import stretch_of
from .model.choice import AnyField, AnyPrediction, model_for
from .model.cosmology import MATTER_FIELDS
from .model.field_cache import FieldCache
from .model.lattice import k_top
from .model.linear_field import VARIANCE_LIMITS
from .model.linear_power import LinearPower
from .version import __version__

__all__ = ["MATTER_FIELDS", "VARIANCE_LIMITS", "IndicatorTheory"]

THEORY_NAME = "cobaya_indicator.IndicatorTheory"
_KEPT_PREDICTIONS = 2  # of each set-up: the current point's and a rejected one's
AMPLITUDES = {"sigma8", "As", "A_s", "ln_A_s_1e10", "ln10^{10}A_s", "S8"}  # CAMB's and CLASS's


class IndicatorTheory(Theory):
    """Counts in cells and indicator spectra from the linear P(k) (Repp & Szapudi 2021).

    Another likelihood requests a `Setup` or a list of them, its own or a data file's, and asks for
    the prediction at each step::

        class VoidFraction(Likelihood):
            def initialize(self):
                self.setup = Setup(Geometry((32, 32, 32), 7.8), redshift=0.5, delta_edges=(-0.7,))

            def get_requirements(self):
                return {"indicator_spectra": {"setup": self.setup}}

            def logp(self, **params):
                prediction = self.provider.get_indicator_spectra(self.setup)
                return -0.5 * ((prediction.fractions[0] - 0.05) / 0.002) ** 2

    `get_indicator_spectra` takes the further arguments of `predict`. The arrays of a prediction's
    `field` are cached, so do not write to them.
    """

    matter: str

    def initialize(self) -> None:
        try:
            check_choice("matter", self.matter, MATTER_FIELDS)
        except ValueError as error:
            raise LoggedError(self.log, "%s", error) from error
        self._pair = (MATTER_FIELDS[self.matter],) * 2
        self._caches: dict[Setup, FieldCache] = {}
        self._hubble = b"", np.nan
        self._has_rejected = False

    def initialize_with_provider(self, provider: Provider) -> None:
        super().initialize_with_provider(provider)
        solver = provider.requirement_providers.get("Pk_grid")
        self._from_class = isinstance(solver, classy)
        if isinstance(solver, classy):
            # CLASS gives no grid for z = 0 alone, and f σ8 needs earlier times than the data's.
            # A spare redshift would slow CAMB's every step.
            moving = [setup.redshift for setup in self._caches if setup.line_of_sight]
            solver.must_provide(Pk_grid=self._power_request([max([0, *moving]) + 0.5], k_max=1))
        elif isinstance(solver, CAMB):
            self._check_camb(solver, provider)
        named = set(provider.model.input_params)
        for theory in provider.model.theory.values():
            named.update(getattr(theory, "extra_args", None) or ())
            named.update(getattr(theory, "initial_power_args", None) or ())
        if not named & AMPLITUDES:
            self.mpi_warning("neither sigma8 nor As is given: the solver sets the amplitude")

    def _check_camb(self, solver: CAMB, provider: Provider) -> None:
        fixed = provider.model.parameterization.constant_params()
        varied = set(provider.model.input_params) - set(fixed)
        try:
            check_camb_settings({**fixed, **solver.extra_args}, varied, self.mpi_warning)
        except ValueError as error:
            raise LoggedError(self.log, "%s", error) from error

    def get_version(self) -> str:
        return __version__

    def get_can_provide(self) -> list[str]:
        """The class's own name. If a likelihood requires it, Cobaya's error says what to add."""
        return [THEORY_NAME]

    def must_provide(self, **requirements: Any) -> dict[str, Any] | None:
        super().must_provide(**requirements)
        if "indicator_spectra" not in requirements:
            return None
        request = requirements["indicator_spectra"]
        setups = (
            request.get("setup") if isinstance(request, Mapping) and len(request) == 1 else None
        )
        setups = setups if isinstance(setups, list | tuple) else [setups]
        if not setups or not all(isinstance(setup, Setup) for setup in setups):
            raise LoggedError(
                self.log,
                "request {'indicator_spectra': {'setup': Setup}}, and give the model's options to "
                "get_indicator_spectra; got %r",
                request,
            )
        if (moving := [s.redshift for s in setups if s.line_of_sight]) and self.matter != "cb":
            raise LoggedError(
                self.log,
                "galaxies follow cold matter and baryons, and not the neutrinos: remove "
                "matter: total to fit data in redshift space",
            )
        for setup in setups:
            self._caches.setdefault(setup, FieldCache(setup))
        surveys = [setup.redshift for setup in setups if setup.footprint]
        # k_max is read as 1/Mpc, so it is enough for any h up to one.
        k_max = max(k_top(setup.geometry) for setup in setups)
        needs = {
            "Pk_grid": self._power_request([setup.redshift for setup in setups], k_max),
            "Hubble": {"z": [0.0, *surveys]},  # gives h whether H0, h or an angle is the parameter
        }
        if moving:
            needs["fsigma8"] = {"z": moving}
        if surveys:
            needs["angular_diameter_distance"] = {"z": surveys}
        return needs

    def _power_request(self, z: list[float], k_max: float) -> dict[str, Any]:
        return {"z": z, "k_max": k_max, "nonlinear": False, "vars_pairs": [self._pair]}

    def calculate(self, state: dict[str, Any], want_derived: bool = True, **params: float) -> bool:
        k, redshifts, power = self.provider.get_Pk_grid(self._pair, nonlinear=False)
        h = self._little_h()
        try:
            grid = _Grid(k / h, redshifts, power * h**3)
            state["indicator_fields"] = {x: self._field(x, grid, h) for x in self._caches}
            state["indicator_predictions"] = {}
        except ValueError as reason:
            log = self.log.debug if self._has_rejected else self.log.warning
            log("rejecting %r and any point like it: %s", self.provider.params, reason)
            self._has_rejected = True
            return False
        return True

    def _field(self, setup: Setup, grid: "_Grid", h: float) -> AnyField:
        provider, cache, z = self.provider, self._caches[setup], setup.redshift
        k, power = grid.k, grid.at(z)
        if not setup.line_of_sight:
            return cache.field(k, power)
        # CLASS's own f σ8 includes the neutrinos, while CAMB's is the cold matter's.
        fsigma8 = grid.fsigma8(z) if self._from_class else float(provider.get_fsigma8(z)[0])
        if setup.footprint is None:
            return cache.field(k, power, fsigma8)
        distance = provider.get_angular_diameter_distance(z)[0] * (1 + z) * h
        stretch = stretch_of(setup.footprint, distance, provider.get_Hubble(z)[0] / (100 * h))
        return cache.field(k, power, fsigma8, stretch)

    def _little_h(self) -> float:
        """Cobaya's look-up by redshift is a tenth of a fast step, so it is made on a change."""
        state = self.provider.requirement_providers["Hubble"].current_state
        rates = np.asarray(state["Hubble"]).tobytes() if "Hubble" in state else b""
        if not rates or rates != self._hubble[0]:  # other solvers may keep no such entry
            self._hubble = rates, float(self.provider.get_Hubble(0.0)[0]) / 100
        return self._hubble[1]

    def get_indicator_spectra(self, setup: Setup, bias: Bias = (), **model: Any) -> AnyPrediction:
        """The prediction for a requested set-up. The arguments are those of `predict`."""
        try:
            field = self.current_state["indicator_fields"][setup]
        except KeyError:
            raise LoggedError(self.log, "this set-up was not requested: %r", setup) from None
        try:
            choice = model_for(setup, **model)
        except (ValueError, TypeError) as error:  # the caller would turn these into a silent -inf
            raise LoggedError(self.log, "%s", error) from error
        # A step in one part's parameters leaves the other parts' predictions as they were, but
        # for the last bits that the proposal's Cholesky factor gives them.
        recent = self.current_state["indicator_predictions"].setdefault(id(field), {})
        items = bias.items() if isinstance(bias, Mapping) else enumerate(bias)
        key = choice, *((name, round(float(value), 12)) for name, value in items)
        recent[key] = recent.pop(key, None) or choice.predict(setup, field, bias)
        if len(recent) > _KEPT_PREDICTIONS:
            del recent[next(iter(recent))]
        return recent[key]


@dataclass
class _Grid:
    """The solver's P(k) in (Mpc/h)³, with a row for every component's redshifts.

    Cobaya merges those that agree to a part in 10⁵. CLASS returns its own time steps instead of
    the requested ones, and is interpolated.
    """

    k: Array
    redshifts: Array
    power: Array

    @cached_property
    def _spline(self) -> CubicSpline:
        order = np.argsort(self.redshifts)
        return CubicSpline(np.log1p(self.redshifts[order]), np.log(self.power[order]))

    def at(self, redshift: float) -> Array:
        nearest = np.abs(self.redshifts - redshift).argmin()
        if abs(self.redshifts[nearest] - redshift) < 1e-5 * (1 + redshift):
            return self.power[nearest]
        return np.exp(self._spline(np.log1p(redshift)))

    def fsigma8(self, redshift: float) -> float:
        """d σ8/d ln a, from a grid of many redshifts."""
        power, rate = self.at(redshift), -self._spline(np.log1p(redshift), 1) / 2
        return LinearPower(self.k, rate * power).sigma8() ** 2 / LinearPower(self.k, power).sigma8()
