"""The residuals of the calibration's boxes, weighted by how like the data each box is.

With exact gravity (docs/method/exact-gravity.md) the sources are boxes left out of the fit, and
other ways to start and step a box. Otherwise (docs/method/calibration.md) they are boxes left out
of the fit, boxes with an eighth of the particles, and boxes that start earlier and take more steps.
"""

from collections.abc import Mapping

import numpy as np

from ..common.types import Array
from ..measurement import Setup
from ..model.linear_field import LinearField
from ..model.matter.calibration import constants, residuals
from ..model.matter.exact import exact_constants, exact_load

CALIBRATION_LOAD = 512  # particles a cell in the particle-mesh boxes that were fitted
TWIN_LOAD = 64  # and in their coarser twins
LOAD_POWER = 0.55  # the twins' difference falls about threefold for eight times the particles
VARIANCE_WIDTH = 0.5  # boxes count as like the data within this much in ln σ²_lin
SOFTNESS_WIDTH = 0.25
LOAD_WIDTH = 1.0  # in its logarithm


def residuals_like(setup: Setup, field: LinearField) -> tuple[Array, Array, Array]:
    """Independent errors of ν and of S_nm, one row each, and the relative error of every band."""
    exact = setup.solver == "exact"
    table = exact_constants() if exact else residuals()
    weights = (_exact_weights if exact else _mesh_weights)(setup, field)
    nu, spectra = (
        np.vstack(
            [w[:, None] * table[f"{s}_{kind}"].reshape(len(w), -1) for s, w in weights.items()]
        )
        for kind in ("nu", "spectra")
    )
    return nu, spectra, (table if exact else constants())["band_floor"]


def _load(setup: Setup) -> float:
    """A Poisson sample's parent is unknown, and taken to be coarse."""
    if setup.discreteness == "poisson":
        return TWIN_LOAD
    return exact_load(setup) or setup.mean_count or CALIBRATION_LOAD


def _mesh_weights(setup: Setup, field: LinearField) -> dict[str, Array]:
    fine = (TWIN_LOAD / CALIBRATION_LOAD) ** LOAD_POWER
    scale = max((TWIN_LOAD / _load(setup)) ** LOAD_POWER, fine)
    excess = float(np.sqrt((scale**2 - fine**2) / (1 - fine**2)))
    scales = {"held_out": 1, "start": 1, "load": scale, "coarse_start": excess}
    return {s: factor * _likeness(residuals(), s, field) for s, factor in scales.items()}


def _exact_weights(setup: Setup, field: LinearField) -> dict[str, Array]:
    """A held-out box with more cells has less cosmic variance in its residual, and counts more."""
    table, load = exact_constants(), _load(setup)
    held_out, run = (np.log(table[f"{source}_load"] / load) for source in ("held_out", "run"))
    noise = -6 * np.log(table["held_out_cells"])
    return {
        "held_out": _likeness(table, "held_out", field, (held_out / LOAD_WIDTH) ** 2 + noise),
        "run": _likeness(table, "run", field, (run / LOAD_WIDTH) ** 2) * np.exp(LOAD_POWER * run),
    }


def _likeness(
    table: Mapping[str, Array], source: str, field: LinearField, further: Array | float = 0
) -> Array:
    """Square roots of weights that sum to one. `further` is added to the squared distances."""
    variance, softness = (table[f"{source}_{name}"] for name in ("variance", "softness"))
    distance = (np.log(variance / field.variance) / VARIANCE_WIDTH) ** 2
    distance = distance + ((softness - field.geometry.softness) / SOFTNESS_WIDTH) ** 2 + further
    weight = np.exp((distance.min() - distance) / 2)
    return np.sqrt(weight / weight.sum())
