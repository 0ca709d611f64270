"""The series for rods. They overlap, so Charlier's series for shared galaxies joins Mehler's."""

from dataclasses import dataclass
from functools import cache, cached_property
from math import factorial
from typing import ClassVar

import numpy as np

from ....common.types import Array
from ....measurement.geometry import ROD_EDGES, Rod
from ..counts import ORDERS, WEIGHTS, Counts
from ..nodes import N_NODES, X_SQUARED
from ..pairs import as_matrix, pairs
from ..series import Series
from ..spectrum import kaiser_factor
from .geometry import SHARED_ORDERS, RodGeometry, rod_geometry

FADE = 0.1  # (h/Mpc)²; the remainder's growth with k² levels off beyond it
SHAPES, FIELDS = 14, len(ROD_EDGES) + 1
_PAIR_OF = as_matrix(np.arange(len(pairs(FIELDS)[0]))).astype(np.intp)
_GAMMA = np.linspace(-0.2, 1, 61)
_POWERS = np.vander(_GAMMA, ORDERS + 1, increasing=True)[:, 1:]


@cache
def _in_rods(fields: int) -> Array:
    """For each pair of so many fields, how many of the two are not δ."""
    return np.sum(np.array(pairs(fields)) < fields - 1, axis=0)


@dataclass(frozen=True, eq=False)
class RodSeries(Series):
    """The last of any `functions` stands for the galaxies' own δ, which no rod smooths."""

    n_for_means: ClassVar = len(ROD_EDGES)
    n_amplitudes: ClassVar = n_for_means + SHAPES * len(pairs(FIELDS)[0])

    rod: Rod

    @cached_property
    def _geometry(self) -> RodGeometry:
        return rod_geometry(self.rod, self.field.cell_size)

    @cached_property
    def correlation(self) -> Array:
        return self._geometry.to_lags @ self.first_order

    @cached_property
    def _in_groups(self) -> float:
        """The variance of δ in a rod that pairs in one halo add."""
        return (self.nuisance.shot_noise - 1) / self.mean_count

    @cached_property
    def _delta(self) -> Array:
        """δ's own coefficients in Mehler's series, from the first."""
        return self.counts.values @ self.counts.coefficients[:, 1:] / self.mean_count

    @cached_property
    def clustering(self) -> Array:
        """The galaxies' spectrum at the nodes, less their shot noise."""
        return self.first_order + self._in_groups * self._geometry.groups

    @property
    def clumping(self) -> Array:
        """At the nodes: the galaxies' spectrum with their density, and that of a pair for each."""
        density = self.nuisance.bias_sigma8 / kaiser_factor(self.field, self.nuisance)
        return np.array([self.first_order * density, self._geometry.groups / self.mean_count])

    def legs(self, fields: int) -> Array:
        """The rods' window at the nodes, for each pair of so many fields."""
        return self._geometry.legs[_in_rods(fields)]

    @cached_property
    def _powers(self) -> Array:
        """The spectra of γⁿ from n = 2, where ν's correlation γ gives the galaxies theirs."""
        correlation = self.correlation + self._in_groups * self._geometry.groups_at_lags
        gamma = np.interp(correlation, _POWERS @ self._delta**2, _GAMMA)
        return np.vander(gamma, ORDERS + 1, increasing=True)[:, 2:].T @ self._geometry.from_lags

    @cached_property
    def _unsmoothed_powers(self) -> Array:
        """What they would be for δ itself. They do not vanish with W, so 1/W² is kept finite."""
        return self._powers / (0.3 + 0.7 * self._geometry.legs[2])

    @cached_property
    def _templates(self) -> tuple[Array, Array]:
        """The series' spectra, by term and node: those that lack the rods' window, and the rest."""
        rod = self._geometry
        with_delta = [self.clustering, *self._unsmoothed_powers, rod.volume + 0 * self.clustering]
        rest = np.vstack([self._powers, rod.shared])
        rest[ORDERS - 1] -= rod.volume * rod.legs[2]
        return np.array(with_delta), rest

    @cached_property
    def shapes(self) -> Array:
        """The spectra that the remainder is made of, at the nodes.

        The first two change a field's response to long modes of density and of velocity. Then come
        changes of S that grow with k, changes of the noise within a rod, and γ².
        """
        fade = X_SQUARED / (X_SQUARED + FADE * self.field.cell_size**2)
        across, along = self._geometry.squares / (self._geometry.squares + np.array([[8], [40]]))
        whole, second = self.first_order / self.variance, self._unsmoothed_powers[0]
        density = whole * self.nuisance.bias_sigma8 / kaiser_factor(self.field, self.nuisance)
        noise = [along**0, across, along, along**2, along**3, along * across]
        return np.vstack(
            [
                [density, whole - density],
                whole * [fade, fade**2, along, along**2],
                self._geometry.volume / 2 * np.array(noise),
                [second, second * along],
            ]
        )

    def _coefficients(self, functions: Array, counts: Counts) -> tuple[Array, Array]:
        """The functions' means, and for each pair the factor on each of `_templates`."""
        (a, b), f = pairs(len(functions)), functions @ counts.coefficients
        bias = f[:, 1:2] / self._delta[0]
        rest = f[:, 2:] - bias * self._delta[1:]
        crossed = (bias[a] * rest[b] + rest[a] * bias[b]) * self._delta[1:]
        shared, differences = [], functions
        for order in range(1, SHARED_ORDERS + 1):
            differences = differences[:, 1:] - differences[:, :-1]
            change = differences @ counts.given[:-order]
            shared.append(
                change[a] * change[b] @ (WEIGHTS * counts.expected**order) / factorial(order)
            )
        return f[:, 0], np.column_stack(
            [bias[a] * bias[b], crossed, shared[0], rest[a] * rest[b], *shared]
        )

    def at_nodes(self, functions: Array, counts: Counts | None = None) -> tuple[Array, Array]:
        """As `statistics`, before a window takes the spectra to its bands."""
        means, factors = self._coefficients(functions, counts or self.counts)
        # A field is a multiple of δ and a rest. The first terms have a leg in δ, the others none.
        legs, (with_delta, rest) = _in_rods(len(functions)), self._templates
        spectra = factors[:, : len(with_delta)] @ with_delta * self._geometry.legs[legs]
        return means, spectra + (factors[:, len(with_delta) :] * (legs == 2)[:, None]) @ rest

    def remainder_at_nodes(self, functions: Array, amplitudes: Array) -> tuple[Array, Array]:
        """The amplitudes refer to the count and the indicators, each made uncorrelated with those
        before it: first the means of the last two, and then each shape in each pair.

        The count has the rod's window. The other two are narrower along the line of sight.
        """
        counts, (a, b) = self.counts, pairs(len(functions))
        fields = np.vstack([counts.values, counts.values >= np.array(ROD_EDGES)[:, None]])
        root = np.linalg.cholesky(counts.covariance(fields, fields))
        mixing = np.linalg.inv(root) @ counts.covariance(fields, functions)
        narrow = np.exp(-np.array([1 / 24, 1 / 60]) @ self._geometry.squares)
        legs = mixing.T[:, :, None] * np.array([self._geometry.legs[1], *[narrow] * (FIELDS - 1)])
        legs[-1] = mixing[:, -1:]
        by_pair = amplitudes[..., FIELDS - 1 :].reshape(*amplitudes.shape[:-1], -1, SHAPES)
        half = np.einsum("amx,...mnx->...anx", legs, by_pair[..., _PAIR_OF, :] @ self.shapes)
        spectra = np.einsum("...anx,bnx->...abx", half, legs)[..., a, b, :]
        return amplitudes[..., : FIELDS - 1] @ mixing[1:], spectra

    def statistics(self, functions: Array, counts: Counts | None = None) -> tuple[Array, Array]:
        return self.in_bands(*self.at_nodes(functions, counts))

    def remainder(self, functions: Array, amplitudes: Array) -> tuple[Array, Array]:
        return self.in_bands(*self.remainder_at_nodes(functions, amplitudes))

    def in_bands(self, means: Array, spectra: Array) -> tuple[Array, Array]:
        """From spectra at the nodes."""
        return means, spectra @ self.window.to_bands.reshape(-1, N_NODES).T
