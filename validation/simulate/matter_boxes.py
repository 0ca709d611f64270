"""Run the calibration boxes: python -m validation.simulate.matter_boxes FOLDER.

Each run writes FOLDER/NAME.npz with the linear spectrum and, at each redshift, counts in 128^3
cells of all particles (`counts`) and of every second particle along each axis (`thinned`).
Finished runs are kept, so the command can be interrupted.
"""

import argparse
import multiprocessing
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
from scipy.stats import qmc

from cobaya_indicator.model.cosmology import growth

from .expansion import Expansion
from .initial import displacements, linear_power
from .particle_mesh import evolve

CELLS = 128
REDSHIFTS = (1.0, 0.5, 0.0)
BOX_SIZES = (250, 500, 125, 250, 62.5, 250, 1000, 250, 500, 125, 250)


@dataclass(frozen=True)
class Run:
    """One box. Runs that share a seed share their cosmology and phases."""

    seed: int
    box_size: float
    omega_m: float
    h: float
    ns: float
    sigma8: float
    sign: int = 1
    side: int = 256
    refine: int = 1  # above one: that many times the steps, and an earlier start

    @property
    def name(self):
        return f"s{self.seed}_n{self.side}_r{self.refine}_{'plus' if self.sign > 0 else 'minus'}"


def design():
    """Pairs over a Halton sequence of cosmologies, and twins of half of them run otherwise."""
    points = qmc.scale(
        qmc.Halton(4, seed=1).random(2 * len(BOX_SIZES)),
        [0.2, 0.6, 0.8, 0.68],
        [0.45, 0.8, 1.15, 1.05],
    ).round(3)
    runs = []
    for i, point in enumerate(points):
        run = Run(9000 + i, BOX_SIZES[i % len(BOX_SIZES)], *map(float, point))
        runs += [run, replace(run, sign=-1)]
        if i < len(BOX_SIZES):
            coarse = replace(run, side=128)
            runs += [coarse, replace(coarse, sign=-1), replace(coarse, refine=3)]
    return runs


def count(positions, cells=CELLS):
    index = np.floor(positions.reshape(-1, 3) * cells).astype(np.int32) % cells
    flat = (index[:, 0] * cells + index[:, 1]) * cells + index[:, 2]
    return np.bincount(flat, minlength=cells**3).reshape((cells,) * 3).astype(np.uint32)


def outputs(run, k, power, sign):
    """Yield the particles' positions at each of REDSHIFTS."""
    knots = [0.1 / run.refine, *(1 / (1 + z) for z in REDSHIFTS)]
    steps = [
        np.linspace(start, end, n * run.refine, endpoint=False)
        for start, end, n in zip(knots[:-1], knots[1:], (8, 3, 6), strict=True)
    ]
    first, second = displacements(k, power, run.box_size, run.side, run.seed, sign)
    scale_factors = np.concatenate([*steps, [1.0]])
    for snapshot in evolve(first, second, Expansion(run.omega_m), scale_factors, knots[1:]):
        yield snapshot.positions


def at_redshifts(run, power):
    return np.outer(growth(1 / (1 + np.array(REDSHIFTS)), run.omega_m) ** 2, power)


def simulate(run, folder):
    path = folder / f"{run.name}.npz"
    if path.exists():
        return
    k, power = linear_power(run)
    counts, thinned = [], []
    for positions in outputs(run, k, power, run.sign):
        counts.append(count(positions))
        thinned.append(count(positions.reshape(*(run.side,) * 3, 3)[::2, ::2, ::2]))
    partial = path.with_suffix(".part")
    with partial.open("wb") as file:
        np.savez(
            file,
            k=k,
            power=at_redshifts(run, power),
            redshifts=REDSHIFTS,
            counts=counts,
            thinned=thinned,
            **asdict(run),
        )
    partial.replace(path)
    print(run.name, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    output = parser.parse_args().folder
    output.mkdir(parents=True, exist_ok=True)
    with multiprocessing.Pool(2) as pool:
        pool.starmap(simulate, [(run, output) for run in design()], chunksize=1)
