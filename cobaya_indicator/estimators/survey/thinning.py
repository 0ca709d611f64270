"""Counts of unequal expectation, thinned to a common rate with no random numbers.

Keeping each galaxy with probability p = rate/expected gives the statistics of a uniform sample.
Each field is replaced by its mean over all such thinnings. Thinnings of different cells are
independent, so that changes only the moments of one cell, which are known and are put back.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import comb

from ...common.types import Array

LOST_CELLS = 0.02
LEAST_KEPT = 0.4  # of the galaxies in a typical cell
GAIN = 0.3  # d ln(information)/d ln(rate) in rods, as forecast for galaxies like BOSS's


class Thinned(NamedTuple):
    """The indicator of each density bin and, last, δ.

    Attributes:
        fields: Their means over all thinnings, shape (fields, cells).
        scatter: Their covariance between thinnings, averaged over the cells.
        response: The change of each field's mean with ln p.
    """

    fields: Array
    scatter: Array
    response: Array

    def reweighted(self, excess: Array) -> Thinned:
        """Add to each field its response to the share by which weights would raise a cell's count.

        That restores the correlations between cells of a complete sample, to first order. The
        moments of one cell stay those of the galaxies as they are, each counted once.
        """
        fields = self.fields + np.outer(self.response, excess - excess.mean())
        added = np.cov(fields, bias=True) - np.cov(self.fields, bias=True)
        return Thinned(fields, self.scatter - added, self.response)


def common_rate(expected: Array) -> float:
    """A rate that nearly all cells reach, unless it would thin the typical one too far."""
    ordered = np.sort(expected)
    typical = ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)]
    return float(f"{max(ordered[int(LOST_CELLS * len(ordered))], LEAST_KEPT * typical):.3g}")


def rod_rate(expected: Array, most: float) -> float:
    """The common rate, or a higher one if that gains more than the places that it loses."""
    ordered = np.sort(expected).clip(max=most)
    information = np.arange(len(ordered), 0, -1) * ordered**GAIN
    return min(max(common_rate(expected), float(f"{ordered[information.argmax()]:.3g}")), most)


def probability(value: int, counts: Array, kept: Array) -> Array:
    """Pr(Binomial(counts, kept) = value). As a polynomial it stays unbiased for `kept` above 1."""
    ways = comb(np.arange(counts.max() + 1), value)[counts]
    return ways * kept**value * (1 - kept) ** (counts - value).clip(min=0)


def histogram(counts: Array, kept: Array) -> Array:
    """The expected number of cells with each thinned count."""
    found = []
    for value in range(counts.max() + 1):
        counts, kept = counts[counts >= value], kept[counts >= value]
        found.append(probability(value, counts, kept).sum())
    return np.array(found)


def thin(counts: Array, expected: Array, rate: float, count_edges: Array) -> Thinned:
    """`count_edges` are the smallest thinned count in each bin but the first."""
    kept, delta = rate / expected, counts / expected - 1
    bins, cells = len(count_edges) + 1, len(counts)
    fields, moments = np.zeros((bins + 1, cells)), np.zeros((bins + 1, bins + 1))
    response = np.zeros(bins + 1)
    for value in range(int(count_edges[-1]) + 1):
        chance, label = (
            probability(value, counts, kept),
            np.searchsorted(count_edges, value, "right"),
        )
        if label < bins - 1:
            fields[label] += chance
            moments[label, -1] += chance.mean() * (value / rate - 1)
        if value in count_edges:  # d Pr(count ≥ value)/d ln p = value Pr(count = value)
            response[label - 1 : label + 1] += value * chance.mean() * np.array([-1, 1])
    fields[-2], fields[-1], response[-1] = 1 - fields.sum(axis=0), delta, 1 + delta.mean()
    moments[-2, -1] = delta.mean() - moments[:, -1].sum()
    moments += moments.T + np.diag(fields.mean(axis=1))
    moments[-1, -1] = np.mean(delta**2 + counts * kept * (1 - kept) / rate**2)
    return Thinned(fields, moments - fields @ fields.T / cells, response)
