"""The N-body boxes that the models are tested on, and their linear spectra."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from cobaya_indicator.model.cosmology import camb_power

MILLENNIUM = {"H0": 73.0, "omega_m": 0.25, "omega_b": 0.045, "ns": 1.0, "sigma8": 0.9}


@dataclass(frozen=True)
class Suite:
    """Boxes of one cosmology at one redshift; `counts` has shape (boxes, n, n, n)."""

    counts: np.ndarray
    box_size: float
    redshift: float
    cosmology: dict

    @property
    def power(self):
        """The true linear spectrum at the boxes' redshift."""
        return true_power(self.redshift, **self.cosmology)


@cache
def true_power(redshift, H0, omega_m, omega_b, ns, sigma8):
    h2 = (H0 / 100) ** 2
    parameters = {"ombh2": omega_b * h2, "omch2": (omega_m - omega_b) * h2, "mnu": 0}
    return camb_power({**parameters, "H0": H0, "ns": ns, "sigma8": sigma8}, redshift, k_max=12)


def load_suite(folder, name, redshift):
    if name == "milli_millennium":
        return Suite(np.load(folder / "millennium/counts_z0.npy")[None], 62.5, 0, MILLENNIUM)
    with np.load(folder / f"nbody/{name}_z{redshift:g}.npz") as file:
        cosmology = {key: float(file[key]) for key in MILLENNIUM}
        return Suite(file["counts"], float(file["box_size"]), redshift, cosmology)
