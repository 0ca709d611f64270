"""The fiducial point of galaxies, matched to their counts and their own multipoles."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from ...common.types import Array
from ...covariance.galaxies import galaxy_covariance
from ...covariance.galaxy_theory_error import galaxy_theory_covariance
from ...measurement import Measurement
from ...model.background import Background
from ...model.cosmology import growth_rate
from ...model.galaxies.choice import GalaxyModel, shape_of, window_for
from ...model.galaxies.prediction import GalaxyPrediction
from ...model.galaxies.window import ESTIMATOR
from ..fiducial import TILT_PRIOR, Fiducial, wide_reference
from .priors import PRIORS, SYMBOLS, TYPICAL, WIDTHS
from .selection import data_vector, select

AMPLITUDE_PRIOR = 0.1
MOST_STEPS = 100  # of a fit; only data that the model cannot describe take so many
ROD_ROUNDS = 2
FLOOR = 0.005  # of the monopole, in the error of each band


@lru_cache(maxsize=16)
def match_fiducial(
    measurement: Measurement, model: GalaxyModel, cosmology: Fiducial | None
) -> tuple[Fiducial, Array]:
    """Fit the nuisance parameters with rough errors; and the amplitude and tilt, if none are given.

    If the counts are too few to fix them, as in rods, they are then fitted to all the statistics.
    The second result is the error of each nuisance parameter with the others fixed.
    """
    setup, data = measurement.setup, data_vector(measurement)
    shape = shape_of(setup)
    cuts = shape.k_cut(setup, measurement.fractions)
    indices = select(setup, "galaxy_multipoles+counts", cuts, np.isfinite(data))
    error, whole = _rough_errors(measurement, data)[indices], cosmology is None
    widths = np.append(WIDTHS, [AMPLITUDE_PRIOR, TILT_PRIOR] * whole)
    start = np.append(TYPICAL, [0, 0] * whole)
    reference = Fiducial(
        wide_reference(setup.redshift), (), Background(growth_rate({}, setup.redshift))
    )

    def point(x: Array) -> Fiducial:
        base = cosmology or replace(
            reference, power=reference.power.rescaled(np.exp(x[-2]), x[-1], pivot=0.15)
        )
        return replace(base, bias=tuple(map(float, x[: len(TYPICAL)])))

    def predicted(x: Array) -> GalaxyPrediction:
        trial = point(x)
        return model.predict(setup, model.field(setup, trial.power, trial.background), trial.bias)

    def fitted(first: Array, chosen: Array, whitener: Array) -> OptimizeResult:
        def residuals(x: Array) -> Array:
            with np.errstate(all="ignore"):
                misfit = whitener @ (predicted(x).vector - data)[chosen]
            return np.append(np.nan_to_num(misfit, nan=1e4), (x - start) / widths)

        lowest = np.where(np.arange(len(start)) == 0, 0.02, -np.inf)
        limits = {"xtol": 1e-5, "ftol": 1e-5, "max_nfev": MOST_STEPS}
        return least_squares(residuals, first, bounds=(lowest, np.inf), x_scale="jac", **limits)

    fit = fitted(start, indices, np.diag(1 / error))
    if model.gravity and not shape.counts_hold_pdf:
        indices = select(setup, "both", cuts, np.isfinite(data))
        for _ in range(ROD_ROUNDS):
            if not np.isfinite((prediction := predicted(fit.x)).vector).all():
                break
            covariance = galaxy_covariance(prediction) + galaxy_theory_covariance(prediction)
            factor = np.linalg.cholesky(covariance[np.ix_(indices, indices)])
            fit = fitted(fit.x, indices, np.linalg.inv(factor))
    return point(fit.x.round(4)), 1 / np.linalg.norm(fit.jac, axis=0)[: len(TYPICAL)]


def starting_entries(data: Measurement, model: GalaxyModel) -> dict[str, Any]:
    """Each nuisance parameter's prior, starting value, first step and symbol, for a sampler."""
    point, steps = match_fiducial(data, model, None)
    entries = {}
    for (name, prior), start, step in zip(PRIORS.items(), point.bias, steps, strict=True):
        inside = np.clip(start, prior.get("min", -np.inf) + step, prior.get("max", np.inf) - step)
        entries[name] = prior, float(f"{inside:.4g}"), float(f"{step:.2g}"), SYMBOLS[name]
    return entries


def _rough_errors(measurement: Measurement, data: Array) -> Array:
    """Those of independent cells for the fractions, and of a Gaussian field for δ's multipoles."""
    setup, error = measurement.setup, np.ones(len(data))
    error[: setup.n_bins] = np.sqrt(measurement.fractions / setup.n_cells)
    share = np.sqrt(np.einsum("imin->i", window_for(setup).coupling) + FLOOR**2)
    monopole = np.abs(data[-ESTIMATOR.size * len(share) :][: len(share)])
    error[-ESTIMATOR.size * len(share) :] = (np.sqrt(ESTIMATOR) * share * monopole).ravel()
    return error
