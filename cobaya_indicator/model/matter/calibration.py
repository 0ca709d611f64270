"""Constants fitted to N-body boxes, and the variables they are functions of.

`python -m validation.calibrate.matter` writes them from the tables beside it. The method and
the range of validity are in docs/method/calibration.md.
"""

import json
import math
from functools import cache
from importlib.resources import files

import numpy as np

from ...common.types import Array
from ..linear_field import LinearField

MAX_VARIANCE = 12.0  # outside these limits the fits are held at their last value
SLOPE_LIMITS = (-2.5, -0.5)
RESIDUAL_NU = np.linspace(-3, 3, 25)  # the quantiles at which the PDF was compared with the boxes


@cache
def constants() -> dict[str, Array]:
    """The fitted constants, by name."""
    text = files("cobaya_indicator").joinpath("data/calibration.json").read_text()
    return {name: np.array(value) for name, value in json.loads(text).items()}


@cache
def residuals() -> dict[str, Array]:
    """The boxes' residuals that size the theory error, by source and kind."""
    with files("cobaya_indicator").joinpath("data/residuals.npz").open("rb") as file:
        return dict(np.load(file))


def variables(field: LinearField) -> tuple[float, float, float]:
    """Non-linearity u = √ln(1 + σ²_lin), slope + 1.7, and the softness of the cell's window."""
    u = math.sqrt(math.log1p(min(field.variance, MAX_VARIANCE)))
    slope = min(max(field.slope, SLOPE_LIMITS[0]), SLOPE_LIMITS[1])
    return u, slope + 1.7, field.geometry.softness


def pdf_terms(field: LinearField) -> Array:
    """The PDF's shape coefficients are linear in these. All vanish for a linear field."""
    u, y, h = variables(field)
    return u * np.array([1, u, u * u, u**3, y, u * y, y * y, h, u * h, y * h, h * h])


def spectrum_terms(field: LinearField) -> Array:
    """The fitted part of the spectra is linear in these."""
    u, y, h = variables(field)
    return u * np.array([1, u, y, h, u * h, h * h])
