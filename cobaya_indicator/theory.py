"""The Cobaya theory: indicator spectra and counts in cells from the provider's linear P(k)."""

from collections.abc import Mapping
from typing import Any

from cobaya.log import LoggedError
from cobaya.theory import Provider, Theory

from .common.checks import check_choice
from .common.types import Bias
from .fitting.solver import AMPLITUDES, GRAVITY, SIGMA8_TODAY, Linear, Solver
from .measurement import Setup
from .model.background import stretch_of
from .model.choice import AnyField, AnyPrediction, model_for
from .model.cosmology import MATTER_FIELDS
from .model.field_cache import FieldCache
from .model.lattice import k_top
from .model.linear_field import VARIANCE_LIMITS
from .version import __version__

__all__ = ["AMPLITUDES", "MATTER_FIELDS", "VARIANCE_LIMITS", "IndicatorTheory"]

THEORY_NAME = "cobaya_indicator.IndicatorTheory"
_KEPT_PREDICTIONS = 2  # of each set-up: the current point's and a rejected one's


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

    The parameters `growth_index` and `mu0` change gravity, if the input has one of them.
    """

    matter: str

    def initialize(self) -> None:
        try:
            check_choice("matter", self.matter, MATTER_FIELDS)
        except ValueError as error:
            raise LoggedError(self.log, "%s", error) from error
        self._solver = Solver(self, self.matter)
        self._caches: dict[Setup, FieldCache] = {}
        self.provides = [SIGMA8_TODAY]  # a CompressedLikelihood would otherwise claim it too

    def get_can_support_params(self) -> list[str]:
        return list(GRAVITY)

    def get_requirements(self) -> dict[str, Any]:
        return self._solver.requirements()

    def initialize_with_provider(self, provider: Provider) -> None:
        super().initialize_with_provider(provider)
        self._solver.attach(provider)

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
        return self._solver.request([setup.redshift for setup in setups], k_max, moving, surveys)

    def calculate(self, state: dict[str, Any], want_derived: bool = True, **params: float) -> bool:
        try:
            linear = self._solver.read(params, state.get("derived") if want_derived else None)
            state["indicator_fields"] = {x: self._field(x, linear) for x in self._caches}
            state["indicator_predictions"] = {}
        except ValueError as reason:
            self._solver.reject(reason)
            return False
        return True

    def _field(self, setup: Setup, linear: Linear) -> AnyField:
        cache, z = self._caches[setup], setup.redshift
        if not setup.line_of_sight:
            return cache.field(linear.k, linear.power(z))
        stretch = stretch_of(setup.footprint, *linear.distances(z)) if setup.footprint else (1, 1)
        return cache.field(linear.k, linear.power(z), linear.fsigma8(z), stretch)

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
