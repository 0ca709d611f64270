"""A user's own simulations: their covariance, its likelihood, and their mean."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..common.types import Array
from ..measurement import Measurement, check_alike


def check_mocks(
    measurement: Measurement,
    mocks: Sequence[Measurement],
    data_vector: Callable[[Measurement], Array],
    indices: Array,
) -> None:
    """Raise ValueError unless they were measured like the data."""
    data = data_vector(measurement)[indices]
    vectors = [data_vector(mock) for mock in mocks]
    for number, (mock, vector) in enumerate(zip(mocks, vectors, strict=True)):
        check_alike(measurement.setup, mock.setup, f"mock {number}")
        if np.isnan(vector[indices]).any():
            raise ValueError(f"mock {number} lacks spectra that the data have")
        if np.array_equal(vector[indices], data):
            raise ValueError(f"mock {number} is the data itself: leave it out")
        if mock.blinding:
            raise ValueError(f"mock {number} is blinded: measure the mocks without --blind")


def mock_covariance_matrix(vectors: Array, n_data: int) -> Array:
    """The sample covariance, if there are mocks enough to invert it for `n_data` statistics."""
    if len(vectors) <= n_data + 4:
        raise ValueError(
            f"a covariance of {n_data} data points needs more than {n_data + 4} mocks; got "
            f"{len(vectors)}. Add mocks, lower k_cut, or set mock_covariance to false"
        )
    return np.cov(vectors, rowvar=False)


def widening(n_mocks: float, n_data: int) -> float:
    """The factor on the scatter of a best fit, from the noise of its covariance."""
    spare = n_mocks - n_data
    return (1 + (n_data - 1) * (spare - 2) / ((spare - 1) * (spare - 4))) ** 0.5


def finite_sample_log_likelihood(chi2: float, n_mocks: float, n_data: int) -> float:
    """ln L = -m/2 ln(1 + χ²/(N - 1)), for a covariance estimated from N mocks.

    With m = N this is Sellentin & Heavens (2016). The m of Percival et al. (2022), here for one
    parameter, also allows for the extra scatter that a noisy covariance puts into the best fit
    (Dodelson & Schneider 2013), so that credible intervals cover the truth as often as they say.
    """
    variance = widening(n_mocks, n_data) ** 2
    power = 3 + (n_mocks - 2 + variance) / variance
    return -power / 2 * math.log1p(chi2 / (n_mocks - 1))
