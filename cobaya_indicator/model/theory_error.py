"""The theory error, as a covariance that is added to the sample covariance.

It has three measured sources (docs/calibration.md): the residuals of boxes left out of the fit,
the change when a box has an eighth of the particles, and the change when it starts earlier and
takes more steps. Each is the mean outer product of the residuals of boxes like the data. Another
model than the default also gets its own distance from the default.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._typing import Array
from ..measurement import Setup
from .calibration import RESIDUAL_NU, constants, residuals
from .field import LinearField
from .gravity import CORRECTED_ORDERS, fitted_shapes, map_slope
from .hermite import NU
from .prediction import Prediction
from .spectra import Model

CALIBRATION_LOAD = 512  # particles a cell in the boxes that were fitted
TWIN_LOAD = 64  # and in their coarser twins
LOAD_POWER = 0.55  # the twins' difference falls about threefold for eight times the particles
VARIANCE_WIDTH = 0.5  # boxes count as like the data within this much in ln σ²_lin
SOFTNESS_WIDTH = 0.25
# A few boxes give an error's size but not its exact shape. Without a taper on the correlation
# between distant quantiles, a fit would trust every shape that those boxes happen not to show.
TAPER_WIDTH = 2.0


def theory_covariance(
    model: Model, setup: Setup, field: LinearField, bias: Sequence[float] = ()
) -> Array:
    """The covariance of the error in `Prediction.vector`."""
    prediction = model.all_orders().predict(setup, field, bias)
    by_nu, by_spectra = _pdf_derivatives(prediction), _spectrum_derivatives(prediction)
    nu_errors, spectrum_errors = [], []
    for source, scale in {"held_out": 1, "start": 1, "load": _load_scale(setup)}.items():
        weight = scale * _likeness(source, field)[:, None]
        nu_errors.append(weight * residuals()[f"{source}_nu"])
        spectrum_errors.append(weight * residuals()[f"{source}_spectra"].reshape(len(weight), -1))
    nu = np.concatenate(nu_errors)
    taper = np.exp(-((RESIDUAL_NU[:, None] - RESIDUAL_NU) ** 2) / (2 * TAPER_WIDTH**2))
    modes = np.concatenate(
        [np.concatenate(spectrum_errors) @ by_spectra, _departures(model, setup, field, bias)]
    )
    floor = constants()["band_floor"] * prediction.vector
    floor[: setup.n_bins] = 0
    return by_nu.T @ (nu.T @ nu * taper) @ by_nu + modes.T @ modes + np.diag(floor**2)


def _load_scale(setup: Setup) -> float:
    load = setup.mean_count if setup.discreteness == "full" else None
    return float((TWIN_LOAD / min(load or np.inf, CALIBRATION_LOAD)) ** LOAD_POWER)


def _likeness(source: str, field: LinearField) -> Array:
    """Square roots of weights that sum to one over a source's boxes."""
    variance, softness = (residuals()[f"{source}_{name}"] for name in ("variance", "softness"))
    distance = (np.log(variance / field.variance) / VARIANCE_WIDTH) ** 2
    distance = distance + ((softness - field.geometry.softness) / SOFTNESS_WIDTH) ** 2
    weight = np.exp((distance.min() - distance) / 2)
    return np.sqrt(weight / weight.sum())


def _pdf_derivatives(prediction: Prediction) -> Array:
    """The change of the vector for a unit shift of ν about each of RESIDUAL_NU."""
    slope = map_slope(prediction.log_density)
    hats = (np.interp(NU, RESIDUAL_NU, unit) for unit in np.eye(len(RESIDUAL_NU)))
    return np.array([prediction.derivative(-slope * hat) for hat in hats])


def _spectrum_derivatives(prediction: Prediction) -> Array:
    """The change of the vector for a unit of each (order, order, shape) in S_nm."""
    f = prediction.coefficients[:, 1 : CORRECTED_ORDERS + 1]
    spectra = np.einsum("in,im,sk->nmsik", f, f, fitted_shapes(prediction.field))
    return np.pad(spectra.reshape(-1, len(f) * spectra.shape[-1]), ((0, 0), (len(f), 0)))


def _departures(model: Model, setup: Setup, field: LinearField, bias: Sequence[float]) -> Array:
    """How far the model's PDF, and then its spectra, lie from the default's."""
    default = Model().predict(setup, field, bias)
    chosen = model.predict(setup, field, bias)
    between = replace(default, log_density=chosen.log_density)
    return np.array([between.vector - default.vector, chosen.vector - between.vector])
