"""The model of galaxies, for the shape of cell that a set-up has."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...common.checks import check_choice, checked_number
from ...common.types import Bias
from ...measurement import Setup
from ...measurement.footprint import Footprint
from ...measurement.geometry import Geometry
from ..background import Background
from ..linear_power import LinearPower
from .calibration import NAMES
from .cubes.shape import CUBES
from .prediction import INTERLOPERS, GalaxyPrediction
from .rods.shape import RODS
from .shape import CellShape
from .spectrum import K_TOP, AnisotropicField, Nuisance, anisotropic_field
from .survey_window import without_modes
from .window import Window

# Parameters that replace the cosmology's f σ8 and distances, or tilt its spectrum, if given.
GROWTH, DISTANCES, SLOPE = "fsigma8", ("alpha_par", "alpha_perp"), "slope"
_OF_THE_FIELD = GROWTH, *DISTANCES, SLOPE


def shape_of(setup: Setup) -> CellShape[Any]:
    """No other function outside the estimators needs to know which it is."""
    return RODS if setup.rod else CUBES


@dataclass(frozen=True)
class GalaxyModel:
    """It takes the options of the matter's `Model`, of which only `gravity` may be changed.

    Without `gravity` it is the plain series, which is exact for a test field and wrong for haloes.
    `calibration` names the constants.
    """

    model: str = "default"
    pdf: None = None
    order: None = None
    gravity: bool | None = None
    calibration: str = NAMES[-1]

    def __post_init__(self) -> None:
        if (self.model, self.pdf, self.order) != ("default", None, None):
            raise ValueError(
                "model, pdf and order are for real space; these data have a line of sight"
            )
        check_choice("gravity", self.gravity, (None, True, False))
        check_choice("calibration", self.calibration, NAMES)
        object.__setattr__(self, "gravity", self.gravity is not False)

    @property
    def pools_samples(self) -> bool:
        """Whether a sample's parts share their fiducial point, and its prior is Jeffreys'.

        Chains of the first calibration were run with neither, and must resume as they were.
        """
        return self.calibration != NAMES[0]

    def field(self, setup: Setup, power: LinearPower, background: Background) -> AnisotropicField:
        """The linear field at the model's nodes."""
        if background.growth_rate is None:
            raise ValueError("a prediction in redshift space needs growth_rate")
        power.check_reach(0.01, min(2 * setup.geometry.k_nyquist, shape_of(setup).reach), K_TOP)
        rate = checked_number("growth_rate", background.growth_rate, allow_zero=True)
        across, along = (checked_number("stretch", factor) for factor in background.stretch)
        return anisotropic_field(power, rate, setup.geometry.cell_size, (across, along))

    def allows(self, bias: Bias) -> bool:
        """Whether there is a prediction for these nuisance parameters."""
        nuisance, interlopers, free = _by_name(bias)
        positive = nuisance.bias_sigma8, *(x for name, x in free.items() if name != SLOPE)
        return min(positive) > 0 and 0 <= interlopers < 1

    def predict(self, setup: Setup, field: AnisotropicField, bias: Bias = ()) -> GalaxyPrediction:
        """Its values are NaN where `shot_noise` leaves the cells' expected counts no variance."""
        if not self.allows(bias):
            raise _refusal(bias)
        (nuisance, interlopers, free), shape = _by_name(bias), shape_of(setup)
        field = _freed(field, free) if free else field
        count = (setup.mean_count or 0) * (1 - interlopers)
        series = shape.series(setup, window_for(setup), count, field, nuisance)
        calibration, amplitudes = shape.calibration(self.calibration), np.zeros(series.n_amplitudes)
        if self.gravity:
            series = calibration.with_effective_sigma8(series)
            amplitudes = calibration.amplitudes(series)
        return GalaxyPrediction(setup, field, series, calibration, amplitudes, interlopers)


def _freed(field: AnisotropicField, free: Mapping[str, float]) -> AnisotropicField:
    """f stays the cosmology's, so a free f σ8 scales the whole field."""
    along, across = map(free.get, DISTANCES, field.stretch[::-1], strict=True)
    field = field.reshaped((across, along), free.get(SLOPE, 0.0))
    return field.scaled((free[GROWTH] / field.fsigma8) ** 2) if GROWTH in free else field


def _by_name(bias: Bias) -> tuple[Nuisance, float, dict[str, float]]:
    """With the share of interlopers, and any parameters of the field.

    The public functions also take the first seven values alone, in order.
    """
    names = *Nuisance._fields, INTERLOPERS
    named = dict(bias if isinstance(bias, Mapping) else zip(names, bias, strict=False))
    interlopers = named.pop(INTERLOPERS, 0.0)
    free = {name: named.pop(name) for name in _OF_THE_FIELD if name in named}
    if len(bias) > len(names) + len(free) or named.keys() != set(Nuisance._fields):
        raise _refusal(bias)
    return Nuisance(**named), interlopers, free


def _refusal(bias: Bias) -> ValueError:
    return ValueError(
        f"the bias parameters are {Nuisance._fields}, the first above zero, and optionally "
        f"{INTERLOPERS} from 0 to 1; got {bias}"
    )


def window_for(setup: Setup) -> Window:
    """The Window of a box or a survey, shared by all who ask for the same one."""
    footprint = setup.footprint and _without_noise(setup.footprint)
    return _window(setup.geometry, setup.k_edges, setup.line_of_sight, footprint, shape_of(setup))


@lru_cache(maxsize=16)
def _without_noise(footprint: Footprint) -> Footprint:
    return replace(footprint, weight_noise=0.0)


@lru_cache(maxsize=32)
def _window(
    geometry: Geometry,
    k_edges: tuple[float, ...],
    line_of_sight: str,
    footprint: Footprint | None,
    shape: CellShape,
) -> Window:
    if footprint is not None and footprint.removed_across:
        with_all = replace(footprint, removed_across=())
        whole = _window(geometry, k_edges, line_of_sight, with_all, shape)
        return without_modes(whole, footprint.removed_across)
    if footprint is not None:
        return shape.survey_window(geometry, k_edges, footprint)
    return shape.box_window(geometry, k_edges, "xyz".index(line_of_sight))
