"""What a Fisher forecast asks of matter and of galaxies alike."""

from collections.abc import Collection, Mapping
from typing import Any, Protocol

from ..fitting.fiducial import Fiducial
from ..measurement import Measurement, Setup
from .galaxies import PlannedGalaxies
from .matter import PlannedMatter

Point = Mapping[str, float]


class Plan(Protocol):
    """A set-up that has no data yet.

    Attributes:
        statistics: Those that can be forecast.
        compared: Those that the command line compares; the last is all of them.
        nuisance_names: The parameters that are free whenever they have a value.
        steps: The central differences that are not a share of the parameter's value.
        prior_widths: Those of the parameters that have a Gaussian prior.
    """

    statistics: tuple[str, ...]
    compared: tuple[str, ...]
    nuisance_names: tuple[str, ...]
    steps: Mapping[str, float]
    prior_widths: Mapping[str, float]

    def completed(self, values: Mapping[str, float], free: Collection[str]) -> dict[str, float]:
        """The true parameters, with those of the model's own that they leave out."""

    def point(self, values: Mapping[str, float]) -> Fiducial:
        """What a prediction needs of completed parameters."""

    def noiseless(self, truth: Fiducial) -> tuple[Measurement, dict[str, Any]]:
        """Data that equal the theory, and the options of `Analysis` that they call for."""


def plan_for(setup: Setup) -> Plan:
    return PlannedGalaxies(setup) if setup.line_of_sight else PlannedMatter(setup)
