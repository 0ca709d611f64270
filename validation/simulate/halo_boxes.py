"""Run the halo boxes: python -m validation.simulate.halo_boxes FOLDER [ROLE ...].

Each run writes FOLDER/NAME_zZ.npz at each of its redshifts. Finished runs are kept, so the command
can be interrupted, and several copies of it share the work.
"""

import argparse
from dataclasses import asdict, replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from cobaya_indicator.common.output import atomic_output

from .exact_boxes import run_exact
from .expansion import Expansion
from .halo_design import all_runs
from .haloes import find_haloes
from .initial import displacements, linear_power
from .neutrinos import Neutrinos
from .particle_mesh import evolve
from .sharing import unfinished

# The mesh's steps start at z = 9, and pass through each redshift of the design.
KNOTS, STEPS = (0.1, 0.5, 0.625, 0.8, 1.0), (8, 2, 3, 3)
CRITICAL_DENSITY = 2.775e11  # (M☉/h)/(Mpc/h)³
PIVOT = 0.15  # h/Mpc; where a growth rate that depends on scale is recorded


@cache
def _power(run):
    return linear_power(run)


_neutrinos = cache(Neutrinos)


def scale_factors():
    """Those at which the mesh finds the force."""
    steps = [np.linspace(*KNOTS[i : i + 2], n, endpoint=False) for i, n in enumerate(STEPS)]
    return np.concatenate([*steps, [1.0]])


def snapshots(run):
    """Yield each Snapshot, with k, the linear spectrum there, and the growth rate."""
    outputs, cosmology = 1 / (1 + np.array(run.redshifts)), replace(run, seed=0, sign=0)
    if run.mnu:
        yield from _with_neutrinos(run, _neutrinos(cosmology), outputs)
        return
    (k, power), expansion = _power(cosmology), Expansion(run.omega_m, run.w0, run.wa, run.mu0)
    start = displacements(k, power, run.box_size, run.side, run.seed, run.sign)
    if run.solver == "exact":
        found = run_exact(*start, run.box_size, run.omega_m, outputs)
    else:
        found = evolve(*start, expansion, scale_factors(), outputs)
    for snapshot in found:
        a = snapshot.scale_factor
        yield snapshot, k, expansion.growth(a) ** 2 * power, expansion.growth_rate(a)


def _with_neutrinos(run, neutrinos, outputs):
    k, expansion, steps = neutrinos.k, neutrinos.expansion, scale_factors()
    power = neutrinos.power(steps[0]) / expansion.growth(steps[0]) ** 2
    faster = neutrinos.growth_rate(steps[0]) / expansion.growth_rate(steps[0])
    start, (moving, _) = (
        displacements(k, power * factor**2, run.box_size, run.side, run.seed, run.sign)
        for factor in (1, faster)
    )

    def boost(a):
        return partial(np.interp, xp=k * run.box_size / (2 * np.pi), fp=neutrinos.boost(a))

    for snapshot in evolve(*start, expansion, steps, outputs, moving=moving, boost=boost):
        a = snapshot.scale_factor
        yield snapshot, k, neutrinos.power(a), np.interp(PIVOT, k, neutrinos.growth_rate(a))


def simulate(run, folder):
    for redshift, (snapshot, k, power, rate) in zip(run.redshifts, snapshots(run), strict=False):
        with atomic_output(run.path(folder, redshift), overwrite=True) as path:
            np.savez(
                path,
                **find_haloes(snapshot, run.box_size),
                **asdict(run),
                redshift=redshift,
                growth_rate=rate,
                particle_mass=CRITICAL_DENSITY * run.omega_m * (run.box_size / run.side) ** 3,
                k=k[::3],
                power=power[::3],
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
