"""Summaries of the rows' residuals."""

from copy import copy

import numpy as np

from . import fit_pdf, fit_spectra

AMPLITUDE_PRIOR = 0.02  # on a single row's amplitudes, which its spectra do not all constrain


def amplitudes(row, power_error):
    """The smooth correction to the spectra that best matches a residual."""
    design = (row.design / row.sigma[..., None]).reshape(row.sigma.size, -1)
    matrix = design.T @ design + np.eye(design.shape[1]) / AMPLITUDE_PRIOR**2
    return np.linalg.solve(matrix, design.T @ (power_error / row.sigma).ravel())


def sigma8_shift(row, terms, coefficients):
    """The change of σ8, in per cent, that a row's PDF residual looks like."""
    stronger = copy(row)
    stronger.field = row.field.scaled(1.01**2)
    before, after = (fit_pdf.nu_residual(r, coefficients @ terms(r.field)) for r in (row, stronger))
    slope = fit_pdf.NU_WEIGHT * (before - after)
    return slope @ (fit_pdf.NU_WEIGHT * row.nu_error) / (slope @ slope)


def auto_residuals(rows):
    return np.array([(row.power_error / row.spectra)[fit_spectra.AUTO] for row in rows])


def band_floor(rows):
    """The rms share of a band power above k_N/3 that no smooth correction absorbs, on average."""
    left = [
        (row.power_error - row.design @ amplitudes(row, row.power_error)) / row.spectra
        for row in rows
    ]
    return np.sqrt(np.mean(np.mean(left, axis=0)[fit_spectra.AUTO, 4:] ** 2))


def span(values):
    return [min(values), max(values)]
