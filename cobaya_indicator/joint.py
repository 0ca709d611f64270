"""Several measurements of galaxies in one likelihood. It knows no sampler."""

from collections import deque
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from .analysis import Analysis
from .common.types import Array
from .covariance.whitening import whitener
from .fitting.goodness import Goodness, goodness_of_fit
from .fitting.overlap import dependence
from .model.choice import AnyPrediction
from .model.galaxies.choice import GalaxyModel, shape_of

_SHARED = 0.8  # of the theory error's variance, between different samples


class JointAnalysis:
    """The parts are independent volumes, but they share the error of one model.

    Were that error independent too, it would average away between them, and slicing a survey would
    make its error bar smaller.

    Args:
        parts: Each one's own analysis, by name.
        samples: For each of those names, that of its sample. Parts of one sample have the same
            galaxies, and so the same theory error.

    Attributes:
        parts: Those that were given, with one fiducial point for all the parts of a sample.
        data, covariance: Those of all the parts, one after another.
        warnings: Those of all the parts, and of any that overlap.
    """

    def __init__(self, parts: Mapping[str, Analysis], samples: Mapping[str, str]) -> None:
        self.parts = parts = _with_common_points(parts, samples)
        self.samples = dict(samples)
        self.data = np.concatenate([part.data for part in parts.values()])
        ends = np.cumsum([0, *(len(part.data) for part in parts.values())])
        places = dict(zip(parts, map(slice, ends, ends[1:]), strict=False))
        self.covariance = block_diag(*(part.covariance for part in parts.values()))
        modes = {name: part.theory_modes() for name, part in parts.items()}
        for a, b in combinations(parts, 2):
            if shape_of(parts[a].setup) is shape_of(parts[b].setup):
                share = 1 if samples[a] == samples[b] else _SHARED
                self.covariance[places[a], places[b]] = share * modes[a].T @ modes[b]
                self.covariance[places[b], places[a]] = share * modes[b].T @ modes[a]
        matrix = whitener(self.covariance)
        self._columns = [matrix[:, place].copy() for place in places.values()]
        self._recent: list[deque[tuple[AnyPrediction, Array]]] = [deque(maxlen=2) for _ in parts]
        self.warnings = self._cautions()

    def whitened(self, predictions: Sequence[AnyPrediction]) -> Array:
        """Residuals of unit covariance, for a prediction of each part.

        A sampler's step changes few of the predictions, so each one's share is kept.
        """
        total = np.zeros(len(self.data))
        each = zip(self.parts.values(), predictions, self._columns, self._recent, strict=True)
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

    def goodness(self, predictions: Sequence[AnyPrediction]) -> Goodness:
        """As `Analysis.goodness`, with one amplitude, and nuisance parameters for each sample."""
        slopes, each = (
            self._slopes(predictions),
            zip(self._columns, self.parts.values(), strict=True),
        )
        groups = np.sum([x @ part._group_covariance() @ x.T for x, part in each], axis=0)
        return goodness_of_fit(self.whitened(predictions), slopes, self._whitened_theory(), groups)

    def _slopes(self, predictions: Sequence[AnyPrediction]) -> Array:
        """Of the whitened model: with ln σ8, and then with each sample's nuisance parameters."""
        samples = list(dict.fromkeys(self.samples[name] for name in self.parts))
        total: Any = 0
        for (name, part), at, columns in zip(
            self.parts.items(), predictions, self._columns, strict=True
        ):
            own, owner = columns @ part._slopes(at), np.array(samples) == self.samples[name]
            total += np.hstack([own[:, :1], np.kron(owner, own[:, 1:])])
        return total

    def _whitened_theory(self) -> Array:
        each = zip(self._columns, self.parts.values(), strict=True)
        return np.eye(len(self.data)) - sum(x @ part._sample_covariance @ x.T for x, part in each)

    def log_likelihood(self, chi2: float) -> float:
        return -chi2 / 2

    def summary(self) -> str:
        """One line on what is fitted."""
        volume = sum(part.setup.volume for part in self.parts.values())
        sources = "; in other parts ".join({p.growth_source: 0 for p in self.parts.values()})
        return (
            f"{len(self.data)} data points from {volume / 1e9:.3g} (Gpc/h)^3 of galaxies in "
            f"{len(self.parts)} parts ({', '.join(self.parts)}), which share their theory error. "
            f"{sources}."
        )

    def _cautions(self) -> list[str]:
        """What is not true of all the parts says of which."""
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
        return found


def _with_common_points(
    parts: Mapping[str, Analysis], samples: Mapping[str, str]
) -> dict[str, Analysis]:
    """With a point each, the parts' theory errors would differ by their noise, and a fit would
    take those differences for information. Chains of 0.3.0 were run so, and must stay as they were.
    """
    groups: dict[object, list[str]] = {}
    for name, part in parts.items():
        if isinstance(part.model, GalaxyModel) and part.model.calibration != "0.3.0":
            groups.setdefault((samples[name], part.model, shape_of(part.setup)), []).append(name)
    found = dict(parts)
    for names in (names for names in groups.values() if len(names) > 1):
        found |= zip(names, Analysis._at_one_point([parts[name] for name in names]), strict=True)
    return found
