"""Fit the covariance of groups: python -m validation.calibrate.galaxies.groups SHAPE [--check].

It reads group_tables/, and writes the calibration 0.4.0 of rods or of cubes. That has the mean
prediction and the theory error of 0.3.0.
"""

import argparse
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh
from scipy.optimize import minimize

from cobaya_indicator.covariance.galaxies import cell_share, sparseness
from cobaya_indicator.covariance.galaxy_theory_error import galaxy_theory_covariance
from cobaya_indicator.fitting.galaxies.priors import WIDTHS
from cobaya_indicator.fitting.galaxies.subject import slopes_of
from cobaya_indicator.model.galaxies.calibration import group_amplitudes, trend_terms
from cobaya_indicator.model.galaxies.prediction import as_vector
from validation.calibrate.constants import DATA, check, write
from validation.check.markdown import head, line
from validation.record import recorded

from .tabulate_groups import MODEL, read_samples

MODES = {"rods": 20, "cubes": 8}
SOFTNESS = 3.0  # in ln variance; a direction that is this much widened costs half as much to widen
RIDGES = 0.01, 0.4  # on the modes, and on the rates at which they change with the variables
VOLUMES = 2e8, 1e9, 1e10  # (Mpc/h)³, for which the fit of σ8 weights the statistics
FOLDS, STEPS = 3, 400


class Row(NamedTuple):
    """A sample's statistics, whitened by the series' own covariance.

    Attributes:
        design: Their change with each of the remainder's amplitudes, for the volume of a box.
        scatter: Their measured covariance.
        growth: Their change with ln f, for the volume of a box and the sample's sparseness.
        slopes, theory: Their change with each fitted parameter, and their theory error.
    """

    variables: np.ndarray
    design: np.ndarray
    scatter: np.ndarray
    growth: np.ndarray
    slopes: np.ndarray
    theory: np.ndarray
    volume: float
    boxes: int
    density: float


def row_of(sample):
    prediction, setup, white = sample.prediction, sample.setup, sample.whitener
    series, kept = prediction.series, sample.indices
    design = as_vector(*series.remainder(prediction.functions, np.eye(series.n_amplitudes)))
    growth = prediction.growth_response * np.sqrt(sparseness(setup.number_density) / setup.volume)
    return Row(
        prediction.calibration.variables(series),
        design[:, kept] @ white.T * cell_share(setup) ** 0.5,
        sample.root @ sample.root,
        white @ growth[kept],
        slopes_of(MODEL, prediction)[:, kept] @ white.T,
        white @ galaxy_theory_covariance(prediction)[np.ix_(kept, kept)] @ white.T,
        *(setup.volume, sample.boxes, setup.number_density),
    )


def fit_modes(rows, number, rival=None):
    """By maximum likelihood, but that a direction which is already wide is cheap to widen.

    The widest are set by a few rich clusters, and differ between occupations that the variables
    cannot tell apart. So they are made wide enough for most, and not right on average.

    The second result is how much higher -2 ln L is for the `rival` constants, for each sample.
    """
    gram = np.array([row.design @ row.design.T for row in rows])
    seen = np.array([row.design @ row.scatter @ row.design.T for row in rows])
    terms = np.array([trend_terms(row.variables)[1:] for row in rows])
    weights = np.array([row.boxes for row in rows]) / max(row.boxes for row in rows)
    traces = np.trace(gram, axis1=1, axis2=2)
    values, vectors = np.linalg.eigh(np.tensordot(np.median(traces) / traces, gram, 1) / len(rows))
    basis, pace = vectors / np.sqrt(values.clip(min=0) + 1e-4), 0.05  # these condition the search

    def unpacked(x):
        modes, rates = np.split(x.reshape(-1, number), [len(basis)])
        return modes, pace * rates

    def cost(x):
        modes, rates = unpacked(x)
        scales = np.exp(terms @ rates)[:, None]
        own = scales * (basis @ modes)
        by_gram, by_seen, transposed = gram @ own, seen @ own, own.swapaxes(1, 2)
        widths, turn = np.linalg.eigh(np.eye(number) + transposed @ by_gram)
        logs, explained = np.log(widths) / SOFTNESS, transposed @ by_seen
        inverse, soft = (
            turn / (widths * factor)[:, None] @ turn.swapaxes(1, 2) for factor in (1, 1 + logs**2)
        )
        each = SOFTNESS * np.arctan(logs).sum(axis=1) - np.sum(inverse * explained, axis=(1, 2))
        slope = by_gram @ (soft + inverse @ explained @ inverse) - by_seen @ inverse
        slope *= 2 * weights[:, None, None]
        gradient = (
            basis.T @ np.sum(slope * scales, axis=0) + 2 * RIDGES[0] * modes,
            pace * (terms.T @ np.sum(slope * own, axis=1) + 2 * RIDGES[1] * rates),
        )
        penalty = np.dot(RIDGES, [np.sum(modes**2), np.sum(rates**2)])
        return weights @ each + penalty, np.concatenate(gradient, axis=None)

    values, vectors = np.linalg.eigh(basis.T @ np.mean(seen - gram, axis=0) @ basis)
    start = vectors[:, -number:] * np.sqrt(values[-number:].clip(min=0.1)) / 2
    start = np.append(start, np.zeros(terms.shape[1] * number))
    options = {"maxiter": STEPS, "maxcor": 20}
    best = minimize(cost, start, jac=True, method="L-BFGS-B", options=options)
    modes, rates = unpacked(best.x)
    own = {"group_modes": (basis @ modes).T, "group_rates": rates}
    rival = rival or own
    other = np.linalg.solve(basis, rival["group_modes"].T), rival["group_rates"] / pace
    return own, (cost(np.concatenate(other, axis=None))[0] - best.fun) / weights.sum()


def covariance(row, constants):
    modes = group_amplitudes(row.variables, constants) @ row.design
    growth = constants.get("growth_scatter", 0) * np.outer(row.growth, row.growth)
    return np.eye(len(growth)) + modes.T @ modes + growth


def _estimators(row, sample):
    """The weights of the statistics in σ8, for each of VOLUMES."""
    for volume in VOLUMES:
        weighted = np.linalg.solve(sample * row.volume / volume + row.theory, row.slopes.T)
        yield weighted @ np.linalg.inv(row.slopes @ weighted + np.diag([0, *WIDTHS**-2.0]))[0]


def fit_constants(rows, number):
    return with_growth_scatter(rows, fit_modes(rows, number)[0])


def with_growth_scatter(rows, constants):
    """Add the variance of ln f that makes the scatter of σ8 right on average."""
    sums = np.zeros(2)
    for row in rows:
        sample = covariance(row, constants)
        for w in _estimators(row, sample):
            excess, response = w @ (row.scatter - sample) @ w, (w @ row.growth) ** 2
            sums += row.boxes * response * np.array([excess, response]) / (w @ sample @ w) ** 2
    return constants | {"growth_scatter": np.array(max(sums[0] / sums[1], 0))}


def judged(row, sample):
    """χ² for each statistic, the scatter of σ8 over its error, and the widest direction's variance.

    The last is over the most that noise alone gives, by Marchenko and Pastur's law.
    """
    ratios = [w @ row.scatter @ w / (w @ sample @ w) for w in _estimators(row, sample)]
    variances = eigvalsh(row.scatter, sample)
    noise = (1 + np.sqrt(len(sample) / (3 * row.boxes))) ** 2
    return variances.mean(), np.mean(ratios) ** 0.5, variances[-1] / noise


def print_held_out(rows, number):
    fitted = [
        fit_constants([x for i, x in enumerate(rows) if i % FOLDS != n], number)
        for n in range(FOLDS)
    ]
    found = np.array([judged(x, covariance(x, fitted[i % FOLDS])) for i, x in enumerate(rows)])
    plain = np.array([np.trace(row.scatter) / len(row.scatter) for row in rows])
    titles = "χ² without this term", "χ² with it", "scatter / error", "with a direction too narrow"
    head("n in (h/Mpc)³", "samples", *titles)
    density = np.array([row.density for row in rows])
    for label, chosen in {
        "below 1.5 × 10⁻⁴": density < 1.5e-4,
        "1.5 to 6 × 10⁻⁴": (density >= 1.5e-4) & (density < 6e-4),
        "above 6 × 10⁻⁴": density >= 6e-4,
    }.items():
        spans = (np.percentile(x[chosen], (10, 90)) for x in (plain, *found.T[:2]))
        line(
            label,
            chosen.sum(),
            *("{:.2f} to {:.2f}".format(*span) for span in spans),
            np.sum(found[chosen, 2] > 2),
        )


def check_groups(rows, number, name):
    """The shipped modes must fit as well as new ones do, and give most samples their covariance.

    The fit has many minima of nearly one depth, and rounding decides which is reached. They differ
    by 0.01 in -2 ln L for each sample, and in the variances of a few extreme samples.
    """
    with np.load(DATA / name) as shipped:
        old = {key: np.float64(shipped[key]) for key in shipped}
    modes, excess = fit_modes(rows, number, old)
    new = with_growth_scatter(rows, modes)
    ratios = (eigvalsh(covariance(row, old), covariance(row, new)) for row in rows)
    apart = np.quantile([np.sqrt(np.mean(np.log(x) ** 2)) for x in ratios], 0.9)
    if excess > 0.04 or apart > 0.1:
        raise SystemExit(
            "The shipped covariance of groups differs from what the tables give: by "
            f"{excess:.3f} in -2 ln L for each sample, and by {apart:.3f} in ln variance."
        )
    return new


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shape", choices=("rods", "cubes"))
    parser.add_argument("--check", action="store_true", help="compare, and keep the constants")
    shape, checking = vars(parser.parse_args()).values()
    table, file = list(map(row_of, read_samples(shape))), f"{shape}_0.4.0.npz"
    earlier = dict(np.load(DATA / f"{shape}_0.3.0.npz"))
    if checking:
        new = check_groups(table, MODES[shape], file)
        check(file, {name: x for name, x in earlier.items() if name not in new})
    else:
        new = fit_constants(table, MODES[shape])
        write(file, earlier | {name: np.float32(x) for name, x in new.items()})
        with recorded(f"groups.{shape}", f"python -m {__spec__.name} {shape}", [file]):
            print_held_out(table, MODES[shape])
            scatter = 100 * (new["growth_scatter"] / 1e9) ** 0.5
            print(f"\nThe further scatter of f is {scatter:.1f} % in 1 (Gpc/h)³.")
