"""The tables of surveys: python -m validation.check.surveys DATA [TABLE ...].

DATA holds haloes/ and surveys/.
"""

from dataclasses import replace

import numpy as np

from cobaya_indicator.estimators.survey.radial import Distances
from cobaya_indicator.fitting.galaxies.angular import without_angular_modes
from cobaya_indicator.fitting.galaxies.subject import cosmology_at, prediction_at
from cobaya_indicator.model.cosmology import PLANCK, PLANCK_2018, changed
from cobaya_indicator.model.galaxies.choice import GalaxyModel
from validation.check.galaxies.posteriors import VOLUME, Problem
from validation.check.galaxies.samples import STANDARD, load_boxes
from validation.check.markdown import head, line, run_tables
from validation.check.posteriors import row, table
from validation.record import CUBES, RODS

from . import cut_surveys, sky
from .catalogues import alarms, fibres, flaws, no_velocities, rod_alarms, rod_fibres
from .conventions import conventions
from .fixed_cells import FixedCells
from .free import free_cosmology
from .outside import outside
from .planned import misfits, planned, tilings
from .quick_mocks import QuickMocks
from .two_caps import few_randoms, goodness, parts

MOCKS, OBSERVERS, CELLS = 240, 6, 32
CMASS = (1.2, 10, 1.3, 0, -0.42, 0.02)


def quick(data):
    """Fields of the series on the BOSS footprint, with no remainder and no theory error."""
    fixed = FixedCells(sky.boss_galaxies(data / "surveys"), **sky.boss_options(data / "surveys"))
    volume, expected = fixed.volume, fixed.expected
    truth = replace(cosmology_at(PLANCK, volume.setup), bias=CMASS)
    series = prediction_at(GalaxyModel(gravity=False), volume.setup, truth).series
    mocks = QuickMocks(volume, expected, series)
    found = [mocks.measure(seed) for seed in range(MOCKS)]
    problem = Problem(found, PLANCK, gravity=False)
    print(table("statistics"))
    for statistics in ("both", "galaxy_multipoles"):
        fits = [problem.fit(None, statistics, theory_error=0, data=mock) for mock in found]
        print(row(fits, f"`{statistics}`"), flush=True)
    problem = Problem(found := list(map(without_angular_modes, found)), PLANCK, gravity=False)
    fits = [problem.fit(theory_error=0, data=mock) for mock in found]
    print(row(fits, "`both`, with `angular_modes: false`"), flush=True)


def cut(data):
    """Surveys cut from the halo boxes, against the periodic boxes at the surveys' density."""
    boxes, rng = load_boxes(data / "haloes", "planck", 0.5), np.random.default_rng(3)
    parent = list(boxes.galaxies(replace(STANDARD, density=3.5e-4), rng))
    distances, size = Distances(boxes.cosmology, 0.7), boxes.size / CELLS
    catalogues = [
        catalogue
        for galaxies in parent
        for _ in range(OBSERVERS)
        for catalogue in cut_surveys.cuts(*galaxies, boxes.size, distances, rng)
    ]
    fits = {}
    for omega_m in (0.3175, 0.25, 0.37):
        placing = changed(boxes.cosmology, {"omegam": omega_m})
        fixed = FixedCells(catalogues[0], cut_surveys.mask(), cut_surveys.REDSHIFTS, size, placing)
        surveys = [fixed.measure(catalogue) for catalogue in catalogues]
        fits[f"survey, distances from Ω_m = {omega_m}"] = _by_box(surveys, boxes)
    share = surveys[0].setup.number_density / 3.5e-4
    thinned = [
        (position[kept], shift[kept])
        for position, shift in parent
        for kept in rng.random((OBSERVERS, len(position))) < share
    ]
    fits["periodic box"] = _by_box(boxes.measure(thinned, CELLS), boxes)
    head("data", "shift, %", "error, %", "less the first row, %")
    for label, (fit, shifts) in fits.items():
        change = 100 * (shifts - next(iter(fits.values()))[1])
        change = f"{change.mean():+.1f} ± {change.std(ddof=1) / len(change) ** 0.5:.1f}"
        line(label, f"{100 * fit.bias:+.1f}", f"{100 * fit.error:.1f}", change)


def _by_box(measurements, boxes):
    """The fit of the mean, and the linear shift in each box."""
    problem = Problem(measurements, boxes.cosmology)
    shifts, _ = problem.linear_shifts(measurements, volume=VOLUME)
    return problem.fit(VOLUME), shifts.reshape(len(boxes.hosts), -1).mean(axis=1)


def real(data):
    """CMASS South, with all but σ8 fixed at Planck 2018."""
    folder, cosmology = data / "surveys", PLANCK_2018 | {"sigma8": 0.81}
    head("data", "z", "volume", "statistics", "σ8", "f σ8", "χ² / dof", "b σ8", "σ_v²")
    for label, measure in {
        "CMASS South": lambda: sky.boss(folder),
        "RA < 1.5°": lambda: sky.boss(folder, ra_range=(-25, 1.5)),
        "RA > 1.5°": lambda: sky.boss(folder, ra_range=(1.5, 28)),
        "cells of 14 Mpc/h": lambda: sky.boss(folder, cell_size=14),
        "distances from Ω_m = 0.25": lambda: sky.boss(folder, cosmology={"omegam": 0.25}),
    }.items():
        problem = Problem([measure()], cosmology)
        setup, truth = problem.data.setup, problem.truth
        for statistics in ("both", "galaxy_multipoles")[: 1 + (label == "CMASS South")]:
            fit, dof = problem.fit(None, statistics), problem.freedom(statistics)
            scales = 0.81, truth.power.sigma8() * truth.background.growth_rate
            line(
                *(label, f"{setup.redshift:.3f}"),
                *(f"{setup.volume / 1e9:.3f}", f"`{statistics}`"),
                *(f"{x * (1 + fit.bias):.3f} ± {x * fit.error:.3f}" for x in scales),
                f"{fit.chi2 * dof:.0f} / {dof}",
                *(f"{problem.fiducial.bias[0]:.2f}", f"{problem.fiducial.bias[1]:.0f}"),
            )
        for reason in (*problem.validity.refusals, *problem.validity.warnings):
            print(f"{label}: {reason}")


if __name__ == "__main__":
    in_rods = dict.fromkeys(
        (parts, goodness, few_randoms, rod_fibres, free_cosmology, planned, misfits, tilings), RODS
    )
    in_cubes = dict.fromkeys((cut, fibres, alarms, flaws, real), CUBES)
    others = dict.fromkeys((conventions, quick, outside, no_velocities), ())
    run_tables(__package__, __doc__, others | in_rods | {rod_alarms: RODS} | in_cubes)
