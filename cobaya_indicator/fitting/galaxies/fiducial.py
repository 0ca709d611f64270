"""The fiducial point of galaxies, matched to their counts and their own multipoles."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from ...common.types import Array
from ...covariance.galaxies import galaxy_covariance
from ...covariance.galaxy_theory_error import galaxy_theory_covariance
from ...measurement import Measurement
from ...model.background import Background
from ...model.cosmology import growth_rate
from ...model.galaxies.choice import DISTANCES, GROWTH, GalaxyModel, shape_of, window_for
from ...model.galaxies.prediction import GalaxyPrediction
from ...model.galaxies.spectrum import AnisotropicField
from ...model.galaxies.window import ESTIMATOR
from ..fiducial import TILT_PRIOR, Fiducial, wide_reference
from .priors import BOUNDS, FREED, PRIORS, TYPICAL, WIDTHS
from .selection import data_vector, select

AMPLITUDE_PRIOR = 0.1
MOST_STEPS = 100  # of a fit; only data that the model cannot describe take so many
ROUNDS = 2  # in which the covariance is computed anew
FLOOR = 0.005  # of the monopole, in the error of each band


def match_fiducial(
    measurement: Measurement, model: GalaxyModel, cosmology: Fiducial | None
) -> tuple[Fiducial, Array]:
    """`match_together`, for one measurement."""
    (point,), steps = match_together((measurement,), model, (cosmology,))
    return point, steps


@lru_cache(maxsize=64)
def match_together(
    parts: tuple[Measurement, ...], model: GalaxyModel, cosmologies: tuple[Fiducial | None, ...]
) -> tuple[list[Fiducial], Array]:
    """Fit one set of nuisance parameters to the parts of a sample, and give each part its point.

    Where no cosmology is given, the amplitude and the tilt of a Planck-like one are fitted too.
    The errors are rough ones. If the counts are too few to fix the parameters, as in rods, they are
    then fitted to all the statistics. The second result is the error of each nuisance parameter
    with the others fixed.
    """
    matches = [_Match(part, model, x) for part, x in zip(parts, cosmologies, strict=True)]
    whole = None in cosmologies
    widths = np.append(WIDTHS, [AMPLITUDE_PRIOR, TILT_PRIOR] * whole)
    start = np.append(TYPICAL, [0, 0] * whole)

    def residuals(x: Array) -> Array:
        misfits = np.concatenate([match.misfit(x) for match in matches])
        return np.append(np.nan_to_num(misfits, nan=1e4), (x - start) / widths)

    def fitted(first: Array) -> OptimizeResult:
        lowest = np.where(np.arange(len(start)) == 0, 0.02, -np.inf)
        limits = {"xtol": 1e-5, "ftol": 1e-5, "max_nfev": MOST_STEPS}
        return least_squares(residuals, first, bounds=(lowest, np.inf), x_scale="jac", **limits)

    fit, volume = fitted(start), sum(part.setup.volume for part in parts)
    if model.gravity and not shape_of(parts[0].setup).counts_hold_pdf:
        for _ in range(ROUNDS):
            if not all(match.weigh_all(fit.x, volume) for match in matches):
                break
            fit = fitted(fit.x)
    points = [match.point(fit.x.round(4)) for match in matches]
    return points, 1 / np.linalg.norm(fit.jac, axis=0)[: len(TYPICAL)]


class _Match:
    """One part's misfit. `x` holds the nuisance parameters, and then any ln amplitude and tilt."""

    def __init__(self, data: Measurement, model: GalaxyModel, cosmology: Fiducial | None) -> None:
        self._setup, self._model, self._cosmology = data.setup, model, cosmology
        self._data, z = data_vector(data), data.setup.redshift
        self._reference = Fiducial(wide_reference(z), (), Background(growth_rate({}, z)))
        self._cuts = shape_of(data.setup).k_cut(data.setup, data.fractions)
        self._indices = self._selected("galaxy_multipoles+counts")
        self._fields: dict[bytes, AnisotropicField] = {}  # most steps leave the spectrum as it is
        self._whitener = np.diag(1 / _rough_errors(data, self._data)[self._indices])

    def _selected(self, statistics: str) -> Array:
        return select(self._setup, statistics, self._cuts, np.isfinite(self._data))

    def point(self, x: Array) -> Fiducial:
        base = self._cosmology or replace(
            self._reference, power=self._reference.power.rescaled(np.exp(x[-2]), x[-1], pivot=0.15)
        )
        return replace(base, bias=tuple(map(float, x[: len(TYPICAL)])))

    def _predicted(self, x: Array) -> GalaxyPrediction:
        point, model = self.point(x), self._model
        if (shape := x[len(TYPICAL) :].tobytes()) not in self._fields:
            self._fields[shape] = model.field(self._setup, point.power, point.background)
        return model.predict(self._setup, self._fields[shape], point.bias)

    def misfit(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._whitener @ (self._predicted(x).vector - self._data)[self._indices]

    def weigh_all(self, x: Array, volume: float) -> bool:
        """Take all the statistics, with their covariance at `x`, if there is a prediction there.

        The parts share their theory error, so each has it as many times as the whole `volume` is
        larger than its own.
        """
        if not np.isfinite((prediction := self._predicted(x)).vector).all():
            return False
        theory = volume / self._setup.volume * galaxy_theory_covariance(prediction)
        covariance, self._indices = galaxy_covariance(prediction) + theory, self._selected("both")
        factor = np.linalg.cholesky(covariance[np.ix_(self._indices, self._indices)])
        self._whitener = np.linalg.inv(factor)
        return True


def starting_entries(data: Measurement, model: GalaxyModel) -> dict[str, tuple[float, float]]:
    """A sampler's starting value and first step, for each kind of parameter that galaxies have."""
    point, steps = match_fiducial(data, model, None)
    entries = {name: (1.0, FREED[name][1]) for name in DISTANCES}
    entries[GROWTH] = point.power.sigma8() * (point.background.growth_rate or 0), FREED[GROWTH][1]
    for name, (low, high), start, step in zip(PRIORS, BOUNDS, point.bias, steps, strict=True):
        inside = np.clip(start, low + step, high - step)
        entries[name] = float(f"{inside:.4g}"), float(f"{step:.2g}")
    return entries


def _rough_errors(measurement: Measurement, data: Array) -> Array:
    """Those of independent cells for the fractions, and of a Gaussian field for δ's multipoles."""
    setup, error = measurement.setup, np.ones(len(data))
    error[: setup.n_bins] = np.sqrt(measurement.fractions / setup.n_cells)
    share = np.sqrt(np.einsum("imin->i", window_for(setup).coupling) + FLOOR**2)
    monopole = np.abs(data[-ESTIMATOR.size * len(share) :][: len(share)])
    error[-ESTIMATOR.size * len(share) :] = (np.sqrt(ESTIMATOR) * share * monopole).ravel()
    return error
