"""A measurement, a model and a covariance put together. It knows no sampler."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .common.checks import check_choice, checked_number
from .common.types import Array
from .common.units import WAVENUMBER, plain
from .covariance.from_mocks import check_mocks, finite_sample_log_likelihood, mock_covariance_matrix
from .covariance.galaxies import group_covariance
from .covariance.whitening import whitener
from .fitting.cautions import common_cautions, misfit_cautions, number_cautions, truth_cautions
from .fitting.fiducial import Fiducial
from .fitting.galaxies.angular import (
    AngularPower,
    angular_cautions,
    angular_power,
    null_test,
    without_angular_modes,
)
from .fitting.galaxies.subject import Galaxies
from .fitting.matter.subject import Matter
from .fitting.subject import Label, Subject
from .measurement import Measurement, mean_measurement
from .model.background import Background
from .model.choice import AnyPrediction
from .model.cosmology import MATTER_FIELDS
from .model.galaxies.choice import GalaxyModel, shape_of
from .model.galaxies.prediction import GalaxyPrediction
from .model.linear_power import LinearPower

logger = logging.getLogger(__name__)

PointLike = Mapping[str, float] | tuple[ArrayLike, ArrayLike] | Fiducial


class Analysis:
    """The likelihood of one measurement, for any linear spectrum.

    The options are those of `IndicatorLikelihood`, which `cobaya-doc` and docs/guides/likelihood.md
    describe. `fiducial` and `mock_truth` may also be, in real space, a (k, P) table at the data's
    redshift. Given as parameters, they stand for the spectrum of `matter`, the option of
    `IndicatorTheory`. `mocks` is a list of measurements.

    In redshift space a prediction needs the growth rate and the six nuisance parameters, in the
    order of `bias_names`::

        analysis = Analysis(load("galaxies.fits"))
        nuisance = analysis.fiducial.bias  # a rough match to the data
        analysis.chi2(analysis.predict(k, power, nuisance, growth_rate=0.76))

    Attributes:
        measurement: The data, less any modes that are left out.
        vector: All the measured statistics, laid out as a prediction's `vector`.
        data: Those that are fitted, which `indices` picks.
        covariance: Their covariance, theory error included.
        sample_covariance: Its part that falls as one over the volume.
        k_cut: The cut of each density bin in h/Mpc, and in redshift space the galaxy field's.
        fiducial: The point at which the covariance was computed.
        n_mocks: The number of mocks that it came from; 0 if it is the theory's.
    """

    def __init__(
        self,
        measurement: Measurement,
        *,
        statistics: str = "both",
        k_cut: ArrayLike | None = None,
        k_min: float | None = None,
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
        angular_modes: bool = True,
        velocities_only: bool = False,
        calibration: str | None = None,
        matter: str = "cb",
        log: Callable[[str], None] | None = logger.warning,
    ) -> None:
        check_choice("matter", matter, MATTER_FIELDS)
        check_choice("angular_modes", angular_modes, (True, False))
        check_choice("velocities_only", velocities_only, (True, False))
        for name, value in ("velocities_only", velocities_only), ("calibration", calibration):
            if value and not measurement.setup.line_of_sight:
                raise ValueError(f"{name} is for galaxies in redshift space")
        self._whole, self._velocities_only, self._share = measurement, velocities_only, 1.0
        if not angular_modes:
            measurement, *mocks = map(without_angular_modes, (measurement, *mocks))
        self.measurement, self.setup = measurement, measurement.setup
        choice = {"model": model, "pdf": pdf, "order": order, "gravity": gravity}
        if calibration:
            choice["calibration"] = calibration
        self._choose_model(bias_model, nu, matter, **choice)
        self._error_scale = _error_scale(theory_error)
        self._of_the_data = self._select_data(statistics, k_cut, k_min)
        self._check_mocks(mocks, mock_covariance, mock_truth)
        self._asked, self._corrected = fiducial, mock_truth is not None
        point = self._as_point("fiducial", fiducial, measurement)
        self._use_mocks(mocks, point, mock_truth)
        if isinstance(mock_truth, Mapping):
            self._of_the_data += truth_cautions(mock_truth, mocks)
        self._settle(point)
        for warning in self.warnings if log else ():
            cast(Callable[[str], None], log)(warning)

    def predict(
        self,
        k: ArrayLike,
        power: ArrayLike,
        bias: Sequence[float] = (),
        *,
        growth_rate: float | None = None,
        stretch: tuple[float, float] = (1.0, 1.0),
    ) -> AnyPrediction:
        """The prediction for a linear spectrum at the data's redshift, in h/Mpc and (Mpc/h)³.

        The other arguments are those of `cobaya_indicator.predict`.
        """
        if len(bias) - len(self.bias_names) not in (0, bool(self.setup.line_of_sight)):
            raise ValueError(f"the bias parameters are {self.bias_names}; got {tuple(bias)}")
        background = Background(growth_rate, stretch)
        return self._at(Fiducial(LinearPower.of(k, power), tuple(bias), background))

    def expected(self, prediction: AnyPrediction) -> Array:
        """What `data` should be under a prediction of this analysis's model."""
        return (self._subject.expected(prediction) * self._ratio + self._offset)[self.indices]

    def whitened(self, prediction: AnyPrediction) -> Array:
        """The residuals of the data, made independent and of unit variance."""
        return self._whitener @ (self.data - self.expected(prediction))

    def chi2(self, prediction: AnyPrediction) -> float:
        """The χ² of the data, with no normalisation."""
        whitened = self.whitened(prediction)
        return float(whitened @ whitened)

    def log_likelihood(self, chi2: float) -> float:
        """-χ²/2, or its counterpart for a covariance from mocks."""
        if self.n_mocks:
            return finite_sample_log_likelihood(chi2, self.n_mocks, len(self.data))
        return -chi2 / 2

    @property
    def labels(self) -> list[Label]:
        """What each of `data` is."""
        labels = self._subject.labels()
        return [labels[index] for index in self.indices]

    def data_of(self, mock: Measurement) -> Array:
        """The counterpart of `data` in a mock that was measured like them."""
        if self.measurement is not self._whole:
            mock = without_angular_modes(mock)
        aligned = self._subject.aligned(mock, self.fiducial)
        return np.nan_to_num(self._subject.vector(aligned)[self.indices])

    def group_covariance(self) -> Array:
        """For galaxies, the one-halo part of the sample covariance, unless that is from mocks."""
        whole = group_covariance(cast(GalaxyPrediction, self._at(self.fiducial)))
        return whole[np.ix_(self.indices, self.indices)] * self._share * (not self.n_mocks)

    def for_volume(self, volume: float) -> Analysis:
        """A copy with the sample covariance of another volume in (Mpc/h)³, as a mean has."""
        other = copy(self)
        other._share = self.setup.volume / checked_number("volume", volume)
        other._build_covariance()
        return other

    def angular_power(self, prediction: AnyPrediction) -> list[AngularPower]:
        """A survey's power across the line of sight over a prediction's: in all, then in bands."""
        if not isinstance(prediction, GalaxyPrediction) or not isinstance(self.model, GalaxyModel):
            return []
        return angular_power(self._whole, self.model, prediction)

    def theory_modes(self) -> Array:
        """For galaxies, the independent errors of the theory in `data`, one row each.

        A row stands for the same error in every measurement with this shape of cell.
        """
        if not isinstance(self._subject, Galaxies):
            raise ValueError("only galaxies in redshift space can share their theory error")
        return self._theory_scale * self._subject.theory_modes(self.fiducial)[:, self.indices]

    def summary(self) -> str:
        """One line on what is fitted, and where the covariance was computed."""
        setup = self.setup
        load = {
            "none": "a smooth field",
            "full": f"a full particle load of {setup.mean_count or 0:.4g} a cell",
            "poisson": f"a Poisson sample of {setup.mean_count or 0:.4g} a cell",
        }[setup.discreteness]
        space = ""
        if isinstance(self.model, GalaxyModel):
            name = self.model.calibration
            space = f" in redshift space, with calibration {name}. {self.growth_source}"
        where = "a survey's " * bool(setup.footprint) + shape_of(setup).describe(setup)
        return (
            f"{len(self.data)} data points from {setup.n_bins} density bins in {where}, "
            f"{load}{space}. The covariance is fixed at sigma8(z = {setup.redshift:g}) = "
            f"{self.fiducial.power.sigma8():.3f}."
        ) + " THE DATA ARE BLINDED." * bool(self.measurement.blinding)

    @property
    def growth_source(self) -> str:
        """For galaxies, what a fitted f σ8 rests on."""
        if shape_of(self.setup).sees_amplitude and not self._velocities_only:
            return "f sigma8 comes from the velocities and from sigma8 itself"
        return "f sigma8 comes from the velocities alone"

    def _at(self, point: Fiducial) -> AnyPrediction:
        field = self.model.field(self.setup, point.power, point.background)
        return self.model.predict(self.setup, field, point.bias)

    def _choose_model(self, bias_model: str | None, nu: str, matter: str, **model: Any) -> None:
        kind = Galaxies if self.setup.line_of_sight else Matter
        subject: Subject = kind(self.measurement, bias_model, nu, matter, **model)
        self._subject, self.model = subject, subject.model
        self.bias_names, self.measured = subject.bias_names, subject.measured

    def _select_data(
        self, statistics: str, k_cut: ArrayLike | None, k_min: float | None
    ) -> list[str]:
        """It returns a warning of a cut that changes nothing."""
        self.k_cut, self.indices = self._subject.select(statistics, k_cut)
        k, idle = self.setup.k, []
        if k_cut is not None and self.k_cut.max() > self.setup.k_edges[-1]:
            usual = self._subject.select(statistics, None)[1]
            idle = [
                f"k_cut changes nothing: these data end at {self.setup.k_edges[-1]:.3g} h/Mpc, and "
                "all that can be fitted of them is fitted by default"
            ] * np.array_equal(usual, self.indices)
        if k_min is not None:
            k_min = checked_number("k_min", plain("k_min", k_min, WAVENUMBER), allow_zero=True)
            bands = np.array([np.inf if x.k_bin is None else k[x.k_bin] for x in self.labels])
            if np.isfinite(bands).any() and not np.isfinite(bands[bands >= k_min]).any():
                raise ValueError(f"no spectra are left to fit: k_min, {k_min:g}, is above k_cut")
            self.indices = self.indices[bands >= k_min]
            idle += [f"k_min changes nothing: no k bin below {k_min:g} h/Mpc is fitted"] * bool(
                k_min and bands.min() >= k_min
            )
        self.vector = self._subject.vector(self.measurement)
        self.data = self.vector[self.indices]
        return idle

    def _check_mocks(
        self, mocks: Sequence[Measurement], for_covariance: bool, truth: PointLike | None
    ) -> None:
        nu_measured = self.measured is not None
        _check_mock_options(len(mocks), for_covariance, truth is not None, nu_measured)
        self.n_mocks = len(mocks) if for_covariance else 0
        check_mocks(self.measurement, mocks, self._subject.vector, self.indices)

    def _as_point(self, option: str, point: PointLike | None, data: Measurement) -> Fiducial:
        if point is None:
            return self._subject.fiducial(None, data)
        try:
            if not isinstance(point, Mapping | Fiducial):
                point = Fiducial(LinearPower.of(*point))
            return self._subject.fiducial(point, data)
        except ValueError as error:
            raise ValueError(f"{option}: {error}") from error

    def _settle(self, point: Fiducial) -> None:
        """Compute the covariance at this point, and refuse data outside the model's range."""
        self.fiducial, self._validity = point, self._subject.assess(point)
        if self._validity.refusals and self._error_scale:
            reason = self._validity.refusals[0]
            raise ValueError(f"{reason}. With theory_error: 0 the fit runs unguarded")
        self._build_covariance()
        vars(self).pop("warnings", None)

    @staticmethod
    def _at_one_point(parts: Sequence[Analysis]) -> list[Analysis]:
        """Copies of the parts of one sample of galaxies, with their fiducial point in common."""
        subject, asked = parts[0]._subject, [part._asked for part in parts]
        assert isinstance(subject, Galaxies)
        points = subject.fiducials(cast(list, asked), [part.measurement for part in parts])
        copies = list(map(copy, parts))
        for part, point in zip(copies, points, strict=True):
            part._settle(point)
        return copies

    def _use_mocks(
        self, mocks: Sequence[Measurement], point: Fiducial, truth: PointLike | None
    ) -> None:
        """Keep their statistics, and make the theory equal their mean at the `truth`."""
        mocks = [self._subject.aligned(mock, point) for mock in mocks]
        self._simulated = np.nan_to_num([self._subject.vector(mock) for mock in mocks])
        self._ratio: Array | float = 1.0
        self._offset: Array | float = 0.0
        if truth is not None:
            theory = self._at(self._as_point("mock_truth", truth, mean_measurement(mocks))).vector
            mean = self._simulated.mean(axis=0)
            self._ratio, self._offset = self._subject.correction(mean, theory)
        if mocks:
            self._of_the_data += self._subject.unlike(self._simulated, self.indices)

    def _build_covariance(self) -> None:
        subject, point = self._subject, self.fiducial
        simulated, error_scale = self._simulated, self._error_scale
        if self.n_mocks:
            covariance = mock_covariance_matrix(simulated, len(self.data))
        else:
            covariance = subject.sample_covariance(point)
        if self._corrected:
            covariance = covariance * (1 + 1 / len(simulated))
        covariance = covariance * self._share
        self.sample_covariance = covariance[np.ix_(self.indices, self.indices)]
        self._theory_scale = error_scale and error_scale * self._validity.error_factor
        if error_scale:
            covariance = covariance + self._theory_scale**2 * subject.theory_covariance(point)
        if self._velocities_only and isinstance(subject, Galaxies):
            covariance = covariance + subject.free_amplitude(point)
        covariance = subject.of_residuals(covariance, point)
        self.covariance = covariance[np.ix_(self.indices, self.indices)]
        self._whitener = whitener(self.covariance)

    @cached_property
    def warnings(self) -> list[str]:
        """What the user should know of this fit. Each is passed to `log` too, unless it is None."""
        return [
            *(f"when the data were measured: {w.rstrip('.')}" for w in self.measurement.warnings),
            *self._validity.refusals,
            *self._validity.warnings,
            *common_cautions(self.measurement, self._error_scale),
            *self._subject.cautions(self.indices),
            *(() if self.n_mocks else self._misfit()),
            *number_cautions(
                len(self._simulated), len(self.data), bool(self.n_mocks), self._corrected
            ),
            *angular_cautions(null_test(self.measurement, self.model)),
            *self._of_the_data,
        ]

    def _misfit(self) -> Iterator[str]:
        """Test the fit, to first order in amplitude, tilt and bias about the fiducial point."""
        step, point, bias = 0.01, self.fiducial, np.array(self.fiducial.bias)
        powers = point.power.rescaled(1 + step), point.power.rescaled(1, step)
        points = [point, *(replace(point, power=power) for power in powers)]
        points += [
            replace(point, bias=tuple(bias - step * np.copysign(unit, bias)))
            for unit in np.eye(len(bias))
        ]
        centre, *moved = (self.expected(self._at(point)) for point in points)
        # A step has no prediction where the fiducial point is at the model's edge.
        directions = self._whitener @ np.nan_to_num(np.array(moved) - centre).T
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


def _error_scale(value: float) -> float:
    """YAML's true and false stand for one and zero."""
    number = float(value) if isinstance(value, bool) else value
    return checked_number("theory_error", number, allow_zero=True)
