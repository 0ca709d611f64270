"""The tables of galaxies in rods, on boxes that were looked at while the model was made."""

from dataclasses import replace
from functools import partial

import numpy as np

from validation.check.markdown import head, line
from validation.simulate.galaxies import draw_any_occupation

from .posteriors import Problem, percent
from .samples import STANDARD, load_boxes

VOLUMES = (1, 4, 10)  # (Gpc/h)³
OCCUPATIONS, LONG_FINGERS = 60, 8
UNLIKE = {
    "assembly bias of +0.4 dex": {"central_assembly": 0.4, "satellite_assembly": 0.4},
    "assembly bias of −0.3 dex": {"central_assembly": -0.3, "satellite_assembly": -0.3},
    "30 % of satellites": {"satellite_share": 0.3},
    "redshift errors of 2 Mpc/h": {"redshift_error": 2},
}


def rivals(folder):
    """Rods, cubes and the usual fit of the multipoles, for the same galaxies, in %."""
    from .one_loop import WIDTHS, one_loop_fit

    boxes = load_boxes(folder, "planck", 0.5)
    galaxies = list(boxes.galaxies(STANDARD, np.random.default_rng(1), draws=3))
    rods, cubes = (Problem(boxes.measure(galaxies, cells), boxes.cosmology) for cells in (None, 40))
    usual, last = one_loop_fit(boxes, galaxies), np.arange(len(WIDTHS)) > 2
    head("fit", *(f"{volume} (Gpc/h)³" for volume in VOLUMES))
    for name, fit in {
        "rods": rods.fit,
        "rods, `velocities_only`": partial(rods.fit, velocities_only=True),
        "rods, `galaxy_multipoles`": partial(rods.fit, statistics="galaxy_multipoles"),
        "cubes of 12.5 Mpc/h": cubes.fit,
        "one loop": usual,
        "one loop, with 8 times the freedom in its counterterms and noise": partial(
            usual, widths=WIDTHS * 8**last
        ),
    }.items():
        line(name, *(" ± ".join(percent(fit(1e9 * volume))) for volume in VOLUMES))


def rod_galaxies(folder):
    """Galaxies at or beyond the edge of the calibration's, less the standard ones: in %."""
    boxes, rng = load_boxes(folder, "planck", 0.5), np.random.default_rng(1)
    standard = list(boxes.galaxies(STANDARD, rng, 2))
    samples = {name: boxes.galaxies(replace(STANDARD, **x), rng, 2) for name, x in UNLIKE.items()}
    reference = Problem(boxes.measure(standard), boxes.cosmology)
    reference = [reference.fit(1e9 * volume).bias for volume in VOLUMES[::2]]
    head("galaxies", *(f"{volume} (Gpc/h)³" for volume in VOLUMES[::2]))

    def show(name, problem, **options):
        fits = (problem.fit(1e9 * volume, **options) for volume in VOLUMES[::2])
        changes = (replace(fit, bias=fit.bias - x) for fit, x in zip(fits, reference, strict=True))
        line(name, *(" ± ".join(percent(fit)) for fit in changes))

    for name, galaxies in samples.items():
        show(name, Problem(boxes.measure(galaxies), boxes.cosmology))
    strays = [boxes.size * rng.random((len(position) // 19, 3)) for position, _ in standard]
    mixed = [map(np.vstack, ((x, more), (v, 0 * more))) for (x, v), more in zip(standard, strays)]  # noqa: B905
    problem = Problem(boxes.measure(mixed), boxes.cosmology)
    show("5 % of interlopers, ignored", problem)
    show("the same, with `interloper_fraction`", problem, interlopers=0.05)


def rod_occupations(folder):
    """Occupations of the calibration's family, in %. Boxes share a spread, but no noise."""
    boxes, rng, found = load_boxes(folder, "planck", 0.5), np.random.default_rng(2), []
    while len(found) < OCCUPATIONS:
        occupation = draw_any_occupation(rng, STANDARD.density, emission_lines=0)
        occupation = replace(occupation, secondary=0, velocity_scale=1)
        if views := boxes.measure(boxes.galaxies(occupation, rng)):
            problem = Problem(views, boxes.cosmology)
            found.append((problem.fiducial.bias[1], [_by_box(problem, views, v) for v in VOLUMES]))
    fingers, columns = map(np.array, zip(*found, strict=True))
    head("σ_v²", "occupations", "(Gpc/h)³", "error", "theory error", "spread", "mean shift")
    for label, chosen in (("below", fingers < LONG_FINGERS), ("above", fingers >= LONG_FINGERS)):
        for volume, rows in zip(VOLUMES, columns[chosen].swapaxes(0, 1), strict=True):
            products = np.cov(rows[:, 2:].T)[np.triu_indices(len(boxes.hosts), 1)]
            errors = np.sqrt([*np.mean(rows[:, :2] ** 2, axis=0), max(products.mean(), 0)])
            figures = *(f"{100 * x:.1f}" for x in errors), f"{100 * rows[:, 2:].mean():+.1f}"
            line(f"{label} {LONG_FINGERS}", chosen.sum(), volume, *figures)


def _by_box(problem, views, volume):
    """The error, the theory's part of it, and each box's shift."""
    shifts, _ = problem.linear_shifts(views, volume=1e9 * volume)
    return *problem.linear_errors(1e9 * volume), *shifts.reshape(-1, 3).mean(axis=1)
