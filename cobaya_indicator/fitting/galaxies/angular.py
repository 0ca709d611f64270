"""A survey's modes across the line of sight: the null test on them, and the fit without them."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...common.types import Array
from ...measurement import Measurement, Setup
from ...model.choice import AnyModel
from ...model.galaxies.choice import GalaxyModel, shape_of
from ...model.galaxies.prediction import GalaxyPrediction
from .fiducial import match_fiducial
from .selection import select
from .subject import prediction_at

BANDS = (0.05, 0.12)  # h/Mpc; where the test's bands meet
MODEL_ERROR = 0.035  # of that power, from the fit to the other modes
ALARM = 3.5  # standard deviations


class AngularPower(NamedTuple):
    """The galaxies' power across the line of sight over the model's, between two wavenumbers."""

    k_min: float
    k_max: float
    ratio: float
    error: float

    @property
    def significance(self) -> float:
        """The cube root of a sum of squares is nearly Gaussian."""
        return float(3 * (np.cbrt(self.ratio) - 1) / self.error)

    def __str__(self) -> str:
        return f"{self.ratio:.2f} +- {self.error:.2f} at k = {self.k_min:.3f} to {self.k_max:.3f}"


@lru_cache(maxsize=32)
def without_angular_modes(measurement: Measurement) -> Measurement:
    """The multipoles of all the other modes, under a footprint that says so."""
    setup, part = measurement.setup, measurement.angular
    if setup.footprint is None:
        raise ValueError("angular_modes is for a survey, and these data are of a box")
    if part is None:
        raise ValueError(
            "angular_modes: false needs a data file of format 3: measure the survey again"
        )
    rest = measurement.multipoles - part.multipoles
    # A band that was mostly angular is left with noise, of either sign.
    rest[..., (part.white[0] > 0.5) | (np.einsum("iik->ik", rest[0]) < 0).any(axis=0)] = np.nan
    return Measurement(
        cleared_setup(measurement),
        measurement.fractions,
        rest[0, :-1, :-1],
        multipoles=rest,
        sky=measurement.sky,
        warnings=measurement.warnings,
        blinding=measurement.blinding,
    )


def cleared_setup(measurement: Measurement) -> Setup:
    """That of the modes which do not lie across the line of sight."""
    setup, part = measurement.setup, measurement.angular
    assert setup.footprint is not None and part is not None
    return replace(setup, footprint=replace(setup.footprint, removed_across=tuple(part.white)))


def angular_power(
    measurement: Measurement, model: GalaxyModel, point: GalaxyPrediction
) -> list[AngularPower]:
    """Over all the fitted wavenumbers, and then in bands. Empty if the data lack those modes.

    `point` gives the cosmology and the nuisance parameters, with or without those modes.
    """
    setup, part = measurement.setup, measurement.angular
    if part is None:
        return []
    bias = point.parameters
    whole, rest = (model.predict(s, point.field, bias) for s in (setup, cleared_setup(measurement)))
    expected = (whole.multipoles - rest.multipoles)[0, -1, -1]
    ratio = part.multipoles[0, -1, -1] / expected
    # The variance of a k bin's power falls as one over its modes, of which these are a share.
    share = np.sqrt(part.white[0].clip(min=1e-3))
    covariance = whole.series.window.coupling.sum(axis=(1, 3)) / np.outer(share, share)
    fitted, edges = _fitted_bands(setup), np.array(setup.k_edges)
    band = np.searchsorted(BANDS, setup.k)
    found = []
    for chosen in (fitted, *(fitted & (band == i) for i in np.unique(band[fitted]))):
        weights = chosen / covariance.diagonal()
        weights /= weights.sum()
        error = np.hypot(np.sqrt(weights @ covariance @ weights), MODEL_ERROR)
        limits = edges[:-1][chosen][0], edges[1:][chosen][-1]
        found.append(AngularPower(*map(float, (*limits, weights @ ratio, error))))
    return found


def null_test(measurement: Measurement, model: AnyModel) -> list[AngularPower]:
    """`angular_power` against a rough fit to the other modes, which takes no sampler."""
    if measurement.angular is None or not isinstance(model, GalaxyModel):
        return []
    rest = without_angular_modes(measurement)
    if not np.isfinite(rest.spectra[0, 0, _fitted_bands(rest.setup)]).any():
        return []
    point, _ = match_fiducial(rest, model, None)
    return angular_power(measurement, model, prediction_at(model, rest.setup, point))


def _fitted_bands(setup: Setup) -> Array:
    """Those in which the galaxies' own monopole is fitted by default."""
    cuts, k_bins = np.full(setup.n_bins + 1, shape_of(setup).k_max), len(setup.k)
    indices = select(setup, "galaxy_multipoles", cuts, np.array(True))
    return np.isin(np.arange(k_bins), (indices - setup.n_bins) % k_bins)


def angular_cautions(tests: list[AngularPower]) -> list[str]:
    """For a fit that includes those modes."""
    worst = max(tests, key=lambda test: abs(test.significance), default=None)
    if worst is None or abs(worst.significance) < ALARM:
        return []
    cause = "a flaw in the mask or the weights" if worst.ratio > 1 else "a missing fibre weight"
    return [
        f"the power across the line of sight, over the model's, is {worst} h/Mpc. That is what "
        f"{cause} does, and it biases sigma8: set angular_modes: false"
    ]
