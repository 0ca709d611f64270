"""The cost of the theory and likelihood against CAMB's: python -m benchmarks.likelihood."""

import logging
import tempfile
import time
from pathlib import Path

import numpy as np
from cobaya import get_model
from cobaya.likelihood import Likelihood

import cobaya_indicator as ci
from cobaya_indicator.fitting.galaxies.priors import TYPICAL
from cobaya_indicator.forecast import planned_rods
from cobaya_indicator.forecast.galaxies import PlannedGalaxies
from cobaya_indicator.model.cosmology import growth_rate, reference_power
from cobaya_indicator.model.lattice import k_top, lattice_for
from validation.check.markdown import run_tables

BOX_SIZE = 500
FIXED = {"H0": 67.11, "ombh2": 0.02207, "mnu": 0.06}
START = {"sigma8": 0.834, "ns": 0.9624, "omch2": 0.12093}


class DoNothing(Likelihood):
    """Asks for the spectrum that the indicator theory asks for, and ignores it."""

    k_max: float = 0
    z: tuple = (0,)

    def get_requirements(self):
        kind = {"nonlinear": False, "vars_pairs": [("delta_nonu", "delta_nonu")]}
        return {"Pk_grid": {"z": self.z, "k_max": self.k_max, **kind}}

    def logp(self, **params):
        return 0.0


def model_of(likelihood, **theories):
    free = {name: {"prior": [value / 2, 2 * value]} for name, value in START.items()}
    info = {"theory": {"camb": None, **theories}, "likelihood": likelihood, "params": FIXED | free}
    return get_model(info, debug=logging.ERROR)


def step_times(models, parameter, steps, centre=START, clock=time.perf_counter):
    """Each model's median time for a step in one parameter. The models take turns."""
    times = np.zeros((steps + 1, len(models)))
    for step, row in enumerate(times):
        point = centre | {parameter: centre[parameter] * (1 + 1e-4 * (step + 1))}
        for column, model in enumerate(models):
            start = clock()
            model.logposterior(list(point.values()))
            row[column] = clock() - start
    return np.median(times[1:], axis=0)


def benchmark(cells, solver, folder):
    power = reference_power(0)
    density = ci.mock_field(power.k, power.power, BOX_SIZE, cells, seed=0)
    counts = np.rint(512 * density).astype(np.int32)
    measurement = ci.measure(counts, BOX_SIZE, 0, cross_spectra=False, solver=solver)
    ci.save(measurement, path := folder / f"{cells}_{solver}.fits")
    lattice_for.cache_clear()

    start = time.perf_counter()
    ours = model_of(
        {"cobaya_indicator.IndicatorLikelihood": {"data_file": str(path)}},
        **{"cobaya_indicator.IndicatorTheory": None},
    )
    start_up = time.perf_counter() - start
    bare = model_of(
        {"nothing": {"external": DoNothing, "k_max": k_top(measurement.setup.geometry)}}
    )

    (transfer,) = step_times([bare], "omch2", 5)
    amplitude = step_times([ours, bare], "sigma8", 1000)
    label = f"{cells}³, `{solver}`" if solver else f"{cells}³"
    shape = step_times([ours, bare], "ns", 30)
    print(
        f"| {label} | {transfer:.2f} s | {amplitude[0] / amplitude[1]:.2f} "
        f"({1e3 * amplitude[0]:.2f} ms) | {100 * (shape[0] - shape[1]) / transfer:.1f} % | "
        f"{start_up / transfer:.1f} |"
    )


def matter_table(folder):
    print(
        "| cells | CAMB's transfer call | σ8 step / do-nothing step | shape step / transfer call",
        end="",
    )
    print(" | start-up / transfer call |\n" + "|---" * 5 + "|")
    for side, solver in ((64, None), (64, "exact"), (256, None)):
        benchmark(side, solver, folder)


def galaxy_table(folder, cells=64, box_size=1000, redshift=0.5):
    """The CPU time of whole steps in redshift space, CAMB's and Cobaya's included."""
    power, rate = reference_power(redshift), growth_rate({}, redshift)
    sample = {"mean_count": 1, "bias": TYPICAL, "line_of_sight": "z", "growth_rate": rate}
    counts = ci.mock_field(power.k, power.power, box_size, cells, seed=0, **sample)
    print("| cells | data points | σ8 step | nuisance step | n_s step | start-up |")
    print("|---" * 6 + "|")
    cubes = ci.measure(counts, box_size, redshift, discreteness="poisson", line_of_sight="z")
    galaxy_row(f"{cells}³ cubes", cubes, folder)
    galaxy_row(
        "rods", PlannedGalaxies(planned_rods(box_size, redshift, 2.5e-4)).drawn({}, 0), folder
    )


def galaxy_row(label, measurement, folder):
    ci.save(measurement, path := folder / "galaxies.fits", overwrite=True)
    start = time.process_time()
    name = "cobaya_indicator.IndicatorLikelihood"
    ours = model_of({name: {"data_file": str(path)}}, **{"cobaya_indicator.IndicatorTheory": None})
    start_up = time.process_time() - start
    centre = START | {f"{kind}_galaxies": value for kind, value in TYPICAL._asdict().items()}
    if not np.isfinite(ours.logpost(centre)):
        raise RuntimeError("a rejected point would be timed")
    steps = [
        step_times([ours], parameter, 200, centre, time.process_time)[0]
        for parameter in ("sigma8", "shot_noise_galaxies", "ns")
    ]
    points = len(ours.likelihood[name].analysis.data)
    print(f"| {label} | {points} |", *(f"{1e3 * s:.1f} ms |" for s in steps), f"{start_up:.1f} s |")


def matter():
    with tempfile.TemporaryDirectory() as scratch:
        matter_table(Path(scratch))


def galaxies():
    with tempfile.TemporaryDirectory() as scratch:
        galaxy_table(Path(scratch))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    run_tables(__spec__.name, __doc__, {matter: (), galaxies: ()})
