"""Fit the constants of exact gravity: python -m validation.calibrate.exact [--check].

It writes cobaya_indicator/data/exact_calibration.npz, and records its residuals.
"""

import argparse
from copy import copy
from itertools import pairwise

import numpy as np

from cobaya_indicator.model.matter.exact import (
    exact_constants,
    exact_pdf_terms,
    exact_spectrum_terms,
)
from validation.calibrate.constants import check, write
from validation.calibrate.matter import fit_pdf, fit_spectra
from validation.calibrate.matter.residuals import (
    amplitudes,
    auto_residuals,
    band_floor,
    sigma8_shift,
    span,
)
from validation.check.markdown import head, line
from validation.record import EXACT, recorded

from .regression import pdf_regression, spectrum_regression, terms_of, twins
from .table import MESH, all_rows

VARIANCES = (0, 0.3, 0.8, 2, 4, 12)
LARGE_BOX = 125  # Mpc/h


def hold_out(rows, pdf, spectra):
    """The standard runs, with their residuals from a fit that left their cosmology out."""
    rows = [row for row in rows if (row.variant, row.side) == ("standard", 128) and row.cells > 8]
    for seed in {row.seed for row in rows}:
        by_pdf, by_spectra = pdf.solve(seed), spectra.solve(seed)
        for row in (row for row in rows if row.seed == seed):
            row.nu_error = fit_pdf.nu_residual(row, by_pdf @ terms_of(row, exact_pdf_terms))
            fitted = by_spectra @ terms_of(row, exact_spectrum_terms)
            row.power_error = row.residual - row.design @ fitted
    return rows


def without_cosmic_variance(row, pdf):
    """A small box's held-out residual is mostly its own cosmic variance, which is no model error.

    Two shares of its square are kept: that which a box of LARGE_BOX would have, and the leverage of
    its cosmology, which is the share that passes into the fit.
    """
    inside = fit_pdf.nu_residual(row, pdf @ terms_of(row, exact_pdf_terms))
    weighted = fit_pdf.NU_WEIGHT**2 * row.nu_error
    leverage = np.clip(1 - weighted @ inside / (weighted @ row.nu_error), 0, 1)
    kept, scale = copy(row), min(1, np.sqrt((row.box_size / LARGE_BOX) ** 3 + leverage))
    kept.nu_error, kept.power_error = scale * row.nu_error, scale * row.power_error
    return kept


def other_runs(rows, pdf, spectra):
    """Each way to run a box, less the model, free of the cosmic variance that its twin shows."""

    def change(fit, own_terms, row, base):
        """From the twin as it was run, to the model, which has no terms but its own."""
        own = own_terms(row.field, row.mean_count)
        return fit @ (np.pad(own, (0, fit.shape[1] - len(own))) - terms_of(base, own_terms))

    found = []
    for row, base in twins(row for row in rows if row.side == 64 and row.cells in (8, 16)):
        run, theta = copy(row), base.theta + change(pdf, exact_pdf_terms, row, base)
        run.nu_error = fit_pdf.nu_residual(row, theta) - base.misfit
        fitted = change(spectra, exact_spectrum_terms, row, base)
        run.power_error = row.residual - base.residual - row.design @ fitted
        found.append(run)
    return found


def print_shifts(groups):
    """As a shift of σ8 in per cent, for plain counts."""
    head("rows", *(f"{low} to {high}" for low, high in pairwise(VARIANCES)))
    for label, rows in groups.items():
        rows = [row for row in rows if row.assignment == "ngp"]
        shifts = np.array(
            [sigma8_shift(row, _terms(row), exact_constants()["pdf"]) for row in rows]
        )
        place = np.digitize([row.field.variance for row in rows], VARIANCES[1:])
        parts = (shifts[place == i] for i in range(len(VARIANCES) - 1))
        line(label, *(f"{x.mean():+.2f} ± {x.std():.2f}" if len(x) > 1 else "" for x in parts))


def _terms(row):
    return lambda field: exact_pdf_terms(field, row.mean_count)


def report(held_out, runs):
    groups = {
        f"held out, {n} a cell": [r for r in held_out if round(r.mean_count) == n]
        for n in (64, 512)
    }
    for z in (0, 1, 2):
        chosen = [r for r in held_out if r.redshift == z and r.mean_count > 100]
        groups[f"held out, over 100 a cell, z = {z}"] = chosen
    for load in (64, 512):
        for variant in ("early", "late", "glass", "refined"):
            chosen = [r for r in runs if (r.variant, round(r.mean_count)) == (variant, load)]
            groups[f"`{variant}`, {load} a cell"] = chosen
    print_shifts(groups)
    plain = [row for row in held_out if (row.assignment, row.cells) == ("ngp", 32)]
    worst = np.abs(auto_residuals(plain).mean(axis=0))[:, 4:].max()
    print(f"\nThe auto-spectra's mean residual is at most {100 * worst:.1f} % above k_N/3.")


def calibrate(rows):
    pdf = pdf_regression(rows)
    by_pdf = pdf.solve()
    for row in rows:
        load = np.inf if row.variant == MESH else row.mean_count
        fit_spectra.prepare_row(
            row, by_pdf[:, : pdf.n_own], lambda f, n=load: exact_pdf_terms(f, n)
        )
    spectra = spectrum_regression(rows)
    by_spectra = spectra.solve()
    sources = {
        "held_out": hold_out(rows, pdf, spectra),
        "run": other_runs(rows, by_pdf, by_spectra),
    }
    exact = [row for row in rows if row.variant != MESH]
    constants = {
        "pdf": by_pdf[:, : pdf.n_own],
        "spectra": fit_spectra.as_correction(by_spectra[:, : spectra.n_own]),
        "band_floor": band_floor([row for row in sources["held_out"] if row.cells == 32]),
        "variance_range": span([row.field.variance for row in exact]),
        "slope_range": span([row.field.slope for row in exact]),
    }
    constants = {name: np.float32(value) for name, value in constants.items()}
    errors = sources | {
        "held_out": [without_cosmic_variance(r, by_pdf) for r in sources["held_out"]]
    }
    for name, group in errors.items():
        smooth = np.array([amplitudes(row, row.power_error) for row in group])
        columns = {
            "variance": [row.field.variance for row in group],
            "softness": [row.geometry.softness for row in group],
            "load": [row.mean_count for row in group],
            "cells": [row.cells for row in group],
            "nu": [row.nu_error for row in group],
            "spectra": np.moveaxis(fit_spectra.as_correction(smooth.T), -1, 0),
        }
        constants |= {f"{name}_{key}": np.float16(value) for key, value in columns.items()}
    return constants, sources


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="compare, and keep the constants")
    action = check if parser.parse_args().check else write
    values, residuals = calibrate(all_rows())
    action("exact_calibration.npz", values)
    with recorded("calibrate.exact", "python -m validation.calibrate.exact", EXACT):
        report(*residuals.values())
