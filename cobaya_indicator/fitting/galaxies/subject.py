"""Galaxies in redshift space, in a periodic box or a survey."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._typing import Array
from ...covariance.galaxies import galaxy_covariance
from ...covariance.galaxy_theory_error import galaxy_theory_covariance
from ...geometry import MULTIPOLES
from ...measurement import Measurement
from ...model.background import background_of
from ...model.cosmology import linear_power
from ...model.galaxies.pairs import pairs
from ...model.galaxies.prediction import GalaxyModel, GalaxyPrediction
from ...model.galaxies.spectrum import Nuisance
from ..cautions import BEYOND_K_CUT
from ..fiducial import Fiducial
from ..subject import Validity, checked_k_cut
from .fiducial import match_fiducial
from .selection import data_vector, default_k_cut, select
from .validity import assess


class Galaxies:
    """A `Subject`. The options are those of `Analysis`."""

    bias_names: tuple[str, ...] = Nuisance._fields
    measured: Measurement | None = None

    def __init__(
        self, measurement: Measurement, bias_model: str | None, nu: str, matter: str, **model: Any
    ) -> None:
        if bias_model not in (None, "galaxies") or nu != "predicted":
            raise ValueError(
                "these data are in redshift space, so bias_model must be galaxies and nu "
                f"predicted; got {bias_model} and {nu}"
            )
        self.model = GalaxyModel(**model)
        self._data, self._setup, self._matter = measurement, measurement.setup, matter
        self._default_cuts = default_k_cut(self._setup, measurement.fractions)

    def vector(self, measurement: Measurement) -> Array:
        return data_vector(measurement)

    def select(self, statistics: str, k_cut: ArrayLike | None) -> tuple[Array, Array]:
        """The galaxy field takes the highest of the bins' cuts, unless one follows theirs."""
        cuts, bins = self._default_cuts, self._setup.n_bins
        if k_cut is not None:
            one_more = hasattr(k_cut, "__len__") and np.shape(np.array(k_cut, object)) == (
                bins + 1,
            )
            cuts = checked_k_cut(k_cut, bins + one_more)
            cuts = cuts if one_more else np.append(cuts, cuts.max())
        return cuts, select(self._setup, statistics, cuts, np.isfinite(data_vector(self._data)))

    def fiducial(self, point: Mapping[str, float] | Fiducial | None, data: Measurement) -> Fiducial:
        given = {}
        if isinstance(point, Mapping):
            given = {name: point[name] for name in self.bias_names if name in point}
            cosmology = {name: value for name, value in point.items() if name not in given}
            power = linear_power(cosmology, self._setup.redshift, matter=self._matter)
            point = Fiducial(power, (), background_of(cosmology, self._setup))
        if point is not None and point.background.growth_rate is None:
            raise ValueError("it must be given as parameters, since a table has no growth rate")
        if point is None or not point.bias:
            point, _ = match_fiducial(data, self.model, point)
        return replace(point, bias=tuple(Nuisance(*point.bias)._replace(**given)))

    def _at(self, point: Fiducial) -> GalaxyPrediction:
        field = self.model.field(self._setup, point.power, point.background)
        prediction = self.model.predict(self._setup, field, point.bias)
        if not np.isfinite(prediction.vector).all():
            raise ValueError(f"the model predicts nothing for {prediction.series.nuisance}")
        return prediction

    def assess(self, point: Fiducial) -> Validity:
        return assess(self._setup, Nuisance(*point.bias))

    def correction(self, mocks: Array, theory: Array) -> tuple[Array | float, Array | float]:
        """Cross-spectra and quadrupoles pass through zero, so a ratio will not do."""
        return 1.0, mocks - theory

    def expected(self, prediction: GalaxyPrediction) -> Array:
        return prediction.vector

    def sample_covariance(self, point: Fiducial) -> Array:
        return galaxy_covariance(self._at(point))

    def theory_covariance(self, point: Fiducial) -> Array:
        return galaxy_theory_covariance(self._at(point))

    def of_residuals(self, covariance: Array, point: Fiducial) -> Array:
        return covariance

    def cautions(self, indices: Array) -> Iterator[str]:
        setup = self._setup
        a, b = pairs(len(self._default_cuts))
        untested = setup.k > np.minimum(self._default_cuts[a], self._default_cuts[b])[:, None]
        untested = np.repeat(untested, len(MULTIPOLES), axis=0)
        if np.isin(setup.n_bins + np.flatnonzero(untested), indices).any():
            yield BEYOND_K_CUT
        if not self.model.gravity:
            yield (
                "without gravity this is the plain series. That is right for a mock made with it; "
                "on haloes it fits well and gives a sigma8 that is far too low"
            )
        if indices.max() < setup.n_bins:
            yield "the galaxies' counts alone have no hold on sigma8"
