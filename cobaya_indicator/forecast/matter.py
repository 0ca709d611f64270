"""A planned measurement of matter, or of a local tracer of it, in real space."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..common.types import Array
from ..fitting.fiducial import Fiducial
from ..measurement import Measurement, Setup
from ..measurement.bins import edges_from_sample
from ..model.cosmology import linear_power
from ..model.hermite import NU
from ..model.linear_field import field_for
from ..model.matter.choice import Model
from ..model.matter.discreteness import observe
from ..model.matter.local_bias import BIAS_PARAMETERS
from ..model.matter.prediction import Prediction
from ..paper.formulas import linear_band_power

STATISTICS = ("linear", "counts", "spectra", "both")
BIAS_NAMES = BIAS_PARAMETERS["curved"]
SAMPLE_CELLS = 2**18


class PlannedMatter:
    """A `Plan`."""

    statistics: tuple[str, ...] = STATISTICS
    compared: tuple[str, ...] = STATISTICS
    nuisance_names: tuple[str, ...] = BIAS_NAMES
    steps: Mapping[str, float] = {}
    prior_widths: Mapping[str, float] = {}

    def __init__(self, setup: Setup) -> None:
        self._setup = setup

    def completed(self, values: Mapping[str, float], free: Collection[str]) -> dict[str, float]:
        if "fsigma8" in {*values, *free}:
            raise ValueError(
                "fsigma8 is for galaxies in redshift space, which have a line of sight"
            )
        return ({"bias": 1.0} if "bias_curvature" in values else {}) | dict(values)

    def point(self, values: Mapping[str, float]) -> Fiducial:
        cosmology = {name: value for name, value in values.items() if name not in BIAS_NAMES}
        bias = tuple(values[name] for name in BIAS_NAMES if name in values)
        return Fiducial(linear_power(cosmology, self._setup.redshift), bias)

    def noiseless(self, truth: Fiducial) -> tuple[Measurement, dict[str, Any]]:
        expected = self._predict(truth)
        bias_models = {len(names): model for model, names in BIAS_PARAMETERS.items()}
        data = Measurement(self._setup, expected.fractions, expected.spectra)
        return data, {"bias_model": bias_models.get(len(truth.bias))}

    def delta_edges(self, truth: Fiducial, bins: int) -> Array:
        """Those that `measure` would choose."""
        setup, log_density = self._setup, self._predict(truth).log_density
        size = min(setup.n_cells, SAMPLE_CELLS)
        smooth = np.exp(np.interp(ndtri((np.arange(size) + 0.5) / size), NU, log_density))
        sample = observe(setup, smooth, np.random.default_rng(0))
        if setup.whole_counts and setup.mean_count:
            sample = np.rint(sample * setup.mean_count).clip(min=0) / setup.mean_count
        sparse = setup.discreteness == "poisson"
        return edges_from_sample(np.sort(sample), bins, separate_empty=sparse) - 1

    def _predict(self, point: Fiducial) -> Prediction:
        return Model().predict(self._setup, field_for(self._setup, point.power), point.bias)


def linear_statistics(
    setup: Setup, truth: Fiducial, kept: Array
) -> tuple[Callable[[Fiducial], Array], Array]:
    """Band powers b² P_lin in the `kept` k bins, of variance 2 (b² P_lin + shot noise)²/modes."""

    def mean(point: Fiducial) -> Array:
        bias = point.bias[0] if point.bias else 1
        return bias**2 * linear_band_power(field_for(setup, point.power))[kept]

    count = setup.mean_count if setup.discreteness == "poisson" else None
    shot_noise = setup.geometry.cell_volume / (count or np.inf)
    return mean, np.diag(2 * (mean(truth) + shot_noise) ** 2 / setup.n_modes[kept])
