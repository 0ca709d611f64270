"""The posterior of σ8 from galaxies, marginalised over the nuisance parameters."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from cobaya_indicator.fitting.fiducial import Fiducial
from cobaya_indicator.fitting.galaxies.priors import TYPICAL, WIDTHS
from cobaya_indicator.fitting.galaxies.subject import Galaxies, cosmology_at
from cobaya_indicator.measurement import mean_measurement
from cobaya_indicator.model.galaxies.prediction import INTERLOPERS
from validation.check.posteriors import fit_together, quiet

VOLUME = 1e9  # (Mpc/h)³, for which errors are quoted
STEPS = 1e-3 * np.array([1, 1, 50, 1, 1, 1, 0.3])


def percent(fit):
    return f"{100 * fit.bias:+.1f}", f"{100 * fit.error:.1f}"


@lru_cache(maxsize=2)
def _field(model, *arguments):
    return model.field(*arguments)


class Problem:
    """The default analysis of one measurement, or of the mean of several.

    `cosmology` is the true one, as parameters or as a `Fiducial`.
    """

    def __init__(self, measurements, cosmology, **options):
        self.data, self._options = self.mean(measurements), options
        self.subject = subject = Galaxies(self.data, None, "predicted", "cb", **options)
        self.fiducial = subject.fiducial(None, self.data)
        self.validity = subject.assess(self.fiducial)
        self.sample = subject.sample_covariance(self.fiducial)
        self.theory = self.validity.error_factor**2 * subject.theory_covariance(self.fiducial)
        known = isinstance(cosmology, Fiducial)
        self.truth = cosmology if known else cosmology_at(cosmology, self.data.setup)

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

    def fit(self, volume=None, statistics="both", data=None, interlopers=0.0, **options):
        """With the sample covariance scaled to a `volume` in (Mpc/h)³, or for other `data`."""
        options = self._options | options | {"statistics": statistics, "fiducial": self.fiducial}
        analysis = quiet(data or self.data, **options)
        analysis = analysis.for_volume(volume) if volume else analysis
        return fit_together(
            {"": analysis}, {"": ""}, [self.truth], fixed={INTERLOPERS: interlopers}
        )
