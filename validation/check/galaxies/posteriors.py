"""The posterior of σ8 from galaxies, marginalised over the nuisance parameters."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

from cobaya_indicator.fitting.galaxies.priors import TYPICAL, WIDTHS
from cobaya_indicator.fitting.galaxies.subject import Galaxies, cosmology_at
from cobaya_indicator.measurement import mean_measurement
from cobaya_indicator.model.galaxies.prediction import INTERLOPERS
from cobaya_indicator.model.galaxies.spectrum import Nuisance
from validation.check.posteriors import Fit

PRIOR = (0.3, 1.9)  # flat, in σ8 over the truth
VOLUME = 1e9  # (Mpc/h)³, for which errors are quoted
NODES = 9
STEPS = 1e-3 * np.array([1, 1, 50, 1, 1, 1, 0.3])


@dataclass(frozen=True)
class Marginal(Fit):
    """`best` is the shift at the maximum of the posterior."""

    best: float


def percent(fit):
    return f"{100 * fit.bias:+.1f}", f"{100 * fit.error:.1f}"


def marginal(residuals, start, steps, dof, n_nodes=NODES):
    """Laplace's approximation in all but the first parameter, which is σ8 over the truth.

    `residuals` gives the whitened misfit, followed by that of each other parameter to its prior.
    """

    def jacobian(x, centre, first=0):
        moved = [residuals(x + step) for step in np.diag(steps)[first:]]
        return ((moved - centre) / steps[first:, None]).T

    low, high = np.full((len(start), 2), [-np.inf, np.inf]).T
    low[0], high[0] = PRIOR
    best = least_squares(
        residuals,
        start,
        lambda x: jacobian(x, residuals(x)),
        (low, high),
        x_scale="jac",
        ftol=1e-5,
    )
    spread = np.linalg.inv(best.jac.T @ best.jac)
    ends = np.clip(best.x[0] + np.array([-4, 4]) * spread[0, 0] ** 0.5, *PRIOR)
    nodes, values = np.linspace(*ends, n_nodes), []
    for node in nodes:
        x = best.x + spread[0] / spread[0, 0] * (node - best.x[0])
        for _ in range(6):
            centre = residuals(x)
            slopes = jacobian(x, centre, first=1)
            step = np.linalg.lstsq(slopes, centre)[0]
            x[1:] -= step
            if np.linalg.norm(slopes @ step) < 0.7:
                break
        chi2 = np.sum((centre - slopes @ step) ** 2)
        values.append(-(chi2 + np.linalg.slogdet(slopes.T @ slopes)[1]) / 2)
    ratio = np.linspace(*ends, 1001)
    log_weight = CubicSpline(nodes, np.clip(values - max(values), -40, 0))(ratio)
    weight = np.exp(log_weight) / np.exp(log_weight).sum()
    mean = weight @ ratio
    return Marginal(
        bias=mean - 1,
        error=np.sqrt(weight @ (ratio - mean) ** 2),
        rank=np.interp(1, ratio, np.cumsum(weight) - weight / 2),
        chi2=np.sum(best.fun[: 1 - len(start)] ** 2) / dof,
        best=best.x[0] - 1,
    )


@lru_cache(maxsize=2)
def _field(model, *arguments):
    return model.field(*arguments)


class Problem:
    """The default analysis of one measurement, or of the mean of several."""

    def __init__(self, measurements, cosmology, **options):
        self.data = self.mean(measurements)
        self.subject = subject = Galaxies(self.data, None, "predicted", "cb", **options)
        self.fiducial = subject.fiducial(None, self.data)
        self.validity = subject.assess(self.fiducial)
        self.sample = subject.sample_covariance(self.fiducial)
        self.theory = self.validity.error_factor**2 * subject.theory_covariance(self.fiducial)
        self.truth = cosmology_at(cosmology, self.data.setup)

    @staticmethod
    def mean(measurements):
        """With their mean count, and their bins of whole counts."""
        first = measurements[0].setup  # the cells of like surveys differ a little
        mean = mean_measurement([replace(m, setup=first) for m in measurements])
        count = np.mean([m.setup.mean_count for m in measurements])
        edges = (mean.setup.count_edges - 0.5) / count - 1
        return replace(mean, setup=replace(mean.setup, mean_count=count, delta_edges=edges))

    def freedom(self, statistics):
        return len(self.subject.select(statistics, None)[1]) - 1 - len(TYPICAL)

    def _linear_field(self):
        return _field(self.subject.model, self.data.setup, self.truth.power, self.truth.background)

    def _share(self, volume):
        return self.data.setup.volume / volume if volume else 1

    def _at(self, x, setup):
        return self.subject.model.predict(setup, self._linear_field().scaled(x[0] ** 2), x[1:])

    def estimator(self, statistics="both", volume=None):
        """The truth's prediction, and the weight of each statistic in a linear fit about it."""
        indices, centre = self.subject.select(statistics, None)[1], np.append(1, self.fiducial.bias)
        truth, *moved = (self._at(x, self.data.setup) for x in (centre, *centre + np.diag(STEPS)))
        slopes = np.array([(x.vector - truth.vector)[indices] for x in moved]).T / STEPS
        covariance = (self._share(volume) * self.sample + self.theory)[np.ix_(indices, indices)]
        weighted, weights = np.linalg.solve(covariance, slopes), np.zeros(len(truth.vector))
        priors = np.diag([0, *WIDTHS**-2.0])
        weights[indices] = weighted @ np.linalg.inv(slopes.T @ weighted + priors)[0]
        return truth, weights

    def linear_shifts(self, measurements, statistics="both", volume=None):
        """Each one's shift in that fit, and their sample error."""
        weights, centre = self.estimator(statistics, volume)[1], np.append(1, self.fiducial.bias)
        residuals = [
            self.subject.vector(m) - self._at(centre, m.setup).vector for m in measurements
        ]
        return np.nan_to_num(residuals) @ weights, np.sqrt(weights @ self.sample @ weights)

    def linear_errors(self, volume=None):
        """That fit's error, and the theory's part of it."""
        weights = self.estimator(volume=volume)[1]
        sample, theory = (weights @ part @ weights for part in (self.sample, self.theory))
        return np.sqrt([self._share(volume) * sample + theory, theory])

    def fit(
        self,
        volume=None,
        statistics="both",
        theory_error=1,
        data=None,
        velocities_only=False,
        interlopers=0.0,
    ):
        """With the sample covariance scaled to a `volume` in (Mpc/h)³, or for other `data`."""
        subject, data = self.subject, data or self.data
        setup, indices = data.setup, subject.select(statistics, None)[1]
        covariance = self._share(volume) * self.sample + theory_error**2 * self.theory
        if velocities_only:
            covariance = covariance + subject.free_amplitude(self.fiducial)
        whitener = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(indices, indices)]))
        field, vector = self._linear_field(), subject.vector(data)

        def residuals(x):
            bias = Nuisance(*x[1:])._asdict() | {INTERLOPERS: interlopers}
            with np.errstate(all="ignore"):
                model = subject.model.predict(setup, field.scaled(x[0] ** 2), bias).vector
            misfit = np.nan_to_num(whitener @ (model - vector)[indices], nan=1e3)
            return np.append(misfit, (x[1:] - TYPICAL) / WIDTHS)

        start = np.append(1, self.fiducial.bias)
        return marginal(residuals, start, STEPS, self.freedom(statistics))
