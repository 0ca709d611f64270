"""Seeded test fields: a Gaussian field put through a model's PDF."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..._quantities import LENGTH, plain
from ..._typing import Array
from ...checks import check_choice, checked_number
from ...geometry import Geometry
from ..hermite import NU
from ..lattice import lattice_for
from ..linear_field import linear_field
from ..linear_power import LinearPower
from .local_bias import tracer_map
from .pdf import PDFS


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
) -> Array:
    """A periodic field of 1 + δ with a model's PDF, or a Poisson sample of it.

    Its Gaussianised density is exactly Gaussian, so it lacks gravity's correction to the spectra:
    fit it with `gravity: false`. It tests the algebra, and says nothing of real matter.

    Args:
        k, power: The linear spectrum at the field's redshift, in h/Mpc and (Mpc/h)³.
        box_size: Side of the box in Mpc/h.
        cells: Cells a side.
        seed: The same seed gives the same phases on the same grid.
        pdf: "calibrated", "lognormal" or "gev".
        mean_count: If given, Poisson counts with this mean a cell are returned.
        bias: For a tracer, its bias and optionally its curvature.
    """
    check_choice("pdf", pdf, PDFS)
    side = checked_number("box_size", plain("box_size", box_size, LENGTH))
    geometry = Geometry((cells,) * 3, side / checked_number("cells", cells))
    lattice = lattice_for(geometry, tuple(geometry.default_k_edges()))
    table = LinearPower.of(k, power)
    field = linear_field(lattice, table)
    log_density = PDFS[pdf](field)
    if len(bias):
        log_density = tracer_map(log_density, *bias)

    rng = np.random.default_rng(seed)
    amplitude = np.sqrt(lattice.cell_power(table) / (geometry.cell_volume * field.variance))
    modes = fft.rfftn(rng.standard_normal(geometry.shape)) * lattice.box.half_space(amplitude)
    density = np.exp(np.interp(fft.irfftn(modes, geometry.shape), NU, log_density))
    if mean_count is None:
        return density
    return rng.poisson(checked_number("mean_count", mean_count) * density)
