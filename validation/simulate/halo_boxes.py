"""Run the halo boxes: python -m validation.simulate.halo_boxes FOLDER [ROLE].

Each run writes FOLDER/NAME_zZ.npz at each of its redshifts. Finished runs are kept, so the command
can be interrupted, and several copies of it share the work.
"""

import argparse
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy.stats import qmc

from cobaya_indicator.model.cosmology import growth
from cobaya_indicator.output import atomic_output

from .haloes import find_haloes
from .initial import displacements, linear_power
from .particle_mesh import evolve, growth_momentum, hubble
from .sharing import unfinished

SIDE = 256
ENSEMBLE = 100
REDSHIFTS = (1.0, 0.6, 0.25, 0.0)
STEPS = (8, 2, 3, 3)  # up to each redshift, from z = 9
BOX_SIZES = (500, 250, 500, 360, 500, 500, 250, 500, 360, 500, 500, 250, 500, 360, 500, 500)
CRITICAL_DENSITY = 2.775e11  # (M☉/h)/(Mpc/h)³


@dataclass(frozen=True)
class Run:
    """One box. Those for "calibration" and "test" are fixed-amplitude pairs of either `sign`.

    Those of the "ensemble" have Gaussian amplitudes, an eighth of the particles, and one output.
    """

    role: str
    seed: int
    box_size: float
    omega_m: float
    h: float
    ns: float
    sigma8: float
    sign: int = 1

    @property
    def name(self):
        return f"{self.role}_{self.seed}_{self.sigma8:.3f}" + ("", "_plus", "_minus")[self.sign]

    @property
    def redshifts(self):
        return REDSHIFTS if self.sign else REDSHIFTS[1:2]

    def path(self, folder, redshift):
        return folder / f"{self.name}_z{redshift:g}.npz"


def design():
    """Pairs over a Halton sequence of cosmologies, then the pairs that are set aside for tests."""
    points = qmc.scale(
        qmc.Halton(4, seed=2).random(len(BOX_SIZES)), [0.23, 0.62, 0.9, 0.68], [0.41, 0.76, 1.04, 1]
    ).round(3)
    runs = [
        Run("calibration", 7000 + i, size, *map(float, point))
        for i, (size, point) in enumerate(zip(BOX_SIZES, points, strict=True))
    ]
    runs += [Run("test", 8000, 500, 0.3, 0.69, 0.965, 0.82 * a) for a in (0.88, 1, 1.12)]
    runs += [Run("test", 8001, 500, 0.25, 0.73, 1.0, 0.9)]
    runs += [Run("test", 8002, 500, 0.37, 0.64, 0.93, 0.75)]
    return [replace(run, sign=sign) for run in runs for sign in (1, -1)]


def ensemble():
    return [Run("ensemble", 8100 + i, 250, 0.31, 0.68, 0.965, 0.82, 0) for i in range(ENSEMBLE)]


@cache
def _power(run):
    return linear_power(run)


def simulate(run, folder):
    k, power = _power(replace(run, seed=0, sign=0))
    side = SIDE if run.sign else SIDE // 2
    knots = [0.1, *(1 / (1 + z) for z in REDSHIFTS)]
    steps = [np.linspace(*knots[i : i + 2], n, endpoint=False) for i, n in enumerate(STEPS)]
    first, second = displacements(k, power, run.box_size, side, run.seed, run.sign)
    outputs = 1 / (1 + np.array(run.redshifts))
    snapshots = evolve(first, second, run.omega_m, np.concatenate([*steps, [1.0]]), outputs)
    for redshift, snapshot in zip(run.redshifts, snapshots, strict=False):
        a = snapshot.scale_factor
        d = growth(a, run.omega_m)
        with atomic_output(run.path(folder, redshift), overwrite=True) as path:
            np.savez(
                path,
                **find_haloes(snapshot, run.box_size),
                **asdict(run),
                redshift=redshift,
                growth_rate=growth_momentum(a, run.omega_m) / (a**2 * hubble(a, run.omega_m) * d),
                particle_mass=CRITICAL_DENSITY * run.omega_m * (run.box_size / side) ** 3,
                k=k[::3],
                power=d**2 * power[::3],
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("role", nargs="?", choices=("calibration", "test", "ensemble"))
    output, role = vars(parser.parse_args()).values()
    output.mkdir(parents=True, exist_ok=True)
    chosen = [run for run in design() + ensemble() if role in (None, run.role)]
    for box in unfinished(chosen, lambda run: run.path(output, run.redshifts[-1])):
        simulate(box, output)
        print(box.name, flush=True)
