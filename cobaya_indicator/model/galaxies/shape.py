"""What differs between the shapes of cell in which galaxies are counted."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache

from ...common.types import Array
from ...measurement import Setup
from ...measurement.footprint import Footprint
from ...measurement.geometry import Geometry
from .calibration import Calibration
from .prediction import GalaxyPrediction
from .series import Series
from .spectrum import AnisotropicField, Nuisance
from .window import Window


class CellShape[S: Series](ABC):
    """A shape's series, windows, covariance, calibration and limits.

    Attributes:
        name: In the plural. Its calibrations' files begin with it.
        typical: The nuisance parameters of galaxies like BOSS CMASS.
        reach: The k in h/Mpc beyond which no linear spectrum is needed.
        k_max: The k in h/Mpc up to which the galaxies' own multipoles are fitted by default.
        sees_amplitude: Whether the statistics tell σ8 apart from f σ8.
        counts_hold_pdf: Whether the counts alone fix the shape of their distribution.
        plain_series: What a user should know of the series without its remainder.
        bin_labels: In LaTeX, if the density bins are always the same.
    """

    name: str
    typical: Nuisance
    reach: float
    k_max: float
    sees_amplitude: bool
    counts_hold_pdf: bool
    plain_series: str
    bin_labels: tuple[str, ...] = ()
    calibration_class: type[Calibration[S]]
    box_window: Callable[[Geometry, tuple[float, ...], int], Window]
    survey_window: Callable[[Geometry, tuple[float, ...], Footprint], Window]
    covariance: Callable[[GalaxyPrediction[S]], Array]  # within one volume

    @cache  # noqa: B019 (each shape is one object, which lasts)
    def calibration(self, name: str) -> Calibration[S]:
        return self.calibration_class.load(self.name, name)

    def in_ranges(self, setup: Setup) -> dict[str, float]:
        """What a set-up has of the properties in a calibration's ranges, in their order."""
        sample = {"number density in (h/Mpc)^3": setup.number_density, "redshift": setup.redshift}
        return self.limited(setup) | sample

    @abstractmethod
    def series(
        self, setup: Setup, window: Window, count: float, field: AnisotropicField, bias: Nuisance
    ) -> S:
        """For `count` galaxies a cell."""

    @abstractmethod
    def further_errors(self, prediction: GalaxyPrediction[S], growth_error: float) -> Array:
        """Theory errors besides the remainder's, one row each. `growth_error` is in ln f σ8."""

    @abstractmethod
    def k_cut(self, setup: Setup, fractions: Array) -> Array:
        """For each bin and last the galaxy field, the k in h/Mpc up to which the model held."""

    @abstractmethod
    def limited(self, setup: Setup) -> dict[str, float]:
        """The two properties of the cells that have a calibrated range, by their names in words."""

    @abstractmethod
    def advice(self, setup: Setup) -> str:
        """A sentence on how to bring those into their range."""

    @abstractmethod
    def sides(self, setup: Setup) -> tuple[float, float]:
        """A cell's width and its length along the line of sight, in Mpc/h."""

    @abstractmethod
    def describe(self, setup: Setup) -> str:
        """The cells and how much they cover, in words."""

    @abstractmethod
    def facts(self, setup: Setup) -> dict[str, str]:
        """What else a reader should know of the cells, by topic."""
