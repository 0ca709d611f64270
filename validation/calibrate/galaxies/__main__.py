"""Fit the galaxy model's constants: python -m validation.calibrate.galaxies [--check] [--cuts].

It reads the tables of the calibration boxes, writes cobaya_indicator/data/cubes_0.3.0.npz,
and records the held-out rows' errors.
"""

import argparse

import numpy as np

from cobaya_indicator.model.galaxies.cubes.shape import Cuts
from validation.calibrate.constants import check, write
from validation.check.markdown import head, line
from validation.record import recorded

from .fit_rows import fit_row
from .fit_scatter import fit_growth_scatter
from .forms import CUBES
from .held_out import (
    fit_growth_variance,
    fit_trend,
    held_out_shifts,
    true_variance,
)
from .regression import fit_remainder, shortened
from .report import print_constants, print_samples, print_slopes, root
from .table import read_rows

FILE = "cubes_0.3.0.npz"
COMMAND = "python -m validation.calibrate.galaxies"
TRIED = (
    Cuts(0.15, 0.15, 0.15),
    Cuts(0.2, 0.2, 0.2),
    Cuts(0.25, 0.15, 0.25),
    Cuts(),
    Cuts(0.25, 0.25, 0.25),
    Cuts(0.32, 0.32, 0.32),
)


def samples(fitted):
    size, density, fingers = np.transpose(
        [(f.row.field.cell_size, f.row.density, f.nuisance[1]) for f in fitted]
    )
    usual = (size < 17) & (fingers < 30)
    return {
        "n < 5 × 10⁻⁴": usual & (density < 5e-4),
        "n from 5 × 10⁻⁴ to 10⁻³": usual & (density >= 5e-4) & (density < 1e-3),
        "n > 10⁻³": usual & (density >= 1e-3),
        "σ_v² > 30": (size < 17) & (fingers >= 30),
        "cells above 17 Mpc/h": size >= 17,
    }


def print_cuts(fitted):
    """For the rows whose cells are small enough for the cuts to matter."""
    small = np.array([f.row.field.cell_size < 13 for f in fitted])
    head("ordinary bins", "dense bins", "galaxy field", "sample error", "spread", "both")
    for cuts in TRIED:
        _, shifts = fit_trend(fitted, held_out_shifts(fitted, *fit_remainder(fitted, cuts), cuts))
        sample, spread = shifts.error**2 - shifts.theory**2, true_variance(fitted, shifts)
        line(*cuts, *(f"{root(x[small].mean()):.1f}" for x in (sample, spread, sample + spread)))


def calibrate(fitted, save):
    constants, without = fit_remainder(fitted, Cuts())
    shifts = held_out_shifts(fitted, constants, without, Cuts())
    constants["sigma8_trend"], shifts = fit_trend(fitted, shifts)
    constants["growth_variance"] = fit_growth_variance(fitted, shifts)
    constants["growth_scatter"], *scatter = fit_growth_scatter(CUBES)
    save(FILE, CUBES.constants | shortened(constants))
    with recorded("calibrate.cubes", COMMAND, [FILE]):
        print_constants(fitted, constants, scatter)
        print_samples(samples(fitted), fitted, shifts, constants["growth_variance"])
        print()
        print_slopes(fitted, shifts)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="compare, and keep the constants")
    parser.add_argument("--cuts", action="store_true", help="print the table of k cuts too")
    arguments = parser.parse_args()
    rows = [fit_row(row) for row in read_rows("calibration")]
    calibrate(rows, check if arguments.check else write)
    if arguments.cuts:
        with recorded("calibrate.cuts", f"{COMMAND} --cuts"):
            print_cuts(rows)
