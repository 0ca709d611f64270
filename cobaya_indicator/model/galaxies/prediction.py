"""Counts in cells, and the multipoles of every pair among the indicators and the galaxy field."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ...common.checks import check_choice, checked_number
from ...common.types import Array
from ...measurement import Setup
from ...measurement.footprint import Footprint
from ...measurement.geometry import MULTIPOLES, Geometry
from ..background import Background
from ..linear_power import LinearPower
from .counts import Counts, poisson_probabilities
from .pairs import as_matrix
from .remainder import calibration_of
from .rod_series import RodSeries
from .series import Series
from .spectrum import K_TOP, AnisotropicField, Nuisance, anisotropic_field
from .survey_window import survey_window, unsmoothed_survey_window, without_modes
from .window import Window, box_window, unsmoothed_box_window

N_NUISANCE = len(Nuisance._fields)
STEP = 0.01  # of a response
ROD_REACH = 1.0  # h/Mpc, of the linear spectrum that rods need
INTERLOPERS = "interloper_fraction"  # a parameter that may follow those of `Nuisance`


@dataclass(frozen=True, eq=False)
class GalaxyPrediction:
    """What the model expects of galaxies in redshift space.

    Attributes:
        setup: The measurement's set-up.
        field: The linear field at this point.
        series: Mehler's series, at the effective σ8.
        amplitudes: Those of the remainder.
        interlopers: The share of the sample that is not clustered. The series is of the others.
    """

    setup: Setup
    field: AnisotropicField
    series: Series
    amplitudes: Array
    interlopers: float = 0.0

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
        amplitudes = calibration_of(series).amplitudes(series) * self.amplitudes.any()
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
        power.check_reach(
            0.01, min(2 * setup.geometry.k_nyquist, ROD_REACH if setup.rod else np.inf), K_TOP
        )
        rate = checked_number("growth_rate", background.growth_rate, allow_zero=True)
        across, along = (checked_number("stretch", factor) for factor in background.stretch)
        return anisotropic_field(power, rate, setup.geometry.cell_size, (across, along))

    def allows(self, bias: Sequence[float]) -> bool:
        """Whether there is a prediction for these nuisance parameters."""
        return bias[0] > 0 and all(0 <= share < 1 for share in bias[N_NUISANCE:])

    def predict(
        self, setup: Setup, field: AnisotropicField, bias: Sequence[float] = ()
    ) -> GalaxyPrediction:
        """Its values are NaN where `shot_noise` leaves the cells' expected counts no variance."""
        own, (share, *surplus) = bias[:N_NUISANCE], list(bias[N_NUISANCE:]) or [0]
        if len(own) < N_NUISANCE or surplus or not self.allows(bias):
            raise ValueError(
                f"the bias parameters are {Nuisance._fields}, the first above zero, and optionally "
                f"{INTERLOPERS} from 0 to 1; got {bias}"
            )
        parts = window_for(setup), (setup.mean_count or 0) * (1 - share), field, Nuisance(*own)
        series = RodSeries(*parts, setup.rod) if setup.rod else Series(*parts)
        if not self.gravity:
            return GalaxyPrediction(setup, field, series, np.zeros(series.n_amplitudes), share)
        calibration = calibration_of(series)
        series = calibration.with_effective_sigma8(series)
        return GalaxyPrediction(setup, field, series, calibration.amplitudes(series), share)


def window_for(setup: Setup) -> Window:
    """The Window of a box or a survey, shared by all who ask for the same one."""
    footprint = setup.footprint and _shape_of(setup.footprint)
    return _window(setup.geometry, setup.k_edges, setup.line_of_sight, footprint, bool(setup.rod))


@lru_cache(maxsize=16)
def _shape_of(footprint: Footprint) -> Footprint:
    return replace(footprint, weight_noise=0.0)


@lru_cache(maxsize=32)
def _window(
    geometry: Geometry,
    k_edges: tuple[float, ...],
    line_of_sight: str,
    footprint: Footprint | None,
    rods: bool,
) -> Window:
    if footprint is not None and footprint.removed_across:
        with_all = replace(footprint, removed_across=())
        whole = _window(geometry, k_edges, line_of_sight, with_all, rods)
        return without_modes(whole, footprint.removed_across)
    if footprint is not None:
        return (unsmoothed_survey_window if rods else survey_window)(geometry, k_edges, footprint)
    axis = "xyz".index(line_of_sight)
    return (unsmoothed_box_window if rods else box_window)(geometry, k_edges, axis)
