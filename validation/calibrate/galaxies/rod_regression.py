"""The rods' remainder, by generalised least squares over all rows and amplitudes at once.

Each row is weighted as a fit would weight it: by its noise and by the spread between occupations.
With equal weights the fit is spent on what hardly moves σ8, and follows σ8 with a slope of 0.87.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from cobaya_indicator.covariance.galaxy_theory_error import amplitude_errors

from .fit_rows import solve_covariance
from .forms import RODS
from .regression import central, free_amplitudes, solved, with_errors

VIEWS = 8  # a row's noise is about that of so many boxes
PRIORS = 2.0, 0.5, 0.05  # on the coefficients: of the constant, the linear terms and the products
AMPLITUDE_PRIOR, BOX = 3.0, 500  # on one row's own amplitudes, in a box of this side
ROUNDS = 2  # in which the spread is found anew


def _information(fitted, cuts, to_all, constants):
    """One row's matrix and vector in the normal equations of its own amplitudes."""
    keep = fitted.kept(cuts)
    design = fitted.design[:, keep].astype(float)
    covariance = fitted.covariance[np.ix_(keep, keep)] / VIEWS
    if constants:
        modes = amplitude_errors(RODS, fitted.variables, constants) @ design
        covariance = covariance + modes.T @ modes
    weighted = solve_covariance(covariance, (to_all @ design).T)
    return to_all @ design @ weighted, fitted.residuals[:, keep].mean(axis=0) @ weighted


def _normal_equations(terms, weights, matrices, vectors):
    """For the coefficients of all the terms, one term after another."""
    (a, b), size = np.triu_indices(terms.shape[1]), vectors.shape[1]
    sums = (terms[:, a] * terms[:, b]).T * weights @ matrices.reshape(len(terms), -1)
    normal = np.empty((terms.shape[1], size) * 2)
    normal[a, :, b] = normal[b, :, a] = sums.reshape(-1, size, size)
    return normal.reshape(terms.shape[1] * size, -1), (terms.T * weights @ vectors).ravel()


def _coefficients(normal, right, terms):
    widths = np.repeat(PRIORS, [1, RODS.used, terms - RODS.used - 1])
    normal = normal + np.diag(widths.repeat(len(right) // terms) ** -2)
    factor = cho_factor(normal.T, overwrite_a=True, check_finite=False)
    return cho_solve(factor, right, check_finite=False).reshape(terms, -1)


def fit_rod_remainder(fitted, cuts):
    """The constants of the remainder and its error, and the remainder without each pair."""
    to_all, names = free_amplitudes(fitted), np.array([f.row.name for f in fitted])
    terms = np.array([RODS.terms(f.variables) for f in fitted])
    precision = np.array([(f.row.box_size / BOX) ** 1.5 for f in fitted])
    solutions = [
        solved(f, cuts, to_all, AMPLITUDE_PRIOR / p) for f, p in zip(fitted, precision, strict=True)
    ]
    constants = {}
    for round_ in range(ROUNDS + 1):
        informed = zip(*(_information(f, cuts, to_all, constants) for f in fitted), strict=True)
        columns = terms, central(fitted), *map(np.array, informed)
        normal, right = _normal_equations(*columns)
        remainder = _coefficients(normal, right, terms.shape[1]) @ to_all
        without = dict.fromkeys(np.unique(names), remainder)
        for name in without if round_ == ROUNDS else ():
            own, own_right = _normal_equations(*(column[names == name] for column in columns))
            without[name] = _coefficients(normal - own, right - own_right, terms.shape[1]) @ to_all
        constants = with_errors(fitted, remainder, without, solutions, to_all)
        constants["weights"] = precision**2
    return constants, without
