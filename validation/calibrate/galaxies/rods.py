"""Fit the constants of rods: python -m validation.calibrate.galaxies.rods [--check].

It reads rod_tables/, writes cobaya_indicator/data/rods_0.3.0.npz, and records the held-out
rows' errors. With --check it takes the rows' nuisance parameters as they were last fitted, and
fits only some of them again.
"""

import argparse

import numpy as np

from cobaya_indicator.model.galaxies.cubes.shape import Cuts
from validation.calibrate.constants import check, write
from validation.record import recorded

from .fit_rows import STEPS, fit_nuisance, fit_row
from .fit_scatter import fit_growth_scatter
from .forms import RODS
from .held_out import fit_rod_variance, fit_trend, held_out_shifts, linear_fit
from .regression import shortened
from .report import print_constants, print_samples, print_slopes
from .rod_regression import fit_rod_remainder
from .table import ROD_TABLES, read_rows

FILE = "rods_0.3.0.npz"
NUISANCE, REFITTED = ROD_TABLES.with_name("rod_nuisance.npy"), 50  # one row in so many
EVERY_BAND = Cuts(1, 1, 1)
LOWEST_BIAS, MOST_FINGERS = 0.38, 70  # rows beyond these b σ8 and σ_v² are unlike any survey's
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


def calibrate(fitted, checking):
    fitted = [f for f in fitted if f.nuisance[0] > LOWEST_BIAS and f.nuisance[1] < MOST_FINGERS]
    constants, without = fit_rod_remainder(fitted, EVERY_BAND)
    plain = held_out_shifts(fitted, constants, without, EVERY_BAND)
    constants["sigma8_trend"], shifts = fit_trend(fitted, plain)
    large = held_out_shifts(fitted, constants, without, EVERY_BAND, LARGE)
    large = large._replace(boxes=large.boxes - (plain.boxes - shifts.boxes))
    constants["growth_variance"], hidden = fit_rod_variance(fitted, large)
    constants["growth_scatter"], *scatter = fit_growth_scatter(RODS)

    (check if checking else write)(FILE, RODS.constants | shortened(constants))
    if checking:
        return
    with recorded("calibrate.rods", "python -m validation.calibrate.galaxies.rods", [FILE]):
        print_constants(fitted, constants, scatter)
        for found in (shifts, large):
            print(f"For {found.volume / 1e9:g} (Gpc/h)³:\n")
            print_samples(samples(fitted), fitted, found, constants["growth_variance"], hidden)
            print()
        print_slopes(fitted, shifts)
        print_twins(list(map(fit_row, read_rows("twin", ROD_TABLES))), constants)


def fitted_rows(checking):
    rows = read_rows("calibration", ROD_TABLES) + read_rows("light", ROD_TABLES)
    if not checking:
        np.save(NUISANCE, [fit_nuisance(row) for row in rows])
    stored = np.load(NUISANCE)
    again = [fit_nuisance(row) for row in rows[::REFITTED]]
    if len(stored) != len(rows) or np.abs((again - stored[::REFITTED]) / STEPS).max() > 0.1:
        raise SystemExit("The rows' nuisance parameters differ from what the tables give.")
    return list(map(fit_row, rows, stored, strict=True))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="compare, and keep the constants")
    only_check = parser.parse_args().check
    calibrate(fitted_rows(only_check), only_check)
