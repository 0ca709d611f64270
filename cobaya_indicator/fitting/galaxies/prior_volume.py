"""Jeffreys' prior on the galaxies' nuisance parameters.

At a higher f σ8 the data hold those parameters less tightly, so flat priors give it more weight.
Each slice of a survey would raise the posterior's mean by about the square of its fractional error.
The prior √det F cancels that, where F is the Fisher matrix of a sample's nuisance parameters. Along
the ridge of the posterior it is close to a power of f σ8, and that power is used.
"""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ...common.types import Array
from ...model.galaxies.choice import GalaxyModel
from ...model.galaxies.prediction import GalaxyPrediction
from ...model.galaxies.spectrum import Nuisance
from .subject import prediction_at

if TYPE_CHECKING:
    from ...joint import JointAnalysis

SPAN = 0.1  # in ln f σ8, to either side of the fiducial point, over which the power is found


def uses_jeffreys(option: bool | None, joint: JointAnalysis) -> bool:
    """Whether an analysis does, for this value of the likelihood's option `jeffreys`."""
    model = next(iter(joint.parts.values())).model
    return isinstance(model, GalaxyModel) and (model.pools_samples if option is None else option)


class Ridge:
    """The line along which a sample's nuisance parameters best make up for a change of σ8.

    Args:
        widths: The standard deviation of each one's prior; zero if it is fixed.

    Attributes:
        centres: Each of the sample's parts at its fiducial point, by name.
    """

    def __init__(self, joint: JointAnalysis, sample: str, widths: Array) -> None:
        self._joint, self._free = joint, np.flatnonzero(widths)
        self._prior = np.diag(np.append(0, widths[self._free] ** -2.0))
        self.centres = {
            name: prediction_at(cast(GalaxyModel, part.model), part.setup, part.fiducial)
            for name, part in joint.parts.items()
            if joint.samples[name] == sample
        }
        fisher, self._direction = self.fisher(self.centres), np.zeros(len(widths))
        self._direction[self._free] = -np.linalg.solve(fisher[1:, 1:], fisher[1:, 0])

    def fisher(self, predictions: Mapping[str, GalaxyPrediction]) -> Array:
        """Of ln σ8 and the free parameters."""
        slopes: Any = sum(self._joint.slopes_in(*item) for item in predictions.items())
        slopes = slopes[:, np.append(0, 1 + self._free)]
        return slopes.T @ slopes + self._prior

    def at(self, change: float) -> dict[str, GalaxyPrediction]:
        """The parts' predictions where ln σ8 is higher by `change`. They may be NaN."""
        found = {}
        for name, centre in self.centres.items():
            model = cast(GalaxyModel, self._joint.parts[name].model)
            bias = Nuisance(*np.add(centre.series.nuisance, change * self._direction))
            bias = bias._replace(bias_sigma8=max(bias.bias_sigma8, 1e-3))
            with np.errstate(all="ignore"):
                field = centre.field.scaled(math.exp(2 * change))
                found[name] = model.predict(centre.setup, field, bias)
        return found

    def exponent(self) -> float:
        """d ln √det F/d ln σ8; zero if the model predicts nothing on one side."""
        with np.errstate(all="ignore"):
            ends = [self.at(change) for change in (SPAN, -SPAN)]
            if not all(np.isfinite(x.vector).all() for end in ends for x in end.values()):
                return 0.0
            upper, lower = (np.linalg.slogdet(self.fisher(end)[1:, 1:])[1] for end in ends)
        return float(upper - lower) / (4 * SPAN)


class PriorVolume:
    """The factor on the posterior. It is one at the fiducial point.

    Args:
        names: For each sample, the name of each kind of parameter.
        widths: The standard deviation of the prior of those that are free, by name.

    Attributes:
        exponents: The power of each part's f σ8. A sample's is carried by its first part.
    """

    def __init__(
        self,
        joint: JointAnalysis,
        names: Mapping[str, Mapping[str, str]],
        widths: Mapping[str, float],
    ) -> None:
        self.exponents, self._centres = dict.fromkeys(joint.parts, 0.0), {}
        for sample, own in names.items():
            spreads = np.array([widths.get(own[kind], 0) for kind in Nuisance._fields])
            if spreads.any():
                ridge = Ridge(joint, sample, spreads)
                first, centre = next(iter(ridge.centres.items()))
                self.exponents[first], self._centres[first] = ridge.exponent(), centre.field.fsigma8

    def log_prior(self, predictions: Sequence[Any]) -> float:
        """For a prediction of each part."""
        each = zip(self.exponents.items(), predictions, strict=True)
        return sum(
            power * math.log(prediction.field.fsigma8 / self._centres[name])
            for (name, power), prediction in each
            if power
        )
