"""The tables of galaxies in cubes."""

from dataclasses import replace

import numpy as np

from validation.check.markdown import head, line
from validation.check.posteriors import headline, row, table
from validation.simulate.galaxies import draw_occupation

from .posteriors import VOLUME, Problem, percent
from .samples import STANDARD, load_boxes

DENSE = replace(STANDARD, density=2e-3, satellite_share=0.2)
STATISTICS = ("galaxy_multipoles", "galaxy_multipoles+counts", "both")


def observe(boxes, occupation, cells, draws=1):
    return boxes.measure(boxes.galaxies(occupation, np.random.default_rng(1), draws), cells)


def gains(folder):
    """What each statistic adds."""
    head("boxes", "z", "n", "cell size", "statistics", "shift, %", "error, %", "sample error, %")
    for name, redshift, occupation, cells, draws in (
        ("planck", 0.5, STANDARD, 40, 3),
        ("dense", 0.5, DENSE, 24, 3),
    ):
        boxes = load_boxes(folder, name, redshift)
        problem = Problem(observe(boxes, occupation, cells, draws), boxes.cosmology)
        for statistics in STATISTICS:
            alone = problem.fit(VOLUME, statistics, theory_error=0)
            line(
                *(f"`{name}`", redshift, occupation.density, f"{boxes.size / cells:.1f}"),
                *(f"`{statistics}`", *percent(problem.fit(VOLUME, statistics))),
                percent(alone)[1],
            )


def single_boxes(folder):
    """Each box along each axis. Those of one row share a covariance."""
    print(table("boxes", "z", "n", "cell size", "bias of the best fit, %"))
    pooled = []
    for name, redshift, occupation, cells in (
        *(("planck", z, STANDARD, 32) for z in (0, 0.5, 0.75)),
        ("planck", 0.5, STANDARD, 40),
        ("planck", 0.5, replace(STANDARD, density=1e-4), 24),
        ("dense", 0.5, DENSE, 24),
    ):
        boxes = load_boxes(folder, name, redshift)
        views = observe(boxes, occupation, cells, draws=3 if name == "dense" else 1)
        problem = Problem(views, boxes.cosmology)
        labels = f"`{name}`", redshift, occupation.density, f"{boxes.size / cells:.1f}"
        pooled += (fits := [problem.fit(data=view) for view in views])
        print(row(fits, *labels, f"{100 * np.mean([fit.best for fit in fits]):+.1f}"), flush=True)
    return headline(pooled)


def occupations(folder):
    """Occupations of the calibration's family. Halves of the boxes share a spread, but no noise."""
    head("sample", "fits", "error, %", "mean shift, %", "rms shift, %", "spread without noise, %")
    for name, density, cells, draws, number in (
        ("planck", 2.5e-4, 32, 1, 24),
        ("dense", 2e-3, 24, 10, 20),
    ):
        boxes, rng, found = load_boxes(folder, name, 0.5), np.random.default_rng(2), []
        while len(found) < number:
            occupation = replace(draw_occupation(rng, density), secondary=0, velocity_scale=1)
            views = observe(boxes, occupation, cells, draws)
            if views and not (problem := Problem(views, boxes.cosmology)).validity.refusals:
                halves = map(problem.mean, (views[: len(views) // 2], views[len(views) // 2 :]))
                fit, *parts = (problem.fit(VOLUME, data=data) for data in (None, *halves))
                found.append([fit.error, fit.bias, *(part.bias for part in parts)])
        error, shift, *halves = 100 * np.transpose(found)
        rms, spread = np.sqrt([np.mean(shift**2), max(np.cov(halves)[0, 1], 0)])
        figures = f"{error.mean():.1f}", f"{shift.mean():+.1f}", f"{rms:.1f}", f"{spread:.1f}"
        line(f"`{name}`, n = {density}", number, *figures)


def recipes(folder):
    """The occupations of halotools, in cubes."""
    from .halotools_recipes import RECIPES, galaxies_of

    boxes, fits = load_boxes(folder, "planck", 0.5), []
    head("recipe", "n", "b σ8", "σ_v²", "shift, %", "error, %")
    for name in RECIPES:
        problem = Problem(boxes.measure(galaxies_of(name, boxes), 32), boxes.cosmology)
        fits.append(problem.fit(VOLUME))
        density, (bias, fingers, *_) = problem.data.setup.number_density, problem.fiducial.bias
        line(f"`{name}`", f"{density:.1e}", f"{bias:.2f}", f"{fingers:.0f}", *percent(fits[-1]))
    ratio = np.sqrt(np.mean([(fit.bias / fit.error) ** 2 for fit in fits]))
    print(f"\nThe rms shift is {ratio:.2f} of the error.")
    return {"bias": f"{100 * np.mean([fit.bias for fit in fits]):+.1f}", "rms": f"{ratio:.2f}"}
