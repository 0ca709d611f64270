"""A measurement, a model and a covariance put together. It knows no sampler."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from ._typing import Array
from .checks import check_choice, checked_number
from .measurement import Measurement, Setup, check_alike
from .model.covariance import at_fixed_ranks, sample_covariance
from .model.fiducial import Fiducial, match_fiducial
from .model.linear import LinearPower
from .model.finite_sample import check_mock_count, finite_sample_log_likelihood
from .model.paper import measured_moments
from .model.prediction import Prediction
from .model.selection import data_vector, resolve_k_cut, select
from .model.spectra import Model, field_for
from .model.theory_error import theory_covariance
from .model.tracers import BIAS_PARAMETERS
from .model.validity import assess

MIN_BIN_CELLS = 10

PointLike = Mapping[str, float] | tuple[ArrayLike, ArrayLike] | Fiducial


class Analysis:
    """The likelihood of one measurement, for any linear spectrum.

    The options are those of `IndicatorLikelihood`, which `cobaya-doc` and docs/likelihood.md
    describe. `fiducial` and `mock_truth` may also be a (k, P) table at the data's redshift.

    Attributes:
        data: The fitted statistics: those of `Prediction.vector` that `indices` picks.
        covariance: Their covariance, theory error included.
        k_cut: The cut of each density bin, in h/Mpc.
        fiducial: The point at which the covariance was computed.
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
        log: Callable[[str], None] = logging.getLogger(__name__).warning,
    ) -> None:
        setup = self.setup = measurement.setup
        self.measurement = measurement
        self.model = Model(model, pdf, order, gravity)
        check_choice("bias_model", bias_model, (None, *BIAS_PARAMETERS))
        self.bias_names = BIAS_PARAMETERS[bias_model] if bias_model else ()
        self.measured = _source_of_nu(nu, self.model, measurement)
        error_scale = checked_number("theory_error", _as_number(theory_error), allow_zero=True)
        self.k_cut = resolve_k_cut(setup, measurement.fractions, k_cut)
        vector = data_vector(measurement)
        self.indices = select(setup, statistics, self.k_cut, np.flatnonzero(np.isnan(vector)))
        self.data = vector[self.indices]
        mock_vectors = self._mock_vectors(mocks, mock_covariance, mock_truth is not None)
        self._n_mocks = len(mocks) if mock_covariance else 0

        complete = self.model.all_orders()
        if fiducial is None:
            self.fiducial = match_fiducial(measurement, complete, bias_model)
        else:
            self.fiducial = _as_point(fiducial, setup)
        field = field_for(setup, self.fiducial.power)
        validity = assess(setup, field)
        self.warnings = [*validity.warnings, *self._cautions(statistics, error_scale)]
        for warning in self.warnings:
            log(warning)

        if self._n_mocks:
            covariance = np.cov(mock_vectors, rowvar=False)
        else:
            covariance = sample_covariance(complete, setup, self.fiducial.power, self.fiducial.bias)
        self._ratio = np.ones(len(vector))
        if mock_truth is not None:
            truth = _as_point(mock_truth, setup)
            theory = self.model.predict(setup, field_for(setup, truth.power), truth.bias).vector
            self._ratio = mock_vectors.mean(axis=0) / theory
            covariance = covariance * (1 + 1 / len(mocks))
        if error_scale:
            error = theory_covariance(self.model, setup, field, self.fiducial.bias)
            covariance = covariance + (error_scale * validity.error_factor) ** 2 * error
        if self.measured is not None:
            covariance = at_fixed_ranks(
                covariance, complete.predict(setup, field, self.fiducial.bias)
            )
        self.covariance = covariance[np.ix_(self.indices, self.indices)]
        self._whitener = _whitener(self.covariance)

    def predict(self, k: ArrayLike, power: ArrayLike, bias: Sequence[float] = ()) -> Prediction:
        """The prediction for a linear spectrum at the data's redshift, in h/Mpc and (Mpc/h)³."""
        if len(bias) != len(self.bias_names):
            raise ValueError(f"the bias parameters are {self.bias_names}; got {tuple(bias)}")
        field = field_for(self.setup, LinearPower(np.asarray(k), np.asarray(power)))
        return self.model.predict(self.setup, field, bias)

    def expected(self, prediction: Prediction) -> Array:
        """What `data` should be under a prediction of this analysis's model."""
        vector = prediction.vector * self._ratio
        if self.measured is not None:
            bins = self.setup.n_bins
            vector[bins:] = replace(prediction, measured=self.measured).vector[bins:]
        return vector[self.indices]

    def chi2(self, prediction: Prediction) -> float:
        """The χ² of the data, with no normalisation."""
        whitened = self._whitener @ (self.data - self.expected(prediction))
        return float(whitened @ whitened)

    def log_likelihood(self, chi2: float) -> float:
        """-χ²/2, or its counterpart for a covariance from mocks."""
        if self._n_mocks:
            return finite_sample_log_likelihood(chi2, self._n_mocks, len(self.data))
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
            f"{'x'.join(map(str, geometry.shape))} cells of {geometry.cell_size:.4g} Mpc/h, {load}. "
            f"The covariance is fixed at sigma8(z = {setup.redshift:g}) = "
            f"{self.fiducial.power.sigma8():.3f}."
        )

    def _mock_vectors(
        self, mocks: Sequence[Measurement], for_covariance: bool, for_mean: bool
    ) -> Array:
        if for_mean and not mocks:
            raise ValueError("mock_truth needs mocks")
        if mocks and not (for_covariance or for_mean):
            raise ValueError("the mocks are unused: set mock_covariance or give mock_truth")
        if for_mean and self.measured is not None:
            raise ValueError("mock_truth cannot correct a model whose nu is measured")
        if mocks and for_covariance:
            check_mock_count(len(mocks), len(self.data))
        for number, mock in enumerate(mocks):
            check_alike(self.setup, mock.setup, f"mock {number}")
        vectors = np.array([data_vector(mock) for mock in mocks])
        for number, vector in enumerate(vectors):
            if np.isnan(vector[self.indices]).any():
                raise ValueError(f"mock {number} lacks spectra that the data have")
            if np.array_equal(vector[self.indices], self.data):
                raise ValueError(f"mock {number} is the data itself: leave it out")
        return np.nan_to_num(vectors)

    def _cautions(self, statistics: str, error_scale: float) -> list[str]:
        setup = self.setup
        cells = self.measurement.fractions * setup.geometry.n_cells
        limit = resolve_k_cut(setup, self.measurement.fractions, None)[:, None]
        beyond = ((setup.k > limit) & (setup.k <= self.k_cut[:, None])).any()
        cautions = {
            f"{setup.describe_bin(int(cells.argmin()))} holds only {cells.min():.0f} cells, too "
            "few for a Gaussian likelihood: use fewer bins": cells.min() < MIN_BIN_CELLS - 0.5,
            "k_cut keeps wavenumbers beyond those at which the model was shown to hold": beyond
            and statistics != "counts",
            "the theory error is reduced or off: the error bar is true only if the model is exact": error_scale
            < 1,
            "this is not the default model, and on N-body boxes it biases sigma8 by several per "
            "cent unless the theory error covers it": self.model != Model(),
            "with nu measured from the data the spectra have no hold on sigma8, which cancels in "
            "P_lin/sigma_lin^2; only the counts constrain it": self.measured is not None,
            "this Poisson sample is fitted as unbiased matter; galaxies and haloes need a "
            "bias_model": setup.discreteness == "poisson" and not self.bias_names,
        }
        return [text for text, applies in cautions.items() if applies]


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


def _as_point(point: PointLike, setup: Setup) -> Fiducial:
    if isinstance(point, Mapping):
        return Fiducial.from_parameters(point, setup)
    return point if isinstance(point, Fiducial) else Fiducial(LinearPower(*map(np.asarray, point)))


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
