"""The model that a set-up calls for, and its prediction outside Cobaya."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from numpy.typing import ArrayLike

from ..measurement import Setup
from .background import Background
from .galaxies.prediction import GalaxyModel
from .linear_power import LinearPower
from .matter.choice import Model

_matter, _galaxies = (lru_cache(typed=True)(kind) for kind in (Model, GalaxyModel))


def model_for(setup: Setup, **options: Any) -> Any:
    """A `Model` in real space, and a `GalaxyModel` in redshift space.

    Each has `field(setup, power, background)`, `allows(bias)` and `predict(setup, field, bias)`.
    A choice of options is checked once, not at every step of a chain.
    """
    return _galaxies(**options) if setup.line_of_sight else _matter(**options)


def predict(
    setup: Setup,
    k: ArrayLike,
    power: ArrayLike,
    *,
    bias: Sequence[float] = (),
    growth_rate: float | None = None,
    stretch: tuple[float, float] = (1.0, 1.0),
    **model: Any,
) -> Any:
    """Predict counts in cells and indicator spectra, without Cobaya.

    Args:
        setup: The set-up, for instance `load("box.fits").setup`.
        k: Wavenumbers in h/Mpc.
        power: The linear spectrum at the set-up's redshift, in (Mpc/h)³.
        bias: For a tracer in real space, its bias and optionally its curvature. In redshift space,
            the six parameters of `bias_model: galaxies`.
        growth_rate: f at the set-up's redshift, which redshift space needs.
        stretch: For a survey, the true length of a cell over the nominal one, across and along
            the line of sight.
        **model: `model`, `pdf`, `order` and `gravity`, as for the likelihood.
    """
    chosen = model_for(setup, **model)
    field = chosen.field(setup, LinearPower.of(k, power), Background(growth_rate, stretch))
    return chosen.predict(setup, field, bias)
