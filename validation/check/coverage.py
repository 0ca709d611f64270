"""The default analysis on the test boxes: python -m validation.check.coverage [DATA] [TABLE ...].

The fine boxes and the ensemble are stored, and need no DATA.
"""

from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.stats import binom

import cobaya_indicator as ci
from cobaya_indicator.model.linear_field import field_for
from cobaya_indicator.model.linear_power import LinearPower
from validation.check.markdown import run_tables
from validation.record import MATTER

from .boxes import load_suite, true_power
from .measured_boxes import BOX_SIZE, CELLS, REDSHIFTS, fits
from .posteriors import fit_alike, fit_sigma8, headline, measure_alike, quiet, row, table

FIGURE = Path(__file__).parents[2] / "docs/images/coverage.png"
OTHERS = {  # boxes, and the cells a side that they are measured with
    "pysco_fine": (32, 16),
    "pysco_millennium": (64, 32),
    "large": (64, 32),
    "gigaparsec": (64, 32),
    "low_sigma8": (32, 16),
    "high_sigma8": (32, 16),
}


def fit_each(suite, cells, **options):
    """Each box on its own, as a user would: its own default bins and its own covariance."""
    grids = (
        ci.measure(c, suite.box_size, suite.redshift, cells=cells, **options) for c in suite.counts
    )
    return [fit_sigma8(quiet(measurement), suite.power) for measurement in grids]


def fine_boxes():
    """Each has its own bins and covariance."""
    print(table("cell size", "z"))
    pooled = []
    for cells, z in product(CELLS, REDSHIFTS):
        pooled += (found := fits("fine", cells, z, "own", 1))
        print(row(found, f"{BOX_SIZE / cells:.1f}", z), flush=True)
    return headline(pooled)


def ensemble():
    """The bins are shared."""
    print(table("theory error", "cell size", "z"))
    for scale, cells, z in product((0, 1), CELLS, REDSHIFTS[::2]):
        found = fits("ensemble", cells, z, "shared", scale)
        print(row(found, "on" if scale else "off", f"{BOX_SIZE / cells:.1f}", z), flush=True)


def other_boxes(folder):
    """Each row pools the redshifts and two cell sizes. This also draws the figure of coverage."""
    print(table("boxes"))
    pooled = []
    for name, sizes in OTHERS.items():
        found = []
        for z, cells in product(REDSHIFTS, sizes):
            suite = load_suite(folder, name, z)
            boxes = measure_alike(suite.counts, suite.box_size, suite.redshift, cells=cells)
            found += fit_alike(boxes, suite.power)
        print(row(found, f"`{name}`"), flush=True)
        pooled += found
    suite = load_suite(folder, "milli_millennium", 0)
    print(row(found := [fit_each(suite, cells)[0] for cells in (32, 16, 8)], "milli-Millennium"))
    curves = {"other cosmologies, sizes and codes": pooled + found}
    for cells in CELLS:
        label = f"ensemble, {BOX_SIZE / cells:.1f} Mpc/$h$, $z$ = 0"
        curves[label] = fits("ensemble", cells, 0, "shared", 1)
    draw(curves)


def number_of_bins(folder):
    print(table("density bins"))
    for bins in (4, 8, 16):
        print(row(fit_each(load_suite(folder, "fine_planck", 0), 32, bins=bins), bins))


def posterior(analysis, cosmology):
    """Means and widths of σ8, Ω_m and n_s on a grid, with the priors of the shipped YAML file."""
    nodes = np.geomspace(0.1, 0.6, 8)
    k = np.geomspace(1e-3, 10, 400)
    tables = [true_power(0, **{**cosmology, "omega_m": node})(k) for node in nodes]
    log_power = CubicSpline(np.log(nodes), np.log(tables))
    points, chi2 = [], []
    for omega_m, ns in product(np.linspace(0.11, 0.59, 25), np.linspace(0.61, 1.39, 27)):
        power = LinearPower(k, np.exp(log_power(np.log(omega_m))) * k ** (ns - cosmology["ns"]))
        field, amplitudes = field_for(analysis.setup, power), np.linspace(0.72, 1.02, 5)
        scaled = (field.scaled((a / power.sigma8()) ** 2) for a in amplitudes)
        values = [analysis.chi2(analysis.model.predict(analysis.setup, f)) for f in scaled]
        sigma8 = np.linspace(0.72, 1.02, 101)
        points += [(value, omega_m, ns) for value in sigma8]
        chi2 += list(CubicSpline(amplitudes, values)(sigma8))
    weight = np.exp((min(chi2) - np.array(chi2)) / 2)
    mean = np.average(points, axis=0, weights=weight)
    return mean, np.sqrt(np.average((points - mean) ** 2, axis=0, weights=weight))


def three_parameters(folder):
    print(
        "| boxes | parameter | truth | mean fit | quoted error | within 2σ |\n" + "|---" * 6 + "|"
    )
    for name in ("fine_planck", "fine_millennium"):
        suite = load_suite(folder, name, 0)
        truth = np.array([suite.cosmology[p] for p in ("sigma8", "omega_m", "ns")])
        analyses = [quiet(ci.measure(counts, 250, 0, cells=32)) for counts in suite.counts]
        mean, error = np.swapaxes([posterior(a, suite.cosmology) for a in analyses], 0, 1)
        for i, symbol in enumerate(("σ8", "Ω_m", "n_s")):
            inside = np.sum(np.abs(mean - truth)[:, i] < 2 * error[:, i])
            print(
                f"| `{name}` | {symbol} | {truth[i]:g} | {mean[:, i].mean():.3f} | "
                f"{error[:, i].mean():.3f} | {inside} of {len(mean)} |",
                flush=True,
            )


def draw(curves):
    figure, axes = plt.subplots(figsize=(5, 4.6), layout="constrained")
    level = np.linspace(0, 1, 101)
    band = np.array(binom.interval(0.95, 96, level[1:-1])) / 96
    axes.fill_between(level[1:-1], *band, color="0.9", label="95 % range for 96 boxes")
    axes.plot(level, level, color="0.4", lw=0.8)
    for label, found in curves.items():
        distance = np.abs(2 * np.array([fit.rank for fit in found]) - 1)
        axes.plot(level, (distance <= level[:, None]).mean(axis=1), label=label)
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel=r"Probability of the central interval of $\sigma_8$")
    axes.set_ylabel("Share of fits whose interval holds the truth")
    axes.legend(loc="lower right", fontsize=8, frameon=False)
    figure.savefig(FIGURE, dpi=110)


if __name__ == "__main__":
    tables = fine_boxes, ensemble, other_boxes, number_of_bins, three_parameters
    run_tables(__spec__.name, __doc__, dict.fromkeys(tables, MATTER))
