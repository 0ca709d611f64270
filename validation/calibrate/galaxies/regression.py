"""The remainder's mean over the rows, and the residuals that size the theory error."""

from collections import defaultdict

import numpy as np

from cobaya_indicator.model.galaxies.remainder import N_VARIABLES, terms
from cobaya_indicator.model.galaxies.series import N_AMPLITUDES, PDF_TERMS

from .fit_rows import solve_covariance

# The galaxies' own response to long modes is Kaiser's, and has no remainder.
FREE = np.delete(np.arange(N_AMPLITUDES), [PDF_TERMS, PDF_TERMS + 1])
AMPLITUDE_PRIOR = 1.0  # holds the amplitudes that one row cannot tell apart
RIDGE = 1.0, 30.0  # in rows, on the linear terms and on the products
ROUNDS = 8


def _full(amplitudes):
    result = np.zeros((*amplitudes.shape[:-1], N_AMPLITUDES))
    result[..., FREE] = amplitudes
    return result


def _solved(fitted, cuts):
    """The map from a row's true amplitudes to their estimate, and each box's estimate."""
    keep = fitted.kept(cuts)
    design = fitted.design[np.ix_(FREE, keep)].astype(float)
    weighted = solve_covariance(fitted.covariance[np.ix_(keep, keep)], design.T)
    information = design @ weighted
    inverse = np.linalg.inv(information + np.eye(len(FREE)) / AMPLITUDE_PRIOR**2)
    return inverse @ information, fitted.residuals[:, keep] @ weighted @ inverse


def _regress(design, weights, resolution, estimates):
    """A round moves the fit by what the rows can see of its error, so none pulls it to zero."""
    n_linear = 1 + N_VARIABLES
    ridge = np.diag(np.repeat([0, *RIDGE], [1, n_linear - 1, design.shape[1] - n_linear]))
    solve = np.linalg.solve(design.T * weights @ design + ridge, design.T * weights)
    amplitudes = np.zeros((len(design), len(FREE)))
    for _ in range(ROUNDS):
        seen = np.einsum("rab,rb->ra", resolution, amplitudes)
        coefficients = solve @ (amplitudes + estimates.mean(axis=1) - seen)
        amplitudes = design @ coefficients
    return coefficients


def fit_remainder(fitted, cuts):
    """The constants of the remainder and its error, and the remainder without each pair."""
    design = np.array([terms(f.variables) for f in fitted])
    # Small grids are noisy, and the few rows far from the rest would otherwise steer the fit.
    weights = np.array(
        [min(f.row.cells / 32, 1) ** 2 / (1 + np.mean(f.variables**2) / 2) ** 2 for f in fitted]
    )
    names = np.array([f.row.name for f in fitted])
    resolution, estimates = map(np.array, zip(*(_solved(f, cuts) for f in fitted), strict=True))
    without, residuals = {}, np.empty_like(estimates)
    for name in np.unique(names):
        out = names == name
        without[name] = _regress(design, weights * ~out, resolution, estimates)
        seen = np.einsum("rab,rb->ra", resolution[out], design[out] @ without[name])
        residuals[out] = estimates[out] - seen[:, None]
    jackknife = np.array(list(without.values()))
    jackknife = (jackknife - jackknife.mean(axis=0)) * np.sqrt(1 - 1 / len(without))
    constants = {
        "remainder": _full(_regress(design, weights, resolution, estimates)),
        "jackknife": _full(jackknife),
        "variables": np.array([f.variables for f in fitted]),
        "residuals": _full(within_groups(fitted, residuals)),
    }
    return constants, {name: _full(coefficients) for name, coefficients in without.items()}


def within_groups(fitted, residuals):
    """Residuals less the mean of their group, which holds the boxes' cosmic variance."""
    groups = defaultdict(list)
    for index, f in enumerate(fitted):
        groups[f.row.group].append(index)
    result = np.zeros_like(residuals)
    for members in groups.values():
        if (size := len(members)) > 1:
            spread = residuals[members] - residuals[members].mean(axis=0)
            result[members] = spread * np.sqrt(size / (size - 1))
    return result
