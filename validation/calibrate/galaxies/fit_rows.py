"""Fit the series to each row of the tables, and expand the model about that fit."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import least_squares
from scipy.special import ndtri

from cobaya_indicator.model.galaxies.gaussian import gaussian_covariance
from cobaya_indicator.model.galaxies.pairs import pair_map, pairs
from cobaya_indicator.model.galaxies.prediction import as_vector
from cobaya_indicator.model.galaxies.rods.covariance import gaussian_rods

from .forms import CUBES, RODS
from .table import BANDS, Row

START = np.array([1.1, 10, 1.4, 0, -0.42, 0.02])
# These hold what few bins or big cells leave free.
WIDTHS = np.array([np.inf, 50, np.inf, 0.6, 0.3, 0.06])
LEAST_BIAS = 0.1
STEPS = np.array([0.02, 2, 0.05, 0.1, 0.03, 0.02])


def measured(row):
    """Each box's vector."""
    return np.concatenate([row.means, row.spectra.reshape(2, -1)], axis=1)


def rough_covariance(row, series):
    """That of one box: Gaussian for the spectra, and that of independent cells for the counts."""
    functions = row.functions(series)
    if row.rod:
        return gaussian_rods(series, functions, np.zeros(series.n_amplitudes))
    one_cell = series.counts.covariance(functions, functions)
    root = np.linalg.cholesky(one_cell)
    _, spectra = series.statistics(np.linalg.solve(root, functions))
    back = np.kron(pair_map(root), np.eye(spectra.shape[1]))
    gaussian = back @ gaussian_covariance(series.window, spectra) @ back.T
    return block_diag(one_cell[:-1, :-1] / series.window.n_cells, gaussian)


def fit_nuisance(row):
    """The nuisance parameters from the counts and δ's own multipoles, at the true f σ8."""
    means, spectrum = row.means.mean(axis=0), row.spectra.mean(axis=0)[-1]
    window = row.series(START).window
    noise = spectrum[:BANDS] * np.sqrt(np.einsum("imin->i", window.coupling) / 2 + 1e-5)
    noise = np.outer([1, 1, 2.5], noise).ravel()  # three axes cancel much of the quadrupole's
    binomial = np.minimum.outer(means, means) - np.outer(means, means)
    cells = 2 * row.box_size**3 / row.rod.volume if row.rod else window.n_cells  # that are apart
    whiten = np.linalg.inv(np.linalg.cholesky(binomial / cells / 2))

    def residuals(nuisance):
        series = row.series(nuisance)
        fractions, spectra = series.statistics(row.functions(series))
        parts = whiten @ (fractions[:-1] - means), (spectra[-1] - spectrum) / noise
        return np.nan_to_num(np.concatenate([*parts, (nuisance - START) / WIDTHS]), nan=1e3)

    tolerance = dict.fromkeys(("xtol", "ftol"), 1e-3 if row.rod else 1e-4)
    found = least_squares(residuals, START, x_scale=STEPS, method="lm", **tolerance).x
    if found[0] < LEAST_BIAS:  # the spectrum is nearly even in it
        lowest = np.append(LEAST_BIAS, np.full(len(START) - 1, -np.inf))
        found = least_squares(residuals, START, bounds=(lowest, np.inf), x_scale=STEPS).x
    return found


@dataclass
class Fitted:
    """A row's statistics, to first order in ln σ8 and the nuisance parameters.

    Attributes:
        variables: Those of the remainder.
        residuals: Of each box, from the series.
        covariance: The rough one, of one box.
        design: The change of the statistics with each of the remainder's amplitudes.
        slopes, term_slopes: The change of the series, and of the remainder's terms, with each
            parameter.
        k, fields: Of each statistic. A count has k = 0, and a hexadecapole infinity.
        nu: Of the density bin below each threshold.
    """

    row: Row
    nuisance: np.ndarray
    variables: np.ndarray
    residuals: np.ndarray
    covariance: np.ndarray
    design: np.ndarray
    slopes: np.ndarray
    term_slopes: np.ndarray
    k: np.ndarray
    fields: np.ndarray
    nu: np.ndarray

    @property
    def calibration(self):
        return RODS if self.row.rod else CUBES

    def kept(self, cuts):
        """Which statistics are fitted. A threshold is known while the bins below it are kept."""
        return self.k <= cuts.at(self.nu)[self.fields].min(axis=0)


def fit_row(row, nuisance=None):
    nuisance = fit_nuisance(row) if nuisance is None else nuisance
    series = row.series(nuisance)
    functions, calibration = row.functions(series), RODS if row.rod else CUBES

    def at(point):
        return as_vector(*point.statistics(functions)), calibration.terms(
            calibration.variables(point)
        )

    steps, centre = np.append(0.01, STEPS / 10), at(series)
    moved = [replace(series, field=series.field.scaled(np.exp(2 * steps[0])))]
    moved += [row.series(nuisance + step) for step in np.diag(steps[1:])]
    slopes = [
        (np.array(values) - middle) / steps[:, None]
        for values, middle in zip(zip(*map(at, moved), strict=True), centre, strict=True)
    ]
    edges, counts = row.k_edges, len(row.count_edges)
    k = 0.75 * np.diff(edges**4) / np.diff(edges**3)
    fields = np.repeat(pairs(counts + 1), 3 * BANDS, axis=1)
    above = np.append(1, row.means.mean(axis=0))
    return Fitted(
        row,
        nuisance,
        calibration.variables(series),
        measured(row) - centre[0],
        np.float32(rough_covariance(row, series)),
        np.float32(as_vector(*series.remainder(functions, np.eye(series.n_amplitudes)))),
        *slopes,
        np.append(np.zeros(counts), np.resize([*k, *k, *k * np.inf], fields.shape[1])),
        np.pad(fields, ((0, 0), (counts, 0))),
        ndtri(1 - (above[1:] + above[:-1]) / 2),
    )


def solve_covariance(covariance, right):
    """Stored in single precision, a covariance needs a little on its diagonal."""
    covariance = covariance.astype(float)
    return np.linalg.solve(covariance + 1e-6 * np.diag(covariance.diagonal()), right)
