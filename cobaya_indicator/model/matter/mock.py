"""Seeded test fields in real space: a Gaussian field put through a model's PDF."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ...common.checks import check_choice, checked_number
from ...common.types import Array
from ...measurement.geometry import Geometry
from ..hermite import NU
from ..lattice import lattice_for
from ..linear_field import linear_field
from ..linear_power import LinearPower
from .local_bias import tracer_map
from .pdf import PDFS


def matter_mock(
    geometry: Geometry,
    table: LinearPower,
    seed: int,
    pdf: str,
    mean_count: float | None,
    bias: Sequence[float],
) -> Array:
    """A periodic field of 1 + δ, or a Poisson sample of it. See `mock_field`."""
    check_choice("pdf", pdf, PDFS)
    lattice = lattice_for(geometry, tuple(geometry.default_k_edges()))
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
