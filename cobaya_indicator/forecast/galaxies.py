"""A planned measurement of galaxies in redshift space."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..common.checks import checked_number
from ..common.types import Array
from ..covariance.galaxies import galaxy_covariance
from ..fitting.fiducial import Fiducial
from ..fitting.galaxies.priors import PRIORS, WIDTHS
from ..fitting.galaxies.selection import STATISTICS
from ..fitting.galaxies.subject import cosmology_at, prediction_at
from ..measurement import Measurement, Setup
from ..measurement.bins import galaxy_count_edges
from ..model.galaxies.choice import GalaxyModel, shape_of
from ..model.galaxies.prediction import as_multipoles
from ..model.galaxies.spectrum import Nuisance

STEP = 0.002  # of a nuisance parameter's plausible range


class PlannedGalaxies:
    """A `Plan`. `fsigma8` may set the amplitude, and the linear `bias` may set `bias_sigma8`."""

    statistics: tuple[str, ...] = tuple(STATISTICS)
    compared: tuple[str, ...] = ("galaxy_multipoles", "galaxy_multipoles+counts", "both")
    nuisance_names: tuple[str, ...] = Nuisance._fields
    steps: Mapping[str, float] = dict(zip(Nuisance._fields, STEP * WIDTHS, strict=True))
    prior_widths: Mapping[str, float] = {
        name: prior["scale"] for name, prior in PRIORS.items() if prior.get("dist") == "norm"
    }

    def __init__(self, setup: Setup) -> None:
        self._setup = setup

    def completed(self, values: Mapping[str, float], free: Collection[str]) -> dict[str, float]:
        if "fsigma8" in {*values, *free} and {"sigma8", "As"} & set(free):
            raise ValueError("fsigma8 sets the amplitude, so sigma8 or As cannot be free beside it")
        if {"bias", "bias_sigma8"} <= set(values):
            raise ValueError("give either bias or bias_sigma8, not both")
        typical = shape_of(self._setup).typical
        whole = typical._asdict() | {name: v for name, v in values.items() if name != "bias"}
        truth = self.point(whole)
        if "bias" in values:
            whole["bias_sigma8"] = checked_number("bias", values["bias"]) * truth.power.sigma8()
        if "fsigma8" in free:
            whole.setdefault("fsigma8", _fsigma8(truth))
        return whole

    def point(self, values: Mapping[str, float]) -> Fiducial:
        cosmology = {n: v for n, v in values.items() if n not in (*Nuisance._fields, "fsigma8")}
        point = cosmology_at(cosmology, self._setup)
        if "fsigma8" in values:
            amplitude = checked_number("fsigma8", values["fsigma8"]) / _fsigma8(point)
            point = replace(point, power=point.power.rescaled(amplitude))
        return replace(point, bias=tuple(values[name] for name in Nuisance._fields))

    def noiseless(self, truth: Fiducial) -> tuple[Measurement, dict[str, Any]]:
        mean = prediction_at(GalaxyModel(), self._setup, truth)
        return self._measured(mean.vector), {}

    def drawn(self, values: Mapping[str, float], seed: int) -> Measurement:
        """Statistics that scatter about the model's as its sample covariance says."""
        mean = prediction_at(GalaxyModel(), self._setup, self.point(self.completed(values, ())))
        covariance, rng = galaxy_covariance(mean), np.random.default_rng(seed)
        sigma = np.sqrt(covariance.diagonal())
        variances, directions = np.linalg.eigh(covariance / np.outer(sigma, sigma))
        root = directions * np.sqrt(variances.clip(min=0)) @ directions.T
        return self._measured(mean.vector + sigma * (root @ rng.standard_normal(len(sigma))))

    def _measured(self, vector: Array) -> Measurement:
        fractions, multipoles = vector[: self._setup.n_bins], as_multipoles(self._setup, vector)
        multipoles[..., (np.einsum("iik->ik", multipoles[0]) < 0).any(axis=0)] = np.nan  # few modes
        return Measurement(self._setup, fractions, multipoles[0, :-1, :-1], multipoles=multipoles)

    def delta_edges(self, truth: Fiducial, bins: int) -> Array:
        """Those that `measure` would choose."""
        counts = prediction_at(GalaxyModel(), self._setup, truth).series.counts
        edges = galaxy_count_edges(self._setup.n_cells * counts.probabilities, bins)
        return (edges - 0.5) / counts.mean - 1


def _fsigma8(point: Fiducial) -> float:
    return (point.background.growth_rate or 0) * point.power.sigma8()
