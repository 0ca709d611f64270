"""The sample covariance of the statistics of cubes, within one volume."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from ....common.types import Array
from ..counts import thinning_matrix
from ..gaussian import gaussian_covariance
from ..pairs import pair_map, pairs
from ..prediction import GalaxyPrediction
from .connected import with_connected
from .series import CubeSeries


def cube_covariance(prediction: GalaxyPrediction[CubeSeries]) -> Array:
    """It is worked out for combinations of the fields that are uncorrelated in one cell."""
    series, footprint = prediction.series, prediction.setup.footprint
    kept = np.array(footprint.kept_shares if footprint else [1.0])
    plain = _uncorrelated(prediction)
    whole = replace(series, window=series.window.whole or series.window)  # a mode's own power
    _, spectra = replace(prediction, series=whole).statistics(plain)
    noise = _weight_noise(prediction, plain) - _noise_saved(prediction, plain, kept)
    spectra = spectra + np.outer(noise, whole.window.white)
    covariance = with_connected(series, plain, kept, gaussian_covariance(series.window, spectra))
    back = series.counts.covariance(prediction.functions, plain)
    to_vector = block_diag(back[:-1, :-1], np.kron(pair_map(back), np.eye(spectra.shape[1])))
    return to_vector @ covariance @ to_vector.T


def _uncorrelated(prediction: GalaxyPrediction) -> Array:
    """Combinations of the fields with zero mean and unit variance. The last is the count."""
    counts = prediction.series.counts
    if (share := prediction.functions[:-1] @ counts.probabilities).min() < 1e-7:
        raise ValueError(
            f"the model expects no cells in {prediction.setup.describe_bin(int(share.argmin()))}: "
            "check the box size, the redshift and any fiducial point"
        )
    fields = prediction.functions[:0:-1]
    fields = fields - (fields @ counts.probabilities)[:, None]
    return np.linalg.solve(np.linalg.cholesky(counts.covariance(fields, fields)), fields)[::-1]


def _weight_noise(prediction: GalaxyPrediction, functions: Array) -> Array:
    """The white noise that the scatter of a survey's weights adds to its fields."""
    counts, footprint = prediction.series.counts, prediction.setup.footprint
    response = counts.response(functions)
    return np.prod(response[np.array(pairs(len(functions)))], axis=0) * (
        footprint.weight_noise if footprint else 0
    )


def _noise_saved(prediction: GalaxyPrediction, functions: Array, kept: Array) -> Array:
    """The white noise that a survey's fields lack, as they are averaged over all thinnings."""
    counts, (a, b) = prediction.series.counts, pairs(len(functions))
    saved = []
    for share, thinning in zip(kept, thinning_matrix(counts.values, kept), strict=True):
        averaged = functions @ thinning.T
        scatter = (functions[a] * functions[b]) @ thinning.T - averaged[a] * averaged[b]
        saved.append(scatter @ counts.before_thinning(share, len(thinning)))
    return np.mean(saved, axis=0)
