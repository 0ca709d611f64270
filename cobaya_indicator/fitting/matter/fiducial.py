"""The fiducial point of matter, or of a tracer in real space."""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import least_squares
from scipy.special import ndtri

from ...common.types import Array
from ...measurement import Measurement, Setup
from ...model.cosmology import linear_power
from ...model.hermite import gaussian
from ...model.lattice import k_top
from ...model.linear_field import field_for
from ...model.matter.choice import Model
from ...model.matter.local_bias import BIAS_PARAMETERS
from ..fiducial import TILT_PRIOR, Fiducial, wide_reference

TRACER_AMPLITUDE_PRIOR = 0.05  # tracers hardly tell amplitude from bias
PRIOR_WIDTHS = {"bias": 1.0, "bias_curvature": 0.3}  # in ln b and artanh c


def fiducial_at(parameters: Mapping[str, float], setup: Setup, matter: str) -> Fiducial:
    """From those of `linear_power`, with `bias` and `bias_curvature` for a tracer."""
    cosmology = {name: v for name, v in parameters.items() if name not in PRIOR_WIDTHS}
    bias = (parameters.get("bias", 1.0), parameters.get("bias_curvature", 0.0))
    power = linear_power(cosmology, setup.redshift, k_top(setup.geometry), matter)
    return Fiducial(power, bias if len(cosmology) < len(parameters) else ())


def match_fiducial(measurement: Measurement, model: Model, bias_model: str | None) -> Fiducial:
    """Fit the reference spectrum's amplitude and tilt, and any bias, with rough diagonal errors."""
    setup = measurement.setup
    names = BIAS_PARAMETERS[bias_model] if bias_model else ()
    widths = [TRACER_AMPLITUDE_PRIOR if names else 1, TILT_PRIOR, *map(PRIOR_WIDTHS.get, names)]
    reference = wide_reference(setup.redshift)
    below = np.cumsum(measurement.fractions)[:-1]
    nu = ndtri(below)
    nu_weight = gaussian(nu) * np.sqrt(setup.geometry.n_cells / (below * (1 - below)))
    if setup.geometry.known_mean:  # the cut-out's mean density moves all quantiles alike
        keep = np.eye(len(nu)) - 0.99 * np.outer(nu_weight, nu_weight) / (nu_weight @ nu_weight)
    else:
        keep = np.eye(len(nu))
    measured = measurement.auto_spectra > 0

    def point(x: Array) -> Fiducial:
        power = reference.rescaled(np.exp(x[0]), x[1], pivot=setup.geometry.k_nyquist / 2)
        bias = (*np.exp(x[2:3]), *(0.99 * np.tanh(x[3:])))
        return Fiducial(power, tuple(map(float, bias)))

    def residuals(x: Array) -> Array:
        trial = point(x)
        prediction = model.predict(setup, field_for(setup, trial.power), trial.bias)
        fractions = prediction.fractions.clip(min=1e-12)
        predicted_nu = ndtri(np.cumsum(fractions)[:-1].clip(max=1 - 1e-12))
        # Spectra times 𝒫_i are of order one whatever the PDF, so they pull on the tilt alone.
        found = (
            measurement.auto_spectra * measurement.fractions[:, None] / setup.geometry.cell_volume
        )
        expected = prediction.indicator_power.diagonal().T / fractions[:, None]
        spectra = np.log(found[measured] / expected[measured].clip(min=1e-6))
        spectra *= np.broadcast_to(np.sqrt(setup.n_modes / 2), found.shape)[measured]
        return np.concatenate([keep @ (nu_weight * (predicted_nu - nu)), spectra, x / widths])

    start = np.zeros(len(widths))
    fit = least_squares(residuals, start, bounds=(-3, 3), x_scale=widths, xtol=1e-4, ftol=1e-4)
    return point(fit.x.round(3))
