"""Fit the galaxy model's constants: python -m validation.calibrate.galaxies [--check] [--cuts].

It reads the tables of the calibration boxes, writes cobaya_indicator/data/galaxy_calibration.npz,
and prints the tables of docs/galaxy-calibration.md.
"""

import argparse

import numpy as np

from cobaya_indicator.fitting.galaxies.selection import Cuts
from validation.calibrate.constants import check, write
from validation.check.markdown import head, line

from .fit_rows import fit_row
from .fit_scatter import fit_growth_scatter
from .held_out import (
    fit_growth_variance,
    fit_trend,
    growth_design,
    held_out_shifts,
    trend_design,
    true_variance,
)
from .regression import fit_remainder
from .table import read_rows

HALF_PRECISION = ("jackknife", "variables", "residuals")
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


def root(variance):
    return 100 * np.sqrt(np.clip(variance, 0, None))


def print_samples(fitted, shifts, growth_variance):
    names, extra = np.array([f.row.name for f in fitted]), growth_design(fitted) @ growth_variance
    variance = true_variance(fitted, shifts)
    head("rows", "number", "error", "theory error", "spread", "mean bias")
    for label, chosen in samples(fitted).items():
        sums, counts = np.transpose(
            [
                (shifts.boxes[rows].sum(), 2 * rows.sum())
                for name in np.unique(names[chosen])
                for rows in [chosen & (names == name)]
            ]
        )
        bias = sums.sum() / counts.sum()
        noise = np.linalg.norm(sums - bias * counts) / counts.sum() / np.sqrt(1 - 1 / len(sums))
        print(
            f"| {label} | {chosen.sum()} | {root(np.median((shifts.error**2 + extra)[chosen])):.1f}"
            f" | {root((shifts.theory**2 + extra)[chosen].mean()):.1f}"
            f" | {root(variance[chosen].mean()):.1f} | {100 * bias:+.1f} ± {100 * noise:.1f} |"
        )


def print_slopes(fitted, shifts):
    """The shift against what the model is not told. The errors are from leaving out each pair."""
    names = np.array([f.row.name for f in fitted])
    weight = np.array([f.row.box_size for f in fitted]) ** 1.5 / shifts.error
    print("\n| against the logarithm of | slope |\n|---|---|")
    for label, values in {
        "σ8 at the redshift": [f.row.field.sigma8 for f in fitted],
        "σ8 today": [float(f.row.name.rpartition("_")[2]) for f in fitted],
        "the factor on the velocities": [f.row.occupation["velocity_scale"] for f in fitted],
        "the share of galaxies kept at random": [f.row.occupation["completeness"] for f in fitted],
    }.items():
        slope, *others = (
            np.polyfit(np.log(values), shifts.boxes.mean(axis=1), 1, w=weight * (names != name))[0]
            for name in ("", *np.unique(names))
        )
        print(f"| {label} | {slope:+.3f} ± {np.std(others) * np.sqrt(len(others) - 1):.3f} |")


def print_cuts(fitted):
    """For the rows whose cells are small enough for the cuts to matter."""
    small = np.array([f.row.field.cell_size < 13 for f in fitted])
    print()
    head("ordinary bins", "dense bins", "galaxy field", "sample error", "spread", "both")
    for cuts in TRIED:
        _, shifts = fit_trend(fitted, held_out_shifts(fitted, *fit_remainder(fitted, cuts), cuts))
        sample, spread = shifts.error**2 - shifts.theory**2, true_variance(fitted, shifts)
        line(*cuts, *(f"{root(x[small].mean()):.1f}" for x in (sample, spread, sample + spread)))


def calibrate(fitted):
    constants, without = fit_remainder(fitted, Cuts())
    shifts = held_out_shifts(fitted, constants, without, Cuts())
    constants["sigma8_trend"], shifts = fit_trend(fitted, shifts)
    constants["growth_variance"] = fit_growth_variance(fitted, shifts)
    print(f"{len(fitted)} rows of {len(without)} pairs of boxes.")
    trend = trend_design(fitted) @ constants["sigma8_trend"]
    print(f"The trend in σ8 is {100 * trend.std():.1f} % rms.")
    print(f"The growth error's terms, in %: {root(constants['growth_variance']).round(1)}\n")
    excess, before, after = fit_growth_scatter()
    constants["growth_scatter"] = np.array(excess)
    print(
        f"Mode coupling adds {root(excess / 1e9):.1f} % to ln f in 1 (Gpc/h)³. Scatter over error"
    )
    print(f"is {before.round(2)} without it, and {after.round(2)} with it.\n")
    print_samples(fitted, shifts, constants["growth_variance"])
    print_slopes(fitted, shifts)
    return {n: v.astype("f2" if n in HALF_PRECISION else "f4") for n, v in constants.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="compare, and write nothing")
    parser.add_argument("--cuts", action="store_true", help="print the table of k cuts too")
    arguments = parser.parse_args()
    rows = [fit_row(row) for row in read_rows("calibration")]
    (check if arguments.check else write)("galaxy_calibration.npz", calibrate(rows))
    if arguments.cuts:
        print_cuts(rows)
