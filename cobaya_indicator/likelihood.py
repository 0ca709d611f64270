"""The Cobaya likelihood: a thin layer over `Analysis`."""

import math
import textwrap
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from itertools import product
from pathlib import Path
from typing import Any, ClassVar, get_type_hints

import numpy as np
from cobaya.likelihood import Likelihood
from cobaya.log import LoggedError
from cobaya.model import Model
from cobaya.theory import Provider
from cobaya.typing import empty_dict, validate_type

from .common.types import Array
from .fitting.assembly import ANALYSIS_OPTIONS, joint_analysis
from .fitting.galaxies.prior_volume import PriorVolume, uses_jeffreys
from .fitting.left_out import drop_from_blocks, listed_params
from .fitting.options import (
    BIAS_PRIORS,
    FILE_OPTIONS,
    bias_names,
    bias_params,
    check_file_option,
    galaxy_parts,
    growth_names,
    growth_params,
    has_relative_path,
    read_files,
    recordable,
    start_from_data,
)
from .fitting.overlap import bao_cautions, dependence, sharing_cautions
from .fitting.resuming import (
    check_last_point,
    keep_first_labels,
    recorded_options,
    settle_calibration,
)
from .fitting.tested import Watch
from .measurement.parts import joined
from .model.choice import AnyPrediction
from .model.galaxies.calibration import NAMES
from .model.galaxies.choice import shape_of
from .model.galaxies.prediction import INTERLOPERS, GalaxyPrediction
from .theory import THEORY_NAME
from .version import __version__

__all__ = ["ANALYSIS_OPTIONS", "BIAS_PRIORS", "IndicatorLikelihood"]

DERIVED = ("indicator_chi2", "indicator_ndata")


class IndicatorLikelihood(Likelihood):
    """Indicator power spectra and counts in cells of one field (Repp & Szapudi 2021).

    It needs `cobaya_indicator.IndicatorTheory`. The attribute `analysis` holds the data and the
    covariance, and `prediction` gives the theory at the current point. For galaxies in several
    parts or files, they are a `JointAnalysis` and a list. `joint` is the former in either case, and
    `warnings` lists those of the analysis.

    An input in Python may hold:

    - A `Path`, or a list of them, as `data_file` or `mocks`, and numpy values. They are recorded as
      plain values in the chain's .updated.yaml, which resuming and plotting read. Cobaya's
      .input.yaml shows `true` for a `Path`.
    - No `Measurement`, since a chain cannot record it: `save` it, or use `Analysis`.
    - A ready-made instance, with a warning. Cobaya reads none of its defaults, so list bias and
      derived parameters in `params`. Its chain cannot be plotted, and resuming does not check its
      data.
    """

    # Cobaya resumes a chain only if the defaults have the same keys as when it began, so add a
    # new option as "Adding an option" in CONTRIBUTING.md says.
    data_file: str | Path | list[str | Path] | None
    statistics: str
    k_cut: float | list[float] | None
    k_min: float | None
    theory_error: float
    model: str
    pdf: str | None
    order: int | str | None
    gravity: bool | None
    nu: str
    bias_model: str | None
    bias_suffix: str | list[str] | None
    fiducial: dict[str, float] | None
    mocks: str | Path | list[str | Path] | None
    mock_covariance: bool
    mock_truth: dict[str, float] | None
    angular_modes: bool
    velocities_only: bool
    free_growth: bool
    free_distances: bool
    jeffreys: bool | None
    calibration: str | None
    parts: str | list[str] | None
    share_nuisance: bool
    checksum: str | None
    run_folder: str | None

    _sees_gravity = True  # Cobaya would take a public attribute for an option
    _at_resume_prefer_new: ClassVar[list[str]] = ["version", "run_folder"]

    def __init__(
        self,
        info: Mapping[str, Any] = empty_dict,
        name: str | None = None,
        timing: bool | None = None,
        packages_path: str | None = None,
        initialize: bool = True,
        standalone: bool = True,
    ) -> None:
        self._standalone = standalone
        super().__init__(dict(info), name, timing, packages_path, initialize, standalone)

    def set_instance_defaults(self) -> None:
        self.angular_modes, self.velocities_only = True, False
        self.parts, self.share_nuisance, self.run_folder = None, True, None
        self.calibration, self.k_min, self.jeffreys = None, None, None
        self.free_growth, self.free_distances = False, False

    @classmethod
    def get_modified_defaults(
        cls, defaults: dict[str, Any], input_options: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """Give this instance its own parameters, and record its data for a later resume."""
        options, old = input_options or {}, None
        if isinstance(options, dict):  # Cobaya's copy of the input, which overrides the defaults
            own = options.keys() & {*FILE_OPTIONS, *ANALYSIS_OPTIONS, "parts", "bias_suffix"}
            options.update({name: recordable(name, options[name]) for name in own})
            old = recorded_options(options)
            if galaxy_parts(options):
                settle_calibration(options, old)
        aliased = "class" in options or "external" in options
        derived = {**defaults["params"], **growth_params(options)}
        params = ({} if aliased else deepcopy(derived)) | bias_params(options)
        if old and not old.get("calibration"):
            keep_first_labels(params)
        modified = {**defaults, "params": params}
        if isinstance(options, dict) and "params" in options:
            options["params"] = listed_params(options, params)
        with suppress(ValueError, OSError, TypeError, KeyError):  # `initialize` reports these
            for name in FILE_OPTIONS:
                check_file_option(name, options.get(name))
            modified["checksum"] = read_files(options).checksum()
            # On resuming, Cobaya compares every option of an `external` class, with no exception.
            if has_relative_path(options) and "external" not in options:
                modified["run_folder"] = str(Path.cwd())
        return modified

    def validate_info(self, name: str, value: Any, annotations: dict[str, Any]) -> None:
        """Check an option against its annotation, and report it like any other bad input."""
        expected = get_type_hints(type(self)).get(name, Any)
        try:
            if name in FILE_OPTIONS:
                check_file_option(name, value)
            validate_type(expected, value)
            if value is None and expected is bool:  # Cobaya lets any option be empty
                raise TypeError
        except TypeError:
            kind = expected.__name__ if isinstance(expected, type) else expected
            given = textwrap.shorten(repr(value), 80, placeholder=" ...")
            message = f"{name} has the wrong type: it takes {kind}; got {given}"
            raise LoggedError(self.get_name(), "%s", message) from None
        except ValueError as error:
            raise LoggedError(self.get_name(), "%s", error) from None

    def initialize(self) -> None:
        try:
            if not self.data_file:
                raise ValueError("set data_file to a file from `cobaya-indicator measure`")
            self._files = read_files(vars(self))
            if self.checksum not in (None, self._files.checksum()):
                raise ValueError(
                    f"{self.data_file} or its mocks have changed since this chain began (checksum "
                    "differs): restore them, or start a new chain with checksum left empty"
                )
        except (ValueError, OSError) as error:
            raise LoggedError(self.log, "%s", error) from error
        self._bias_names, self._growth_names = bias_names(vars(self)), growth_names(vars(self))
        self._kinds = (*DERIVED, *self._growth_names.values())
        self.warnings: list[str] = []
        if self._growth_names and not (self.calibration or self._standalone):
            self.calibration = NAMES[0]  # a new run has been given one, so this chain is of 0.3.0
        self._analyse("cb")
        self._has_rejected = False
        self._volume: PriorVolume | None = None
        self._watch: Watch | None = None
        if self.version not in (None, __version__):  # on resuming, Cobaya passes the chain's
            self.mpi_warning(
                "this chain began with version %s, and this is %s: if the model has changed, its "
                "samples will mix two likelihoods",
                self.version,
                __version__,
            )

    def _analyse(self, matter: str) -> None:
        """Set up the analysis, and log what has not been said of an earlier one."""
        try:
            self.joint, self._matter = joint_analysis(self._files, vars(self), matter), matter
        except ValueError as error:
            raise LoggedError(self.log, "%s", error) from error
        self._analyses = list(self.joint.parts.values())
        self.analysis: Any = self.joint if len(self._analyses) > 1 else self._analyses[0]
        self._model_options = dict(vars(self._analyses[0].model))
        self._warn_once(*self.joint.warnings)
        self.mpi_info("%s", self.analysis.summary())

    def _warn_once(self, *warnings: str) -> None:
        for warning in warnings:
            if warning not in self.warnings:
                self.warnings.append(warning)
                self.mpi_warning("%s", warning)

    def initialize_with_params(self) -> None:
        """Cobaya reads no defaults from a ready-made instance, so it knows none of its params."""
        if self._standalone:
            for name in self._kinds:
                self.params.pop(name, None)
            self._warn_once(
                "Cobaya records nothing of a ready-made instance: list any bias parameters in "
                "params, and do not resume or plot its chain. For those, give its options under "
                "the name cobaya_indicator.IndicatorLikelihood instead"
            )

    def get_version(self) -> str:
        return __version__

    def get_requirements(self) -> dict[str, Any]:
        setups = [analysis.setup for analysis in self._analyses]
        return {THEORY_NAME: {}, "indicator_spectra": {"setup": setups}}

    def get_can_support_params(self) -> list[str]:
        """The share of interlopers is zero unless the input gives it a value or a prior."""
        return [f"{INTERLOPERS}_{sample}" for sample in self._growth_names]

    def _bias(self, sample: str, params: Mapping[str, float]) -> dict[str, float]:
        bias = {kind: params[name] for kind, name in self._bias_names[sample].items()}
        if self._growth_names:
            bias[INTERLOPERS] = params.get(f"{INTERLOPERS}_{sample}", 0.0)
        return bias

    def get_can_provide_params(self) -> list[str]:
        return [*self._kinds, *(f"{name}_{self.get_name()}" for name in self._kinds)]

    def initialize_with_provider(self, provider: Provider) -> None:
        super().initialize_with_provider(provider)
        # `fiducial` and `mock_truth` must be spectra of the matter that the theory follows.
        matter = getattr(provider.requirement_providers["indicator_spectra"], "matter", "cb")
        if matter != self._matter and (self.fiducial or self.mock_truth):
            self._analyse(matter)
        for other in provider.model.likelihood.values():
            if other is self:
                break
            if isinstance(other, IndicatorLikelihood):
                self._check_partner(other)
        for part, analysis in zip(self._files.parts, self._analyses, strict=True):
            names = self._bias_names[part.sample]
            start_from_data(provider.model, names, analysis.measurement, analysis.model)
        if self._growth_names:
            self._prepare_galaxies(provider.model)
        if self.parts:
            drop_from_blocks(provider.model, vars(self))
        # The plain names may be another instance's, so they are filled only if assigned here.
        self._derived_names = {f"{kind}_{self.get_name()}": kind for kind in self._kinds}
        self._derived_names |= {kind: kind for kind in self._kinds if kind in self.output_params}
        own = {*self._derived_names, *(set(self.params) & set(self._kinds))}
        if stale := sorted(own & set(provider.model.input_params)):
            self.mpi_warning(
                "%s will keep the values in the old chain: to recompute them, list them under "
                "params in both the remove and the add block of post",
                stale,
            )
        check_last_point(provider.model, self.get_name(), self.log.warning)
        if self._standalone:
            self._states.clear()  # it may have served another model
            # Under any other name Cobaya lists it twice, and getdist cannot read the chain.
            listed = (name for name, like in provider.model.likelihood.items() if like is self)
            self._name = next(listed, self.get_name())

    def _prepare_galaxies(self, model: Model) -> None:
        self._watch = Watch(model, self.log.warning)
        if not self.free_distances:
            self._warn_once(*bao_cautions(model, self.sky_ranges))
        if uses_jeffreys(self.jeffreys, self.joint):
            spreads = (pdf.std() for pdf in model.prior.pdf)
            widths = dict(zip(model.parameterization.sampled_params(), spreads, strict=True))
            self._volume = PriorVolume(self.joint, self._bias_names, widths)

    def _check_partner(self, other: IndicatorLikelihood) -> None:
        own, others = (
            {n for x in i._bias_names.values() for n in x.values()} for i in (self, other)
        )
        if own & others and not (self.bias_suffix and other.bias_suffix):
            raise LoggedError(
                self.log,
                "%s would share %s with this instance: set bias_suffix in both, to the same value "
                "only if they should share",
                other.get_name(),
                sorted(own & others),
            )
        for part, theirs in product(self._files.parts, other._files.parts):
            self._warn_once(*sharing_cautions(part, theirs, other.get_name()))
            if common := dependence(theirs.measurement, part.measurement, part.name or "this one"):
                self._warn_once(
                    f"{joined(other.get_name(), theirs.name)} {common}: its file is "
                    f"{other.data_file}, and this one's is {self.data_file}. They are not "
                    "independent, and their joint error bar is too small"
                )
        cells = [{shape_of(a.setup) for a in i._analyses if i._growth_names} for i in (self, other)]
        if cells[0] & cells[1] and self.theory_error and other.theory_error:
            self._warn_once(
                f"{other.get_name()} has galaxies too, and its theory error is taken as "
                "independent of this one's, which makes the error bar too small: list both in one "
                "data_file"
            )

    @property
    def sky_ranges(self) -> list[tuple[float, float]]:
        """The redshifts of the parts that are of a survey."""
        skies = (part.measurement.sky for part in self._files.parts)
        return [(sky.redshift_range[0], sky.redshift_range[1]) for sky in skies if sky]

    @property
    def summary(self) -> str:
        """One line on what is fitted."""
        return self.joint.summary()

    @property
    def data(self) -> Array:
        """The statistics that are fitted."""
        return self.joint.data

    def whitened(self, prediction: Any) -> Array:
        """Their residuals from a `prediction`, made independent and of unit variance."""
        return self.analysis.whitened(prediction)

    def predictions(self, **params: float) -> list[AnyPrediction]:
        """The theory of each part at the provider's current point, for these bias parameters."""
        predict, options = self.provider.get_indicator_spectra, self._model_options
        return [
            predict(analysis.setup, self._bias(part.sample, params), **options)
            for part, analysis in zip(self._files.parts, self._analyses, strict=True)
        ]

    def prediction(self, **params: float) -> Any:
        """What `analysis` takes: the one of `predictions`, or all of them."""
        found = self.predictions(**params)
        return found if len(found) > 1 else found[0]

    def logp(self, _derived: dict[str, float] | None = None, **params: float) -> float:
        """The log-likelihood, with no normalisation; -inf where the model predicts nothing.

        For galaxies it includes the factor that makes the nuisance parameters' prior Jeffreys'.
        """
        values, volume = dict.fromkeys(self._kinds, math.nan), 0.0
        values |= {"indicator_chi2": math.inf, "indicator_ndata": len(self.analysis.data)}
        if all(self._analyses[0].model.allows(self._bias(x, params)) for x in self._bias_names):
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                found = self.predictions(**params)
                values["indicator_chi2"] = self._chi2(found if len(found) > 1 else found[0])
            for part, prediction in zip(self._files.parts[::-1], found[::-1], strict=True):
                if isinstance(prediction, GalaxyPrediction):
                    values[self._growth_names[part.sample]] = prediction.field.fsigma8
            volume = self._volume.log_prior(found) if self._volume else 0.0
        if self._watch:
            self._watch(self.provider)
        if _derived is not None:
            _derived.update({name: values[kind] for name, kind in self._derived_names.items()})
        return self.analysis.log_likelihood(values["indicator_chi2"]) + volume

    def _chi2(self, prediction: Any) -> float:
        chi2 = self.analysis.chi2(prediction)
        if math.isfinite(chi2):
            return chi2
        log = self.log.debug if self._has_rejected else self.log.warning
        log(
            "rejecting %r and any point like it: the prediction is not finite, as when the "
            "density overflows, a bin is left empty, or shot_noise is too low for the clustering",
            self.provider.params,
        )
        self._has_rejected = True
        return math.inf
