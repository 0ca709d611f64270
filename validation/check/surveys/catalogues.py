"""The tables of lost fibres and of flaws, from cones in the halo boxes."""

import sys
from dataclasses import replace
from functools import partial
from itertools import cycle

import numpy as np

import cobaya_indicator as ci
from cobaya_indicator.common.log import noted_warnings
from cobaya_indicator.estimators.survey.quadrupole import check_quadrupole
from cobaya_indicator.estimators.survey.radial import check_smooth
from cobaya_indicator.fitting.galaxies.angular import angular_cautions, null_test
from cobaya_indicator.model.galaxies.choice import GalaxyModel
from validation.check.markdown import head, line

from . import assignment
from .cones import SHAPES, Cones, difference
from .flaws import LADDERS, randoms_for, warnings_for

CONES = 72  # two observers in each box
USUAL = "as `survey` does"
TRIALS, FOUND = 10, 9  # a flaw is found if so many of so many cones get a warning


def fibres(data):
    """Each sample's σ8 less that of its parent, for 1 (Gpc/h)³."""
    titles = "shift, %", "error, %"
    head("sample", "observed", "weights", *titles, *(f"without angular modes: {x}" for x in titles))
    for shape in SHAPES:
        cones, rng = Cones.of(data, shape), np.random.default_rng(4)
        targets = [assignment.with_competitors(cones, number) for number in range(CONES)]
        parents = cones.measure(map(cones.catalogue, range(CONES)))
        parent = [cones.fitted(parents, modes) for modes in (True, False)]
        line(shape, "all", "", *(x for fit, _ in parent for x in ("", f"{100 * fit.error:.1f}")))
        sides = [assignment.patch_for(targets[0], share) for share in (0.9, 0.8, 0.6)]
        samples = [([assignment.assigned(t, s, rng) for t in targets], USUAL) for s in sides]
        samples.append((samples[-1][0], "ignored"))
        if shape == "deep":
            collided = [assignment.collided(t, rng) for t in targets]
            samples += [(collided, USUAL), (collided, "counted")]
        for number, (catalogues, treatment) in enumerate(samples):
            found = cones.measure(assignment.treated(c, treatment) for c in catalogues)
            share = sum(len(c["Z"]) for c in catalogues) / sum(t[3].sum() for t in targets)
            fits = [cones.fitted(found, modes) for modes in (True, False)]
            figures = [
                (difference(fit, other), f"{100 * fit[0].error:.1f}")
                for fit, other in zip(fits, parent, strict=True)
            ]
            name = shape if number <= len(sides) else "BOSS's collisions"
            line(name, f"{100 * share:.0f} %", treatment, *figures[0], *figures[1])


def rod_fibres(data):
    """The same in rods."""
    head("sample", "observed", "shift, %", "error, %")
    for shape in SHAPES:
        cones, rng = Cones.of(data, shape, rods=True), np.random.default_rng(4)
        targets = [assignment.with_competitors(cones, number) for number in range(CONES // 2)]
        parent = cones.fitted(cones.measure(map(cones.catalogue, range(CONES // 2))))
        line(shape, "all", f"({100 * parent[0].bias:+.1f})", f"{100 * parent[0].error:.1f}")
        for share in (0.8, 0.6):
            side = assignment.patch_for(targets[0], share)
            fit = cones.fitted(cones.measure(assignment.assigned(t, side, rng) for t in targets))
            line(
                shape, f"{100 * share:.0f} %", difference(fit, parent), f"{100 * fit[0].error:.1f}"
            )


def _said(cones, catalogue, measurement, randoms=None):
    """Every warning: of the rows, the sky, n(z) and the null test.

    Rods are planned as `survey` plans them, with no range given, and their quadrupole is tested.
    """
    with noted_warnings() as noted:
        if cones.rods:
            ci.plan_survey(
                galaxies=catalogue, randoms=randoms, mask=None if randoms else cones.ring_mask
            )
            check_quadrupole([measurement])
        else:
            warnings_for(cones, catalogue, randoms)
            check_smooth(cones.cells, *cones.counted(catalogue)[:2], cones.distances.redshift)
    return noted + angular_cautions(null_test(measurement, GalaxyModel()))


def _of_quadrupole(measurements):
    with noted_warnings() as noted:
        check_quadrupole(measurements)
    return noted


def _false_alarms(data, rods):
    head("sample", "cones", "with a warning")
    said = []
    for shape in SHAPES:
        cones = Cones.of(data, shape, rods)
        randoms = cycle([randoms_for(cones, np.random.default_rng(5)), None, None, None])
        catalogues = [cones.catalogue(number) for number in range(2 * CONES)]
        each = zip(catalogues, cones.measure(catalogues), randoms, strict=False)
        found = [_said(cones, *x) for x in each]
        line(shape, len(catalogues), sum(map(bool, found)))
        said += [f"{shape} cone {number}: {x}" for number, own in enumerate(found) for x in own]
    print(*said, sep="\n", file=sys.stderr)


def alarms(data):
    """Sound cones in cubes that get any warning. One in four has randoms, and the others a mask."""
    _false_alarms(data, rods=False)


def rod_alarms(data):
    """The same in rods."""
    _false_alarms(data, rods=True)


def no_velocities(data):
    """Cones in rods whose redshifts lack the peculiar velocities, and that are warned of it."""
    head("sample", "volume, (Gpc/h)³", "surveys", "with the warning")
    for shape in SHAPES:
        cones = replace(Cones.of(data, shape, rods=True), velocities=False)
        found = cones.measure(map(cones.catalogue, range(0, CONES, 3)))
        for together in (1, 3):
            surveys = [found[i : i + together] for i in range(0, len(found), together)]
            warned = sum(len(_of_quadrupole(survey)) for survey in surveys)
            line(shape, f"{together * found[0].setup.volume / 1e9:.2f}", len(surveys), warned)


def flaws(data):
    """The least of each flaw that is found in nine cones of ten, and what a smaller one does."""
    cones, rng = Cones.of(data, "deep"), np.random.default_rng(6)
    catalogues = [cones.catalogue(number) for number in range(CONES // 2)]
    sound = cones.measure(catalogues)
    reference = [cones.fitted(sound, modes) for modes in (True, False)]
    head("flaw", "found from", "just below", "found in", "shift, %", "without angular modes")
    for flaw, ladder in LADDERS.items():
        below = 0, ""
        for size in ladder:
            trials = [flaw(catalogue, size, rng) for catalogue in catalogues[::3][:TRIALS]]
            found = sum(
                map(bool, map(partial(_said, cones), trials, cones.measure(trials), strict=True))
            )
            if found >= FOUND:
                break
            below = size, f"{found} of {TRIALS}"
        else:
            size = f"over {size}"
        measured = cones.measure(flaw(catalogue, below[0], rng) for catalogue in catalogues)
        fits = (cones.fitted(measured, modes) for modes in (True, False))
        line(flaw.__doc__, size, *below, *map(difference, fits, reference, strict=True))
