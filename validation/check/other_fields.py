"""Bias, mass assignment, samples and cut-outs: python -m validation.check.other_fields DATA."""

from itertools import product

import numpy as np

import cobaya_indicator as ci
from cobaya_indicator.covariance.matter_theory_error import RESPONSE_ERROR
from cobaya_indicator.model.matter.gravity import CORRECTED_ORDERS
from validation.calibrate.matter.table import sliding_cells
from validation.check.markdown import run_tables
from validation.record import MATTER

from .boxes import load_suite
from .posteriors import fit_alike, fit_sigma8, measure_alike, quiet, row, table

SIDE = 16  # cells a side of a cut-out


def cut_outs(suite, side):
    """Every cube of `side` cells in a tiling of the suite's boxes."""
    starts = range(0, suite.counts.shape[1], side)
    return [
        counts[x : x + side, y : y + side, z : z + side]
        for counts in suite.counts
        for x, y, z in product(starts, repeat=3)
    ]


def sub_volumes(folder):
    print(table("box", "side", "mean density"))
    for name, step in (("large", 2), ("gigaparsec", 1)):
        suite = load_suite(folder, name, 0)
        size = SIDE * suite.box_size / suite.counts.shape[1]
        for label, mean in (("own", None), ("known", suite.counts.mean())):
            options = {"boundary": "cutout", "mean_density": mean}
            parts = (ci.measure(grid, size, 0, **options) for grid in cut_outs(suite, SIDE)[::step])
            fits = [fit_sigma8(quiet(part), suite.power) for part in parts]
            print(row(fits, f"`{name}`", f"{size:g}", label), flush=True)


def assignments(folder):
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


def response(folder):
    """The bias of each bin, from its cross-spectrum with the matter at k ℓ < 0.4."""
    print(
        "| boxes | cell size | σ²_lin | rms error of σ_lin b | allowed for |\n" + "|---" * 5 + "|"
    )
    for name in ("gigaparsec", "ensemble", "fine_planck"):
        suite = load_suite(folder, name, 0)
        setup = ci.measure(suite.counts[0], suite.box_size, 0).setup
        prediction = ci.predict(setup, suite.power.k, suite.power.power)
        x, y, z = np.ix_(*[2 * np.pi * np.fft.fftfreq(suite.counts.shape[1])] * 3)
        long = (x**2 + y**2 + z**2 < 0.4**2) & (x**2 + y**2 + z**2 > 0)
        cross = np.zeros(setup.n_bins)
        power = 0
        for counts in suite.counts:
            smooth = np.fft.ifftn(np.fft.fftn(counts / counts.mean()) * long).real.ravel()
            labels = np.searchsorted(setup.count_edges, counts.ravel(), side="right")
            cross += np.bincount(labels, smooth) / np.bincount(labels)
            power += np.mean(smooth**2)
        variance = prediction.field.variance
        error = np.sqrt(variance * prediction.fractions @ (cross / power - prediction.bias) ** 2)
        allowed = RESPONSE_ERROR * variance * CORRECTED_ORDERS**0.5
        size = setup.geometry.cell_size
        print(f"| `{name}` | {size:.1f} | {variance:.2f} | {error:.3f} | {allowed:.3f} |")


def sample(folder):
    print(table("cell size"))
    suite = load_suite(folder, "pysco_millennium", 0)
    positions = np.load(folder / "nbody/particles.npy")
    for cells in (64, 32, 16):
        measurement = ci.measure_particles(positions, 500, 0, cells=cells, discreteness="poisson")
        print(row([fit_sigma8(quiet(measurement), suite.power)], f"{500 / cells:.1f}"), flush=True)


if __name__ == "__main__":
    tables = response, assignments, sample, sub_volumes
    run_tables(__spec__.name, __doc__, dict.fromkeys(tables, MATTER))
