"""The paper's model and procedures on N-body boxes, in cells of 7.8 Mpc/h at z = 0."""

import numpy as np
from scipy import fft

from cobaya_indicator import Analysis, measure, paper
from cobaya_indicator.measurement.geometry import k_bin_index, multiplicity
from cobaya_indicator.paper.formulas import paper_prediction
from validation.check.markdown import head, line, run_tables
from validation.record import MATTER

from .boxes import load_suite

AMPLITUDES = np.linspace(0.75, 1.2, 181)


def fit(analysis, power):
    """The posterior mean and deviation of σ8 over its true value, and the least χ²."""
    chi2 = np.array(
        [analysis.chi2(analysis.predict(power.k, power.power * a**2)) for a in AMPLITUDES]
    )
    weight = np.exp((chi2.min() - chi2) / 2)
    mean = np.average(AMPLITUDES, weights=weight)
    return mean, np.sqrt(np.average((AMPLITUDES - mean) ** 2, weights=weight)), chi2.min()


def _measured(folder):
    suite = load_suite(folder, "fine_planck", 0)
    edges = measure(suite.counts[0], suite.box_size, 0, cells=32).setup.delta_edges
    return [measure(x, suite.box_size, 0, cells=32, edges=edges) for x in suite.counts], suite.power


def fits(folder):
    """With cuts, each box takes those of the other boxes' mean."""
    boxes, power = _measured(folder)
    table = power.k, power.power
    head("`nu`", "`k_cut`", "`theory_error`", "bias of σ8", "error of one box", "χ²/dof")
    for nu, cut, theory_error in (
        *((nu, False, error) for nu in ("predicted", "measured") for error in (0, 1)),
        ("predicted", True, 0),
    ):
        rows = []
        for box in boxes:
            others = [other for other in boxes if other is not box]
            k_cut = paper.find_k_cut(others, *table, model="paper").k_cut if cut else None
            options = {"nu": nu, "k_cut": k_cut, "theory_error": theory_error, "fiducial": table}
            analysis = Analysis(box, model="paper", **options)
            mean, error, chi2 = fit(analysis, power)
            rows.append([100 * (mean - 1), 100 * error, chi2 / (len(analysis.data) - 1)])
        (bias, error, chi2), scatter = np.mean(rows, axis=0), np.std(rows, axis=0, ddof=1)[0]
        print(
            f"| {nu} | {'kcut' if cut else 'default'} | {theory_error} | {bias:+.1f} ± "
            f"{scatter / np.sqrt(len(boxes)):.1f} % | {error:.1f} % | {chi2:.2f} |"
        )


def extensions(folder):
    boxes, power = _measured(folder)
    head("spectra", "rms misfit above 0.1 h/Mpc")
    table = power.k, power.power
    for name, spectra in {
        "paper": lambda box: paper_prediction(box, *table, "measured").auto_spectra,
        "with power law": lambda box: paper.fit_power_law(box, *table).spectra,
    }.items():
        ratio = np.mean([box.auto_spectra / spectra(box) for box in boxes], axis=0)
        line(name, f"{100 * np.sqrt(np.mean((ratio - 1)[:, 3:] ** 2)):.1f} %")


def direct_power(field, setup):
    modes = fft.rfftn(field)
    n, cell = len(field), setup.geometry.cell_size
    x, y, z = np.ix_(fft.fftfreq(n, cell), fft.fftfreq(n, cell), fft.rfftfreq(n, cell))
    index = k_bin_index(2 * np.pi * np.sqrt(x**2 + y**2 + z**2), np.array(setup.k_edges))
    sums = np.bincount(index.ravel(), (np.abs(modes) ** 2 * multiplicity(n)).ravel())
    return sums[:-1] / setup.n_modes * (cell / n) ** 3


def rebuilt(folder):
    suite = load_suite(folder, "fine_planck", 0)
    grid = suite.counts[0].reshape(32, 2, 32, 2, 32, 2).sum(axis=(1, 3, 5))
    density = grid / grid.mean()
    head("density bins", "log spectrum", "matter spectrum")
    choices = {f"{n} default": {"bins": n} for n in (8, 32)}
    choices["16 logarithmic"] = {"edges": np.geomspace(0.15, density.max() / 1.5, 15) - 1}
    for name, bins in choices.items():
        box = measure(grid, suite.box_size, 0, **bins)
        log = paper.rebuilt_log_power(box) / direct_power(np.log(density), box.setup)
        matter = paper.rebuilt_matter_power(box) / direct_power(density, box.setup)
        print(f"| {name} |", *(f"{100 * np.abs(r - 1).max():.1f} % |" for r in (log, matter)))


if __name__ == "__main__":
    run_tables(__spec__.name, __doc__, {fits: MATTER, extensions: (), rebuilt: ()})
