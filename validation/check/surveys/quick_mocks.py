"""Realisations of the series' own field in a survey's cells, each seen from the observer.

They share no code with the model's window. One white noise is filtered for a few lines of sight,
and the results are interpolated to each cell's own.
"""

from itertools import product

import numpy as np
from scipy import fft
from scipy.interpolate import lagrange

from cobaya_indicator.estimators.survey.radial import expected_counts
from cobaya_indicator.model.galaxies.cubes.mock import lattice_modes, rate_at
from cobaya_indicator.model.galaxies.nodes import cell_spectrum

NODES = 3  # lines of sight along each direction on the sky
MARGIN = 16  # cells between opposite sides of the survey, across the faces of the periodic block


class QuickMocks:
    """For a `Volume`, the counts that its cells expect, and the `Series` at its common rate."""

    def __init__(self, volume, expected, series):
        self.volume, self.expected, self.series = volume, expected, series
        index = volume.cells.index - volume.cells.index.min(axis=0)
        self.shape = tuple(fft.next_fast_len(n + MARGIN, real=True) for n in index.max(axis=0))
        self.places = np.ravel_multi_index(tuple(index.T), self.shape)
        modes, self.filters = lattice_modes(self.shape), []
        for (x, along_x), (y, along_y) in product(*map(_nodes, volume.cells.sight[:2])):
            sight = np.array([x, y, np.sqrt(1 - x**2 - y**2)])
            clustered = cell_spectrum(series.first_order[None], modes, sight)
            power = 1 + (clustered - series.correlation[0]) / series.linear_variance
            amplitude = np.float32(np.sqrt(power.clip(min=0))).reshape(*self.shape[:2], -1)
            self.filters.append((amplitude, along_x * along_y))

    def measure(self, seed):
        """As with real data, n(z) is fitted to the counts."""
        rng, volume = np.random.default_rng(seed), self.volume
        white = fft.rfftn(rng.standard_normal(self.shape, np.float32))
        nu = sum(
            fft.irfftn(white * amplitude, self.shape).take(self.places) * weight
            for amplitude, weight in self.filters
        )
        counts = rng.poisson(rate_at(self.series, nu) * self.expected / self.series.mean_count)
        return volume.measure(counts, expected_counts(volume.cells, counts, volume.modes))


def _nodes(values):
    """Chebyshev's nodes over the range of the values, each with its weight at every value."""
    nodes = np.polynomial.chebyshev.chebpts1(NODES) * np.ptp(values) / 2
    nodes += (values.max() + values.min()) / 2
    return [(node, lagrange(nodes, unit)(values)) for node, unit in zip(nodes, np.eye(NODES))]  # noqa: B905
