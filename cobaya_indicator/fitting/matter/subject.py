"""Matter, or a local tracer of it, in real space."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...common.checks import check_choice
from ...common.types import Array
from ...covariance.matter import at_fixed_ranks, sample_covariance
from ...covariance.matter_theory_error import theory_covariance
from ...measurement import Measurement
from ...model.linear_field import field_for
from ...model.matter.choice import Model
from ...model.matter.local_bias import BIAS_PARAMETERS
from ...model.matter.prediction import Prediction
from ...model.matter.printed_formulas import PaperPrediction, measured_moments
from ..cautions import BEYOND_K_CUT, power_cautions
from ..fiducial import Fiducial
from ..subject import Label, Validity, checked_k_cut, count_labels
from .fiducial import fiducial_at, match_fiducial
from .selection import data_vector, default_k_cut, select
from .validity import assess

REDSHIFT_SPACE = (
    "To constrain sigma8 with galaxies, measure them in redshift space, with --line-of-sight or "
    "`cobaya-indicator survey`: see docs/guides/galaxies.md"
)


class Matter:
    """A `Subject`. The options are those of `Analysis`."""

    def __init__(
        self, measurement: Measurement, bias_model: str | None, nu: str, matter: str, **model: Any
    ) -> None:
        if bias_model == "galaxies":
            raise ValueError(
                "bias_model: galaxies is for redshift space, and these data were measured with no "
                "--line-of-sight: measure them with it if their positions include velocities, or "
                "else choose power_law or curved"
            )
        self.model = Model(**model)
        check_choice("bias_model", bias_model, (None, *BIAS_PARAMETERS))
        check_choice("nu", nu, ("predicted", "measured"))
        self.bias_names: tuple[str, ...] = BIAS_PARAMETERS[bias_model] if bias_model else ()
        self.measured = measurement if nu == "measured" else None
        if self.measured is not None:
            if self.model.model != "paper":
                raise ValueError("nu: measured belongs to model: paper")
            measured_moments(measurement)
        self._data, self._setup = measurement, measurement.setup
        self._bias_model, self._matter = bias_model, matter

    def vector(self, measurement: Measurement) -> Array:
        return data_vector(measurement)

    def labels(self) -> list[Label]:
        places = product(range(self._setup.n_bins), range(len(self._setup.k)))
        spectra = (Label("indicator spectra", (i, i), 0, k_bin) for i, k_bin in places)
        return [*count_labels(self._setup.n_bins), *spectra]

    def aligned(self, mock: Measurement, point: Fiducial) -> Measurement:
        return mock

    def unlike(self, mocks: Array, indices: Array) -> Iterator[str]:
        spectra = indices[indices >= self._setup.n_bins]
        return power_cautions("indicator spectra", data_vector(self._data), mocks, spectra)

    def select(self, statistics: str, k_cut: ArrayLike | None) -> tuple[Array, Array]:
        setup, missing = self._setup, np.flatnonzero(np.isnan(data_vector(self._data)))
        default = default_k_cut(setup, self._data.fractions)
        cuts = default if k_cut is None else checked_k_cut(k_cut, setup.n_bins)
        return cuts, select(setup, statistics, cuts, missing)

    def fiducial(self, point: Mapping[str, float] | Fiducial | None, data: Measurement) -> Fiducial:
        if point is None:
            return match_fiducial(data, self.model.all_orders(), self._bias_model)
        if isinstance(point, Mapping):
            point = fiducial_at(point, self._setup, self._matter)
        if bool(self.bias_names) != bool(point.bias):
            raise ValueError("it must give a bias if, and only if, bias_model is set")
        return point

    def assess(self, point: Fiducial) -> Validity:
        return assess(self._setup, field_for(self._setup, point.power))

    def correction(self, mocks: Array, theory: Array) -> tuple[Array | float, Array | float]:
        return mocks / theory, 0.0

    def expected(self, prediction: Prediction) -> Array:
        vector, bins = prediction.vector, self._setup.n_bins
        if self.measured is not None:
            field, log_density = prediction.field, prediction.log_density
            from_data = PaperPrediction(self._setup, field, log_density, measured=self.measured)
            vector[bins:] = from_data.vector[bins:]
        return vector

    def sample_covariance(self, point: Fiducial) -> Array:
        return sample_covariance(self.model, self._setup, point.power, point.bias)

    def theory_covariance(self, point: Fiducial) -> Array:
        field = field_for(self._setup, point.power)
        return theory_covariance(self.model, self._setup, field, point.bias)

    def of_residuals(self, covariance: Array, point: Fiducial) -> Array:
        if self.measured is None:
            return covariance
        field, complete = field_for(self._setup, point.power), self.model.all_orders()
        return at_fixed_ranks(covariance, complete.predict(self._setup, field, point.bias))

    def cautions(self, indices: Array) -> Iterator[str]:
        setup = self._setup
        untested = setup.k > default_k_cut(setup, self._data.fractions)[:, None]
        if np.isin(setup.n_bins + np.flatnonzero(untested), indices).any():
            yield BEYOND_K_CUT
        if self.model != Model():
            yield (
                "this is not the default model. That is right for a mock made with it; on real "
                "matter it biases sigma8 by up to several per cent, unless the theory error is on"
            )
        if self.measured is not None:
            yield (
                "with nu measured from the data the spectra have no hold on sigma8, which cancels "
                "in P_lin/sigma_lin^2; only the counts constrain it"
            )
        if setup.discreteness == "poisson" and not self._bias_model:
            yield (
                "this Poisson sample is fitted as unbiased matter; galaxies need a bias_model, "
                f"which in real space absorbs sigma8. {REDSHIFT_SPACE}"
            )
        if self._bias_model == "power_law":
            yield (
                "sigma8 rests on the bias being exactly a power law: another law can give a narrow "
                "posterior that is 40 per cent off. bias_model: curved allows for other laws"
            )
        if self._bias_model:
            yield (
                "in real space a free bias absorbs sigma8, so galaxies or haloes cannot constrain "
                "it, and the fit may run to an edge of the prior. If these positions include "
                f"velocities the model is wrong too. {REDSHIFT_SPACE}"
            )
