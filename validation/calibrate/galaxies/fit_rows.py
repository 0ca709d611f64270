"""Fit the series to each row of the tables, and express what is left in the remainder's shapes."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, cholesky, solve_triangular
from scipy.optimize import least_squares

from cobaya_indicator.covariance.galaxy_gaussian import gaussian_covariance
from cobaya_indicator.model.galaxies.pairs import pair_map
from cobaya_indicator.model.galaxies.prediction import as_vector
from cobaya_indicator.model.galaxies.remainder import variables
from cobaya_indicator.model.galaxies.series import N_AMPLITUDES, PDF_TERMS

from .table import BANDS, Row

START = np.array([1.1, 10, 1.4, 0, -0.42, 0.02])
WIDTHS = np.array(
    [np.inf, 50, np.inf, 0.6, 0.3, 0.06]
)  # hold what few bins or big cells leave free
STEPS = np.array([0.02, 2, 0.05, 0.1, 0.03, 0.02])
# The galaxies' own response to long modes is Kaiser's, and has no remainder.
FREE = np.delete(np.arange(N_AMPLITUDES), [PDF_TERMS, PDF_TERMS + 1])


def measured(row):
    """Each box's vector."""
    return np.concatenate([row.means, row.spectra.reshape(2, -1)], axis=1)


def rough_covariance(row, series):
    """That of one box: Gaussian for the spectra, and that of independent cells for the counts."""
    functions = row.functions(series)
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
    whiten = np.linalg.inv(np.linalg.cholesky(binomial / window.n_cells / 2))

    def residuals(nuisance):
        series = row.series(nuisance)
        fractions, spectra = series.statistics(row.functions(series))
        parts = whiten @ (fractions[:-1] - means), (spectra[-1] - spectrum) / noise
        return np.nan_to_num(np.concatenate([*parts, (nuisance - START) / WIDTHS]), nan=1e3)

    return least_squares(residuals, START, x_scale=STEPS, method="lm", xtol=1e-4, ftol=1e-4).x


@dataclass
class Fitted:
    """A row at its own nuisance parameters.

    Attributes:
        variables: Those of the remainder.
        information: Dᵀ C⁻¹ D of one box, with D the change of its vector with each amplitude.
        pulls: Dᵀ C⁻¹ r for each box's residual r from the series.
    """

    row: Row
    nuisance: np.ndarray
    variables: np.ndarray
    information: np.ndarray
    pulls: np.ndarray


def fit_row(row):
    nuisance = fit_nuisance(row)
    series, data = row.series(nuisance), measured(row)
    functions, known = row.functions(series), np.isfinite(data[0])
    residuals = data - as_vector(*series.statistics(functions))
    design = as_vector(*series.remainder(functions, np.eye(N_AMPLITUDES)[FREE]))
    factor = cholesky(rough_covariance(row, series)[np.ix_(known, known)], lower=True)
    design, residuals = (
        solve_triangular(factor, x[:, known].T, lower=True) for x in (design, residuals)
    )
    return Fitted(
        row, nuisance, variables(series, row.redshift), design.T @ design, residuals.T @ design
    )
