"""Fit the constants of rods: python -m validation.calibrate.galaxies.rods [--check].

It reads rod_tables/, writes cobaya_indicator/data/rod_calibration.npz, and prints the tables of
docs/rods.md.
"""

import argparse

import numpy as np

from cobaya_indicator.fitting.galaxies.selection import Cuts
from cobaya_indicator.model.galaxies.remainder import RODS
from validation.calibrate.constants import check, write

from .fit_rows import fit_row
from .fit_scatter import fit_growth_scatter
from .held_out import fit_growth_variance, fit_trend, held_out_shifts, linear_fit, trend_design
from .regression import fit_remainder, shortened
from .report import print_samples, print_slopes, root
from .table import ROD_TABLES, read_rows

EVERY_BAND = Cuts(1, 1, 1)
LEAST_BIAS, MOST_FINGERS = 0.38, 70  # rows beyond these b σ8 and σ_v² are unlike any survey's
LARGE = 1e10  # (Mpc/h)³


def samples(fitted):
    density = np.array([f.row.density for f in fitted])
    bias, fingers, *_ = np.transpose([f.nuisance for f in fitted])
    usual = (bias >= 0.65) & (fingers < 30)
    return {
        "n < 1.5 × 10⁻⁴": usual & (density < 1.5e-4),
        "n from 1.5 to 4 × 10⁻⁴": usual & (density >= 1.5e-4) & (density < 4e-4),
        "n from 4 × 10⁻⁴ to 10⁻³": usual & (density >= 4e-4) & (density < 1e-3),
        "n > 10⁻³": usual & (density >= 1e-3),
        "b σ8 from 0.5 to 0.65": (bias >= 0.5) & (bias < 0.65),
        "b σ8 < 0.5": bias < 0.5,
        "σ_v² > 30": fingers >= 30,
    }


def print_twins(twins, constants):
    """The same occupations of the same phases, by exact gravity and by the mesh."""
    shifts = {}
    for f in twins:
        key = f.row.name.removesuffix("_exact"), f.row.occupation["density"]
        shift = linear_fit(f, constants, EVERY_BAND)[0].mean()
        shifts.setdefault(key, {})[f.row.name.endswith("_exact")] = shift
    by_pair = {}
    for (name, _), both in shifts.items():
        if len(both) == 2:
            by_pair.setdefault(name, []).append(100 * (both[True] - both[False]))
    means = [np.mean(changes) for changes in by_pair.values()]
    noise = np.std(means, ddof=1) / len(means) ** 0.5
    print(f"\nExact gravity moves σ8 by {np.mean(means):+.1f} ± {noise:.1f} %.")


def calibrate(fitted, twins):
    fitted = [f for f in fitted if f.nuisance[0] > LEAST_BIAS and f.nuisance[1] < MOST_FINGERS]
    constants, without = fit_remainder(fitted, EVERY_BAND)
    plain = held_out_shifts(fitted, constants, without, EVERY_BAND)
    constants["sigma8_trend"], shifts = fit_trend(fitted, plain)
    large = held_out_shifts(fitted, constants, without, EVERY_BAND, LARGE)
    large = large._replace(boxes=large.boxes - (plain.boxes - shifts.boxes))
    constants["growth_variance"] = fit_growth_variance(fitted, shifts, large)
    excess, before, after = fit_growth_scatter(RODS)
    constants["growth_scatter"] = np.array(excess)

    print(f"{len(fitted)} rows of {len(without)} pairs of boxes.")
    trend = trend_design(fitted) @ constants["sigma8_trend"]
    print(f"The trend in σ8 is {100 * trend.std():.1f} % rms.")
    print(f"The growth error's terms, in %: {root(constants['growth_variance']).round(1)}")
    print(
        f"Mode coupling adds {root(excess / 1e9):.1f} % to ln f in 1 (Gpc/h)³. Scatter over error"
    )
    print(f"is {before.round(2)} without it, and {after.round(2)} with it.")
    for volume, found in ((1, shifts), (10, large)):
        print(f"\nFor {volume} (Gpc/h)³:\n")
        print_samples(samples(fitted), fitted, found, constants["growth_variance"])
    print_slopes(fitted, shifts)
    print_twins(twins, constants)
    return shortened(constants)


def fitted_rows(*roles):
    return [fit_row(row) for role in roles for row in read_rows(role, ROD_TABLES)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="compare, and write nothing")
    save = check if parser.parse_args().check else write
    save(RODS.file, calibrate(fitted_rows("calibration", "light"), fitted_rows("twin")))
