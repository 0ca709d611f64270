"""Boxes beyond ΛCDM against their twins, and boxes whose distances are wrong."""

from collections import defaultdict
from dataclasses import replace
from itertools import product

import numpy as np

import cobaya_indicator as ci
from cobaya_indicator.fitting.fiducial import Fiducial
from cobaya_indicator.joint import JointAnalysis
from cobaya_indicator.model.background import Background
from cobaya_indicator.model.galaxies.choice import GROWTH, SLOPE
from cobaya_indicator.workflow.compress import fit_of
from cobaya_indicator.workflow.fit import Fit
from cobaya_indicator.workflow.surface import DataSurface, Group
from validation.calibrate.galaxies.table import ROD_TABLES, read_table
from validation.calibrate.galaxies.wide_samples import CMASS
from validation.check.galaxies.posteriors import Problem
from validation.check.galaxies.samples import Boxes
from validation.check.markdown import head, line
from validation.check.posteriors import quiet
from validation.simulate.galaxies import Hosts
from validation.simulate.halo_design import BEYOND, CENTRAL, beyond_runs, development_runs

LABELS = "μ0 = +0.6", "μ0 = −0.6", "w0 = −0.75, wa = −0.9", "Σmν = 0.3 eV"
KINDS = "like CMASS", "sparse", "many satellites", "outside the old family"
GALAXIES = "like CMASS", "n = 10⁻⁴", "25 % of satellites", "outside the calibration's family"
DEVELOPMENT = range(12_000, 12_013)  # the seeds of the pairs that are tabulated
SEEDS = sorted({run.seed for run in beyond_runs()})
VOLUME = 1e10  # (Mpc/h)³
STRETCHES = (1.05, 1.0), (1.0, 0.95), (0.95, 1.05), (0.95, 0.95)  # α∥ and α⊥
DRAWS, OFFSETS = 3, 4
FINE = np.append([0.005, 0.02], np.linspace(0.04, 0.26, 45))  # k edges, OFFSETS to a usual bin


def _rows(role, seeds=SEEDS):
    """By redshift and kind, the usual rod's row in each pair."""
    found = defaultdict(list)
    for seed in seeds:
        for row in read_table(ROD_TABLES / f"{role}_{seed}_{CENTRAL[3]:.3f}.npz"):
            if row.origin["rod_number"] == 0:
                found[row.redshift, row.origin["kind"]].append(row)
    return found


def _growth_error(rows, assumed):
    """ln of the fitted f σ8 over the truth, and then each pair's shift in a linear fit.

    The fit is that of `free_growth`, and its solver has the growth rate `assumed`.
    """
    measurements, true = [row.measurement() for row in rows], rows[0].field.growth_rate
    problem = Problem(measurements, Fiducial(rows[0].power, (), Background(assumed)))
    fit = problem.fit(VOLUME, velocities_only=True)
    shifts = problem.linear_shifts(measurements, volume=VOLUME)[0]
    return np.append(np.log((1 + fit.bias) * assumed / true), shifts * assumed / true)


def beyond_lcdm():
    """The change of f σ8 from the twin, and how much the fitted change exceeds it, in %."""
    twins, worst = _rows("development"), 0
    usual = {
        (z, kind): _growth_error(twins[z, kind], twins[z, kind][0].field.growth_rate)
        for z in (0.6, 1.0)
        for kind in KINDS
    }
    head("boxes", "z", "true change", *GALAXIES, "their mean")
    for role, label in zip(BEYOND, LABELS, strict=True):
        rows = _rows(role)
        for z in (0.6, 1.0):
            own, twin = rows[z, KINDS[0]][0].field, twins[z, KINDS[0]][0].field
            found = [_growth_error(rows[z, x], twin.growth_rate) - usual[z, x] for x in KINDS]
            found.append(np.mean(found, axis=0))
            noises = np.std(found, axis=1, ddof=1, where=np.arange(1 + len(SEEDS)) > 0)
            each = zip(found, noises / len(SEEDS) ** 0.5, strict=True)
            cells = (f"{100 * x[0]:+.1f} ± {100 * noise:.1f}" for x, noise in each)
            line(label, z, f"{100 * np.log(own.fsigma8 / twin.fsigma8):+.1f}", *cells)
            worst = max(worst, abs(found[-1][0]))
    return {"bias": f"up to {100 * worst:.1f}"}


def _freed(fit, measurements):
    """For the parameters that a fit of one part frees, one column each: their means, their errors,
    and then what each measurement adds to them, to first order.
    """
    joint, moments = fit.surface.groups[0].joint, [(x.mean, x.error) for x in fit.results.values()]
    slopes = fit.surface.slopes(fit.peak.point)[0]
    weights = fit.peak.covariance[: len(moments)] @ slopes.T @ joint.columns[""]
    each = np.array([joint.parts[""].data_of(x) for x in measurements]) @ weights.T
    return np.vstack([np.transpose(moments), each])


def _group(data, truth, freed=()):
    analysis = quiet(data, velocities_only=True).for_volume(VOLUME)
    return Group(JointAnalysis({"": analysis}, {"": ""}), [truth], freed)


def _tilted(rows):
    """The fitted f σ8 over the truth, less one, and m; then their noise; then their errors."""
    field, found = rows[0].field, [row.measurement() for row in rows]
    truth = Fiducial(rows[0].power, (), Background(field.growth_rate))
    fit = Fit(DataSurface([_group(Problem.mean(found), truth, (GROWTH, SLOPE))], 1.0), {})
    values, errors, *each = _freed(fit, found) / [field.fsigma8, 1]
    return values - [1, 0], np.std(each, axis=0, ddof=1) / len(each) ** 0.5, errors


def slope():
    """f σ8 and m are fitted to the development boxes, with the errors of 10 (Gpc/h)³."""
    rows = _rows("development", DEVELOPMENT)
    head("galaxies", "z", "bias of f σ8, %", "its error, %", "bias of m", "its error")
    for (kind, label), z in product(zip(KINDS, GALAXIES, strict=True), (0.6, 1.0)):
        (growth, tilt), noise, errors = _tilted(rows[z, kind])
        first = f"{100 * growth:+.1f} ± {100 * noise[0]:.1f}", f"{100 * errors[0]:.1f}"
        line(label, z, *first, f"{tilt:+.3f} ± {noise[1]:.3f}", f"{errors[1]:.3f}")


def _rebinned(fine, offset):
    """In k bins of the usual width, whose edges have moved by `offset` fine ones."""
    edges = np.unique([0, 1, *range(2 + offset, len(FINE), OFFSETS), len(FINE) - 1])
    sums, modes = (
        np.add.reduceat(x * fine.setup.n_modes, edges[:-1], axis=-1) for x in (fine.multipoles, 1)
    )
    setup, multipoles = replace(fine.setup, k_edges=tuple(FINE[edges])), sums / modes
    return ci.Measurement(setup, fine.fractions, multipoles[0, :-1, :-1], multipoles=multipoles)


def _four_parameters(found, boxes, stretch):
    """`_freed` for those of `compress`, over their true values. The means are less the truth."""
    problem = Problem(found, boxes.cosmology)
    true = [problem.truth.power.sigma8() * problem.truth.background.growth_rate, *stretch, 1]
    rows = _freed(fit_of(_group(problem.data, problem.truth), {}), found) / true
    rows[0] -= [1, 1, 1, 0]
    return rows


def _distances(boxes, views, stretch):
    """A stretch moves modes between k bins, which is noise. Several binnings average it away."""
    scales, fine = 1 / np.array([stretch[1], stretch[1], stretch[0]]), []
    for view in views:
        options = {"line_of_sight": "z", **({"like": fine[0]} if fine else {"k_edges": FINE})}
        sides = boxes.size * scales
        fine.append(ci.measure_particles(view * scales, sides, boxes.redshift, **options))
    binnings = ([_rebinned(x, offset) for x in fine] for offset in range(OFFSETS))
    values, errors, *each = np.mean([_four_parameters(x, boxes, stretch) for x in binnings], axis=0)
    return values, errors, np.array(each)


def wrong_distances(folder):
    """The twins' boxes are squeezed, and compressed with the errors of 10 (Gpc/h)³. In %."""
    runs = [x for x in development_runs() if x.seed in SEEDS and x.sigma8 == CENTRAL[3]]
    catalogues = [dict(np.load(run.path(folder, 0.6))) for run in runs]
    boxes = Boxes(catalogues, list(map(Hosts, catalogues)))
    views = list(boxes.views(boxes.galaxies(CMASS, np.random.default_rng(1), DRAWS)))
    head("true α∥ and α⊥", "f σ_s8", "α∥", "α⊥", "100 m")
    usual, errors, each = _distances(boxes, views, (1.0, 1.0))
    line("the error", *(f"{100 * x:.2f}" for x in errors))
    line("1 and 1: the fit less the truth", *_with_noise(usual, each))
    for stretch in STRETCHES:
        found, _, others = _distances(boxes, views, stretch)
        label = "{:g} and {:g}: the same, less the row above".format(*stretch)
        line(label, *_with_noise(found - usual, others - each))


def _with_noise(values, each):
    """From the scatter between the boxes, each of which has its views in a row."""
    by_box = each.reshape(2 * len(SEEDS), -1, len(values)).mean(axis=1)
    noise = by_box.std(axis=0, ddof=1) / len(by_box) ** 0.5
    return [f"{100 * x:+.2f} ± {100 * e:.2f}" for x, e in zip(values, noise, strict=True)]
