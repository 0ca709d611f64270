"""The cosmologies in which the galaxy model was tested, and a watch on a run that leaves them."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
from cobaya.model import Model
from cobaya.theory import Provider

from ..model.cosmology import NEUTRINO_MASS_SCALE

# Those of the calibration's boxes, and then of the test boxes beyond ΛCDM. Dark energy and the
# growth index are allowed as far from ΛCDM as those boxes are, in either direction.
TESTED = {
    "omegam": (0.23, 0.41),
    "H0": (62, 76),
    "ns": (0.9, 1.04),
    "mnu": (0, 0.3),
    "w": (-1.25, -0.75),
    "wa": (-0.9, 0.9),
    "omk": (-0.01, 0.01),
    "mu0": (-0.6, 0.6),
    "growth_index": (0.35, 0.8),
}
CLASS_NAMES = {
    **{"omega_b": "ombh2", "omega_cdm": "omch2", "Omega_m": "omegam", "Omega_k": "omk"},
    **{"n_s": "ns", "m_ncdm": "mnu", "w0_fld": "w", "wa_fld": "wa"},
}


def untested(params: Mapping[str, Any]) -> dict[str, float]:
    """Those of TESTED that lie outside their range, from parameters named for CAMB or CLASS."""
    values = {CLASS_NAMES.get(name, name): x for name, x in params.items()}
    if "h" in values:
        values["H0"] = 100 * values["h"]
    if isinstance(masses := values.get("mnu", 0), str):  # CLASS takes a list of them as text
        masses = sum(map(float, masses.split(",")))
    values["mnu"] = masses * values.get("deg_ncdm", 1)
    if values.keys() >= {"ombh2", "omch2", "H0"}:
        physical = values["ombh2"] + values["omch2"] + values["mnu"] / NEUTRINO_MASS_SCALE
        values.setdefault("omegam", physical / (values["H0"] / 100) ** 2)
    known = ((name, values.get(name), *limits) for name, limits in TESTED.items())
    return {
        name: float(value)
        for name, value, low, high in known
        if isinstance(value, Real) and not low - 1e-9 <= float(value) <= high + 1e-9
    }


def describe(outside: Mapping[str, float]) -> str:
    return "; ".join(
        "{} = {:.3g}, outside {:g} to {:g}".format(name, value, *TESTED[name])
        for name, value in outside.items()
    )


def solver_settings(model: Model) -> dict[str, Any]:
    """The parameters that are fixed in the solver's `extra_args`."""
    settings = (getattr(theory, "extra_args", None) or {} for theory in model.theory.values())
    names = {*TESTED, *CLASS_NAMES, "h", "ombh2", "omch2", "deg_ncdm"}
    return {name: value for own in settings for name, value in own.items() if name in names}


class Watch:
    """Warns once in a run, when a point is evaluated outside what was tested."""

    def __init__(self, model: Model, warn: Callable[..., None]) -> None:
        self._fixed, self._warn = solver_settings(model), warn
        self._last: tuple[Any, ...] | None = None
        names = {*TESTED, *CLASS_NAMES, "h", "ombh2", "omch2", "cosmomc_theta", "thetastar"}
        self._names = [x for x in model.parameterization.input_params() if x in names]
        self._done: list[bool] = vars(model).setdefault("_indicator_has_warned", [])

    def __call__(self, provider: Provider) -> None:
        if self._done or (point := tuple(map(provider.params.get, self._names))) == self._last:
            return
        self._last, values = point, self._fixed | dict(zip(self._names, point, strict=True))
        if not values.keys() & {"H0", "h"}:
            with suppress(KeyError):  # an angle is the parameter
                values["H0"] = np.ravel(provider.get_Hubble(0.0))[0]
        if outside := untested(values):
            self._done.append(True)
            self._warn(
                "this run has reached a cosmology in which the galaxy model was neither calibrated "
                "nor tested: %s. `cobaya-indicator plot report` gives the share of the posterior "
                "that lies there",
                describe(outside),
            )
