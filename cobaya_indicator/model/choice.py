"""The model that a set-up calls for, and its prediction outside Cobaya."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..common.types import Bias
from ..measurement import Setup
from .background import Background
from .galaxies.choice import GalaxyModel
from .galaxies.prediction import GalaxyPrediction
from .galaxies.spectrum import AnisotropicField
from .linear_field import LinearField
from .linear_power import LinearPower
from .matter.choice import Model
from .matter.prediction import Prediction

AnyField = LinearField | AnisotropicField
AnyPrediction = Prediction | GalaxyPrediction

_matter, _galaxies = lru_cache(typed=True)(Model), lru_cache(typed=True)(GalaxyModel)


class AnyModel(Protocol):
    """What the models of matter and of galaxies share. Each predicts from its own kind of field."""

    def field(self, setup: Setup, power: LinearPower, background: Background) -> AnyField: ...

    def allows(self, bias: Bias) -> bool: ...

    def predict(self, setup: Setup, field: Any, bias: Bias = ()) -> AnyPrediction: ...


def model_for(setup: Setup, **options: Any) -> AnyModel:
    """A `Model` in real space, and a `GalaxyModel` in redshift space.

    A choice of options is checked once, not at every step of a chain.
    """
    return _galaxies(**options) if setup.line_of_sight else _matter(**options)


def predict(
    setup: Setup,
    k: ArrayLike,
    power: ArrayLike,
    *,
    bias: Bias = (),
    growth_rate: float | None = None,
    stretch: tuple[float, float] = (1.0, 1.0),
    **model: Any,
) -> AnyPrediction:
    """Predict counts in cells and indicator spectra, without Cobaya.

    Args:
        setup: The set-up, for instance `load("box.fits").setup`.
        k: Wavenumbers in h/Mpc.
        power: The linear spectrum at the set-up's redshift, in (Mpc/h)³.
        bias: For a tracer in real space, its bias and optionally its curvature. In redshift space,
            the six parameters of `bias_model: galaxies`, in order or by name.
        growth_rate: f at the set-up's redshift, which redshift space needs.
        stretch: For a survey, the true length of a cell over the nominal one, across and along
            the line of sight.
        **model: `model`, `pdf`, `order`, `gravity` and `calibration`, as for the likelihood.
    """
    chosen = model_for(setup, **model)
    field = chosen.field(setup, LinearPower.of(k, power), Background(growth_rate, stretch))
    return chosen.predict(setup, field, bias)


def finite_prediction(
    model: GalaxyModel,
    setup: Setup,
    power: LinearPower,
    background: Background,
    nuisance: Sequence[float],
) -> GalaxyPrediction:
    """A prediction for galaxies, or a ValueError in place of one that is NaN."""
    with np.errstate(all="ignore"):
        prediction = model.predict(setup, model.field(setup, power, background), nuisance)
        if np.isfinite(prediction.vector).all():
            return prediction
    values = prediction.series.nuisance._asdict()
    raise ValueError(
        f"the model predicts nothing for {', '.join(f'{n} = {v:.3g}' for n, v in values.items())} "
        f"with {setup.mean_count:.3g} galaxies a cell: the cells' expected counts would have no "
        "variance, or too much. Bring shot_noise nearer to one, or raise the count in a cell"
    )
