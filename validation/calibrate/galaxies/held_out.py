"""The error in σ8 that each row makes under constants fitted without its pair of boxes.

The fit is linear about the row's own nuisance parameters, with the rough covariance of 1 (Gpc/h)³.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from cobaya_indicator.covariance.galaxy_theory_error import amplitude_errors
from cobaya_indicator.fitting.galaxies.priors import WIDTHS
from cobaya_indicator.model.galaxies.calibration import trend_terms
from cobaya_indicator.model.galaxies.spectrum import Nuisance

from .fit_rows import solve_covariance
from .regression import within_groups

VOLUME = 1e9  # (Mpc/h)³
ROUNDS, ROW_NOISE = 10, 0.03  # the latter is a box's noise within its group, over `box_variance`
BY_ROW = "variables", "residuals", "weights"


class Shifts(NamedTuple):
    """In ln σ8, for each row: the shift of each box, the error, and the theory's part of it.

    The statistics are weighted for the `volume`.
    """

    boxes: np.ndarray
    error: np.ndarray
    theory: np.ndarray
    volume: float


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
    return Shifts(*map(np.array, zip(*fits, strict=True)), volume)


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
        [
            f.calibration.growth_terms(f.variables, Nuisance(*f.nuisance), f.row.density)
            for f in fitted
        ]
    )


def fit_growth_variance(fitted, shifts):
    """What the shifts' true variance exceeds the theory error by, as a sum of `growth_terms`."""
    excess = true_variance(fitted, shifts) - shifts.theory**2
    weight = np.array([f.row.box_size for f in fitted]) ** 1.5 / shifts.error**2
    return nnls(growth_design(fitted) * weight[:, None], excess * weight)[0]


def box_variance(fitted, shifts):
    """The sample variance of each row's σ8 in one of its boxes."""
    sides = np.array([f.row.box_size for f in fitted])
    return (shifts.error**2 - shifts.theory**2) * shifts.volume / sides**3


def fit_rod_variance(fitted, shifts):
    """As `fit_growth_variance`, and the share of `box_variance` that a pair of boxes hides.

    What is odd in the initial field has opposite signs in the two, and so lowers `true_variance`.
    It falls with their volume, which tells it from the rest. Each row is weighted by its error with
    the result in it, so that a few large shifts do not set it for all.
    """
    excess = true_variance(fitted, shifts) - shifts.theory**2
    design, boxes, found = growth_design(fitted), box_variance(fitted, shifts), 0
    for _ in range(ROUNDS):
        weight = 1 / (ROW_NOISE * boxes + shifts.theory**2 + found)
        terms = nnls(np.column_stack([design, -boxes]) * weight[:, None], excess * weight)[0]
        found = design @ terms[:-1]
    return terms[:-1], terms[-1]
