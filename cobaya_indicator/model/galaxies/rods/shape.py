"""Rods as a `CellShape`, and what their calibration depends on."""

import math

import numpy as np

from ....common.types import Array
from ....measurement import Setup
from ....measurement.geometry import ROD_K_MAX, Rod
from ..calibration import Calibration
from ..prediction import GalaxyPrediction
from ..shape import CellShape
from ..spectrum import AnisotropicField, Nuisance
from ..survey_window import unsmoothed_survey_window
from ..window import Window, unsmoothed_box_window
from .covariance import rod_covariance
from .lost_fibres import fibre_modes
from .series import RodSeries


class RodCalibration(Calibration[RodSeries]):
    def growth_terms(self, variables: Array, nuisance: Nuisance, density: float) -> Array:
        """It grows with the fingers, far from the calibration's middle, and at the least bias."""
        far, unbiased = np.mean(variables**2) - 1, (0.6 - nuisance.bias_sigma8) / 0.2
        return np.array([1, nuisance.sigma_v2 / 20, far, unbiased]).clip(min=0) ** 2

    def properties(self, series: RodSeries) -> Array:
        """Gravity has no scale of its own, so a dilated survey is a box with another spectrum.

        These are therefore in the data's lengths. The rod keeps its shape under a stretch, since
        the noise in the calibration's trend with that shape would pass for information.
        """
        nuisance, rod, field = series.nuisance, series.rod, series.field
        scale, amplitude = field.dilation if self.follows_stretch else (1, 1)
        return np.array(
            [
                math.log(rod.width),
                math.log(rod.length),
                math.log(series.mean_count),
                math.log(nuisance.bias_sigma8 * amplitude),
                series.velocity_share,
                math.asinh(nuisance.sigma_v2 / scale**2 / 10),
                math.asinh(2 * (nuisance.shot_noise - 1) / math.sqrt(series.mean_count)),
                math.asinh(nuisance.bias_k2),
                nuisance.count_skewness,
                nuisance.count_kurtosis,
                math.log(field.sigma8 * amplitude),
            ]
        )


class Rods(CellShape[RodSeries]):
    name, reach, k_max = "rods", 1.0, ROD_K_MAX
    typical = Nuisance(1.15, 4.0, 1.2, 0.2, -0.48, 0.025)
    sees_amplitude, counts_hold_pdf = True, False
    plain_series = "without gravity this is the plain series, which fits no galaxies in rods"
    bin_labels = "$N = 0$", "$N = 1$", r"$N \geq 2$"
    calibration_class = RodCalibration

    def __init__(self) -> None:
        self.box_window, self.survey_window = unsmoothed_box_window, unsmoothed_survey_window
        self.covariance = rod_covariance

    def series(
        self, setup: Setup, window: Window, count: float, field: AnisotropicField, bias: Nuisance
    ) -> RodSeries:
        return RodSeries(window, count, field, bias, _rod(setup))

    def further_errors(self, prediction: GalaxyPrediction[RodSeries], growth_error: float) -> Array:
        """A fit of rods may follow f only in part, but follows σ8 wholly."""
        growth = prediction.growth_response + prediction.amplitude_response
        return np.vstack([fibre_modes(prediction), growth_error * growth])

    def k_cut(self, setup: Setup, fractions: Array) -> Array:
        return np.full(setup.n_bins + 1, ROD_K_MAX)

    def limited(self, setup: Setup) -> dict[str, float]:
        width, length = self.sides(setup)
        return {"rods' width in Mpc/h": width, "rods' length in Mpc/h": length}

    def advice(self, setup: Setup) -> str:
        return "Without --rod they are chosen to suit the sample"

    def sides(self, setup: Setup) -> tuple[float, float]:
        return _rod(setup).width, _rod(setup).length

    def describe(self, setup: Setup) -> str:
        return f"{setup.volume / 1e9:.3g} (Gpc/h)^3 of {setup.cell}"

    def facts(self, setup: Setup) -> dict[str, str]:
        return {
            "cells": f"{setup.cell}, which slide in steps of {_rod(setup).step:.3g}",
            "density": f"{setup.number_density:.3g} galaxies per (Mpc/h)^3",
            "assignment": "",  # the mesh's is undone
        }


def _rod(setup: Setup) -> Rod:
    assert setup.rod is not None
    return setup.rod


RODS = Rods()
