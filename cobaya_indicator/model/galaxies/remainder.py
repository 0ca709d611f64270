"""What the series leaves out, as fitted to galaxies in N-body haloes.

`python -m validation.calibrate.galaxies` writes the constants from the tables beside it. The
method and the range of validity are in docs/method/galaxy-calibration.md.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from importlib.resources import files

import numpy as np

from ...common.types import Array
from .rod_series import RodSeries
from .series import Series
from .spectrum import Nuisance

CELL_SIZES = (7.8, 31.3)  # Mpc/h. Outside these limits the fit is held at its last value.
MEAN_COUNTS = (0.3, 16.0)
REACH = 4.0  # in each variable, of the trend in σ8


class Calibration(ABC):
    """The constants for one shape of cell.

    Attributes:
        file: Its name in the package's data.
        used: How many of the variables the remainder depends on.
        unsquared: The variables whose square the boxes cannot fix. It would pass for information.
        likeness: Rows of the tables count as like the data within these distances in the variables.
    """

    file: str
    used: int
    unsquared: tuple[int, ...]
    likeness: tuple[float, ...]

    @cached_property
    def constants(self) -> dict[str, Array]:
        """The fitted constants, by name."""
        with files("cobaya_indicator").joinpath(f"data/{self.file}").open("rb") as file:
            return {name: value.astype(float) for name, value in np.load(file).items()}

    @cached_property
    def _factors(self) -> Array:
        both = np.array(np.triu_indices(self.used + 1))
        return both[:, (both[0] != both[1]) | ~np.isin(both[0] - 1, self.unsquared)]

    @abstractmethod
    def variables(self, series: Series) -> Array:
        """What the corrections depend on, each about zero for a common sample, and of order one.

        The last is σ8.
        """

    @abstractmethod
    def growth_terms(self, variables: Array, nuisance: Nuisance, density: float) -> Array:
        """The variance left in ln f σ8 is linear in these. `density` is in (h/Mpc)³."""

    def terms(self, values: Array) -> Array:
        """The remainder's amplitudes are linear in these: the variables, and their products."""
        return np.concatenate([[1], values])[self._factors].prod(axis=0)

    def amplitudes(self, series: Series) -> Array:
        """Those of `Series.remainder`."""
        return self.terms(self.variables(series)) @ self.constants["remainder"]

    def with_effective_sigma8(self, series: Series) -> Series:
        """The remainder is fitted to all statistics alike. This removes the trends left in σ8."""
        change = trend_terms(self.variables(series)) @ self.constants["sigma8_trend"]
        return replace(series, field=series.field.scaled(math.exp(2 * change)))


class _Cubes(Calibration):
    """σ8 is not used. With it, the haloes' abundance would tell the fit σ8 from the bias and the
    number density, and mislead it on other galaxies."""

    file, used, unsquared = "galaxy_calibration.npz", 9, (3,)
    likeness = (1.0, 1.2, np.inf, np.inf, 1.5, 1.5, np.inf, np.inf, np.inf, np.inf)

    def growth_terms(self, variables: Array, nuisance: Nuisance, density: float) -> Array:
        return np.array([1, max(nuisance.sigma_v2, 0) ** 2 / 900, min(density / 1e-3, 1)])

    def variables(self, series: Series) -> Array:
        field, nuisance = series.field, series.nuisance
        size = min(max(field.cell_size, CELL_SIZES[0]), CELL_SIZES[1])
        count = min(max(series.mean_count, MEAN_COUNTS[0]), MEAN_COUNTS[1])
        return np.array(
            [
                3 * math.log(size / 15.6),
                math.log(count) - 0.5,
                4 * math.log(nuisance.bias_sigma8 / 1.1),
                20 * (_velocity_share(series) - 0.28),
                1.5 * math.asinh(nuisance.sigma_v2 / 10) - 1,
                3 * math.asinh((nuisance.shot_noise - 1) / math.sqrt(series.mean_count)) - 1.5,
                2.5 * math.asinh(nuisance.bias_k2),
                8 * (nuisance.count_skewness + 0.42),
                25 * (nuisance.count_kurtosis - 0.02),
                4 * math.tanh(1.25 * math.log(field.sigma8 / 0.62)),
            ]
        )


class _Rods(Calibration):
    file, used, unsquared = "rod_calibration.npz", 11, (4,)
    likeness = (1.0, 1.2, 0.9, 1.2, np.inf, 0.8, 0.8, np.inf, np.inf, np.inf, np.inf)

    def growth_terms(self, variables: Array, nuisance: Nuisance, density: float) -> Array:
        """It grows with the fingers, far from the calibration's middle, and at the least bias."""
        far, unbiased = np.mean(variables**2) - 1, (0.6 - nuisance.bias_sigma8) / 0.2
        return np.array([1, nuisance.sigma_v2 / 20, far, unbiased]).clip(min=0) ** 2

    def variables(self, series: Series) -> Array:
        assert isinstance(series, RodSeries)
        nuisance, rod = series.nuisance, series.rod
        return np.array(
            [
                6 * math.log(rod.width / 6),
                4.5 * math.log(rod.length / 24),
                1.4 * math.log(series.mean_count / 0.3),
                3 * math.log(nuisance.bias_sigma8 / 1.1),
                12 * (_velocity_share(series) - 0.29),
                1.5 * math.asinh(nuisance.sigma_v2 / 10) - 0.7,
                1.7 * math.asinh(2 * (nuisance.shot_noise - 1) / math.sqrt(series.mean_count))
                - 1.5,
                2.5 * math.asinh(nuisance.bias_k2) - 0.6,
                5 * (nuisance.count_skewness + 0.45),
                20 * (nuisance.count_kurtosis - 0.03),
                3.7 * math.log(series.field.sigma8 / 0.58),
            ]
        )


CUBES, RODS = _Cubes(), _Rods()


def calibration_of(series: Series) -> Calibration:
    return RODS if isinstance(series, RodSeries) else CUBES


def _velocity_share(series: Series) -> float:
    return series.field.fsigma8 / (series.nuisance.bias_sigma8 + series.field.fsigma8)


def trend_terms(values: Array) -> Array:
    """The trend in σ8 is linear in these."""
    return np.append(1, values.clip(-REACH, REACH))
