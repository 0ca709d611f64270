"""Cubes in the pairs of boxes that the design sets aside.

python -m validation.check.galaxies.cosmologies BOXES, on what validation.simulate.halo_boxes wrote.
"""

from dataclasses import replace

import numpy as np

from validation.check.markdown import head, line, run_tables
from validation.record import CUBES
from validation.simulate.halo_design import inspected_runs

from .cubes import observe
from .posteriors import VOLUME, Problem, percent
from .samples import STANDARD, load_boxes


def pairs(folder):
    """The pairs that the design sets aside. Three of them share their phases."""
    head("Ω_m", "σ8", *(f"shift at z = {z}, %" for z in (0, 0.25, 0.6, 1)), "error, %")
    shared = []
    for run in (run for run in inspected_runs() if run.sign > 0):
        fits = []
        for redshift in (0, 0.25, 0.6, 1):
            boxes = load_boxes(folder, run.pair, redshift)
            occupation = replace(STANDARD, density=2.5e-4 if redshift < 1 else 1.5e-4)
            fits.append(Problem(observe(boxes, occupation, 32, 10), boxes.cosmology).fit(VOLUME))
        error = np.mean([fit.error for fit in fits])
        line(run.omega_m, f"{run.sigma8:.3f}", *(percent(f)[0] for f in fits), f"{100 * error:.1f}")
        if run.seed == 8000:
            shared.append(run.sigma8 * np.array([1, *(1 + fit.bias for fit in fits)]))
    truth, *found = np.log(shared).T
    slopes = np.polyfit(truth, np.transpose(found), 1)[0]
    print(
        f"\nThe slope with σ8 is {slopes.mean():.2f}, from {min(slopes):.2f} to {max(slopes):.2f}."
    )


if __name__ == "__main__":
    run_tables(__spec__.name, __doc__, {pairs: CUBES}, "BOXES")
