"""Fit every calibrated constant from the two tables: python -m validation.calibrate.matter.

Writes cobaya_indicator/data/{calibration.json, residuals.npz}, and records their residuals.
With --check it compares with the shipped constants, and leaves them as they are.
"""

import argparse
import json
from copy import copy
from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from cobaya_indicator.measurement.bins import default_quantiles
from cobaya_indicator.model.matter.calibration import constants, pdf_terms, spectrum_terms
from validation.calibrate.constants import DATA
from validation.check.markdown import head, line
from validation.record import MATTER, recorded

from . import fit_pdf, fit_scatter, fit_spectra
from .residuals import amplitudes, auto_residuals, band_floor, sigma8_shift, span
from .table import SPECTRUM_BINS, read_rows

# A spectrum holds while its mean held-out residual is within this, or one box's sample error.
TOLERANCE = 0.05
VARIANCES = (0, 0.3, 0.8, 2, 20)
MIN_VARIANCE = 0.03  # below it, the initial lattice of particles still shows in the counts


def hold_out(rows):
    """Give each row its residuals from a fit that left its cosmology out."""
    for seed in {row.seed for row in rows}:
        others = [row for row in rows if row.seed != seed]
        pdf, spectra = fit_pdf.fit_coefficients(others), fit_spectra.fit_coefficients(others)
        for row in rows:
            if row.seed == seed:
                row.nu_error = fit_pdf.nu_residual(row, pdf @ fit_pdf.row_terms(row))
                row.power_error = row.residual - row.design @ spectra @ spectrum_terms(row.field)


def differences(rows, is_twin, is_base):
    """Rows that pass `is_twin`, with errors set to their difference from the same box's base."""

    def key(row):
        return row.seed, row.redshift, row.cells, row.assignment, row.coarsening, row.boxes

    bases = {key(row): row for row in rows if is_base(row)}
    twins = [copy(row) for row in rows if is_twin(row)]
    for twin in twins:
        base = bases[key(twin)]
        twin.nu_error = fit_pdf.nu_residual(twin, base.theta) - base.misfit
        twin.power_error = twin.residual - base.residual
    return twins


def k_limits(rows):
    """For each of the ten bins, the k/k_N up to which every window's spectrum holds."""
    edges = np.array(rows[0].k_edges) / rows[0].geometry.k_nyquist
    holds = np.ones((SPECTRUM_BINS, len(edges) - 1), bool)
    for softness in {row.geometry.softness for row in rows}:
        group = [row for row in rows if row.geometry.softness == softness]
        sample_error = np.sqrt(2 / group[0].n_modes)
        holds &= np.abs(auto_residuals(group).mean(axis=0)) < np.maximum(TOLERANCE, sample_error)
    return edges[np.cumprod(holds, axis=1).sum(axis=1)]


def report(sources):
    """The PDF's residuals as a shift of σ8 in per cent, for plain counts."""
    head("source", *(f"σ²_lin {low} to {high}" for low, high in pairwise(VARIANCES)))
    for name, rows in sources.items():
        rows = [row for row in rows if row.assignment == "ngp"]
        shifts = np.array([sigma8_shift(row, pdf_terms, constants()["pdf"]) for row in rows])
        place = np.digitize([row.field.variance for row in rows], VARIANCES[1:])
        parts = (shifts[place == i] for i in range(len(VARIANCES) - 1))
        line(f"`{name}`", *(f"{x.mean():+.2f} ± {x.std():.2f}" if len(x) else "" for x in parts))
    plain = [row for row in sources["held_out"] if row.assignment == "ngp"]
    worst = np.abs(auto_residuals(plain).mean(axis=0))[:, 4:].max()
    print(f"\nThe auto-spectra's mean residual is at most {100 * worst:.1f} % above k_N/3.")


def rounded(value):
    return np.vectorize(lambda x: float(f"{x:.5g}"))(value).tolist()


def fit():
    """The constants, the residuals that size the theory error, and the rows behind them."""
    rows = read_rows()
    main = [row for row in rows if row.side == 256 and row.field.variance > MIN_VARIANCE]
    noise = np.median([r.lattice_noise for r in main if r.assignment == "ngp" and r.cells == 32])
    constants()["lattice_noise"] = noise  # the fits below include discreteness
    for row in rows:
        fit_pdf.fit_row(row)
    pdf = constants()["pdf"] = fit_pdf.fit_coefficients(main)[:, :-1]
    for row in rows:
        fit_spectra.prepare_row(row, pdf)
    hold_out(main)
    held_out = [row for row in main if row.cells == 32]
    sources = {
        "held_out": held_out,
        "load": differences(
            rows, lambda r: (r.side, r.boxes, r.cells) == (128, 2, 32), lambda r: r.side == 256
        ),
        "start": differences(
            rows, lambda r: r.refine > 1 and r.cells == 16, lambda r: r.refine == 1
        ),
        "coarse_start": differences(
            rows, lambda r: r.refine > 1 and r.cells == 32, lambda r: r.refine == 1
        ),
    }
    quantiles = default_quantiles(SPECTRUM_BINS)
    values = {
        "lattice_noise": noise,
        "pdf": pdf,
        "spectra": fit_spectra.as_correction(fit_spectra.fit_coefficients(main)),
        "band_floor": band_floor(held_out),
        "k_limit_nu": ndtri((np.r_[0, quantiles] + np.r_[quantiles, 1]) / 2),
        "k_limit": k_limits(held_out),
        "variance_range": span([row.field.variance for row in main]),
        "slope_range": span([row.field.slope for row in main]),
    }
    constants().update(values)
    values["growth_share"] = fit_scatter.fit_growth_share()
    residuals = {}
    for name, group in sources.items():
        smooth = np.array([amplitudes(row, row.power_error) for row in group])
        residuals[f"{name}_variance"] = [row.field.variance for row in group]
        residuals[f"{name}_softness"] = [row.geometry.softness for row in group]
        residuals[f"{name}_nu"] = [row.nu_error for row in group]
        residuals[f"{name}_spectra"] = np.moveaxis(fit_spectra.as_correction(smooth.T), -1, 0)
    return values, {name: np.float32(value) for name, value in residuals.items()}, sources


def reproduce():
    """Raise AssertionError unless the tables give the shipped constants. Returns their rows."""
    shipped = dict(constants())
    values, residuals, sources = fit()
    with np.load(DATA / "residuals.npz") as stored:
        for name, value in {**values, **residuals}.items():
            expected = shipped[name] if name in values else stored[name]
            np.testing.assert_allclose(value, expected, rtol=1e-3, atol=1e-4, err_msg=name)
    return sources


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    if parser.parse_args().check:
        sources = reproduce()
    else:
        values, residuals, sources = fit()
        lines = [f' "{name}": {json.dumps(rounded(value))}' for name, value in values.items()]
        (DATA / "calibration.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
        np.savez_compressed(DATA / "residuals.npz", **residuals)
    with recorded("calibrate.matter", "python -m validation.calibrate.matter", MATTER):
        report(sources)
