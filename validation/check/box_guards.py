"""The warnings about a box's holes and repeated rows: how often they are false, and what they find.

python -m validation.check.box_guards FOLDER TABLE. For `alarms` the folder holds the boxes of the
role `scatter`. For the other tables it holds the folders haloes and nbody.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

import cobaya_indicator as ci
from validation.check.boxes import load_suite
from validation.check.galaxies.samples import STANDARD, load_boxes
from validation.check.markdown import head, line, run_tables
from validation.simulate.galaxies import Hosts, draw_any_occupation
from validation.simulate.halo_design import scatter_runs

GUARDS = {"a hole": "is empty", "repeats": "repeat another", "not periodic": "look periodic"}
DENSITIES = {125: (1e-3, 3e-3), 250: (2e-4, 1e-3), 500: (0.6e-4, 3e-4)}  # by the box's side
MATTER = {  # the cells along a side, for each suite
    "ensemble": (32, 16),
    "fine_planck": (64, 32),
    "fine_millennium": (64, 32),
    "large": (64,),
    "gigaparsec": (64,),
}


def _raised(measurement):
    return [any(words in text for text in measurement.warnings) for words in GUARDS.values()]


def _print_alarms(found):
    head("sample", "side, Mpc/h", "measured", *GUARDS)
    for key, raised in found.items():
        line(*key, len(raised), *np.sum(raised, axis=0))


def _in_haloes(catalogues, found):
    """Add what is raised by each box's haloes, and by galaxies of a random occupation."""
    rng = np.random.default_rng(0)
    for catalogue in catalogues:
        hosts, redshift, threshold = Hosts(catalogue), float(catalogue["redshift"]), None
        side = round(hosts.box_size)
        while not threshold:
            density = np.exp(rng.uniform(*np.log(DENSITIES[side])))
            occupation = draw_any_occupation(rng, density)
            threshold = occupation.secondary in hosts.secondary and hosts.threshold(occupation)
        position, shift = hosts.populate(occupation, hosts.means(occupation, threshold), rng)
        cubes = {"cells": round(side / 10), "discreteness": "poisson"}
        moved = {"velocities": shift, "velocity_unit": "Mpc/h"}
        for name, points, options in (
            ("galaxies in rods", position, moved | {"line_of_sight": "z"}),
            ("galaxies in cubes", position, moved | cubes | {"line_of_sight": "x"}),
            ("galaxies in real space", position, cubes),
            ("haloes in real space", hosts.position, cubes),
        ):
            measured = ci.measure_particles(points % side, side, redshift, **options)
            found[name, side].append(_raised(measured))


def alarms(folder):
    """Warnings in sound boxes of Gaussian initial conditions."""
    found = defaultdict(list)
    paths = [run.path(folder, 0.6) for run in scatter_runs() if 0.6 in run.redshifts]
    _in_haloes((dict(np.load(path)) for path in paths), found)
    _print_alarms(found)


def other_alarms(folder):
    """The same in larger boxes, at other redshifts, and in matter."""
    found = defaultdict(list)
    _in_haloes((dict(np.load(x)) for x in sorted(folder.glob("haloes/planck_*.npz"))), found)
    for name, sizes in MATTER.items():
        for suite in (load_suite(folder, name, redshift) for redshift in (0, 1)):
            for counts, cells in ((counts, cells) for counts in suite.counts for cells in sizes):
                options = {"cells": cells, "bins": 2, "cross_spectra": False}
                measured = ci.measure(counts, suite.box_size, suite.redshift, **options)
                found["matter", round(suite.box_size)].append(_raised(measured))
    _print_alarms(found)


def _without(*shares):
    """Leaves out a cuboid at a random place, whose sides are these shares of the box's."""
    return lambda unit, rng: np.flatnonzero(((unit - rng.random(3)) % 1 >= shares).any(axis=1))


def _repeating(share):
    return lambda unit, rng: np.r_[: len(unit), np.flatnonzero(rng.random(len(unit)) < share)]


FLAWS = {
    **{f"a cube, 1/{n**3} of the box": _without(*[1 / n] * 3) for n in (3, 4, 5, 6, 8)},
    **{f"a column along the sight, 1/{n**2}": _without(1 / n, 1 / n, 1) for n in (8, 16)},
    **{f"a slab along the sight, 1/{n}": _without(1 / n, 1, 1) for n in (32, 64, 128)},
    **{f"a slab across the sight, 1/{n}": _without(1, 1, 1 / n) for n in (32, 64)},
    **{
        f"{percent:g} % of the rows twice": _repeating(percent / 100) for percent in (10, 0.1, 0.02)
    },
}


def flaws(folder):
    """In how many boxes a flaw of the real-space catalogue is found, in rods."""
    boxes, rng = load_boxes(folder / "haloes", "planck", 0.5), np.random.default_rng(1)
    densities = 2.5e-4, 1e-4
    samples = [list(boxes.galaxies(replace(STANDARD, density=n), rng)) for n in densities]

    def found(flaw, position, shift):
        rows = flaw(position / boxes.size, rng)
        options = {"velocities": shift[rows], "velocity_unit": "Mpc/h", "line_of_sight": "z"}
        points = position[rows] % boxes.size
        return any(_raised(ci.measure_particles(points, boxes.size, boxes.redshift, **options)))

    head("missing, or repeated", *(f"found at n = {n:g} (h/Mpc)³" for n in densities))
    for name, flaw in FLAWS.items():
        line(name, *(f"{sum(found(flaw, *x) for x in some)} of {len(some)}" for some in samples))


if __name__ == "__main__":
    run_tables(__spec__.name, __doc__, dict.fromkeys((alarms, other_alarms, flaws), ()), "FOLDER")
