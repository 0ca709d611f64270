"""A measurement, a model and a covariance put together. It knows no sampler."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from ._typing import Array
from .checks import check_choice, checked_number
from .covariance.from_mocks import (
    finite_sample_log_likelihood,
    mock_covariance_matrix,
    mock_vectors,
)
from .covariance.matter import at_fixed_ranks, sample_covariance
from .covariance.matter_theory_error import theory_covariance
from .fitting.cautions import misfit_cautions, option_cautions, truth_cautions
from .fitting.fiducial import Fiducial, match_fiducial
from .fitting.selection import data_vector, resolve_k_cut, select
from .fitting.validity import assess
from .measurement import Measurement
from .model.cosmology import MATTER_FIELDS
from .model.linear_field import LinearField, field_for
from .model.linear_power import LinearPower
from .model.matter.choice import Model
from .model.matter.local_bias import BIAS_PARAMETERS
from .model.matter.prediction import Prediction
from .model.matter.printed_formulas import PaperPrediction, measured_moments

logger = logging.getLogger(__name__)

PointLike = Mapping[str, float] | tuple[ArrayLike, ArrayLike] | Fiducial


class Analysis:
    """The likelihood of one measurement, for any linear spectrum.

    The options are those of `IndicatorLikelihood`, which `cobaya-doc` and docs/likelihood.md
    describe. `fiducial` and `mock_truth` may also be a (k, P) table at the data's redshift. Given
    as parameters, they stand for the spectrum of `matter`, the option of `IndicatorTheory`.

    Attributes:
        data: The fitted statistics: those of `Prediction.vector` that `indices` picks.
        covariance: Their covariance, theory error included.
        k_cut: The cut of each density bin, in h/Mpc.
        fiducial: The point at which the covariance was computed.
        n_mocks: The number of mocks that it came from; 0 if it is the theory's.
        warnings: What the user should know of this fit; each is passed to `log` too.
    """

    def __init__(
        self,
        measurement: Measurement,
        *,
        statistics: str = "both",
        k_cut: ArrayLike | None = None,
        model: str = "default",
        pdf: str | None = None,
        order: int | str | None = None,
        gravity: bool | None = None,
        nu: str = "predicted",
        bias_model: str | None = None,
        theory_error: float = 1.0,
        fiducial: PointLike | None = None,
        mocks: Sequence[Measurement] = (),
        mock_covariance: bool = True,
        mock_truth: PointLike | None = None,
        matter: str = "cb",
        log: Callable[[str], None] = logger.warning,
    ) -> None:
        check_choice("matter", matter, MATTER_FIELDS)
        self.measurement, self.setup, self._matter = measurement, measurement.setup, matter
        self._choose_model(Model(model, pdf, order, gravity), bias_model, nu)
        error_scale = checked_number("theory_error", _as_number(theory_error), allow_zero=True)
        self._select_data(statistics, k_cut)
        simulated = self._read_mocks(mocks, mock_covariance, mock_truth)
        self._fix_fiducial(fiducial, error_scale)
        self._correct_mean(simulated, mock_truth)
        self._build_covariance(simulated, mock_truth is not None, error_scale)
        self.warnings = self._cautions(error_scale)
        if isinstance(mock_truth, Mapping):
            self.warnings += truth_cautions(mock_truth, mocks)
        for warning in self.warnings:
            log(warning)

    def predict(self, k: ArrayLike, power: ArrayLike, bias: Sequence[float] = ()) -> Prediction:
        """The prediction for a linear spectrum at the data's redshift, in h/Mpc and (Mpc/h)³."""
        if len(bias) != len(self.bias_names):
            raise ValueError(f"the bias parameters are {self.bias_names}; got {tuple(bias)}")
        field = field_for(self.setup, LinearPower.of(k, power))
        return self.model.predict(self.setup, field, bias)

    def expected(self, prediction: Prediction) -> Array:
        """What `data` should be under a prediction of this analysis's model."""
        vector = prediction.vector * self._ratio
        if self.measured is not None:
            bins, field, log_density = self.setup.n_bins, prediction.field, prediction.log_density
            from_data = PaperPrediction(self.setup, field, log_density, measured=self.measured)
            vector[bins:] = from_data.vector[bins:]
        return vector[self.indices]

    def chi2(self, prediction: Prediction) -> float:
        """The χ² of the data, with no normalisation."""
        whitened = self._whitener @ (self.data - self.expected(prediction))
        return float(whitened @ whitened)

    def log_likelihood(self, chi2: float) -> float:
        """-χ²/2, or its counterpart for a covariance from mocks."""
        if self.n_mocks:
            return finite_sample_log_likelihood(chi2, self.n_mocks, len(self.data))
        return -chi2 / 2

    def summary(self) -> str:
        """One line on what is fitted, and where the covariance was computed."""
        setup, geometry = self.setup, self.setup.geometry
        load = {
            "none": "a smooth field",
            "full": f"a full particle load of {setup.mean_count or 0:.4g} a cell",
            "poisson": f"a Poisson sample of {setup.mean_count or 0:.4g} a cell",
        }[setup.discreteness]
        return (
            f"{len(self.data)} data points from {setup.n_bins} density bins in "
            f"{'x'.join(map(str, geometry.shape))} cells of {geometry.cell_size:.4g} Mpc/h, "
            f"{load}. The covariance is fixed at sigma8(z = {setup.redshift:g}) = "
            f"{self.fiducial.power.sigma8():.3f}."
        )

    def _choose_model(self, model: Model, bias_model: str | None, nu: str) -> None:
        check_choice("bias_model", bias_model, (None, *BIAS_PARAMETERS))
        self.model, self._bias_model = model, bias_model
        self.bias_names = BIAS_PARAMETERS[bias_model] if bias_model else ()
        self.measured = _source_of_nu(nu, model, self.measurement)

    def _select_data(self, statistics: str, k_cut: ArrayLike | None) -> None:
        self.k_cut = resolve_k_cut(self.setup, self.measurement.fractions, k_cut)
        vector = data_vector(self.measurement)
        self.indices = select(self.setup, statistics, self.k_cut, np.flatnonzero(np.isnan(vector)))
        self.data = vector[self.indices]

    def _read_mocks(
        self, mocks: Sequence[Measurement], for_covariance: bool, truth: PointLike | None
    ) -> Array:
        """The mocks' statistics, one row each."""
        nu_measured = self.measured is not None
        _check_mock_options(len(mocks), for_covariance, truth is not None, nu_measured)
        self.n_mocks = len(mocks) if for_covariance else 0
        return mock_vectors(self.measurement, mocks, self.indices)

    def _as_point(self, option: str, point: PointLike) -> Fiducial:
        if isinstance(point, Mapping):
            point = Fiducial.from_parameters(point, self.setup, self._matter)
        elif not isinstance(point, Fiducial):
            point = Fiducial(LinearPower.of(*point))
        if bool(self.bias_names) != bool(point.bias):
            raise ValueError(f"{option} must give a bias if, and only if, bias_model is set")
        return point

    def _fix_fiducial(self, point: PointLike | None, error_scale: float) -> None:
        """Settle where the covariance is computed, and refuse data outside the model's range."""
        if point is None:
            complete = self.model.all_orders()
            self.fiducial = match_fiducial(self.measurement, complete, self._bias_model)
        else:
            self.fiducial = self._as_point("fiducial", point)
        self._field = field_for(self.setup, self.fiducial.power)
        self._validity = assess(self.setup, self._field)
        if self._validity.refusals and error_scale:
            reason = self._validity.refusals[0]
            raise ValueError(f"{reason}. With theory_error: 0 the fit runs unguarded")

    def _correct_mean(self, simulated: Array, point: PointLike | None) -> None:
        """Take the ratio of the mocks' mean to the theory at their true parameters."""
        self._ratio: Array | float = 1.0
        if point is not None:
            truth = self._as_point("mock_truth", point)
            theory = self.model.predict(self.setup, field_for(self.setup, truth.power), truth.bias)
            self._ratio = simulated.mean(axis=0) / theory.vector

    def _build_covariance(self, simulated: Array, corrected: bool, error_scale: float) -> None:
        setup, field, bias = self.setup, self._field, self.fiducial.bias
        if self.n_mocks:
            covariance = mock_covariance_matrix(simulated, len(self.data))
        else:
            covariance = sample_covariance(self.model, setup, self.fiducial.power, bias)
        if corrected:
            covariance = covariance * (1 + 1 / len(simulated))
        if error_scale:
            error = theory_covariance(self.model, setup, field, bias)
            covariance = covariance + (error_scale * self._validity.error_factor) ** 2 * error
        if self.measured is not None:
            prediction = self.model.all_orders().predict(setup, field, bias)
            covariance = at_fixed_ranks(covariance, prediction)
        self.covariance = covariance[np.ix_(self.indices, self.indices)]
        self._whitener = _whitener(self.covariance)

    def _cautions(self, error_scale: float) -> list[str]:
        options = option_cautions(
            self.measurement,
            self.model,
            self.indices,
            error_scale=error_scale,
            nu_measured=self.measured is not None,
            bias_model=self._bias_model,
        )
        misfit = () if self.n_mocks else self._misfit(self._field)
        return [*self._validity.refusals, *self._validity.warnings, *options, *misfit]

    def _misfit(self, field: LinearField) -> Iterator[str]:
        """Test the fit, to first order in amplitude, tilt and bias about the fiducial point."""
        step, bias = 0.01, np.array(self.fiducial.bias)
        tilted = field_for(self.setup, self.fiducial.power.rescaled(1, step))
        points = [(field, bias), (field.scaled(1 + step), bias), (tilted, bias)]
        points += [(field, bias - step * np.copysign(unit, bias)) for unit in np.eye(len(bias))]
        centre, *moved = (
            self.expected(self.model.predict(self.setup, point, tuple(values)))
            for point, values in points
        )
        directions = self._whitener @ (np.array(moved) - centre).T
        return misfit_cautions(self._whitener @ (self.data - centre), directions)


def _check_mock_options(
    n_mocks: int, for_covariance: bool, for_mean: bool, nu_measured: bool
) -> None:
    if for_mean and not n_mocks:
        raise ValueError("mock_truth needs mocks")
    if n_mocks and not (for_covariance or for_mean):
        raise ValueError("the mocks are unused: set mock_covariance or give mock_truth")
    if for_mean and nu_measured:
        raise ValueError("mock_truth cannot correct a model whose nu is measured")


def _as_number(value: float) -> float:
    """YAML's true and false stand for one and zero."""
    return float(value) if isinstance(value, bool) else value


def _source_of_nu(nu: str, model: Model, measurement: Measurement) -> Measurement | None:
    check_choice("nu", nu, ("predicted", "measured"))
    if nu == "predicted":
        return None
    if model.model != "paper":
        raise ValueError("nu: measured belongs to model: paper")
    measured_moments(measurement)
    return measurement


def _whitener(covariance: Array) -> Array:
    """W with WᵀW the inverse of the covariance."""
    sigma = np.sqrt(np.abs(np.diag(covariance))).clip(min=1e-150)
    try:
        factor = cholesky(covariance / np.outer(sigma, sigma), lower=True)
    except (LinAlgError, ValueError) as error:
        raise ValueError(
            "the covariance is not positive definite: the fiducial point leaves a density bin "
            "nearly empty, or the statistics repeat one another. Use fewer bins or a lower k_cut"
        ) from error
    return solve_triangular(factor, np.diag(1 / sigma), lower=True)
