"""The f σ8 of one measurement of galaxies, with no sampler."""

from typing import TYPE_CHECKING

import numpy as np

from ...common.types import Array
from ...model.galaxies.choice import GalaxyModel
from ...model.galaxies.prediction import GalaxyPrediction
from ...model.galaxies.spectrum import Nuisance
from ..peak import Value, find_peak
from .priors import BOUNDS, STEPS, TYPICAL, WIDTHS

if TYPE_CHECKING:
    from ...analysis import Analysis

AMPLITUDES = 0.1, 3.0  # of σ8 over that of the starting point


def fit_growth(analysis: "Analysis", start: GalaxyPrediction) -> tuple[float, float]:
    """The best fit and its error, with the amplitude and the nuisance parameters free."""
    model = analysis.model
    assert isinstance(model, GalaxyModel)

    def evaluate(x: Array) -> Value:
        bias = start.parameters | Nuisance(*x[1:])._asdict()
        with np.errstate(all="ignore"):
            prediction = model.predict(analysis.setup, start.field.scaled(x[0] ** 2), bias)
            return Value(np.append(analysis.whitened(prediction), (x[1:] - TYPICAL) / WIDTHS))

    bounds = np.array([AMPLITUDES, *BOUNDS])
    peak = find_peak(evaluate, np.append(1, start.series.nuisance), np.append(0.03, STEPS), bounds)
    return peak.point[0] * start.field.fsigma8, peak.covariance[0, 0] ** 0.5 * start.field.fsigma8
