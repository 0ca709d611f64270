"""The sample covariance of the galaxies' counts and multipoles. See docs/method/covariance.md."""

import numpy as np

from ..common.types import Array
from ..measurement import Setup
from ..model.galaxies.calibration import group_amplitudes
from ..model.galaxies.choice import shape_of
from ..model.galaxies.prediction import GalaxyPrediction, as_vector

SPARSE = 2.5e-4  # (h/Mpc)³


def galaxy_covariance(prediction: GalaxyPrediction) -> Array:
    """The covariance of `prediction.vector` between realisations with the same mean count."""
    within = shape_of(prediction.setup).covariance(prediction)
    return (
        within
        + _super_sample(prediction)
        + _mode_coupling(prediction)
        + group_covariance(prediction)
    )


def group_covariance(prediction: GalaxyPrediction) -> Array:
    """The number of pairs, groups and clusters in a volume scatters, and each adds power at all k.

    That is the one-halo trispectrum. It is fitted to N-body boxes, in the remainder's shapes.
    """
    series, calibration = prediction.series, prediction.calibration
    amplitudes = group_amplitudes(calibration.variables(series), calibration.constants)
    if not (len(amplitudes) and prediction.amplitudes.any()):
        return np.zeros((len(prediction.vector),) * 2)
    modes = as_vector(*series.remainder(prediction.of_galaxies(prediction.functions), amplitudes))
    return cell_share(prediction.setup) * modes.T @ modes


def cell_share(setup: Setup) -> float:
    """The volume of one cell, over that which is measured."""
    width, length = shape_of(setup).sides(setup)
    return width**2 * length / setup.volume


def _mode_coupling(prediction: GalaxyPrediction) -> Array:
    """Filaments and clusters move the quadrupoles of all k at once, as another f would."""
    setup, growth = prediction.setup, prediction.growth_response
    variance = prediction.calibration.constants["growth_scatter"] / setup.volume
    variance *= sparseness(setup.number_density) * prediction.amplitudes.any()
    return variance * np.outer(growth, growth)


def sparseness(density: float) -> float:
    """The factor on that variance. Rare galaxies lie in clusters, and it is larger for them."""
    return max(1, SPARSE / density)


def _super_sample(prediction: GalaxyPrediction) -> Array:
    """A survey's own mean of ν changes the shape of its counts, and not only their number."""
    series, step = prediction.series, 0.01
    up, down = (
        as_vector(*series.statistics(prediction.functions, series.counts.shifted(change)))
        for change in (step, -step)
    )
    response = (up - down) / (2 * step)
    variance = series.window.to_mean @ series.first_order / series.linear_variance
    return variance * np.outer(response, response)
