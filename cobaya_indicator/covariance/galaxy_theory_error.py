"""The galaxies' theory error, as a covariance that is added to the sample covariance.

Its sources (docs/galaxy-calibration.md) are how the remainder differs between occupations that
the nuisance parameters cannot tell apart, how well the boxes fix its mean, and what is then left
in f σ8 on boxes that were held out.
"""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import eigh

from ..common.types import Array
from ..model.galaxies.prediction import GalaxyPrediction, as_vector
from ..model.galaxies.remainder import Calibration, calibration_of


def galaxy_theory_covariance(prediction: GalaxyPrediction) -> Array:
    """The covariance of the error in `prediction.vector`."""
    series, calibration = prediction.series, calibration_of(prediction.series)
    variables = calibration.variables(series)
    errors = amplitude_errors(calibration, variables, calibration.constants)
    modes = as_vector(*series.remainder(prediction.of_galaxies(prediction.functions), errors))
    terms = calibration.growth_terms(variables, series.nuisance, prediction.setup.number_density)
    variance, growth = terms @ calibration.constants["growth_variance"], prediction.growth_response
    if prediction.setup.rod:  # a fit of rods follows f only in part, and σ8 wholly
        growth = growth + prediction.amplitude_response
    return modes.T @ modes + variance * np.outer(growth, growth)


def amplitude_errors(
    calibration: Calibration, variables: Array, fitted: Mapping[str, Array]
) -> Array:
    """Independent errors of the remainder's amplitudes, one row each.

    The two boxes of a pair share an occupation's true residual but not their noise, so the noise
    is known from their difference and is taken out.
    """
    distance = np.sum(((fitted["variables"] - variables) / calibration.likeness) ** 2, axis=1)
    weight = (np.exp((distance.min() - distance) / 2) + 1e-4) * fitted.get("weights", 1)
    first, second = fitted["residuals"].swapaxes(0, 1) * np.sqrt(weight / weight.sum())[:, None]
    total, noise = (x.T @ x / 4 for x in (first + second, first - second))
    total += 1e-12 * np.eye(len(total))
    noisy_share, directions = eigh(noise, total)
    occupations = (total @ directions * np.sqrt((1 - noisy_share).clip(min=0))).T
    return np.vstack([occupations, calibration.terms(variables) @ fitted["jackknife"]])
