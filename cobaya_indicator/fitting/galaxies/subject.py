"""Galaxies in redshift space, in a periodic box or a survey."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...common.types import Array
from ...covariance.galaxies import galaxy_covariance
from ...covariance.galaxy_theory_error import galaxy_theory_covariance, galaxy_theory_modes
from ...measurement import Measurement, Setup
from ...measurement.geometry import MULTIPOLES
from ...model.background import Background, background_of
from ...model.choice import finite_prediction
from ...model.cosmology import linear_power
from ...model.galaxies.choice import GalaxyModel, shape_of
from ...model.galaxies.pairs import pairs
from ...model.galaxies.prediction import GalaxyPrediction
from ...model.galaxies.spectrum import Nuisance
from ...model.linear_power import LinearPower
from ...model.matter.local_bias import BIAS_PARAMETERS
from ..cautions import BEYOND_K_CUT, power_cautions
from ..fiducial import Fiducial
from ..subject import Label, Validity, checked_k_cut, count_labels
from .fiducial import match_together
from .priors import STEPS
from .selection import data_vector, select, with_vector
from .validity import assess

FREE_AMPLITUDE = 2.0  # in ln σ8; far more than any data allow

SPECTRA = "indicator spectra", "indicator-galaxy spectra", "galaxy multipoles"  # by their δ legs

Asked = Mapping[str, float] | Fiducial | None


class Galaxies:
    """A `Subject`. The options are those of `Analysis`."""

    bias_names: tuple[str, ...] = Nuisance._fields
    measured: Measurement | None = None

    def __init__(
        self, measurement: Measurement, bias_model: str | None, nu: str, matter: str, **model: Any
    ) -> None:
        if bias_model not in (None, "galaxies"):
            raise ValueError(
                f"bias_model: {bias_model} has no model of redshift space, in which these data "
                "were measured: leave it out, or set it to galaxies"
            )
        if nu != "predicted":
            raise ValueError(f"in redshift space nu can only be predicted; got {nu}")
        self.model = GalaxyModel(**model)
        self._data, self._setup, self._matter = measurement, measurement.setup, matter
        self._default_cuts = shape_of(self._setup).k_cut(self._setup, measurement.fractions)

    def vector(self, measurement: Measurement) -> Array:
        if measurement.multipoles is None:
            raise ValueError("a mock is in real space: measure it with the data's line of sight")
        return data_vector(measurement)

    def labels(self) -> list[Label]:
        bins = self._setup.n_bins
        fields = map(tuple, np.transpose(pairs(bins + 1)).tolist())
        places = product(fields, MULTIPOLES, range(len(self._setup.k)))
        spectra = (Label(SPECTRA[pair.count(bins)], pair, *rest) for pair, *rest in places)
        return [*count_labels(bins), *spectra]

    def aligned(self, mock: Measurement, point: Fiducial) -> Measurement:
        """The model is for a given mean count and window, so their scatter must not count."""
        if mock.setup == self._setup or not (self.model.pools_samples or self._setup.rod):
            return mock
        ours, own = (prediction_at(self.model, x, point).vector for x in (self._setup, mock.setup))
        return with_vector(replace(mock, setup=self._setup), data_vector(mock) + ours - own)

    def unlike(self, mocks: Array, indices: Array) -> Iterator[str]:
        labels = self.labels()
        own = [i for i in indices if (labels[i].statistic, labels[i].ell) == (SPECTRA[-1], 0)]
        return power_cautions("galaxy monopole", data_vector(self._data), mocks, np.array(own, int))

    def select(self, statistics: str, k_cut: ArrayLike | None) -> tuple[Array, Array]:
        """The galaxy field takes the highest of the bins' cuts, unless one follows theirs."""
        cuts, bins = self._default_cuts, self._setup.n_bins
        if k_cut is not None:
            cuts = checked_k_cut(k_cut, bins, or_one_more=True)
            cuts = np.append(cuts, cuts.max())[: bins + 1]
        return cuts, select(self._setup, statistics, cuts, np.isfinite(data_vector(self._data)))

    def fiducial(self, point: Asked, data: Measurement) -> Fiducial:
        return self.fiducials([point], [data])[0]

    def fiducials(self, asked: Sequence[Asked], parts: Sequence[Measurement]) -> list[Fiducial]:
        """For each part of a sample. What is not asked for is matched to all of them at once."""
        points, given = zip(*map(self._understood, asked, parts, strict=True), strict=True)
        if not all(point and point.bias for point in points):
            matched, _ = match_together(tuple(parts), self.model, points)
            points = tuple(a if a and a.bias else b for a, b in zip(points, matched, strict=True))
        found = []
        for point, values, part in zip(points, given, parts, strict=True):
            if values:
                point = replace(point, bias=tuple(Nuisance(*point.bias)._replace(**values)))
                prediction_at(self.model, part.setup, point)
            found.append(point)
        return found

    def _understood(self, point: Asked, data: Measurement) -> tuple[Fiducial | None, dict]:
        """The cosmology, and the nuisance parameters that are named."""
        given: dict[str, float] = {}
        if isinstance(point, Mapping):
            given = {name: point[name] for name in self.bias_names if name in point}
            cosmology = {name: value for name, value in point.items() if name not in given}
            point = cosmology_at(cosmology, data.setup, self._matter)
            if len(given) == len(self.bias_names):
                point = replace(point, bias=tuple(given.values()))
        if point is not None and point.background.growth_rate is None:
            raise ValueError("it must be given as parameters, since a table has no growth rate")
        return point, given

    def assess(self, point: Fiducial) -> Validity:
        return assess(self._setup, Nuisance(*point.bias), self.model.calibration)

    def correction(self, mocks: Array, theory: Array) -> tuple[Array | float, Array | float]:
        """Cross-spectra and quadrupoles pass through zero, so a ratio will not do."""
        return 1.0, mocks - theory

    def expected(self, prediction: GalaxyPrediction) -> Array:
        return prediction.vector

    def sample_covariance(self, point: Fiducial) -> Array:
        return _covariance(self.model, self._setup, point.power, point.bias, point.background)

    def theory_covariance(self, point: Fiducial) -> Array:
        return galaxy_theory_covariance(prediction_at(self.model, self._setup, point))

    def theory_modes(self, point: Fiducial) -> Array:
        return galaxy_theory_modes(prediction_at(self.model, self._setup, point))

    def free_amplitude(self, point: Fiducial) -> Array:
        """The covariance that leaves σ8 free at a fixed f σ8."""
        response = prediction_at(self.model, self._setup, point).amplitude_response
        return FREE_AMPLITUDE**2 * np.outer(response, response)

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
            yield shape_of(setup).plain_series
        if indices.max() < setup.n_bins:
            yield "the galaxies' counts alone have no hold on sigma8"


def cosmology_at(cosmology: Mapping[str, float], setup: Setup, matter: str = "cb") -> Fiducial:
    """A point with no nuisance parameters yet, from the parameters of `linear_power`."""
    if local := [name for name in BIAS_PARAMETERS["curved"] if name in cosmology]:
        raise ValueError(
            f"{local[0]} is for real space; galaxies have {', '.join(Nuisance._fields)}"
        )
    power = linear_power(cosmology, setup.redshift, matter=matter)
    return Fiducial(power, (), background_of(cosmology, setup, matter))


def prediction_at(model: GalaxyModel, setup: Setup, point: Fiducial) -> GalaxyPrediction:
    """It raises ValueError where a sampler would reject the point."""
    return finite_prediction(model, setup, point.power, point.background, point.bias)


def slopes_of(model: GalaxyModel, prediction: GalaxyPrediction) -> Array:
    """The change of its vector with ln σ8, and then with each nuisance parameter."""
    field, values, steps = prediction.field, prediction.parameters, np.append(0.01, STEPS) / 10
    points = [(field.scaled(np.exp(2 * steps[0])), values)]
    for name, step in zip(Nuisance._fields, steps[1:], strict=True):
        points.append((field, values | {name: values[name] + step}))
    moved = np.array([model.predict(prediction.setup, *point).vector for point in points])
    return np.nan_to_num(moved - prediction.vector) / steps[:, None]


@lru_cache(maxsize=16)
def _covariance(
    model: GalaxyModel,
    setup: Setup,
    power: LinearPower,
    bias: tuple[float, ...],
    background: Background,
) -> Array:
    """It is most of the cost of an Analysis, and the same for any statistics and cuts."""
    return galaxy_covariance(prediction_at(model, setup, Fiducial(power, bias, background)))
