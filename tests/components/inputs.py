"""Cobaya inputs and small data files for the tests of the theory and the likelihood."""

import os
import sys
from pathlib import Path
from typing import ClassVar

import numpy as np
from cobaya import Theory, get_model

from cobaya_indicator import measure, mock_field, save
from cobaya_indicator.model.cosmology import growth_rate, reference_power
from cobaya_indicator.model.galaxies.spectrum import Nuisance
from cobaya_indicator.model.linear_power import LinearPower

THEORY = "cobaya_indicator.IndicatorTheory"
LIKELIHOOD = "cobaya_indicator.IndicatorLikelihood"
REPOSITORY = Path(__file__).resolve().parents[2]
SIGMA8 = {"prior": {"min": 0.5, "max": 1.2}, "ref": 0.83, "proposal": 0.02}
ENVIRONMENT = os.environ | {
    "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
    "OMP_NUM_THREADS": "1",
}
COBAYA_RUN = [sys.executable, "-m", "cobaya", "run"]
GALAXIES = Nuisance(1.2, 12.0, 1.5, 0.1, -0.4, 0.02)
EXACT = {"gravity": False, "theory_error": 0}  # the options that describe a test field


def linear_power(sigma8=0.834, tilt=0.0, redshift=0.0):
    """k and P(k) of the Planck-like cosmology, in h/Mpc and (Mpc/h)^3."""
    table = reference_power(redshift)
    return table.k, table.power * (sigma8 / 0.834) ** 2 * (table.k / 0.2) ** tilt


class TableSolver(Theory):
    """Serves `linear_power` in Cobaya's units, for tests that would only wait for CAMB."""

    params: ClassVar = {"sigma8": None, "tilt": 0.0, "h": 0.7}

    def initialize(self):
        self.redshifts = set()

    def must_provide(self, **requirements):
        super().must_provide(**requirements)
        self.redshifts.update(requirements.get("Pk_grid", {}).get("z", ()))

    def calculate(self, state, want_derived=True, *, sigma8, tilt, h):
        redshifts = np.array(sorted(self.redshifts))
        k, power = np.transpose([linear_power(sigma8, tilt, z) for z in redshifts], (1, 0, 2))
        state["grid"] = k[0] * h, redshifts, power / h**3

    def get_Pk_grid(self, var_pair, nonlinear):
        return self.current_state["grid"]

    def get_Hubble(self, z):
        return [100 * self.current_state["params"]["h"]]

    def get_fsigma8(self, z):
        params = self.current_state["params"]
        table = LinearPower(*linear_power(params["sigma8"], params["tilt"], z))
        return [growth_rate({}, z) * table.sigma8()]


def table_input(likelihoods, **params):
    """A Cobaya input in which `TableSolver` stands for CAMB and sigma8 is sampled."""
    return {
        "theory": {"inputs.TableSolver": {"python_path": str(Path(__file__).parent)}, THEORY: None},
        "likelihood": likelihoods,
        "params": {"sigma8": SIGMA8, **params},
    }


def table_model(likelihoods, **params):
    return get_model(table_input(likelihoods, **params))


def plain(data_file, **options):
    """The likelihood block with one instance under the class's name."""
    return {LIKELIHOOD: {"data_file": str(data_file), **options}}


def alias(data_file, **options):
    """The entry of an instance under a name of its own."""
    return {"class": LIKELIHOOD, "data_file": str(data_file), **options}


def small_box(seed, *, sigma8=0.834, redshift=0.0, edges=(-0.25, 0.15), **tracer):
    """A test field of 16^3 cells in three density bins, whose covariance is quick."""
    field = mock_field(*linear_power(sigma8, redshift=redshift), 250, 16, seed, **tracer)
    discreteness = "poisson" if tracer else None
    return measure(field, 250, redshift, edges=edges, discreteness=discreteness)


def galaxy_box(seed, *, redshift=0.5, nuisance=GALAXIES):
    """A test field in redshift space: 16^3 cells of two galaxies each, in three density bins."""
    model = {"bias": nuisance, "line_of_sight": "z", "growth_rate": growth_rate({}, redshift)}
    counts = mock_field(*linear_power(redshift=redshift), 320, 16, seed, mean_count=2, **model)
    options = {"edges": (-0.25, 0.75), "discreteness": "poisson", "line_of_sight": "z"}
    return measure(counts, 320, redshift, **options)


def write(measurement, path):
    save(measurement, path, overwrite=True)
    return path
