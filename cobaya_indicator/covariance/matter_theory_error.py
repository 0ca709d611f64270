"""The theory error, as a covariance that is added to the sample covariance.

Each measured source of error (`matter_residuals`) enters as the mean outer product of the residuals
of boxes like the data. The large-scale bias, which those boxes are too small to test, has an error
of its own. Another model than the default also gets its distance from the default.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..common.types import Array
from ..measurement import Setup
from ..model.hermite import NU
from ..model.linear_field import LinearField
from ..model.matter.calibration import RESIDUAL_NU
from ..model.matter.choice import Model
from ..model.matter.gravity import CORRECTED_ORDERS, fitted_shapes, map_slope
from ..model.matter.pdf import SHAPE_ORDERS, shaped
from ..model.matter.prediction import Prediction
from .matter_residuals import residuals_like

# A few boxes give an error's size but not its exact shape. Without a taper on the correlation
# between distant quantiles, a fit would trust every shape that those boxes happen not to show.
TAPER_WIDTH = 2.0
# The error of σ_lin × the large-scale bias, for each Hermite order and unit of σ²_lin.
RESPONSE_ERROR = 0.025
# How far the logarithm of a curved bias law's slope may stray, in each Hermite order from 1 to 3.
# It is about the distance from a power law to the linear law 1 + bδ, for b = 1.5.
BIAS_LAW_ERROR = 0.3


def theory_covariance(
    model: Model, setup: Setup, field: LinearField, bias: Sequence[float] = ()
) -> Array:
    """The covariance of the error in `Prediction.vector`."""
    prediction = model.all_orders().predict(setup, field, bias)
    by_nu, by_spectra = _pdf_derivatives(prediction), _spectrum_derivatives(prediction)
    nu, spectra, band_floor = residuals_like(setup, field)
    taper = np.exp(-((RESIDUAL_NU[:, None] - RESIDUAL_NU) ** 2) / (2 * TAPER_WIDTH**2))
    modes = np.concatenate(
        [
            spectra @ by_spectra,
            _response_errors(prediction),
            _bias_law_errors(prediction) * (len(bias) > 1),
            _departures(model, setup, field, bias),
        ]
    )
    floor = band_floor * prediction.vector
    floor[: setup.n_bins] = 0
    return by_nu.T @ (nu.T @ nu * taper) @ by_nu + modes.T @ modes + np.diag(floor**2)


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


def _response_errors(prediction: Prediction) -> Array:
    """The change of the vector for an error in each order of the large-scale bias."""
    field, f = prediction.field, prediction.coefficients
    linear = prediction.bias * prediction.fractions * np.sqrt(field.variance)
    errors = RESPONSE_ERROR * field.variance * f[:, 1 : CORRECTED_ORDERS + 1].T
    spectra = np.multiply.outer(2 * linear * errors, field.long_templates[0])
    return np.pad(spectra.reshape(len(errors), -1), ((0, 0), (len(f), 0)))


def _bias_law_errors(prediction: Prediction) -> Array:
    """The change of the vector for bias laws of other shapes than the sampled ones."""
    step, log_density = 1e-3, prediction.log_density
    changes = (
        (shaped(log_density, step * unit) - shaped(log_density, 0 * unit)) / step
        for unit in np.eye(SHAPE_ORDERS)[1:4]
    )
    return BIAS_LAW_ERROR * np.array([prediction.derivative(change) for change in changes])


def _departures(model: Model, setup: Setup, field: LinearField, bias: Sequence[float]) -> Array:
    """How far the model's PDF, and then its spectra, lie from the default's."""
    default = Model().predict(setup, field, bias)
    chosen = model.predict(setup, field, bias)
    between = replace(default, log_density=chosen.log_density)
    return np.array([between.vector - default.vector, chosen.vector - between.vector])
