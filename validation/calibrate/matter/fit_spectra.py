"""Fit gravity's correction to the table's indicator spectra. Called by __main__.py."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from cobaya_indicator.model.hermite import NU
from cobaya_indicator.model.matter import gravity
from cobaya_indicator.model.matter.calibration import pdf_terms, spectrum_terms
from cobaya_indicator.model.matter.pdf import shaped
from cobaya_indicator.model.matter.prediction import Prediction

from .fit_pdf import row_weight, setup_of, shape_map
from .table import SPECTRUM_BINS

PAIRS = np.triu_indices(gravity.CORRECTED_ORDERS)
UPPER = np.triu_indices(SPECTRUM_BINS)
AUTO = UPPER[0] == UPPER[1]
RIDGE = 1.0  # a unit prior on each coefficient; without it, unconstrained sums wander


def matched_prediction(row):
    """The Gaussian series for a map that reproduces the row's own fractions."""
    prediction = Prediction(setup_of(row, row.edges), row.field, shape_map(row, row.theta))
    target = ndtri(np.cumsum(row.fractions)[:-1])
    for _ in range(3):
        miss = target - ndtri(np.cumsum(prediction.fractions)[:-1])
        moved = np.interp(NU - np.interp(NU, target, miss), NU, prediction.log_density)
        prediction = replace(prediction, log_density=moved)
    return prediction


def prepare_row(row, pdf_coefficients, terms=pdf_terms):
    """Give the row its residual from the parameter-free model, the errors, and the design."""

    def pdf(field):
        return shaped(np.sqrt(field.variance) * NU, pdf_coefficients @ terms(field))

    shift = gravity.long_mode_shift(pdf, row.field, pdf(row.field))
    correction = gravity.parameter_free_correction(row.field, shift)
    gaussian = matched_prediction(row)
    prediction = replace(gaussian, correction=correction)
    row.residual = row.spectra - prediction.indicator_power[UPPER]
    power = gaussian.indicator_power
    auto = power.diagonal().T
    row.sigma = np.sqrt((auto[:, None] * auto + power**2) / row.n_modes)[UPPER]

    f = prediction.coefficients[:, 1:]
    products = f[:, None, PAIRS[0]] * f[None, :, PAIRS[1]]
    symmetric = (products + products.transpose(1, 0, 2)) / (1 + (PAIRS[0] == PAIRS[1]))
    design = np.einsum("ap,sk->akps", symmetric[UPPER], gravity.fitted_shapes(row.field))
    row.design = design.reshape(*row.sigma.shape, -1)
    scaled = (row.design / row.sigma[..., None]).reshape(row.sigma.size, -1)
    row.normal = scaled.T @ scaled, scaled.T @ (row.residual / row.sigma).ravel()


def fit_coefficients(rows):
    """The matrix from `spectrum_terms` to the amplitude of each (pair of orders, shape)."""
    matrix, vector = 0, 0
    for row in rows:
        terms = row_weight(row) * spectrum_terms(row.field)
        matrix = matrix + np.kron(row.normal[0], np.outer(terms, terms))
        vector = vector + row_weight(row) * np.kron(row.normal[1], terms)
    solution = np.linalg.solve(matrix + RIDGE * np.eye(len(vector)), vector)
    return solution.reshape(rows[0].design.shape[-1], -1)


def as_correction(amplitudes):
    """Amplitudes over (pair of orders, shape), laid out as (order, order, shape)."""
    by_pair = amplitudes.reshape(len(PAIRS[0]), -1, *amplitudes.shape[1:])
    full = np.zeros((gravity.CORRECTED_ORDERS,) * 2 + by_pair.shape[1:])
    full[PAIRS] = full[PAIRS[::-1]] = by_pair
    return full
