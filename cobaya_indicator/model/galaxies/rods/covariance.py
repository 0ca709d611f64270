"""The sample covariance of the statistics of rods, within one volume."""

import numpy as np
from scipy.linalg import block_diag
from scipy.stats import binom

from ....common.types import Array
from ..counts import Counts
from ..gaussian import from_wedges
from ..nodes import MU, MU_WEIGHTS
from ..pairs import as_matrix, pair_map, pairs
from ..prediction import GalaxyPrediction
from .series import RodSeries

LEAST_POWER = 1e-3  # of any combination of fields of unit variance, in units of the rod's volume
LEAST_SHARE = 0.4  # of the series' power, that the remainder and any thinning leave to a mode


def rod_covariance(prediction: GalaxyPrediction[RodSeries]) -> Array:
    """The indicators nearly sum to a smoothed δ, so this takes the power at each μ."""
    series, footprint = prediction.series, prediction.setup.footprint
    functions = prediction.functions[1:]
    to_all = np.vstack([np.append(-np.ones(len(functions) - 1), 0), np.eye(len(functions))])
    kept = footprint.kept_shares if footprint else (1.0,)
    weights = footprint.weight_noise if footprint else 0.0
    own = gaussian_rods(series, functions, prediction.amplitudes, kept, weights)
    to_vector = block_diag(
        to_all[:-1, :-1], np.kron(pair_map(to_all), np.eye(series.window.white.size))
    )
    return to_vector @ own @ to_vector.T


def gaussian_rods(
    series: RodSeries,
    functions: Array,
    amplitudes: Array,
    kept: tuple[float, ...] = (1.0,),
    weight_noise: float = 0.0,
) -> Array:
    """For the means but the last and then the spectra, of functions that are not degenerate.

    A survey's fields are averaged over all thinnings, with each of the probabilities `kept`. The
    noise that they then lack is measured in one thinning and added, and that of weights subtracted.
    """
    window, counts = series.window, series.counts
    volume = series.rod.volume / series.field.cell_size**3
    back = np.linalg.cholesky(counts.covariance(functions[::-1], functions[::-1]))[::-1]
    to_plain = np.linalg.inv(back) / volume**0.5

    def plain(spectra: Array) -> Array:
        """With axes (x, μ, field, field), for fields that are uncorrelated in one rod."""
        matrices = np.moveaxis(as_matrix(spectra), 2, 0).reshape(-1, len(MU), *back.shape)
        return to_plain @ matrices @ to_plain.T

    thinned = plain(series.at_nodes(functions)[1])
    averaged = np.mean([plain(_averaged(series, functions, share)) for share in kept], axis=0)
    weights = weight_noise * plain(_along_response(series, functions))
    remainder = plain(series.remainder_at_nodes(functions, amplitudes)[1])
    base, more, *noises = (
        np.tensordot(np.asarray(window.to_power), power.reshape(-1, *back.shape), 1)
        for power in (averaged + weights, remainder, thinned - averaged, weights)
    )
    spectra = from_wedges(window, _with_at_least(base, more), LEAST_POWER)
    spectra += sum(from_wedges(window, noise, 0) for noise in noises if np.abs(noise).max() > 1e-9)

    # The means scatter as the longest modes do, at a fixed δ.
    longest = back @ _root(np.tensordot(MU_WEIGHTS, averaged[0], 1))
    longest = longest @ longest.T * volume / window.n_cells
    means = (longest - np.outer(longest[-1], longest[-1]) / longest[-1, -1])[:-1, :-1]
    to_fields = np.kron(pair_map(back) * volume, np.eye(window.white.size))
    return block_diag(means, to_fields @ spectra @ to_fields.T)


def _averaged(series: RodSeries, functions: Array, kept: float) -> Array:
    """The spectra of the fields' means over all thinnings of a denser sample."""
    if kept > 0.999:
        return series.at_nodes(functions)[1]
    denser = Counts(series.mean_count / kept, series.counts.rate)
    thinning = binom.pmf(series.counts.values, denser.values[:, None], kept)
    return series.at_nodes(functions @ thinning.T, denser)[1]


def _along_response(series: RodSeries, functions: Array) -> Array:
    """The spectra that white noise of unit power in δ gives, through each field's response."""
    response, (a, b) = series.counts.response(functions), pairs(len(functions))
    return (response[a] * response[b])[:, None] * series.legs(len(functions))


def _root(power: Array) -> Array:
    values, vectors = np.linalg.eigh(power)
    return vectors * np.sqrt(values.clip(min=LEAST_POWER))[..., None, :]


def _with_at_least(base: Array, more: Array) -> Array:
    """Their sum. The remainder is fitted to two multipoles, and may overshoot at some μ."""
    root = _root(base)
    inverse = np.linalg.inv(root)
    values, vectors = np.linalg.eigh(inverse @ more @ inverse.swapaxes(-1, -2))
    root = root @ vectors * np.sqrt((1 + values).clip(min=LEAST_SHARE))[..., None, :]
    return root @ root.swapaxes(-1, -2)
