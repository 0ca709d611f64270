"""Several measurements of galaxies in one likelihood. It knows no sampler."""

from collections import deque
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any, cast

import numpy as np
from scipy.linalg import block_diag

from .analysis import Analysis
from .common.types import Array
from .covariance.from_mocks import finite_sample_log_likelihood
from .covariance.whitening import whitener
from .fitting.galaxies.subject import slopes_of
from .fitting.goodness import Residuals
from .fitting.overlap import dependence, sharing_cautions
from .measurement.parts import Part
from .model.choice import AnyPrediction
from .model.galaxies.choice import GalaxyModel, shape_of
from .model.galaxies.prediction import GalaxyPrediction

_SHARED = 0.8  # of the theory error's variance, between different samples


class JointAnalysis:
    """The parts are independent volumes, but they share the error of one model.

    Were that error independent too, it would average away between them, and slicing a survey would
    make its error bar smaller. One part alone may be of matter.

    Args:
        parts: Each one's own analysis, by name.
        samples: For each of those names, that of its sample. Parts of one sample have the same
            galaxies, and so the same theory error.

    Attributes:
        parts: Those that were given, with one fiducial point for all the parts of a sample.
        data, covariance: Those of all the parts, one after another.
        places: Where each part stands in those.
        columns: Each part's columns of the matrix that whitens them.
        n_mocks: As for an `Analysis`. It is the number that would make one estimate of the whole
            covariance as noisy as the parts' separate ones are.
    """

    def __init__(self, parts: Mapping[str, Analysis], samples: Mapping[str, str]) -> None:
        _check_blinding(parts)
        self.parts = parts = _with_common_points(parts, samples)
        self.samples = dict(samples)
        self.data = np.concatenate([part.data for part in parts.values()])
        ends = np.cumsum([0, *(len(part.data) for part in parts.values())])
        self.places = places = {name: slice(*ends[i : i + 2]) for i, name in enumerate(parts)}
        self.covariance = block_diag(*(part.covariance for part in parts.values()))
        modes = {name: part.theory_modes() for name, part in parts.items() if len(parts) > 1}
        for a, b in combinations(parts, 2):
            if shape_of(parts[a].setup) is shape_of(parts[b].setup):
                share = 1 if samples[a] == samples[b] else _SHARED
                self.covariance[places[a], places[b]] = share * modes[a].T @ modes[b]
                self.covariance[places[b], places[a]] = share * modes[b].T @ modes[a]
        matrix = whitener(self.covariance)
        self.columns = {name: matrix[:, place].copy() for name, place in places.items()}
        noise = sum(len(x.data) ** 2 / x.n_mocks for x in parts.values() if x.n_mocks)
        self.n_mocks = noise and len(self.data) ** 2 / noise
        self._recent: list[deque[tuple[AnyPrediction, Array]]] = [deque(maxlen=2) for _ in parts]

    def whitened(self, predictions: Sequence[AnyPrediction]) -> Array:
        """Residuals of unit covariance, for a prediction of each part.

        A sampler's step changes few of the predictions, so each one's share is kept.
        """
        total = np.zeros(len(self.data))
        each = zip(
            self.parts.values(), predictions, self.columns.values(), self._recent, strict=True
        )
        for part, prediction, columns, recent in each:
            if not recent or recent[0][0] is not prediction:
                recent.reverse()
            if not recent or recent[0][0] is not prediction:
                recent.reverse()
                recent.appendleft((prediction, columns @ (part.data - part.expected(prediction))))
            total += recent[0][1]
        return total

    def chi2(self, predictions: Sequence[AnyPrediction]) -> float:
        whitened = self.whitened(predictions)
        return float(whitened @ whitened)

    def residuals(
        self, predictions: Sequence[AnyPrediction], slopes: Array | None = None
    ) -> Residuals:
        """For the goodness of fit, from predictions near the best ones.

        The parameters with these whitened `slopes` are fitted anew, to first order. By default
        they are those of `slopes`.
        """
        slopes = self.slopes(predictions) if slopes is None else slopes
        if self.n_mocks or not isinstance(predictions[0], GalaxyPrediction):
            return Residuals(self.whitened(predictions), slopes, n_mocks=self.n_mocks)
        each = zip(self.columns.values(), self.parts.values(), strict=True)
        groups = np.sum([x @ part.group_covariance() @ x.T for x, part in each], axis=0)
        return Residuals(self.whitened(predictions), slopes, self.whitened_theory(), groups)

    def slopes(self, predictions: Sequence[AnyPrediction]) -> Array:
        """For galaxies, the change of the whitened model with each parameter, one column each.

        They are ln σ8, and then each sample's nuisance parameters.
        """
        samples = np.array(list(dict.fromkeys(self.samples[name] for name in self.parts)))
        total: Any = 0
        for name, prediction in zip(self.parts, predictions, strict=True):
            own = self.slopes_in(name, prediction)
            total += np.hstack([own[:, :1], np.kron(samples == self.samples[name], own[:, 1:])])
        return total

    def slopes_in(self, name: str, prediction: AnyPrediction) -> Array:
        """As `slopes`, through one part alone."""
        part = self.parts[name]
        own = slopes_of(cast(GalaxyModel, part.model), cast(GalaxyPrediction, prediction))
        return self.columns[name] @ own[:, part.indices].T

    def whitened_theory(self) -> Array:
        """The whitened covariance, less its part that falls with the volume."""
        each = zip(self.columns.values(), self.parts.values(), strict=True)
        return np.eye(len(self.data)) - sum(x @ part.sample_covariance @ x.T for x, part in each)

    def log_likelihood(self, chi2: float) -> float:
        if self.n_mocks:
            return finite_sample_log_likelihood(chi2, self.n_mocks, len(self.data))
        return -chi2 / 2

    def summary(self) -> str:
        """One line on what is fitted."""
        first = next(iter(self.parts.values()))
        if len(self.parts) == 1:
            return first.summary()
        volume = sum(part.setup.volume for part in self.parts.values())
        sources = "; in other parts ".join({p.growth_source: 0 for p in self.parts.values()})
        return (
            f"{len(self.data)} data points from {volume / 1e9:.3g} (Gpc/h)^3 of galaxies in "
            f"{len(self.parts)} parts ({', '.join(self.parts)}), which share their theory error. "
            f"{sources}."
        ) + " THE DATA ARE BLINDED." * bool(first.measurement.blinding)

    @cached_property
    def warnings(self) -> list[str]:
        """Those of the parts, and of any that overlap. What is not true of all says of which."""
        owners: dict[str, list[str]] = {}
        for name, part in self.parts.items():
            for warning in dict.fromkeys(part.warnings):
                owners.setdefault(warning, []).append(name)
        found = [
            f"{', '.join(names)}: " * (len(names) < len(self.parts)) + warning
            for warning, names in owners.items()
        ]
        for (a, first), (b, second) in combinations(self.parts.items(), 2):
            if common := dependence(first.measurement, second.measurement, b):
                found.append(
                    f"{a} {common}. They are not independent, and the joint error bar is too small"
                )
            both = (Part(x, self.samples[x], self.parts[x].measurement) for x in (a, b))
            found += sharing_cautions(next(both), next(both), b)
        return found


def _check_blinding(parts: Mapping[str, Analysis]) -> None:
    blindings = {name: part.measurement.blinding for name, part in parts.items()}
    keys = {blinding and blinding.key: name for name, blinding in blindings.items()}
    if len(keys) > 1:
        raise ValueError(
            "{} and {} are not blinded alike, so they describe different cosmologies: blind all "
            "the data with one key and one range".format(*keys.values())
        )


def _with_common_points(
    parts: Mapping[str, Analysis], samples: Mapping[str, str]
) -> dict[str, Analysis]:
    """With a point each, the parts' theory errors would differ by their noise, and a fit would
    take those differences for information.
    """
    groups: dict[object, list[str]] = {}
    for name, part in parts.items():
        if isinstance(part.model, GalaxyModel) and part.model.pools_samples:
            groups.setdefault((samples[name], part.model, shape_of(part.setup)), []).append(name)
    found = dict(parts)
    for names in (names for names in groups.values() if len(names) > 1):
        found |= zip(names, Analysis._at_one_point([parts[name] for name in names]), strict=True)
    return found
