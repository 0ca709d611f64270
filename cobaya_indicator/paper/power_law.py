"""The paper's model with a fitted power law added (eq:pwrlawmod)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from ..common.types import Array
from ..common.units import WAVENUMBER, plain
from ..measurement import Measurement
from ..model.lattice import Lattice, lattice_for
from .formulas import complete, paper_prediction

INDEX_GRID = np.linspace(-4, 4, 32)  # the search for n starts here; at n = 0, kⁿ is part of C
MIN_K_BINS = 3
ERROR_FLOOR = 0.05  # or the many modes at high k would decide the fit alone


@dataclass(frozen=True, eq=False)
class PowerLawFit:
    """P_I = (the paper's bias terms) + D kⁿ + C in each density bin, with k in h/Mpc.

    Attributes:
        amplitude: D in (Mpc/h)³.
        index: n, between -4 and 4.
        constant: C in (Mpc/h)³.
        spectra: The fit in every k bin, shape (bins, k bins).
    """

    amplitude: Array
    index: Array
    constant: Array
    spectra: Array


def fit_power_law(
    measurement: Measurement,
    k: ArrayLike,
    power: ArrayLike,
    *,
    k_max: float = np.inf,
    nu: str = "measured",
) -> PowerLawFit:
    """Fit D and n in each density bin. C follows, since the spectrum sums to 1/𝒫 - 1.

    Each k bin's error is √(2/modes + 0.05²) times the paper's model without the power law.

    Args:
        measurement: The data.
        k, power: The linear spectrum.
        k_max: k bins whose mean k, in h/Mpc, is at most this are fitted.
        nu: Whether ν and 𝒫 are "measured" or "predicted".
    """
    setup, k_max = measurement.setup, plain("k_max", k_max, WAVENUMBER)
    fitted = setup.k <= k_max
    if fitted.sum() < MIN_K_BINS:
        raise ValueError(
            f"a power law needs {MIN_K_BINS} k bins or more; {fitted.sum()} lie below k_max"
        )
    prediction = paper_prediction(measurement, k, power, nu)
    base = prediction.auto_spectra
    excess = complete((measurement.auto_spectra - base)[:, fitted], "auto-spectra up to k_max")
    weights = 1 / (base * np.sqrt(2 / setup.n_modes + ERROR_FLOOR**2))[:, fitted]
    averages = partial(_averages, lattice_for(setup.geometry, setup.k_edges))

    def shape(index: float) -> Array:
        return np.subtract(*averages(index))[fitted]

    amplitude, index = np.transpose(
        [_fit(shape, *rows) for rows in zip(excess, weights, strict=True)]
    )
    in_bins, overall = map(np.array, zip(*map(averages, index), strict=True))
    return PowerLawFit(
        amplitude,
        index,
        constant=prediction.constant.diagonal() - amplitude * overall,
        spectra=base + amplitude[:, None] * (in_bins - overall[:, None]),
    )


def _averages(lattice: Lattice, index: float) -> tuple[Array, float]:
    """The mean of kⁿ over each k bin's modes, and over all modes but k = 0."""
    box = lattice.box
    summed = box.weights[1:] * box.wavenumbers(lattice.geometry.cell_size)[1:] ** index
    return lattice.band_filters[:, 1:] @ summed, summed.sum() / (box.n_cells - 1)


def _fit(shape: Callable[[float], Array], excess: Array, weights: Array) -> tuple[float, float]:
    """D and n that bring D shape(n) closest to `excess`. For each n the best D is linear."""

    def amplitude_and_misfit(index: float) -> tuple[float, float]:
        template, target = weights * shape(index), weights * excess
        amplitude = template @ target / (template @ template)
        return amplitude, np.sum((target - amplitude * template) ** 2)

    def misfit(index: float) -> float:
        return amplitude_and_misfit(index)[1]

    start, step = min(INDEX_GRID, key=misfit), INDEX_GRID[1] - INDEX_GRID[0]
    bounds = np.clip([start - step, start + step], INDEX_GRID[0], INDEX_GRID[-1])
    index = minimize_scalar(misfit, bounds=bounds, method="bounded").x
    return amplitude_and_misfit(index)[0], index
