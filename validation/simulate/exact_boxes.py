"""Run the boxes with exact gravity: python -m validation.simulate.exact_boxes FOLDER [ROLE].

Each run writes FOLDER/NAME.npz with the linear spectrum and the counts on a fine grid at each
redshift. Finished runs are kept, so the command can be interrupted, and several copies of it share
the work.
"""

import argparse
from dataclasses import asdict, replace
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.stats import qmc

from cobaya_indicator.common.output import atomic_output
from cobaya_indicator.model.cosmology import growth

from . import matter_boxes
from .exact_design import REDSHIFTS, VARIANTS, Cosmology, Run, held_out_runs
from .exact_force import ExactForce
from .expansion import Expansion
from .initial import displacements, linear_power
from .particle_mesh import evolve
from .sharing import unfinished

SOFTENING = 0.15  # in mean spacings
STEP_POWER = 0.7  # steps are equal in this power of the scale factor
SMALL_BOXES = (62.5, 40, 80, 62.5, 32, 80, 62.5, 62.5)
GLASS_SIDE = 32


def calibration_runs():
    """Twins of the particle-mesh pairs, and small boxes for small cells, at several loads."""
    twins = [
        Run("calibration", r.seed, r.box_size, Cosmology(r.omega_m, r.h, r.ns, r.sigma8))
        for r in matter_boxes.design()
        if (r.side, r.sign, r.refine) == (128, 1, 1)
    ]
    points = qmc.scale(
        qmc.Halton(4, seed=3).random(len(SMALL_BOXES)),
        [0.22, 0.62, 0.88, 0.7],
        [0.4, 0.78, 1.08, 1],
    ).round(3)
    small = [
        Run("calibration", 9100 + i, size, Cosmology(*map(float, point)))
        for i, (size, point) in enumerate(zip(SMALL_BOXES, points, strict=True))
    ]
    runs = [replace(run, side=side) for run in twins + small[:5] for side in (128, 64)]
    varied = [twins[i] for i in (0, 1, 2, 3, 4, 9)] + [small[1], small[4]]
    runs += [replace(run, side=64, variant=name) for run in varied for name in list(VARIANTS)[1:]]
    runs += small[5:]
    return [replace(run, sign=sign) for run in runs for sign in (1, -1)]


def scale_factors(knots, steps):
    """About `steps` steps that pass through each of `knots`."""
    times = np.array(knots) ** STEP_POWER
    pieces = [
        np.linspace(start, end, round(steps * (end - start) / np.ptp(times)), endpoint=False)
        for start, end in pairwise(times)
    ]
    return np.concatenate([*pieces, times[-1:]]) ** (1 / STEP_POWER)


def step_count(spacing):
    """A finer load is measured in smaller cells, which see more of the orbits inside haloes."""
    return np.clip(48 / np.sqrt(spacing), 32, 80)


@cache
def _glass_tile():
    """Random points, pushed apart by reversed gravity until they settle."""
    positions = GLASS_SIDE * np.random.default_rng(0).random((GLASS_SIDE**3, 3), "f4")
    force = ExactForce(GLASS_SIDE, softening=0.4)
    for _ in range(100):
        positions -= force(positions)
    return positions % GLASS_SIDE


def on_glass(first, side):
    """A glass's offsets from the lattice, in spacings, and the displacements at its points."""
    corners = GLASS_SIDE * np.indices((side // GLASS_SIDE,) * 3).reshape(3, -1).T
    points = (corners[:, None] + _glass_tile()).reshape(-1, 3)
    moved = [
        ndimage.map_coordinates(grid, points.T, order=5, mode="grid-wrap")
        for grid in first.T.reshape(3, side, side, side)
    ]
    return points - np.indices((side,) * 3).reshape(3, -1).T, np.stack(moved, axis=1)


@cache
def _power(cosmology):
    return linear_power(cosmology, cosmology.ombh2)


def run_exact(first, second, box_size, omega_m, outputs, variant="standard"):
    """Yield a Snapshot at each scale factor of `outputs`, from displacements as `evolve` takes."""
    side, refined = round(len(first) ** (1 / 3)), variant == "refined"
    force = ExactForce(side, SOFTENING / (2 if refined else 1))
    if variant == "glass":
        force.offset, first = on_glass(first, side)
        second = 0 * first
    knots = np.array([1 / (1 + VARIANTS[variant]), *outputs])
    steps = scale_factors(knots, step_count(box_size / side) * (3 if refined else 1))
    if variant in ("early", "glass"):  # the first step would more than double the scale factor
        steps = np.r_[np.geomspace(steps[0], steps[2], 5), steps[3:]]
    return evolve(first, second, Expansion(omega_m), steps, outputs, force)


def simulate(run, folder):
    k, power = _power(run.cosmology)
    first, second = displacements(k, power, run.box_size, run.side, run.seed, run.sign)
    outputs, omega_m = 1 / (1 + np.array(REDSHIFTS)), run.cosmology.omega_m
    snapshots = run_exact(first, second, run.box_size, omega_m, outputs, run.variant)
    fine = 192 if run.side > 64 else 96
    counts = np.array([matter_boxes.count(snapshot.positions, fine) for snapshot in snapshots])
    with atomic_output(run.path(folder), overwrite=True) as path:
        np.savez(
            path,
            k=k,
            power=np.outer(growth(outputs, omega_m) ** 2, power),
            counts=counts.astype(np.min_scalar_type(counts.max())),
            **asdict(run.cosmology),
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("role", nargs="?", choices=("calibration", "test"))
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    chosen = [r for r in calibration_runs() + held_out_runs() if options.role in (None, r.role)]
    for box in unfinished(chosen, lambda run: run.path(options.folder)):
        simulate(box, options.folder)
        print(box.path(options.folder).stem, flush=True)
