"""The error in σ8 that each row makes under constants fitted without its pair of boxes.

The fit is linear about the row's own nuisance parameters, with the rough covariance of 1 (Gpc/h)³.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from cobaya_indicator.covariance.galaxy_theory_error import amplitude_errors
from cobaya_indicator.fitting.galaxies.priors import WIDTHS
from cobaya_indicator.model.galaxies.remainder import trend_terms
from cobaya_indicator.model.galaxies.spectrum import Nuisance

from .fit_rows import solve_covariance
from .regression import within_groups

VOLUME = 1e9  # (Mpc/h)³
BY_ROW = "variables", "residuals", "weights"


class Shifts(NamedTuple):
    """In ln σ8, for each row: the shift of each box, the error, and the theory's part of it."""

    boxes: np.ndarray
    error: np.ndarray
    theory: np.ndarray


def linear_fit(fitted, constants, cuts, volume=VOLUME):
    """One row's entries of `Shifts`, for the effective σ8."""
    keep, coefficients = fitted.kept(cuts), constants["remainder"]
    design = fitted.design[:, keep].astype(float)
    residuals = (
        fitted.residuals[:, keep]
        - fitted.calibration.terms(fitted.variables) @ coefficients @ design
    )
    slopes = fitted.slopes[:, keep] + fitted.term_slopes @ coefficients @ design
    modes = amplitude_errors(fitted.calibration, fitted.variables, constants) @ design
    sample = fitted.covariance[np.ix_(keep, keep)] * (fitted.row.box_size**3 / volume)
    weighted = solve_covariance(sample + modes.T @ modes, slopes.T)
    errors = np.linalg.inv(slopes @ weighted + np.diag(np.append(0, WIDTHS**-2.0)))
    estimator = weighted @ errors[0]
    return residuals @ estimator, errors[0, 0] ** 0.5, np.linalg.norm(modes @ estimator)


def held_out_shifts(fitted, constants, without, cuts, volume=VOLUME):
    names = np.array([f.row.name for f in fitted])
    others = {
        name: constants
        | {"remainder": coefficients}
        | {key: constants[key][names != name] for key in BY_ROW if key in constants}
        for name, coefficients in without.items()
    }
    fits = [linear_fit(f, others[f.row.name], cuts, volume) for f in fitted]
    return Shifts(*map(np.array, zip(*fits, strict=True)))


def trend_design(fitted):
    return np.array([trend_terms(f.variables) for f in fitted])


def fit_trend(fitted, shifts):
    """The shifts' trend with the remainder's variables, and the shifts less that of other pairs."""
    design, names = trend_design(fitted), np.array([f.row.name for f in fitted])
    weight = np.array([f.row.box_size for f in fitted]) ** 1.5 / shifts.error
    weight /= 1 + np.mean(design[:, 1:] ** 2, axis=1) / 2

    def solved(rows):
        weighted = (weight * np.column_stack([design, shifts.boxes.mean(axis=1)]).T).T[rows]
        return np.linalg.lstsq(weighted[:, :-1], weighted[:, -1])[0]

    without = {name: solved(names != name) for name in np.unique(names)}
    trend = np.sum(design * [without[name] for name in names], axis=1)
    return solved(slice(None)), shifts._replace(boxes=shifts.boxes - trend[:, None])


def true_variance(fitted, shifts):
    """Each row's estimate of the variance between occupations: its two boxes share no noise."""
    return within_groups(fitted, shifts.boxes).prod(axis=1)


def growth_design(fitted):
    return np.array(
        [f.calibration.growth_terms(Nuisance(*f.nuisance), f.row.density) for f in fitted]
    )


def fit_growth_variance(fitted, *shifts):
    """What the shifts' true variance exceeds the theory error by, as a sum of `growth_terms`.

    Several sets of shifts, for several volumes, are fitted together.
    """
    excess = np.concatenate([true_variance(fitted, x) - x.theory**2 for x in shifts])
    sides = np.array([f.row.box_size for f in fitted])
    weight = np.concatenate([sides**1.5 / shifts[0].error ** 2] * len(shifts))
    design = np.tile(growth_design(fitted), (len(shifts), 1))
    return nnls(design * weight[:, None], excess * weight)[0]
