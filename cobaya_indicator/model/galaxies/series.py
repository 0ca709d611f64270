"""Mehler's series for functions of the galaxies' count: what all shapes of cell share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from ...common.types import Array
from .counts import Counts, relative_rate
from .spectrum import AnisotropicField, Nuisance, damped_power, kaiser_factor
from .window import Window


@dataclass(frozen=True, eq=False)
class Series(ABC):
    """Mehler's series for a Gaussian ν whose first order is the galaxies' Kaiser spectrum.

    Spectra are in units of the cell volume, with the bands along one last axis.
    """

    n_amplitudes: ClassVar[int]  # of the remainder
    n_for_means: ClassVar[int]  # the first of those, which change the means

    window: Window
    mean_count: float
    field: AnisotropicField
    nuisance: Nuisance

    @cached_property
    def _damped(self) -> Array:
        return damped_power(self.field, self.nuisance)

    @cached_property
    def first_order(self) -> Array:
        """The galaxies' spectrum S at the nodes."""
        return self._damped * kaiser_factor(self.field, self.nuisance) ** 2

    @cached_property
    @abstractmethod
    def correlation(self) -> Array:
        """That of δ between cells at short lags, from S. The zero lag is first."""

    @cached_property
    def counts(self) -> Counts:
        nuisance = self.nuisance
        variance = self.correlation[0] + (nuisance.shot_noise - 1) / self.mean_count
        rate = relative_rate(variance, nuisance.count_skewness, nuisance.count_kurtosis)
        return Counts(self.mean_count, rate)

    @cached_property
    def variance(self) -> float:
        """Of δ in a cell."""
        return self.correlation[0] + self.nuisance.shot_noise / self.mean_count

    @cached_property
    def linear_variance(self) -> float:
        """⟨δ ν⟩², so that the correlation of ν between cells is `correlation` over it."""
        return float(self.counts.values @ self.counts.coefficients[:, 1] / self.mean_count) ** 2

    @property
    def velocity_share(self) -> float:
        """f/(b + f)."""
        return self.field.fsigma8 / (self.nuisance.bias_sigma8 + self.field.fsigma8)

    @abstractmethod
    def statistics(self, functions: Array, counts: Counts | None = None) -> tuple[Array, Array]:
        """The means of functions of the count, and the spectra of their pairs, by `pairs`.

        Other `counts` are taken to follow the same ν.
        """

    @abstractmethod
    def remainder(self, functions: Array, amplitudes: Array) -> tuple[Array, Array]:
        """What the remainder's amplitudes add to `statistics`. Leading axes are kept."""
