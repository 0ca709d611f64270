"""Cubes as a `CellShape`, and what their calibration depends on."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ....common.types import Array
from ....measurement import Setup
from ..calibration import Calibration
from ..prediction import GalaxyPrediction
from ..shape import CellShape
from ..spectrum import AnisotropicField, Nuisance
from ..survey_window import survey_window
from ..window import Window, box_window
from .covariance import cube_covariance
from .series import CubeSeries

DENSE = 1.1  # a density bin is dense if its middle cell has a higher ν


class Cuts(NamedTuple):
    """The k in h/Mpc up to which each kind of field is fitted."""

    ordinary: float = 0.25
    dense: float = 0.2
    galaxies: float = 0.25

    def at(self, nu: Array) -> Array:
        """For density bins at these ν, and last for the galaxy field."""
        return np.append(np.where(nu > DENSE, self.dense, self.ordinary), self.galaxies)


def advised_cell_size(density: float) -> float:
    """Of a cube in Mpc/h, for a density in (h/Mpc)³: half a galaxy a cell, but no less than 10."""
    return min(max((2 * density) ** (-1 / 3), 10.0), 32.0)


class CubeCalibration(Calibration[CubeSeries]):
    """The remainder does not use σ8. With it, the haloes' abundance would tell the fit σ8 from the
    bias and the number density, and mislead it on other galaxies."""

    def growth_terms(self, variables: Array, nuisance: Nuisance, density: float) -> Array:
        return np.array([1, max(nuisance.sigma_v2, 0) ** 2 / 900, min(density / 1e-3, 1)])

    def properties(self, series: CubeSeries) -> Array:
        """Outside the sizes and counts that the boxes have, the fit is held at its last value."""
        field, nuisance = series.field, series.nuisance
        size, count = np.clip([field.cell_size, series.mean_count], *self.constants["held"].T)
        return np.array(
            [
                math.log(size),
                math.log(count),
                math.log(nuisance.bias_sigma8),
                series.velocity_share,
                math.asinh(nuisance.sigma_v2 / 10),
                math.asinh((nuisance.shot_noise - 1) / math.sqrt(series.mean_count)),
                math.asinh(nuisance.bias_k2),
                nuisance.count_skewness,
                nuisance.count_kurtosis,
                math.tanh(1.25 * math.log(field.sigma8 / 0.62)),
            ]
        )


class Cubes(CellShape[CubeSeries]):
    name, reach, k_max = "cubes", math.inf, Cuts().galaxies
    typical = Nuisance(1.1, 10.0, 1.4, 0.0, -0.42, 0.02)
    sees_amplitude, counts_hold_pdf = False, True
    plain_series = (
        "without gravity this is the plain series. That is right for a mock made with it; "
        "on haloes it fits well and gives a sigma8 that is far too low"
    )
    calibration_class = CubeCalibration

    def __init__(self) -> None:
        self.box_window, self.survey_window = box_window, survey_window
        self.covariance = cube_covariance

    def series(
        self, setup: Setup, window: Window, count: float, field: AnisotropicField, bias: Nuisance
    ) -> CubeSeries:
        return CubeSeries(window, count, field, bias)

    def further_errors(self, prediction: GalaxyPrediction, growth_error: float) -> Array:
        return growth_error * prediction.growth_response[None]

    def k_cut(self, setup: Setup, fractions: Array) -> Array:
        nu = ndtri(np.cumsum(fractions) - fractions / 2)
        return np.minimum(Cuts().at(nu), 1.03 * setup.geometry.k_nyquist)

    def limited(self, setup: Setup) -> dict[str, float]:
        size, count = setup.geometry.cell_size, setup.mean_count or 0
        return {"cell size in Mpc/h": size, "mean count a cell": count}

    def advice(self, setup: Setup) -> str:
        size = advised_cell_size(setup.number_density)
        return f"Cells of {size:.0f} Mpc/h suit this number density"

    def sides(self, setup: Setup) -> tuple[float, float]:
        return setup.geometry.cell_size, setup.geometry.cell_size

    def describe(self, setup: Setup) -> str:
        lattice = "x".join(map(str, setup.geometry.shape))
        return f"{setup.n_cells if setup.footprint else lattice} {setup.cell}"

    def facts(self, setup: Setup) -> dict[str, str]:
        density = setup.number_density
        return {
            "density": f"{density:.3g} galaxies per (Mpc/h)^3, which cells of about "
            f"{advised_cell_size(density):.0f} Mpc/h suit"
        }


CUBES = Cubes()
