"""The Cobaya likelihood of a survey's compressed growth and distances."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from cobaya.likelihood import Likelihood
from cobaya.log import LoggedError
from cobaya.theory import Provider

from .common.checks import check_choice
from .common.types import Array
from .covariance.whitening import whitener
from .fitting.options import check_file_option, recordable
from .fitting.overlap import bao_cautions
from .fitting.solver import GRAVITY, SIGMA8_TODAY, Linear, Solver
from .fitting.tested import Watch
from .measurement.growth import TYPES, Growth, load_growth
from .model.galaxies.choice import DISTANCES
from .model.linear_power import LinearPower
from .model.shapefit import Projection
from .version import __version__

_K_MAX = 1.0  # in 1/Mpc; σ_s8/σ8 has converged to a part in 10⁴


class CompressedLikelihood(Likelihood):
    """The f σ8, distances and slope that `cobaya-indicator compress` gives each slice.

    It has no nuisance parameter, and needs only CAMB or CLASS. As `IndicatorTheory` does, it takes
    the parameter `growth_index` or `mu0`. The attribute `growth` holds the data.
    """

    data_file: str | Path | None
    free_distances: bool
    checksum: str | None

    _sees_gravity = True
    _at_resume_prefer_new: ClassVar[list[str]] = ["version"]

    @classmethod
    def get_modified_defaults(
        cls, defaults: dict[str, Any], input_options: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """Record the data, so that a chain does not resume with others."""
        if isinstance(input_options, dict) and "data_file" in input_options:
            input_options["data_file"] = name = recordable("", input_options["data_file"])
            with suppress(ValueError, OSError, TypeError):  # `initialize` reports these
                return {**defaults, "checksum": _checksum(load_growth(name))}
        return defaults

    def initialize(self) -> None:
        try:
            check_choice("free_distances", self.free_distances, (True, False))
            check_file_option("data_file", self.data_file)
            if not isinstance(self.data_file, str | Path):
                raise ValueError("set data_file to one file from `cobaya-indicator compress`")
            self.growth = growth = load_growth(self.data_file)
            if self.checksum not in (None, _checksum(growth)):
                raise ValueError(
                    f"{self.data_file} has changed since this chain began (checksum differs): "
                    "restore it, or start a new chain with checksum left empty"
                )
        except (ValueError, OSError) as error:
            raise LoggedError(self.log, "%s", error) from error
        kinds = list(TYPES) * len(growth.slices)
        self._kept = np.flatnonzero([not (self.free_distances and x in DISTANCES) for x in kinds])
        self._whitener = whitener(growth.covariance[np.ix_(self._kept, self._kept)])
        self.data, self._template = (
            growth.values.ravel()[self._kept],
            LinearPower(growth.k, growth.power),
        )
        self._solver, self._redshifts = Solver(self, "cb"), tuple(x.redshift for x in growth.slices)
        self.warnings = list(growth.warnings)

    def get_version(self) -> str:
        return __version__

    def get_can_support_params(self) -> list[str]:
        return list(GRAVITY)

    def get_can_provide_params(self) -> list[str]:
        return [SIGMA8_TODAY]

    def get_requirements(self) -> dict[str, Any]:
        z = list(self._redshifts)
        return {**self._solver.request(z, _K_MAX, z, z), "rdrag": None}

    def initialize_with_provider(self, provider: Provider) -> None:
        super().initialize_with_provider(provider)
        self._solver.attach(provider)
        self._watch = Watch(provider.model, self.log.warning)
        if not self.free_distances:
            self.warnings += bao_cautions(provider.model, self.sky_ranges)
        for warning in dict.fromkeys(self.warnings):
            self.mpi_warning("%s", warning)

    @property
    def sky_ranges(self) -> list[tuple[float, float]]:
        """The redshifts of the slices that are of a survey."""
        return [(x.z_min, x.z_max) for x in self.growth.slices if x.distance]

    @property
    def summary(self) -> str:
        """One line on what is fitted."""
        slices, blinded = len(self.growth.slices), " THE DATA ARE BLINDED." * self.growth.blinded
        return f"{len(self.data)} compressed values of {slices} slices.{blinded}"

    def prediction(self, _derived: dict[str, float] | None = None, **params: float) -> Array:
        """`growth.values` for the provider's current point."""
        linear = self._solver.read(params, _derived)
        projection, alphas = self._geometry(linear)
        slope, smoothing = projection(np.array([linear.power(z) for z in self._redshifts]))
        return np.array([linear.fsigma8_at(self._redshifts) * smoothing, *alphas.T, slope]).T

    def _geometry(self, linear: Linear) -> tuple[Projection, Array]:
        """With each slice's α∥ and α⊥. Neither changes in a fast step."""
        scale = self.provider.get_param("rdrag") * linear.h / self.growth.sound_horizon
        known, key = self._solver.background, (scale, linear.k.tobytes())
        if known.get("key") != key:
            stretches = np.ones((len(self._redshifts), 2))
            for row, own in zip(stretches, self.growth.slices, strict=True):
                if own.distance:
                    distance, rate = linear.distances(own.redshift)
                    row[:] = own.expansion_rate / rate, distance / own.distance
            projection = Projection.of(self._template, linear.k, scale)
            known |= {"key": key, "geometry": (projection, stretches / scale)}
        return known["geometry"]

    def whitened(self, prediction: Array) -> Array:
        """The residuals of the data, made independent and of unit variance."""
        return self._whitener @ (self.data - prediction.ravel()[self._kept])

    def logp(self, _derived: dict[str, float] | None = None, **params: float) -> float:
        """-χ²/2; -inf where structure does not grow."""
        self._watch(self.provider)
        try:
            residuals = self.whitened(self.prediction(_derived, **params))
        except ValueError as reason:
            self._solver.reject(reason)
            return -np.inf
        return float(-residuals @ residuals / 2)


def _checksum(growth: Growth) -> str:
    numbers = np.concatenate([growth.values, growth.covariance, growth.sound_horizon], axis=None)
    return (
        "sha256:" + hashlib.sha256(" ".join(f"{x:.5e}" for x in numbers).encode()).hexdigest()[:16]
    )
