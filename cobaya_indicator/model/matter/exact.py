"""Constants fitted to boxes with exact gravity, and the terms that they multiply.

`python -m validation.calibrate.exact` writes them. The method and the range of validity are in
docs/method/exact-gravity.md.
"""

from functools import cache
from importlib.resources import files

import numpy as np

from ...common.types import Array
from ...measurement import Setup
from ..linear_field import LinearField
from .calibration import pdf_terms, spectrum_terms, variables

UNKNOWN_LOAD = 512.0  # taken for a smooth field, or for a sample's parent
LEAST_LOAD = 27.0  # outside these limits the fit is held at its last value
MOST_LATTICE = 0.05


@cache
def exact_constants() -> dict[str, Array]:
    """The fitted constants, and the residuals that size the theory error, by name."""
    with files("cobaya_indicator").joinpath("data/exact_calibration.npz").open("rb") as file:
        return {name: value.astype(float) for name, value in np.load(file).items()}


def exact_load(setup: Setup) -> float | None:
    """The simulation's particles a cell; None unless its gravity is declared exact."""
    if setup.solver != "exact":
        return None
    full = setup.discreteness == "full" and setup.mean_count
    return max(full, LEAST_LOAD) if full else UNKNOWN_LOAD


def lattice_share(field: LinearField, load: float) -> float:
    """About the share of a cell's variance that comes from the particles' discreteness."""
    return float(load ** (-4 / 3) / field.variance)


def load_terms(field: LinearField, load: float) -> Array:
    """What vanishes for infinitely many particles.

    A lattice slows the growth of modes as the square of their k times its spacing. Few particles
    also resolve voids poorly, and leave the lattice itself in a field that is nearly linear.
    """
    (u, y, h), spacing = variables(field), (64 / load) ** (1 / 3)
    lattice = 25 * min(lattice_share(field, load), MOST_LATTICE) * (h == 0)
    square = spacing**2
    return np.array([*(square * x for x in (1, u, u * u, y, h)), spacing * u * u, lattice])


def exact_pdf_terms(field: LinearField, load: float) -> Array:
    """The PDF's shape coefficients are linear in these."""
    return np.concatenate([pdf_terms(field), load_terms(field, load)])


def exact_spectrum_terms(field: LinearField, load: float) -> Array:
    """The fitted part of the spectra is linear in these."""
    u, terms = variables(field)[0], load_terms(field, load)
    return np.concatenate([spectrum_terms(field), [u**3, *terms[[0, 1, 4, 6]]]])
