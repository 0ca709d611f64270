"""The Cobaya theory: indicator spectra and counts in cells from the provider's linear P(k)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from cobaya.log import LoggedError
from cobaya.theory import Theory
from scipy.interpolate import CubicSpline

from ._typing import Array
from .checks import check_choice
from .measurement import Setup
from .model.field import LinearField
from .model.lattice import k_top
from .model.linear import LinearPower
from .model.prediction import Prediction
from .model.spectra import Model, field_for
from .version import __version__

MATTER_FIELDS = {"cb": "delta_nonu", "total": "delta_tot"}


class IndicatorTheory(Theory):
    """Counts in cells and indicator spectra, from the linear P(k) of CAMB or CLASS.

    A likelihood requires ``{"indicator_spectra": {"setup": setup}}``, where `setup` is a
    `cobaya_indicator.Setup`, and then calls ``provider.get_indicator_spectra(setup)``.
    """

    _enforce_types = True
    matter: str

    def initialize(self) -> None:
        try:
            check_choice("matter", self.matter, MATTER_FIELDS)
        except ValueError as error:
            raise LoggedError(self.log, "%s", error) from error
        self._pair = (MATTER_FIELDS[self.matter],) * 2
        self._fields: dict[Setup, _FieldCache] = {}

    def get_version(self) -> str:
        return __version__

    def must_provide(self, **requirements: Any) -> dict[str, Any]:
        super().must_provide(**requirements)
        request = requirements.get("indicator_spectra")
        if not isinstance(request, Mapping) or not isinstance(request.get("setup"), Setup):
            raise LoggedError(
                self.log, "request {'indicator_spectra': {'setup': Setup}}; got %r", requirements
            )
        setup = request["setup"]
        self._fields.setdefault(setup, _FieldCache(setup))
        return {
            "Pk_grid": {
                "z": [setup.redshift],
                "k_max": k_top(setup.geometry),  # read as 1/Mpc, so enough for any h up to one
                "nonlinear": False,
                "vars_pairs": [self._pair],
            },
            # Not the parameter H0: CLASS never receives a parameter that another component takes.
            "Hubble": {"z": [0.0]},
        }

    def calculate(self, state: dict[str, Any], want_derived: bool = True, **params: float) -> None:
        k, redshifts, power = self.provider.get_Pk_grid(self._pair, nonlinear=False)
        h = float(self.provider.get_Hubble(0.0)[0]) / 100
        state["indicator_fields"] = {
            setup: cache.field(k / h, _at_redshift(setup.redshift, redshifts, power) * h**3)
            for setup, cache in self._fields.items()
        }

    def get_indicator_spectra(
        self, setup: Setup, bias: Sequence[float] = (), **model: Any
    ) -> Prediction:
        """The prediction for a requested set-up. The arguments are those of `predict`."""
        try:
            field = self.current_state["indicator_fields"][setup]
        except KeyError:
            raise LoggedError(self.log, "this set-up was not requested: %r", setup) from None
        return Model(**model).predict(setup, field, bias)


class _FieldCache:
    """Keeps the last spectrum's shape, so that a step in amplitude needs no transform."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._last: tuple[LinearPower, LinearField] | None = None

    def field(self, k: Array, power: Array) -> LinearField:
        if self._last is not None and np.array_equal(k, self._last[0].k):
            ratio = power / self._last[0].power
            if ratio.max() - ratio.min() < 1e-9 * ratio[0]:
                return self._last[1].scaled(float(ratio[0]))
        table = LinearPower(k, power)
        self._last = table, field_for(self._setup, table)
        return self._last[1]


def _at_redshift(redshift: float, redshifts: Array, power: Array) -> Array:
    """The row of the grid, which holds every component's redshifts.

    CLASS returns its own time steps instead of the requested ones, and is interpolated.
    """
    nearest = np.abs(redshifts - redshift).argmin()
    if abs(redshifts[nearest] - redshift) < 1e-5:
        return power[nearest]
    order = np.argsort(redshifts)
    spline = CubicSpline(np.log1p(redshifts[order]), np.log(power[order]))
    return np.exp(spline(np.log1p(redshift)))
