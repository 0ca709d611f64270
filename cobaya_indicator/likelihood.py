"""The Cobaya likelihood: a thin layer over `Analysis`."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import numpy as np
from cobaya.likelihood import Likelihood
from cobaya.log import LoggedError
from cobaya.theory import Provider

from . import sources
from .analysis import Analysis
from .model.prediction import Prediction
from .model.tracers import BIAS_PARAMETERS, is_monotonic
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
    """Indicator power spectra and counts in cells of one field, under one covariance.

    It needs `cobaya_indicator.IndicatorTheory`. The attribute `analysis` holds the data and the
    covariance, and `prediction` gives the theory at the current point.
    """

    _enforce_types = True
    data_file: Any  # a string or a path
    statistics: str
    k_cut: Any
    theory_error: float
    model: str
    pdf: str | None
    order: int | str | None
    gravity: bool | None
    nu: str
    bias_model: str | None
    bias_suffix: str | None
    fiducial: dict[str, Any] | None
    mocks: str | list[str] | None
    mock_covariance: bool
    mock_truth: dict[str, Any] | None
    checksum: str | None

    @classmethod
    def get_modified_defaults(
        cls, defaults: dict[str, Any], input_options: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """Give this instance its own parameters, and record its data for a later resume."""
        options = input_options or {}
        params = {} if "class" in options else dict(defaults["params"])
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

    def initialize(self) -> None:
        try:
            if not self.data_file:
                raise ValueError("set data_file to a file from `cobaya-indicator measure`")
            measurement, mocks = sources.read(self.data_file), sources.read_all(self.mocks)
            if self.checksum not in (None, sources.checksum([measurement, *mocks])):
                raise ValueError(
                    f"{self.data_file} or its mocks have changed since this chain began (checksum "
                    "differs): restore them, or start a new chain"
                )
            options = {name: getattr(self, name) for name in ANALYSIS_OPTIONS}
            self.analysis = Analysis(measurement, mocks=mocks, log=self.mpi_warning, **options)
        except (ValueError, OSError) as error:
            raise LoggedError(self.log, "%s", error) from error
        self._model_options = asdict(self.analysis.model)
        self._bias_names = list(_bias_names(vars(self)).values())
        self.mpi_info("%s", self.analysis.summary())

    def get_version(self) -> str:
        return __version__

    def get_requirements(self) -> dict[str, Any]:
        return {"indicator_spectra": {"setup": self.analysis.setup}}

    def get_can_provide_params(self) -> list[str]:
        return [*DERIVED, *(f"{name}_{self.get_name()}" for name in DERIVED)]

    def initialize_with_provider(self, provider: Provider) -> None:
        super().initialize_with_provider(provider)
        for other in provider.model.likelihood.values():
            if other is self:
                break
            if isinstance(other, IndicatorLikelihood):
                self._check_partner(other)
        if not {"sigma8", "As", "A_s", "ln_A_s_1e10", "S8"} & set(provider.model.input_params):
            self.mpi_warning("neither sigma8 nor As is a parameter: the solver's default is used")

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
        if self._bias_names and not is_monotonic(*(params[name] for name in self._bias_names)):
            return -np.inf
        chi2 = self.analysis.chi2(self.prediction(**params))
        if not np.isfinite(chi2):
            raise LoggedError(self.log, "chi-squared is %s at %r", chi2, self.provider.params)
        if _derived is not None:
            for name in self.output_params:
                _derived[name] = chi2 if name.startswith(DERIVED[0]) else len(self.analysis.data)
        return self.analysis.log_likelihood(chi2)


def _bias_names(options: Mapping[str, Any]) -> dict[str, str]:
    """The sampled name of each of an instance's bias parameters."""
    stem = re.sub(r"^.*[/\\:]|\.fits$", "", str(options.get("data_file")))
    suffix = re.sub(r"\W", "_", str(options.get("bias_suffix") or stem), flags=re.ASCII)
    kinds = BIAS_PARAMETERS.get(str(options.get("bias_model")), ())
    return {kind: f"{kind}_{suffix}" for kind in kinds}
