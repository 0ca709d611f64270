"""Counts in cells, and the multipoles of every pair among the indicators and the galaxy field."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...common.types import Array
from ...measurement import Setup
from ...measurement.geometry import MULTIPOLES
from .calibration import Calibration
from .counts import Counts, poisson_probabilities
from .pairs import as_matrix
from .series import Series
from .spectrum import AnisotropicField

STEP = 0.01  # of a response
INTERLOPERS = "interloper_fraction"  # the one parameter besides those of `Nuisance`


@dataclass(frozen=True, eq=False)
class GalaxyPrediction[S: Series]:
    """What the model expects of galaxies in redshift space.

    Attributes:
        setup: The measurement's set-up.
        field: The linear field at this point.
        series: Mehler's series, at the effective σ8.
        calibration: The constants of the remainder and of the errors.
        amplitudes: Those of the remainder.
        interlopers: The share of the sample that is not clustered. The series is of the others.
    """

    setup: Setup
    field: AnisotropicField
    series: S
    calibration: Calibration[S]
    amplitudes: Array
    interlopers: float = 0.0

    @property
    def parameters(self) -> dict[str, float]:
        """The nuisance parameters, by name."""
        return {**self.series.nuisance._asdict(), INTERLOPERS: self.interlopers}

    @cached_property
    def counts(self) -> Counts:
        """Those of the whole sample."""
        own, share = self.series.counts, self.interlopers
        return Counts(own.mean / (1 - share), own.rate * (1 - share) + share) if share else own

    @cached_property
    def functions(self) -> Array:
        """The fields as tables over the count: each bin's indicator, and last δ."""
        return self.counts.fields(self.setup.count_edges)

    def of_galaxies(self, functions: Array) -> Array:
        """Tables over the whole count, as their means for each count of true galaxies."""
        if not self.interlopers:
            return functions
        own, rate = self.series.counts.values, self.interlopers * self.counts.mean
        added = (self.counts.values[:, None] - own).clip(min=-1).astype(np.intp)
        chance = np.append(poisson_probabilities(rate, len(added)), 0)[added]
        return functions @ (chance / chance.sum(axis=0))

    def statistics(self, functions: Array) -> tuple[Array, Array]:
        """As `Series.statistics`, with the remainder."""
        means, spectra = self.series.statistics(functions, self.counts)
        more = self.series.remainder(self.of_galaxies(functions), self.amplitudes)
        return means + more[0], spectra + more[1]

    @cached_property
    def vector(self) -> Array:
        """The fractions, then the spectra of I_i and δ over the cell volume: what is fitted.

        The spectra run over pairs of fields, then multipoles, then k bins.
        """
        return as_vector(*self.statistics(self.functions))

    @cached_property
    def growth_response(self) -> Array:
        """The change of `vector` with ln f."""
        return self._response(1.0, 1 + STEP)

    @cached_property
    def amplitude_response(self) -> Array:
        """The change of `vector` with ln σ8, at a fixed f σ8."""
        return self._response(1 + STEP, 1 / (1 + STEP))

    def _response(self, amplitude: float, growth: float) -> Array:
        field = self.series.field.scaled(amplitude**2)
        series = replace(self.series, field=replace(field, growth_rate=growth * field.growth_rate))
        amplitudes = self.calibration.amplitudes(series) * self.amplitudes.any()
        return (replace(self, series=series, amplitudes=amplitudes).vector - self.vector) / STEP

    @property
    def fractions(self) -> Array:
        """𝒫_i, the share of cells in each density bin."""
        return self.vector[: self.setup.n_bins]

    @property
    def multipoles(self) -> Array:
        """In (Mpc/h)³, as `Measurement.multipoles` holds them."""
        return as_multipoles(self.setup, self.vector)

    @property
    def spectra(self) -> Array:
        """The monopoles P_ij(k) between density bins."""
        return self.multipoles[0, :-1, :-1]

    @property
    def auto_spectra(self) -> Array:
        """P_ii(k), shape (bins, k bins)."""
        return np.einsum("iik->ik", self.spectra)


def as_vector(means: Array, spectra: Array) -> Array:
    """The means but that of δ, which is zero, and then the spectra. Leading axes are kept."""
    return np.concatenate([means[..., :-1], spectra.reshape(*spectra.shape[:-2], -1)], axis=-1)


def as_multipoles(setup: Setup, vector: Array) -> Array:
    """The spectra of a vector, as `Measurement.multipoles` holds them."""
    by_pair = vector[setup.n_bins :].reshape(-1, len(MULTIPOLES), len(setup.k))
    scale = np.append(vector[: setup.n_bins], 1) / setup.geometry.cell_volume**0.5
    return np.moveaxis(as_matrix(by_pair), 2, 0) / np.outer(scale, scale)[:, :, None]
