"""The exact force against two Gadget-4 runs: python -m validation.check.gadget_twins DATA.

Each twin starts from Gadget's own displacements. The table gives the σ8 fitted to it less that
fitted to Gadget, in per cent, with no theory error and averaged over placements of the grid.
"""

import numpy as np

from cobaya_indicator.measurement import mean_measurement
from cobaya_indicator.model.cosmology import growth
from cobaya_indicator.model.linear_power import LinearPower
from validation.check.markdown import run_tables
from validation.record import MATTER
from validation.simulate.exact_boxes import run_exact
from validation.simulate.matter_boxes import count

from .posteriors import fit_alike, measure_alike

SIDE, PLACEMENTS = 64, 48


def difference(positions, box_size, redshift, cells, truth):
    """Between the second set of positions and the first."""
    origins = np.random.default_rng(0).random((PLACEMENTS, 3), "f4")
    grids = [count(x + origin, cells) for x in positions for origin in origins]
    found = measure_alike(grids, box_size, redshift)
    means = mean_measurement(found[:PLACEMENTS]), mean_measurement(found[PLACEMENTS:])
    first, second = fit_alike(means, truth, theory_error=0)
    return second.bias - first.bias


def twins(folder):
    print("| box | cell size | particles a cell | z = 1 | z = 0.5 | z = 0 |\n" + "|---" * 6 + "|")
    for name in ("treepm_125", "treepm_62"):
        run = dict(np.load(folder / "nbody" / f"{name}.npz"))
        size, omega_m = float(run["box_size"]), float(run["omega_m"])
        outputs = run["scale_factors"][-3:]
        first, second = (np.float32(run[order] / size) for order in ("first", "second"))
        ours = [s.positions for s in run_exact(first, second, size, omega_m, outputs)]
        for cells in (8, 16):
            shifts = [
                difference(
                    (np.float32(gadget / 65536), twin),
                    *(size, max(1 / a - 1, 0), cells),
                    LinearPower(run["k"], run["power"] * growth(a, omega_m) ** 2),
                )
                for a, gadget, twin in zip(outputs, run["positions"][-3:], ours, strict=True)
            ]
            labels = f"{size:g}", f"{size / cells:.1f}", f"{(SIDE // cells) ** 3}"
            print("|", " | ".join([*labels, *(f"{100 * x:+.2f}" for x in shifts)]), "|", flush=True)


if __name__ == "__main__":
    run_tables(__spec__.name, __doc__, {twins: MATTER})
