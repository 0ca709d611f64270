"""Several measurements of galaxies in one likelihood. It knows no sampler."""

from collections import deque
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
from scipy.linalg import block_diag

from .analysis import Analysis
from .common.types import Array
from .covariance.whitening import whitener
from .fitting.overlap import dependence
from .model.choice import AnyPrediction
from .model.galaxies.choice import shape_of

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
        data, covariance: Those of all the parts, one after another.
        warnings: Those of all the parts, and of any that overlap.
    """

    def __init__(self, parts: Mapping[str, Analysis], samples: Mapping[str, str]) -> None:
        self.parts, self.samples = dict(parts), dict(samples)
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
