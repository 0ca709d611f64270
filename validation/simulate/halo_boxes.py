"""Run the halo boxes: python -m validation.simulate.halo_boxes FOLDER [ROLE ...].

Each run writes FOLDER/NAME_zZ.npz at each of its redshifts. Finished runs are kept, so the command
can be interrupted, and several copies of it share the work.
"""

import argparse
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path

import numpy as np

from cobaya_indicator.common.output import atomic_output
from cobaya_indicator.model.cosmology import growth

from .exact_boxes import run_exact
from .halo_design import all_runs
from .haloes import find_haloes
from .initial import displacements, linear_power
from .particle_mesh import evolve, growth_momentum, hubble
from .sharing import unfinished

# The mesh's steps start at z = 9, and pass through each redshift of the design.
KNOTS, STEPS = (0.1, 0.5, 0.625, 0.8, 1.0), (8, 2, 3, 3)
CRITICAL_DENSITY = 2.775e11  # (M☉/h)/(Mpc/h)³


@cache
def _power(run):
    return linear_power(run)


def simulate(run, folder):
    k, power = _power(replace(run, seed=0, sign=0))
    first, second = displacements(k, power, run.box_size, run.side, run.seed, run.sign)
    outputs = 1 / (1 + np.array(run.redshifts))
    if run.solver == "exact":
        snapshots = run_exact(first, second, run.box_size, run.omega_m, outputs)
    else:
        steps = [np.linspace(*KNOTS[i : i + 2], n, endpoint=False) for i, n in enumerate(STEPS)]
        snapshots = evolve(first, second, run.omega_m, np.concatenate([*steps, [1.0]]), outputs)
    for redshift, snapshot in zip(run.redshifts, snapshots, strict=False):
        a = snapshot.scale_factor
        d = growth(a, run.omega_m)
        with atomic_output(run.path(folder, redshift), overwrite=True) as path:
            np.savez(
                path,
                **find_haloes(snapshot, run.box_size, run.role in ("twin", "blind", "cones")),
                **asdict(run),
                redshift=redshift,
                growth_rate=growth_momentum(a, run.omega_m) / (a**2 * hubble(a, run.omega_m) * d),
                particle_mass=CRITICAL_DENSITY * run.omega_m * (run.box_size / run.side) ** 3,
                k=k[::3],
                power=d**2 * power[::3],
            )


if __name__ == "__main__":
    known = list(dict.fromkeys(run.role for run in all_runs()))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("roles", nargs="*", help=f"of {', '.join(known)}; by default all")
    output, roles = vars(parser.parse_args()).values()
    if unknown := set(roles) - set(known):
        parser.error(f"there is no role {unknown.pop()}")
    output.mkdir(parents=True, exist_ok=True)
    chosen = [run for role in roles or known for run in all_runs() if run.role == role]
    for box in unfinished(chosen, lambda run: run.path(output, run.redshifts[-1])):
        simulate(box, output)
        print(box.name, flush=True)
