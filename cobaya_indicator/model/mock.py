"""Seeded test fields, of matter or of galaxies in redshift space."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..common.checks import check_choice, checked_number
from ..common.types import Array
from ..common.units import LENGTH, plain
from ..measurement import AXES, Setup
from ..measurement.geometry import Geometry
from .background import Background
from .choice import finite_prediction
from .galaxies.choice import GalaxyModel
from .galaxies.cubes.mock import mock_counts
from .linear_power import LinearPower
from .matter.mock import matter_mock


def mock_field(
    k: ArrayLike,
    power: ArrayLike,
    box_size: float,
    cells: int,
    seed: int,
    *,
    pdf: str = "calibrated",
    mean_count: float | None = None,
    bias: Sequence[float] = (),
    line_of_sight: str | None = None,
    growth_rate: float | None = None,
) -> Array:
    """A periodic field of 1 + δ with a model's PDF, or a Poisson sample of it.

    Its Gaussianised density is exactly Gaussian, so it lacks gravity's correction to the spectra:
    fit it with `gravity: false`. It tests the algebra, and says nothing of real matter.

    Args:
        k, power: The linear spectrum at the field's redshift, in h/Mpc and (Mpc/h)³.
        box_size: Side of the box in Mpc/h.
        cells: Cells a side.
        seed: The same seed gives the same phases on the same grid.
        pdf: In real space, "calibrated", "lognormal" or "gev".
        mean_count: If given, Poisson counts with this mean a cell are returned.
        bias: For a tracer in real space, its bias and optionally its curvature. In redshift space,
            the six parameters of `bias_model: galaxies`.
        line_of_sight: "x", "y" or "z" for galaxies in redshift space, which need `mean_count`,
            `bias` and `growth_rate`.
        growth_rate: f at the field's redshift.
    """
    check_choice("line_of_sight", line_of_sight, (None, *AXES))
    side = checked_number("box_size", plain("box_size", box_size, LENGTH))
    geometry = Geometry((cells,) * 3, side / checked_number("cells", cells))
    table = LinearPower.of(k, power)
    if line_of_sight is None:
        if growth_rate is not None:
            raise ValueError("growth_rate is for redshift space: give a line_of_sight too")
        return matter_mock(geometry, table, seed, pdf, mean_count, bias)
    if pdf != "calibrated":
        raise ValueError("pdf is for real space; count_skewness and count_kurtosis shape galaxies")
    # The plain series depends on neither the redshift nor the density bins.
    setup = Setup(geometry, 0, (0.0,), (), "poisson", checked_number("mean_count", mean_count), "z")
    plain_series = GalaxyModel(gravity=False)
    series = finite_prediction(plain_series, setup, table, Background(growth_rate), bias).series
    counts = mock_counts(series, geometry.shape, seed)
    return np.ascontiguousarray(counts.swapaxes(2, AXES.index(line_of_sight)))
