"""Counts along lines of sight, and how much of their scatter is structure.

A flaw on the sky is the same at every redshift, and structure is not. So the differences between
layers of one line of sight measure the scatter that a sound catalogue would have, with no model.
"""

from typing import NamedTuple

import numpy as np

from ...common.types import Array
from ...readers.sky.healpix import nside_holding, pixels_at, summed
from .angular import AngularSelection
from .sample import Galaxies

LAYER_DEPTH, MOST_LAYERS = 50.0, 8  # Mpc/h
LEAST_GALAXIES = 16  # in the smallest patches
LEAST_PATCHES = 10


class Patches(NamedTuple):
    """The pixels of one size that are a third full or more.

    Attributes:
        counts: Weighted, shape (layers, patches). The layers hold equal shares of the galaxies.
        expected: Of the whole line of sight, by each half of the selection.
    """

    nside: int
    pixels: Array
    counts: Array
    expected: Array

    @property
    def in_layer(self) -> Array:
        """The expected count in each layer."""
        return self.expected.mean(axis=0) / len(self.counts)

    @property
    def clumping(self) -> float:
        """The variance of a count over the Poisson one. With one layer it includes any flaw."""
        scaled = (self.counts - self.in_layer) / np.sqrt(self.in_layer)
        return max(float(scaled.var(axis=0 if len(scaled) > 1 else None, ddof=1).mean()), 1.0)


def patches_of(selection: AngularSelection, sample: Galaxies, depth: float) -> list[Patches]:
    """From small to large. `depth` is that of the survey in Mpc/h."""
    pixels = pixels_at(selection.nside, sample.ra, sample.dec)
    nside = nside_holding(np.bincount(pixels, minlength=len(selection.allowed)), LEAST_GALAXIES)
    pixels //= (selection.nside // nside) ** 2
    layers, size = int(np.clip(depth / LAYER_DEPTH, 1, MOST_LAYERS)), 12 * nside**2
    edges = np.quantile(sample.redshift, np.arange(1, layers) / layers)
    index = np.searchsorted(edges, sample.redshift) * size + pixels
    counts = np.bincount(index, sample.weight / sample.weight.mean(), layers * size).reshape(
        layers, size
    )
    expected = summed(selection.halves, nside)
    expected *= 2 * len(pixels) / expected.sum()
    found: list[Patches] = []
    while nside:
        counts, expected = summed(counts, nside), summed(expected, nside)
        mean = expected.mean(axis=0)
        full = np.flatnonzero(mean > np.average(mean, weights=mean) / 3)
        if found and len(full) < LEAST_PATCHES:
            break
        found.append(Patches(nside, full, counts[:, full], expected[:, full]))
        nside //= 2
    return found
