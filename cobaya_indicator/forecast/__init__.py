"""Fisher forecasts, with the likelihood's own covariance, theory error and cuts."""

from .fisher import (
    ABSOLUTE_STEPS,
    BIAS_NAMES,
    LABELS,
    MAX_CONDITION,
    SAMPLE_CELLS,
    STATISTICS,
    STEP,
    Unconstrained,
    forecast,
)
from .plan import Point
from .setups import planned_galaxies, planned_rods, planned_setup

__all__ = [
    "ABSOLUTE_STEPS",
    "BIAS_NAMES",
    "LABELS",
    "MAX_CONDITION",
    "SAMPLE_CELLS",
    "STATISTICS",
    "STEP",
    "Point",
    "Unconstrained",
    "forecast",
    "planned_galaxies",
    "planned_rods",
    "planned_setup",
]
