"""The galaxies' theory error, as a covariance that is added to the sample covariance.

Its sources (docs/method/galaxy-calibration.md) are how the remainder differs between occupations
that the nuisance parameters cannot tell apart, how well the boxes fix its mean, what is then left
in f σ8 on boxes that were held out, and in rods any lost fibres.
"""

from collections.abc import Mapping
from functools import cache

import numpy as np
from scipy.linalg import eigh

from ..common.types import Array
from ..model.galaxies.calibration import Calibration
from ..model.galaxies.choice import shape_of
from ..model.galaxies.prediction import GalaxyPrediction, as_vector


def galaxy_theory_covariance(prediction: GalaxyPrediction) -> Array:
    """The covariance of the error in `prediction.vector`."""
    modes = galaxy_theory_modes(prediction)
    return modes.T @ modes


def galaxy_theory_modes(prediction: GalaxyPrediction) -> Array:
    """Its independent parts, one row each. A row means the same for any sample."""
    series, calibration = prediction.series, prediction.calibration
    variables, constants = calibration.variables(series), calibration.constants
    errors = amplitude_errors(calibration, variables, constants)
    occupations = errors[: series.n_amplitudes]
    # They come in an arbitrary basis, and are turned to lie closest to one that all samples share.
    left, _, right = np.linalg.svd(occupations @ _common_basis(calibration))
    occupations[:] = (left @ right).T @ occupations
    modes = as_vector(*series.remainder(prediction.of_galaxies(prediction.functions), errors))
    terms = calibration.growth_terms(variables, series.nuisance, prediction.setup.number_density)
    growth_error = np.sqrt(terms @ constants["growth_variance"])
    return np.vstack([modes, shape_of(prediction.setup).further_errors(prediction, growth_error)])


@cache
def _common_basis(calibration: Calibration) -> Array:
    """It makes the amplitudes' residuals over all the rows independent, and of unit variance."""
    values, vectors = eigh(np.cov(calibration.constants["residuals"].mean(axis=1).T))
    return vectors / np.sqrt(values.clip(min=1e-9 * values[-1]))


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
