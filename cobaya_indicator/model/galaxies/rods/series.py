"""The series for rods. They overlap, so Charlier's series for shared galaxies joins Mehler's.

The symbols are those of docs/method/galaxy-model.md, and `remainder` is its calibrated correction.
A spectrum's last axis runs over the nodes in (k, μ), and a function's over the count N.
"""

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

# These five set the forms of the correction. They are choices and not fits, and a change to any
# needs a new calibration.
FADE = 0.1  # (h/Mpc)², in u; the growth with k² levels off beyond it
HALF_ACROSS, HALF_ALONG = 8, 40  # the (k⊥ w)² and (k∥ L)² at which p and q reach a half
NARROW = np.array([1 / 24, 1 / 60])  # -ln U_2 over those squares; the whole rod has 1/24 in both
LEAST_WINDOW = 0.3  # what W_2 is raised to where it vanishes, so that T̃ stays finite
SHAPES, FIELDS = 14, len(ROD_EDGES) + 1
_PAIR_OF = as_matrix(np.arange(len(pairs(FIELDS)[0]))).astype(np.intp)
_GAMMA = np.linspace(-0.2, 1, 61)  # on which Mehler's series is inverted; γ is held within it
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
        """The first term of ξ, at each lag."""
        return self._geometry.to_lags @ self.first_order

    @cached_property
    def _in_groups(self) -> float:
        """ε, the variance of δ in a rod that pairs in one halo add."""
        return (self.nuisance.shot_noise - 1) / self.mean_count

    @cached_property
    def _delta(self) -> Array:
        """d_n, δ's own coefficients in Mehler's series, from n = 1."""
        return self.counts.values @ self.counts.coefficients[:, 1:] / self.mean_count

    @cached_property
    def clustering(self) -> Array:
        """S + ε H, the galaxies' spectrum less their shot noise."""
        return self.first_order + self._in_groups * self._geometry.groups

    @property
    def clumping(self) -> Array:
        """At the nodes: the galaxies' spectrum with their density, and that of a pair for each."""
        density = self.nuisance.bias_sigma8 / kaiser_factor(self.field, self.nuisance)
        return np.array([self.first_order * density, self._geometry.groups / self.mean_count])

    def legs(self, fields: int) -> Array:
        """W_m for each pair of so many fields, with the axes (pair, node)."""
        return self._geometry.legs[_in_rods(fields)]

    @cached_property
    def _powers(self) -> Array:
        """T_n from n = 2, with the axes (n, node). γ solves Σ d_n² γⁿ = ξ."""
        correlation = self.correlation + self._in_groups * self._geometry.groups_at_lags
        gamma = np.interp(correlation, _POWERS @ self._delta**2, _GAMMA)
        return np.vander(gamma, ORDERS + 1, increasing=True)[:, 2:].T @ self._geometry.from_lags

    @cached_property
    def _unsmoothed_powers(self) -> Array:
        """T̃_n, which is what T_n would be for δ itself."""
        return self._powers / (LEAST_WINDOW + (1 - LEAST_WINDOW) * self._geometry.legs[2])

    @cached_property
    def _templates(self) -> tuple[Array, Array]:
        """The spectra in the bracket of P^FG, and those in P_rods, with the axes (term, node)."""
        rod = self._geometry
        with_delta = [self.clustering, *self._unsmoothed_powers, rod.volume + 0 * self.clustering]
        rest = np.vstack([self._powers, rod.shared])
        rest[ORDERS - 1] -= rod.volume * rod.legs[2]
        return np.array(with_delta), rest

    @cached_property
    def shapes(self) -> Array:
        """Φ, the 14 shapes of the correction, with the axes (shape, node).

        The first two change a field's response to long modes of density and of velocity. Then come
        changes of S that grow with k, changes of the noise within a rod, and γ².
        """
        fade = X_SQUARED / (X_SQUARED + FADE * self.field.cell_size**2)
        squares = self._geometry.squares
        across, along = squares / (squares + np.array([[HALF_ACROSS], [HALF_ALONG]]))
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
        """The functions' means a_0, and the factors on `_templates`, with the axes (pair, term).

        `bias` is b_F, `rest` is r_n, and `shared` is C_j.
        """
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
        """Δ𝒫 and ΔP^FG, with the axes (..., function) and (..., pair, node).

        `amplitudes` holds B and then A along its last axis. `mixing` is M, and `legs` is M U.
        """
        counts, (a, b) = self.counts, pairs(len(functions))
        fields = np.vstack([counts.values, counts.values >= np.array(ROD_EDGES)[:, None]])
        root = np.linalg.cholesky(counts.covariance(fields, fields))
        mixing = np.linalg.inv(root) @ counts.covariance(fields, functions)
        narrow = np.exp(-NARROW @ self._geometry.squares)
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
