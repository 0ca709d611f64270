"""The theory error of rods in a sample whose weights stand for targets that lost a fibre.

Some of those lay in the winner's own halo. Their weights restore the galaxy field, but reach the
indicators only through a mean response. What that leaves is a field of its own, which enters each
statistic through that response, and follows the large-scale density and the groups.
"""

import numpy as np

from ....common.types import Array
from ..pairs import pairs
from ..prediction import GalaxyPrediction, as_vector
from .series import RodSeries

SIZE = 0.7  # of each mode, over the weights' variance: about twice what a fibre assignment leaves


def fibre_modes(prediction: GalaxyPrediction[RodSeries]) -> Array:
    """Independent errors of `prediction.vector`, one row each. They vanish with no weights."""
    series, setup = prediction.series, prediction.setup
    functions, variance = prediction.of_galaxies(prediction.functions), 0.0
    if footprint := setup.footprint:
        galaxies = setup.number_density * setup.geometry.cell_volume
        variance = footprint.weight_noise * galaxies / np.mean(footprint.kept_shares)
    (a, b), response = pairs(len(functions)), series.counts.response(functions)
    bias = functions @ series.counts.coefficients[:, 1]
    to_groups = response[-2] * np.r_[-1, np.zeros(len(functions) - 3), 1, 0]
    partners = response, bias / bias[-1], to_groups
    mixing = np.array([response[a] * x[b] + response[b] * x[a] for x in partners])
    spectra = np.einsum("cp,px,sx->cspx", mixing, series.legs(len(functions)), series.clumping)
    spectra = spectra.reshape(-1, *spectra.shape[2:])
    means = np.zeros((len(spectra), len(functions)))
    return SIZE * variance * as_vector(*series.in_bands(means, spectra))
