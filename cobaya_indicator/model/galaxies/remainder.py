"""What the series leaves out, as fitted to galaxies in N-body haloes.

`python -m validation.calibrate.galaxies` writes the constants from the tables beside it. The
method and the range of validity are in docs/galaxy-calibration.md.
"""

import math
from dataclasses import replace
from functools import cache
from importlib.resources import files

import numpy as np

from ..._typing import Array
from .series import Series

CELL_SIZES = (7.8, 31.3)  # Mpc/h. Outside these limits the fit is held at its last value.
MEAN_COUNTS = (0.3, 16.0)
REACH = 4.0  # in each variable, of the trend in σ8
# The remainder is a function of all the variables but the last, σ8. With it, the haloes' abundance
# would tell the fit σ8 from the bias and the number density, and mislead it on other galaxies.
N_VARIABLES = 9
VELOCITY = 3  # the boxes cannot fix the square of this one, which would pass for information
_TERMS = np.array(np.triu_indices(N_VARIABLES + 1))
_FIRST, _SECOND = _TERMS[:, (_TERMS != 1 + VELOCITY).any(axis=0)]


@cache
def constants() -> dict[str, Array]:
    """The fitted constants, by name."""
    with files("cobaya_indicator").joinpath("data/galaxy_calibration.npz").open("rb") as file:
        return {name: value.astype(float) for name, value in np.load(file).items()}


def scales(cell_size: float, mean_count: float) -> tuple[float, float]:
    """The logarithms of a cell's size over 15.6 Mpc/h and of its mean count, within limits."""
    size = min(max(cell_size, CELL_SIZES[0]), CELL_SIZES[1])
    return math.log(size / 15.6), math.log(min(max(mean_count, MEAN_COUNTS[0]), MEAN_COUNTS[1]))


def variables(series: Series) -> Array:
    """What the corrections depend on, each about zero for a common sample, and of order one."""
    field, nuisance = series.field, series.nuisance
    size, count = scales(field.cell_size, series.mean_count)
    velocity = field.fsigma8 / (nuisance.bias_sigma8 + field.fsigma8)
    return np.array(
        [
            3 * size,
            count - 0.5,
            4 * math.log(nuisance.bias_sigma8 / 1.1),
            20 * (velocity - 0.28),
            1.5 * math.asinh(nuisance.sigma_v2 / 10) - 1,
            3 * math.asinh((nuisance.shot_noise - 1) / math.sqrt(series.mean_count)) - 1.5,
            2.5 * math.asinh(nuisance.bias_k2),
            8 * (nuisance.count_skewness + 0.42),
            25 * (nuisance.count_kurtosis - 0.02),
            4 * math.tanh(1.25 * math.log(field.sigma8 / 0.62)),
        ]
    )


def terms(values: Array) -> Array:
    """The remainder's amplitudes are linear in these: the variables, and their products."""
    with_one = np.concatenate([[1], values])
    return with_one[_FIRST] * with_one[_SECOND]


def amplitudes(series: Series) -> Array:
    """Those of `Series.remainder`."""
    return terms(variables(series)) @ constants()["remainder"]


def trend_terms(values: Array) -> Array:
    """The trend in σ8 is linear in these."""
    return np.append(1, values.clip(-REACH, REACH))


def with_effective_sigma8(series: Series) -> Series:
    """The remainder is fitted to all statistics alike. This removes the trends left in σ8."""
    change = trend_terms(variables(series)) @ constants()["sigma8_trend"]
    return replace(series, field=series.field.scaled(math.exp(2 * change)))
