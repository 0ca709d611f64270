"""The Cobaya likelihood: a thin layer over `Analysis`."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np
from cobaya.likelihood import Likelihood
from cobaya.log import LoggedError
from cobaya.theory import Provider
from cobaya.typing import validate_type

from . import sources
from .analysis import Analysis
from .model.matter.local_bias import BIAS_PARAMETERS, is_monotonic
from .model.matter.prediction import Prediction
from .theory import THEORY_NAME
from .version import __version__

ANALYSIS_OPTIONS = (
    *("statistics", "k_cut", "theory_error", "model", "pdf", "order", "gravity", "nu"),
    *("bias_model", "fiducial", "mock_covariance", "mock_truth"),
)
DERIVED = ("indicator_chi2", "indicator_ndata")
BIAS_PRIORS = {  # limits, starting point and symbol
    "bias": ((0.2, 5.0), 1.3, "b"),
    "bias_curvature": ((-0.8, 0.8), 0.0, "c"),
}


class IndicatorLikelihood(Likelihood):
    """Indicator power spectra and counts in cells of one field (Repp & Szapudi 2021).

    It needs `cobaya_indicator.IndicatorTheory`. The attribute `analysis` holds the data and the
    covariance, and `prediction` gives the theory at the current point.
    """

    # Cobaya resumes a chain only if the defaults have the same keys as when it began, so add a
    # new option as "Adding an option" in CONTRIBUTING.md says.
    data_file: str | Path | None
    statistics: str
    k_cut: float | list[float] | None
    theory_error: float
    model: str
    pdf: str | None
    order: int | str | None
    gravity: bool | None
    nu: str
    bias_model: str | None
    bias_suffix: str | None
    fiducial: dict[str, float] | None
    mocks: str | Path | list[str | Path] | None
    mock_covariance: bool
    mock_truth: dict[str, float] | None
    checksum: str | None

    @classmethod
    def get_modified_defaults(
        cls, defaults: dict[str, Any], input_options: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """Give this instance its own parameters, and record its data for a later resume."""
        options = input_options or {}
        aliased = "class" in options or "external" in options
        params = {} if aliased else dict(defaults["params"])
        for kind, name in _bias_names(options).items():
            (low, high), start, symbol = BIAS_PRIORS[kind]
            label = name.removeprefix(f"{kind}_").replace("_", r"\,")
            params[name] = {
                "prior": {"min": low, "max": high},
                "ref": {"dist": "norm", "loc": start, "scale": 0.02},
                "proposal": 0.02,
                "latex": rf"{symbol}_\mathrm{{{label}}}",
            }
        modified = {**defaults, "params": params}
        with suppress(ValueError, OSError, TypeError):  # `initialize` reports these
            mocks = sources.read_all(options.get("mocks"))
            modified["checksum"] = sources.checksum(
                [sources.read(options.get("data_file", "")), *mocks]
            )
        return modified

    def validate_info(self, name: str, value: Any, annotations: dict[str, Any]) -> None:
        """Check an option against its annotation, and report it like any other bad input."""
        expected = get_type_hints(type(self)).get(name, Any)
        try:
            validate_type(expected, value)
            if value is None and expected is bool:  # Cobaya lets any option be empty
                raise TypeError
        except TypeError:
            kind = expected.__name__ if isinstance(expected, type) else expected
            message = f"{name} has the wrong type: it takes {kind}; got {value!r}"
            raise LoggedError(self.get_name(), "%s", message) from None

    def initialize(self) -> None:
        try:
            if not self.data_file:
                raise ValueError("set data_file to a file from `cobaya-indicator measure`")
            if self.bias_suffix and not self.bias_model:
                raise ValueError("bias_suffix needs a bias_model")
            measurement, mocks = sources.read(self.data_file), sources.read_all(self.mocks)
            if self.checksum not in (None, sources.checksum([measurement, *mocks])):
                raise ValueError(
                    f"{self.data_file} or its mocks have changed since this chain began (checksum "
                    "differs): restore them, or start a new chain with checksum left empty"
                )
            options = {name: getattr(self, name) for name in ANALYSIS_OPTIONS}
            self.analysis = Analysis(measurement, mocks=mocks, log=self.mpi_warning, **options)
        except (ValueError, OSError) as error:
            raise LoggedError(self.log, "%s", error) from error
        self._model_options = asdict(self.analysis.model)
        self._bias_names = list(_bias_names(vars(self)).values())
        self._has_rejected = False
        self.mpi_info("%s", self.analysis.summary())
        if self.version not in (None, __version__):  # on resuming, Cobaya passes the chain's
            self.mpi_warning(
                "this chain began with version %s, and this is %s: if the model has changed, its "
                "samples will mix two likelihoods",
                self.version,
                __version__,
            )

    def get_version(self) -> str:
        return __version__

    def get_requirements(self) -> dict[str, Any]:
        return {THEORY_NAME: {}, "indicator_spectra": {"setup": self.analysis.setup}}

    def get_can_provide_params(self) -> list[str]:
        return [*DERIVED, *(f"{name}_{self.get_name()}" for name in DERIVED)]

    def initialize_with_provider(self, provider: Provider) -> None:
        super().initialize_with_provider(provider)
        for other in provider.model.likelihood.values():
            if other is self:
                break
            if isinstance(other, IndicatorLikelihood):
                self._check_partner(other)
        # The plain names may be another instance's, so they are filled only if assigned here.
        self._derived_names = {f"{kind}_{self.get_name()}": kind for kind in DERIVED}
        self._derived_names |= {kind: kind for kind in DERIVED if kind in self.output_params}
        own = {*self._derived_names, *(set(self.params) & set(DERIVED))}
        if stale := sorted(own & set(provider.model.input_params)):
            self.mpi_warning(
                "%s will keep the values in the old chain: to recompute them, list them under "
                "params in both the remove and the add block of post",
                stale,
            )

    def _check_partner(self, other: "IndicatorLikelihood") -> None:
        shared = set(self._bias_names) & set(other._bias_names)
        if shared and not (self.bias_suffix and other.bias_suffix):
            raise LoggedError(
                self.log,
                "%s would share %s with this instance: set bias_suffix in both, to the same value "
                "only if they should share",
                other.get_name(),
                sorted(shared),
            )
        if sources.same_field(self.analysis.measurement, other.analysis.measurement):
            self.mpi_warning(
                "%s measures the same field as this instance. They are not independent, and their "
                "joint error bar is too small",
                other.get_name(),
            )

    def prediction(self, **params: float) -> Prediction:
        """The theory at the provider's current point, for the bias parameters in `params`."""
        bias = [params[name] for name in self._bias_names]
        return self.provider.get_indicator_spectra(self.analysis.setup, bias, **self._model_options)

    def logp(self, _derived: dict[str, float] | None = None, **params: float) -> float:
        """The log-likelihood, with no normalisation; -inf where the model predicts nothing."""
        chi2 = self._chi2(params)
        if _derived is not None:
            values = dict(zip(DERIVED, (chi2, len(self.analysis.data)), strict=True))
            _derived.update({name: values[kind] for name, kind in self._derived_names.items()})
        return self.analysis.log_likelihood(chi2)

    def _chi2(self, params: Mapping[str, float]) -> float:
        if self._bias_names and not is_monotonic(*(params[name] for name in self._bias_names)):
            return math.inf
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            chi2 = self.analysis.chi2(self.prediction(**params))
        if math.isfinite(chi2):
            return chi2
        log = self.log.debug if self._has_rejected else self.log.warning
        log(
            "rejecting %r and any point like it: the prediction is not finite, as when the "
            "density overflows or a bin is left empty",
            self.provider.params,
        )
        self._has_rejected = True
        return math.inf


def _bias_names(options: Mapping[str, Any]) -> dict[str, str]:
    """The sampled name of each of an instance's bias parameters."""
    stem = re.sub(r"^.*[/\\:]|\.fits$", "", str(options.get("data_file")))
    suffix = re.sub(r"\W", "_", str(options.get("bias_suffix") or stem), flags=re.ASCII)
    kinds = BIAS_PARAMETERS.get(str(options.get("bias_model")), ())
    return {kind: f"{kind}_{suffix}" for kind in kinds}
