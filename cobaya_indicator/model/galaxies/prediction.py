"""Counts in cells, and the multipoles of every pair among the indicators and the galaxy field."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ..._typing import Array
from ...checks import check_choice, checked_number
from ...footprint import Footprint
from ...geometry import MULTIPOLES, Geometry
from ...measurement import Setup
from ..background import Background
from ..linear_power import LinearPower
from . import remainder
from .pairs import as_matrix
from .series import N_AMPLITUDES, Series
from .spectrum import K_TOP, AnisotropicField, Nuisance, anisotropic_field
from .survey_window import survey_window, without_modes
from .window import Window, box_window


@dataclass(frozen=True, eq=False)
class GalaxyPrediction:
    """What the model expects of galaxies in redshift space.

    Attributes:
        setup: The measurement's set-up.
        field: The linear field at this point.
        series: Mehler's series, at the effective σ8.
        amplitudes: Those of the remainder.
    """

    setup: Setup
    field: AnisotropicField
    series: Series
    amplitudes: Array

    @cached_property
    def functions(self) -> Array:
        """The fields as tables over the count: each bin's indicator, and last δ."""
        return self.series.counts.fields(self.setup.count_edges)

    def statistics(self, functions: Array) -> tuple[Array, Array]:
        """As `Series.statistics`, with the remainder."""
        means, spectra = self.series.statistics(functions)
        more_means, more_spectra = self.series.remainder(functions, self.amplitudes)
        return means + more_means, spectra + more_spectra

    @cached_property
    def vector(self) -> Array:
        """The fractions, then the spectra of I_i and δ over the cell volume: what is fitted.

        The spectra run over pairs of fields, then multipoles, then k bins.
        """
        return as_vector(*self.statistics(self.functions))

    @cached_property
    def growth_response(self) -> Array:
        """The change of `vector` with ln f."""
        step, field = 0.01, self.series.field
        faster = replace(
            self.series, field=replace(field, growth_rate=(1 + step) * field.growth_rate)
        )
        amplitudes = remainder.amplitudes(faster) * self.amplitudes.any()
        return (replace(self, series=faster, amplitudes=amplitudes).vector - self.vector) / step

    @property
    def fractions(self) -> Array:
        """𝒫_i, the share of cells in each density bin."""
        return self.vector[: self.setup.n_bins]

    @property
    def multipoles(self) -> Array:
        """In (Mpc/h)³, as `Measurement.multipoles` holds them."""
        by_pair = self.vector[self.setup.n_bins :].reshape(-1, len(MULTIPOLES), len(self.setup.k))
        scale = np.append(self.fractions, 1) / self.setup.geometry.cell_volume**0.5
        return np.moveaxis(as_matrix(by_pair), 2, 0) / np.outer(scale, scale)[:, :, None]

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


@dataclass(frozen=True)
class GalaxyModel:
    """It takes the options of the matter's `Model`, of which only `gravity` may be changed.

    Without `gravity` it is the plain series, which is exact for a test field and wrong for haloes.
    """

    model: str = "default"
    pdf: None = None
    order: None = None
    gravity: bool | None = None

    def __post_init__(self) -> None:
        if (self.model, self.pdf, self.order) != ("default", None, None):
            raise ValueError(
                "model, pdf and order are for real space; these data have a line of sight"
            )
        check_choice("gravity", self.gravity, (None, True, False))
        object.__setattr__(self, "gravity", self.gravity is not False)

    def field(self, setup: Setup, power: LinearPower, background: Background) -> AnisotropicField:
        """The linear field at the model's nodes."""
        if background.growth_rate is None:
            raise ValueError("a prediction in redshift space needs growth_rate")
        power.check_reach(0.01, 2 * setup.geometry.k_nyquist, K_TOP)
        rate = checked_number("growth_rate", background.growth_rate, allow_zero=True)
        across, along = (checked_number("stretch", factor) for factor in background.stretch)
        return anisotropic_field(power, rate, setup.geometry.cell_size, (across, along))

    def allows(self, bias: Sequence[float]) -> bool:
        """Whether there is a prediction for these nuisance parameters."""
        return bias[0] > 0

    def predict(
        self, setup: Setup, field: AnisotropicField, bias: Sequence[float] = ()
    ) -> GalaxyPrediction:
        """Its values are NaN where `shot_noise` leaves the cells' expected counts no variance."""
        if len(bias) != len(Nuisance._fields) or not self.allows(bias):
            raise ValueError(
                f"the bias parameters are {Nuisance._fields}, the first above zero; got {bias}"
            )
        series = Series(window_for(setup), setup.mean_count or 0, field, Nuisance(*bias))
        if not self.gravity:
            return GalaxyPrediction(setup, field, series, np.zeros(N_AMPLITUDES))
        series = remainder.with_effective_sigma8(series)
        return GalaxyPrediction(setup, field, series, remainder.amplitudes(series))


def window_for(setup: Setup) -> Window:
    """The Window of a box or a survey, shared by all who ask for the same one."""
    footprint = setup.footprint and _shape_of(setup.footprint)
    return _window(setup.geometry, setup.k_edges, setup.line_of_sight, footprint)


@lru_cache(maxsize=16)
def _shape_of(footprint: Footprint) -> Footprint:
    return replace(footprint, weight_noise=0.0)


@lru_cache(maxsize=16)
def _window(
    geometry: Geometry, k_edges: tuple[float, ...], line_of_sight: str, footprint: Footprint | None
) -> Window:
    if footprint is not None and footprint.removed_across:
        whole = _window(geometry, k_edges, line_of_sight, replace(footprint, removed_across=()))
        return without_modes(whole, footprint.removed_across)
    if footprint is not None:
        return survey_window(geometry, k_edges, footprint)
    return box_window(geometry, k_edges, "xyz".index(line_of_sight))
