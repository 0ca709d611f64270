"""The remainder's mean over the rows, and the residuals that size the theory error."""

from collections import defaultdict

import numpy as np

from .fit_rows import solve_covariance

AMPLITUDE_PRIOR = 1.0  # holds the amplitudes that one row cannot tell apart
ROD_PRIOR, ROD_BOX = 3.0, 500  # that of rods, against the errors of a box of this side
RIDGE = 1.0, 30.0  # in rows, on the linear terms and on the products
ROUNDS = 8


def _solved(fitted, cuts, free):
    """The map from a row's true amplitudes to their estimate, and each box's estimate."""
    keep, row = fitted.kept(cuts), fitted.row
    design = fitted.design[np.ix_(free, keep)].astype(float)
    weighted = solve_covariance(fitted.covariance[np.ix_(keep, keep)], design.T)
    information = design @ weighted
    prior = ROD_PRIOR * (ROD_BOX / row.box_size) ** 1.5 if row.rod else AMPLITUDE_PRIOR
    inverse = np.linalg.inv(information + np.eye(len(free)) / prior**2)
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


def precision(row):
    """Small boxes and grids are noisy."""
    return (row.box_size / ROD_BOX) ** 1.5 if row.rod else min(row.cells / 32, 1) ** 2


def fit_remainder(fitted, cuts):
    """The constants of the remainder and its error, and the remainder without each pair."""
    calibration, series = fitted[0].calibration, fitted[0].row.series(fitted[0].nuisance)
    # The galaxies' own response to long modes is Kaiser's, and has no remainder.
    free = np.delete(np.arange(series.n_amplitudes), series.n_for_means + np.arange(2))
    to_all = np.eye(series.n_amplitudes)[free]
    design = np.array([calibration.terms(f.variables) for f in fitted])
    # The few rows far from the rest would otherwise steer the fit.
    weights = np.array([precision(f.row) / (1 + np.mean(f.variables**2) / 2) ** 2 for f in fitted])
    names = np.array([f.row.name for f in fitted])
    solved = (_solved(f, cuts, free) for f in fitted)
    resolution, estimates = map(np.array, zip(*solved, strict=True))

    def regress(rows):
        return _regress(design, calibration.used, weights * rows, resolution, estimates)

    without, residuals = {}, np.empty_like(estimates)
    for name in np.unique(names):
        out = names == name
        without[name] = regress(~out)
        seen = np.einsum("rab,rb->ra", resolution[out], design[out] @ without[name])
        residuals[out] = estimates[out] - seen[:, None]
    jackknife = np.array(list(without.values()))
    jackknife = (jackknife - jackknife.mean(axis=0)) * np.sqrt(1 - 1 / len(without))
    constants = {
        "remainder": regress(True) @ to_all,
        "jackknife": jackknife @ to_all,
        "variables": np.array([f.variables for f in fitted]),
        "residuals": within_groups(fitted, residuals) @ to_all,
    }
    if fitted[0].row.rod:
        constants["weights"] = np.array([precision(f.row) ** 2 for f in fitted])
    return constants, {name: coefficients @ to_all for name, coefficients in without.items()}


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
