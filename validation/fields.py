"""Cut-outs, cloud-in-cell grids and Poisson samples: python validation/fields.py DATA.

Prints the tables of docs/validation.md for them.
"""

from itertools import product

import numpy as np
from boxes import data_folder, load_suite
from fitting import fit_alike, fit_sigma8, measure_alike, quiet, row, table
from table import sliding_cells

import cobaya_indicator as ci

SIDE = 16  # cells a side of a cut-out


def cut_outs(suite, side):
    """Every cube of `side` cells in a tiling of the suite's boxes."""
    starts = range(0, suite.counts.shape[1], side)
    return [
        counts[x : x + side, y : y + side, z : z + side]
        for counts in suite.counts
        for x, y, z in product(starts, repeat=3)
    ]


def cut_out_table(folder):
    print(table("box", "side", "mean density", "theory error"))
    for name in ("large", "gigaparsec"):
        suite = load_suite(folder, name, 0)
        size = SIDE * suite.box_size / suite.counts.shape[1]
        for label, mean in (("own", None), ("known", suite.counts.mean())):
            fits = {"off": [], "on": []}
            for grid in cut_outs(suite, SIDE):
                measurement = ci.measure(grid, size, 0, boundary="cutout", mean_density=mean)
                for scale, found in enumerate(fits.values()):
                    found.append(fit_sigma8(quiet(measurement, theory_error=scale), suite.power))
            for state, found in fits.items():
                print(row(found, f"`{name}`", f"{size:g}", label, state), flush=True)


def assignment_table(folder):
    print(table("cell size", "assignment"))
    suites = [load_suite(folder, name, 0) for name in ("fine_planck", "fine_millennium")]
    for factor, assignment in product((2, 4), ("cic", "tsc", "pcs")):
        geometry = ci.Geometry((64 // factor,) * 3, 250 * factor / 64, assignment=assignment)
        fits = []
        for suite in suites:
            grids = [sliding_cells(c, geometry)[::factor, ::factor, ::factor] for c in suite.counts]
            measurements = measure_alike(grids, 250, 0, assignment=assignment)
            fits += fit_alike(measurements, suite.power)
        print(row(fits, f"{geometry.cell_size:.1f}", assignment), flush=True)


def particle_table(folder):
    print(table("cell size"))
    suite = load_suite(folder, "pysco_millennium", 0)
    positions = np.load(folder / "nbody/particles.npy")
    for cells in (64, 32, 16):
        measurement = ci.measure_particles(positions, 500, 0, cells=cells, discreteness="poisson")
        print(row([fit_sigma8(quiet(measurement), suite.power)], f"{500 / cells:.1f}"), flush=True)


if __name__ == "__main__":
    data = data_folder(__doc__)
    for make_table in (cut_out_table, assignment_table, particle_table):
        make_table(data)
        print()
