"""Fit the calibrated PDF to the table's rows. Called by __main__.py."""

import numpy as np
from scipy.optimize import least_squares
from scipy.special import ndtr, ndtri

from cobaya_indicator.measurement import Setup
from cobaya_indicator.model.cosmology import growth
from cobaya_indicator.model.hermite import NU, gaussian
from cobaya_indicator.model.matter.calibration import pdf_terms, variables
from cobaya_indicator.model.matter.pdf import SHAPE_ORDERS, shaped
from cobaya_indicator.model.matter.prediction import Prediction

from .table import PDF_NU

# One over the binomial error of ν at each tabulated quantile, up to a factor.
NU_WEIGHT = gaussian(PDF_NU) / np.sqrt(ndtr(PDF_NU) * ndtr(-PDF_NU))

# The transient grows as the square of (growth at the start / growth at the output), which is 0.016
# at z = 0 and 0.043 at z = 1. The PDF is given halfway from the former to zero, and not at zero,
# because a true dependence on Ω_m(z) would look the same.
REFERENCE_TRANSIENT = 0.008


def setup_of(row, edges):
    return Setup(row.geometry, row.redshift, tuple(edges), row.k_edges, "full", row.mean_count)


def shape_map(row, theta):
    return shaped(np.sqrt(row.field.variance) * NU, theta)


def nu_residual(row, theta):
    """Measured less predicted ν at the row's tabulated densities, discreteness included."""
    edges, position = np.unique(row.pdf_edges, return_inverse=True)
    fractions = Prediction(setup_of(row, edges), row.field, shape_map(row, theta)).fractions
    return row.pdf_nu - ndtri(np.cumsum(fractions).clip(1e-12, 1 - 1e-12))[position]


def fit_row(row):
    """Give the row its own best θ, the residual there, and d(predicted ν)/dθ."""
    log_edges = np.log1p(row.pdf_edges) / np.sqrt(row.field.variance)
    below, above = np.diff(np.interp([-1, 0, 1], row.pdf_nu, log_edges))
    start = np.zeros(SHAPE_ORDERS)
    start[:2] = np.log(above * below) / 2, np.log(above / below)
    fit = least_squares(lambda theta: NU_WEIGHT * nu_residual(row, theta), start)
    if np.sqrt(np.mean(fit.fun**2)) > 0.02:
        raise RuntimeError(f"the PDF of seed {row.seed} in {row.geometry} did not converge")
    row.theta, row.misfit = fit.x, fit.fun / NU_WEIGHT
    row.jacobian = -fit.jac / NU_WEIGHT[:, None]


def row_weight(row):
    """One over a row's noise, which is larger with fewer cells and in a non-linear field.

    Plain counts, the default, weigh as much as the four other windows together.
    """
    share = 2 if row.assignment == "ngp" else 1
    return share * np.sqrt(row.cells / 32 / (1 + row.field.variance))


def row_terms(row):
    """The PDF's terms, and last a nuisance term for the transient left by a late start."""
    transient = (growth(0.1, row.omega_m) / growth(1 / (1 + row.redshift), row.omega_m)) ** 2
    u, _, _ = variables(row.field)
    return np.r_[pdf_terms(row.field), (transient - REFERENCE_TRANSIENT) * u**3]


def fit_coefficients(rows):
    """The matrix from `row_terms` to θ, by least squares in ν about each row's own fit."""
    design, target = [], []
    for row in rows:
        weighted = row_weight(row) * NU_WEIGHT[:, None] * row.jacobian
        design.append(np.kron(weighted, row_terms(row)))
        target.append(weighted @ row.theta)
    solution = np.linalg.lstsq(np.concatenate(design), np.concatenate(target), rcond=1e-6)[0]
    return solution.reshape(SHAPE_ORDERS, -1)
