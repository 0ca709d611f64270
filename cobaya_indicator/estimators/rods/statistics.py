"""From the spectra of the indicators of N ≥ each edge to a Measurement in density bins."""

import numpy as np

from ...common.types import Array
from ...measurement import Setup
from ...measurement.geometry import ROD_EDGES


def delta_edges(mean_count: float) -> tuple[float, ...]:
    return tuple((np.array(ROD_EDGES) - 0.5) / mean_count - 1)


def in_bins(setup: Setup, above: Array, spectra: Array) -> tuple[Array, Array]:
    """`Measurement.fractions` and `multipoles`.

    `above` are the indicators' means. The last axes of `spectra` are (field, field, k bin), with δ
    as the last field.
    """
    fractions = -np.diff([1, *above, 0])
    if fractions.min() <= 0:
        empty = int(fractions.argmin())
        cause = ": no rod holds just one galaxy, as when every row is repeated" * (empty == 1)
        raise ValueError(f"{setup.describe_bin(empty)} is empty{cause}")
    to_bins = np.eye(len(fractions) + 1, len(fractions), -1)
    to_bins[:-2, :-1] -= np.eye(len(above))
    to_bins[:-1] /= fractions[:, None]

    def changed(matrix: Array, values: Array) -> Array:
        return np.einsum("ia,jb,...abk->...ijk", matrix, matrix, values)

    lacking = changed(np.abs(to_bins), np.isnan(spectra)) > 0
    found = np.where(lacking, np.nan, changed(to_bins, np.nan_to_num(spectra)))
    return fractions, (found + found.swapaxes(-2, -3)) / 2
