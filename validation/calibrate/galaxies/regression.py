"""The remainder's mean over the rows, and the residuals that size the theory error."""

from collections import defaultdict

import numpy as np

from .fit_rows import solve_covariance

AMPLITUDE_PRIOR = 1.0  # holds the amplitudes that one row cannot tell apart
RIDGE = 1.0, 30.0  # in rows, on the linear terms and on the products
ROUNDS = 8


def free_amplitudes(fitted):
    """The matrix from those that are fitted to all.

    The galaxies' own response to long modes is Kaiser's, and has no remainder.
    """
    series = fitted[0].row.series(fitted[0].nuisance)
    return np.delete(np.eye(series.n_amplitudes), series.n_for_means + np.arange(2), axis=0)


def central(fitted):
    """A weight for each row. The few that are far from the rest would otherwise steer the fit."""
    return np.array([1 / (1 + np.mean(f.variables**2) / 2) ** 2 for f in fitted])


def solved(fitted, cuts, to_all, prior):
    """The map from a row's true amplitudes to their estimate, and each box's estimate."""
    keep = fitted.kept(cuts)
    design = to_all @ fitted.design[:, keep]
    weighted = solve_covariance(fitted.covariance[np.ix_(keep, keep)], design.T)
    information = design @ weighted
    inverse = np.linalg.inv(information + np.eye(len(design)) / prior**2)
    return inverse @ information, fitted.residuals[:, keep] @ weighted @ inverse


def _regress(design, n_linear, weights, resolution, estimates):
    """A round moves the fit by what the rows can see of its error, so none pulls it to zero."""
    ridge = np.diag(np.repeat([0, *RIDGE], [1, n_linear, design.shape[1] - n_linear - 1]))
    solve = np.linalg.solve(design.T * weights @ design + ridge, design.T * weights)
    amplitudes = np.zeros(resolution.shape[:2])
    for _ in range(ROUNDS):
        seen = (resolution @ amplitudes[..., None])[..., 0]
        coefficients = solve @ (amplitudes + estimates.mean(axis=1) - seen)
        amplitudes = design @ coefficients
    return coefficients


def fit_remainder(fitted, cuts):
    """For cubes: the constants, and the remainder without each pair of boxes."""
    calibration, to_all = fitted[0].calibration, free_amplitudes(fitted)
    design = np.array([calibration.terms(f.variables) for f in fitted])
    weights = central(fitted) * [min(f.row.cells / 32, 1) ** 2 for f in fitted]  # small are noisy
    names = np.array([f.row.name for f in fitted])
    solutions = [solved(f, cuts, to_all, AMPLITUDE_PRIOR) for f in fitted]
    resolution, estimates = map(np.array, zip(*solutions, strict=True))

    def regress(rows):
        return _regress(design, calibration.used, weights * rows, resolution, estimates) @ to_all

    without = {name: regress(names != name) for name in np.unique(names)}
    return with_errors(fitted, regress(True), without, solutions, to_all), without


def with_errors(fitted, remainder, without, solutions, to_all):
    """The constants, from the remainder of all the rows and that without each pair of boxes."""
    residuals = [
        estimates - resolution @ to_all @ (f.calibration.terms(f.variables) @ without[f.row.name])
        for f, (resolution, estimates) in zip(fitted, solutions, strict=True)
    ]
    jackknife = np.array(list(without.values()))
    return {
        "remainder": remainder,
        "jackknife": (jackknife - jackknife.mean(axis=0)) * np.sqrt(1 - 1 / len(without)),
        "variables": np.array([f.variables for f in fitted]),
        "residuals": within_groups(fitted, np.array(residuals)) @ to_all,
    }


def shortened(constants):
    """As they are shipped. Those that only size the theory error need few digits."""
    coarse = "jackknife", "variables", "residuals"
    return {name: x.astype("f2" if name in coarse else "f4") for name, x in constants.items()}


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
