"""The posterior of the galaxies' amplitude, with the cosmology's shape fixed and no sampler."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from ...common.types import Array
from ...model.galaxies.prediction import INTERLOPERS, GalaxyPrediction
from ...model.galaxies.spectrum import AnisotropicField, Nuisance
from .priors import BOUNDS, TYPICAL, WIDTHS

if TYPE_CHECKING:
    from ...joint import JointAnalysis

AMPLITUDES = 0.3, 1.9  # the limits of the flat prior, in σ8 over that of the given fields
MOST_STEPS = 30
PEAK_TOLERANCE, NODE_TOLERANCE = 0.003, 0.1  # in χ²
NODE_STEP, DEPTH = 1.0, 7.0  # in errors; and the fall of ln posterior at which the nodes end


class Posterior(NamedTuple):
    """Of the amplitude: σ8 over that of the given fields.

    Attributes:
        amplitudes, weights: The marginal posterior on a fine grid. The weights add up to one.
        peak, predictions: The amplitude and each part's prediction at the highest posterior.
    """

    amplitudes: Array
    weights: Array
    peak: float
    predictions: list[GalaxyPrediction]

    @property
    def mean(self) -> float:
        return float(self.weights @ self.amplitudes)

    @property
    def error(self) -> float:
        return float(np.sqrt(self.weights @ (self.amplitudes - self.mean) ** 2))

    def below(self, amplitude: float) -> float:
        """The probability of a lower one."""
        return float(
            np.interp(amplitude, self.amplitudes, self.weights.cumsum() - self.weights / 2)
        )


class _Point(NamedTuple):
    """`x` holds the amplitude, and then each sample's nuisance parameters."""

    x: Array
    predictions: list[GalaxyPrediction]
    residuals: Array

    @property
    def chi2(self) -> float:
        """With that of the priors."""
        return float(np.nan_to_num(self.residuals @ self.residuals, nan=np.inf))


class _Surface:
    """The posterior as a sum of squares. A flat prior is taken as a much wider Gaussian."""

    def __init__(
        self,
        joint: "JointAnalysis",
        fields: Sequence[AnisotropicField],
        interlopers: Sequence[float],
    ) -> None:
        self._joint, self._each = (
            joint,
            list(zip(joint.parts.values(), fields, interlopers, strict=True)),
        )
        names = list(dict.fromkeys(joint.samples[name] for name in joint.parts))
        self._samples = [names.index(joint.samples[name]) for name in joint.parts]
        starts = {
            i: part.fiducial.bias[: len(TYPICAL)]
            for i, (part, *_) in zip(self._samples, self._each, strict=True)
        }
        self._bounds = np.transpose([AMPLITUDES, *BOUNDS * len(names)])
        self._centres, self._widths = (np.tile(x, len(names)) for x in (TYPICAL, WIDTHS))
        self.start = np.append(1, list(starts.values()))

    def at(self, x: Array) -> _Point:
        x = np.clip(x, *self._bounds)
        samples = [Nuisance(*values)._asdict() for values in x[1:].reshape(-1, len(TYPICAL))]
        with np.errstate(all="ignore"):
            predictions: list[Any] = [
                part.model.predict(
                    part.setup, field.scaled(x[0] ** 2), samples[i] | {INTERLOPERS: share}
                )
                for (part, field, share), i in zip(self._each, self._samples, strict=True)
            ]
            misfit = self._joint.whitened(predictions)
        return _Point(x, predictions, np.append(misfit, (self._centres - x[1:]) / self._widths))

    def highest(self, point: _Point, first: int, tolerance: float) -> tuple[_Point, Array, float]:
        """By Gauss and Newton's method, over the parameters from the `first`.

        Also the Fisher matrix of them all, and the χ² that one more step would reach.
        """
        for _ in range(MOST_STEPS):
            slopes = self._joint._slopes(point.predictions)
            slopes[:, 0] /= point.x[0]
            slopes = np.vstack([slopes, np.diag(np.append(0, 1 / self._widths))[1:]])
            fisher, step = slopes.T @ slopes, np.zeros(len(point.x))
            step[first:] = np.linalg.lstsq(slopes[:, first:], point.residuals)[0]
            if (gain := step @ fisher @ step) < tolerance:
                return point, fisher, point.chi2 - gain
            trials = (self.at(point.x + share * step) for share in 0.4 ** np.arange(6))
            better = next((trial for trial in trials if trial.chi2 < point.chi2), point)
            point, gain = better, point.chi2 - better.chi2
            if gain < tolerance:
                break
        return point, fisher, point.chi2


def amplitude_posterior(
    joint: "JointAnalysis", fields: Sequence[AnisotropicField], interlopers: Sequence[float] = ()
) -> Posterior:
    """At each of several amplitudes the nuisance parameters are integrated by Laplace's method.

    Args:
        fields: Each part's linear field, at an amplitude of one.
        interlopers: Each part's share of them, which is not fitted.
    """
    surface = _Surface(joint, fields, interlopers or [0.0] * len(fields))
    if not np.isfinite((start := surface.at(surface.start)).chi2):
        raise ValueError("the model predicts nothing for this cosmology and these galaxies")
    best, fisher, chi2 = surface.highest(start, 0, PEAK_TOLERANCE)
    step = min(NODE_STEP * np.linalg.inv(fisher)[0, 0] ** 0.5, np.ptp(AMPLITUDES) / 10)

    def height(fisher: Array, chi2: float) -> float:
        return -(chi2 + np.linalg.slogdet(fisher[1:, 1:])[1]) / 2

    nodes = {best.x[0]: height(fisher, chi2)}
    for move, limit in zip((-step, step), AMPLITUDES, strict=True):
        point, matrix = best, fisher
        while point.x[0] != limit and nodes[point.x[0]] > max(nodes.values()) - DEPTH:
            target = limit if abs(limit - point.x[0]) < 1.3 * step else point.x[0] + move
            along = point.x[1:] - np.linalg.solve(matrix[1:, 1:], matrix[1:, 0]) * (
                target - point.x[0]
            )
            trials = (surface.at(np.append(target, x)) for x in (along, point.x[1:]))
            if not (trial := next((x for x in trials if np.isfinite(x.chi2)), None)):
                break
            point, matrix, chi2 = surface.highest(trial, 1, NODE_TOLERANCE)
            nodes[target] = height(matrix, chi2)
    places, heights = np.transpose(sorted(nodes.items()))
    amplitudes = np.linspace(places[0], places[-1], 1001)
    weights = np.exp(CubicSpline(places, (heights - heights.max()).clip(min=-40))(amplitudes))
    return Posterior(amplitudes, weights / weights.sum(), best.x[0], best.predictions)
