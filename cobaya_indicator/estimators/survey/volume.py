"""The cells that are kept, and the measurement of counts in them."""

from dataclasses import replace

import numpy as np

from ...common.types import Array
from ...measurement import AngularPart, Measurement, Setup
from ...measurement.footprint import Footprint
from ...measurement.geometry import Geometry
from .angular_modes import AngularModes
from .cells import Cells
from .multipoles import Estimator, cube_around, default_k_edges
from .pair_counts import count_pairs, orientations, removed_power
from .radial import KNOT_SPACING, Distances, RadialModes
from .thinning import thin

KEPT_SHARES = 5


class Volume:
    """All that does not depend on the counts, so that each mock costs only its transforms.

    Args:
        cells: Those that are kept.
        expected: Their expected counts, none of them far below `rate`.
        rate: The mean count to which all are thinned.
        count_edges: The smallest thinned count in each density bin but the first.
        distances: Those that placed the galaxies.
        cube, k_edges: By default, `cube_around` and `default_k_edges`.
        knot_spacing: Of the radial modes, in Mpc/h.
    """

    def __init__(
        self,
        cells: Cells,
        expected: Array,
        rate: float,
        count_edges: Array,
        distances: Distances,
        cube: Geometry | None = None,
        k_edges: tuple[float, ...] = (),
        knot_spacing: float = KNOT_SPACING,
    ) -> None:
        cube = cube or cube_around(cells)
        k_edges = k_edges or default_k_edges(cube)
        self.cells, self.modes = cells, RadialModes.of(cells, knot_spacing)
        self.estimator = Estimator(cells, cube, k_edges)
        footprint = footprint_of(cells, self.modes, rate / expected, k_edges, distances)
        redshift, removed = float(distances.redshift(cells.distance).mean()), footprint.removed
        edges = tuple((np.asarray(count_edges) - 0.5) / rate - 1)
        self.setup = Setup(cube, redshift, edges, k_edges, "poisson", rate, "radial", footprint)
        self._angular = AngularModes(cells)
        self._across = self._angular.white(np.array(k_edges) * cells.size)
        # Here and below, the first axis runs over all the modes and the angular ones.
        self._white = np.array([self.estimator.white - removed, self._across[: len(removed)]])
        self._noise = self._selection_noise()

    def _selection_noise(self) -> Array:
        """The multipoles of the error in the expected counts, but for its zero lag.

        In one cell that error is a little more scatter, in the counts and the spectra alike.
        """
        if not self.cells.noise.any():
            return np.zeros_like(self._white)
        noise = self.modes.removed_from(self.cells.noise)
        return self._spectra(noise[None])[:, :, 0, 0] - np.mean(noise**2) * self._white

    def _spectra(self, fields: Array) -> Array:
        return self.estimator.between(fields, fields, self._angular.part_of(fields))

    def measure(self, counts: Array, expected: Array, weights: Array | None = None) -> Measurement:
        """Its mean is that of a uniform sample at the common rate, seen through the footprint.

        `weights` are summed in each cell, in units of their mean in its direction.
        """
        setup = self.setup
        expected = expected * np.mean(counts / expected)
        thinned = thin(counts, expected, setup.mean_count or 0, setup.count_edges)
        fractions = thinned.fields[:-1].mean(axis=1)
        if weights is not None:
            thinned = thinned.reweighted(excess := (weights - counts) / expected)
            setup = with_weight_noise(setup, excess.var())
        if fractions.min() <= 0:
            raise ValueError(f"{setup.describe_bin(int(fractions.argmin()))} is empty")

        # The indicators sum to one, so the first need not be transformed.
        spectra = self._spectra(np.array([self.modes.removed_from(f) for f in thinned.fields[1:]]))
        for axis in (2, 3):
            others = spectra.take(range(len(fractions) - 1), axis).sum(axis, keepdims=True)
            spectra = np.concatenate([-others, spectra], axis)
        spectra += np.einsum("ab,plk->plabk", thinned.scatter, self._white)
        spectra -= np.einsum("a,b,plk->plabk", thinned.response, thinned.response, self._noise)

        scale = np.append(fractions, 1)
        spectra *= setup.geometry.cell_volume / np.outer(scale, scale)[:, :, None]
        whole, across = (spectra + spectra.swapaxes(2, 3)) / 2
        return Measurement(
            *(setup, fractions, whole[0, :-1, :-1], whole[0, -1, -1]),
            multipoles=whole,
            angular=AngularPart(across, self._across),
        )


def footprint_of(
    cells: Cells,
    modes: RadialModes,
    kept: Array,
    k_edges: tuple[float, ...],
    distances: Distances,
    smooth: bool = False,
) -> Footprint:
    """`kept` is the probability with which each cell is thinned. See `count_pairs` for `smooth`."""
    pairs, redshift = count_pairs(cells, modes, smooth), distances.redshift(cells.distance).mean()
    return Footprint(
        len(cells),
        tuple(pairs.separations),
        tuple(pairs.shares),
        tuple(orientations(cells.sight)),
        tuple(group.mean() for group in np.array_split(np.sort(kept).clip(max=1), KEPT_SHARES)),
        tuple(removed_power(pairs, np.array(k_edges) * cells.size)),
        float(distances.at(redshift)),
        float(distances.expansion_rate(redshift)),
    )


def with_weight_noise(setup: Setup, variance: float) -> Setup:
    assert setup.footprint is not None
    return replace(setup, footprint=replace(setup.footprint, weight_noise=round(variance, 3)))
