"""Spectra are stored once for each pair of fields."""

from functools import cache

import numpy as np

from ...common.types import Array


@cache
def pairs(n_fields: int) -> tuple[Array, Array]:
    """The first and second field of each pair: (0, 0), (0, 1), ..., (1, 1), ..."""
    first, second = np.triu_indices(n_fields)
    return first, second


def as_matrix(by_pair: Array) -> Array:
    """Values by pair of fields along the first axis, as a symmetric matrix along the first two."""
    size = int(np.sqrt(2 * len(by_pair)))
    matrix, (a, b) = np.empty((size, size, *by_pair.shape[1:])), pairs(size)
    matrix[a, b] = matrix[b, a] = by_pair
    return matrix


def pair_map(matrix: Array) -> Array:
    """How the spectra of pairs transform, when `matrix` takes fields to other fields."""
    (a, b), (m, n) = pairs(matrix.shape[0]), pairs(matrix.shape[1])
    return matrix[a][:, m] * matrix[b][:, n] + (m != n) * matrix[a][:, n] * matrix[b][:, m]
