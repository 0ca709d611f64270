"""Biased Poisson samples of the N-body boxes: python -m validation.check.tracers DATA."""

from itertools import product

import numpy as np

from cobaya_indicator.fitting.matter.fiducial import match_fiducial
from cobaya_indicator.likelihood import BIAS_PRIORS
from cobaya_indicator.measurement import mean_measurement
from cobaya_indicator.model.linear_field import field_for
from cobaya_indicator.model.matter.choice import Model
from validation.check.markdown import head, line, run_tables
from validation.record import MATTER

from .boxes import load_suite
from .posteriors import measure_alike, quiet

DENSITY = 2e-3  # tracers per (Mpc/h)³
BIAS = 1.5
LAWS = {
    "power law": lambda rho: rho**BIAS,
    "linear": lambda rho: np.maximum(1 + BIAS * (rho - 1), 0),
    "void cut-off": lambda rho: rho**1.2 * np.exp(-0.3 / rho),
}
CASES = ("ensemble", 16), ("gigaparsec", 64)  # boxes, cells a side
SIGMA8 = np.linspace(0.5, 1.2, 29)  # the flat prior of yaml/sigma8.yaml


def draw(counts, cells, box_size, law, rng):
    """Tracers in cells. Their total is fixed, so that all samples share one covariance."""
    factor = len(counts) // cells
    matter = counts.reshape((cells, factor) * 3).sum(axis=(1, 3, 5))
    rate = LAWS[law](matter / matter.mean()).ravel()
    return rng.multinomial(round(DENSITY * box_size**3), rate / rate.sum()).reshape(matter.shape)


def posterior(analysis, suite, rng):
    """Samples of (σ8, bias): Laplace's approximation in the bias, on a grid of σ8."""
    field = field_for(analysis.setup, suite.power)
    whitener = np.linalg.inv(np.linalg.cholesky(analysis.covariance))
    low, high = np.array([BIAS_PRIORS[name][0] for name in analysis.bias_names]).T
    bias, samples, weights = np.array(analysis.fiducial.bias), [], []
    for sigma8 in SIGMA8:
        scaled = field.scaled((sigma8 / suite.cosmology["sigma8"]) ** 2)
        for _ in range(3 if samples else 10):
            centre = bias
            points = [centre, *(centre + 1e-3 * np.eye(len(centre)))]
            predictions = [analysis.model.predict(analysis.setup, scaled, b) for b in points]
            residuals = np.array([analysis.data - analysis.expected(p) for p in predictions])
            residual, *moved = residuals @ whitener.T
            slope = (residual - np.array(moved)).T / 1e-3
            step = np.linalg.lstsq(slope, residual)[0]
            bias = np.clip(centre + step.clip(-0.3, 0.3), low, high)
        spread = np.linalg.inv(slope.T @ slope)
        draws = rng.multivariate_normal(centre + step, spread, 300)
        chi2 = np.sum((residual - slope @ step) ** 2)
        inside = ((draws > low) & (draws < high)).all(axis=1)
        jitter = (SIGMA8[1] - SIGMA8[0]) * rng.uniform(-0.5, 0.5, len(draws))
        samples.append(np.c_[sigma8 + jitter, draws[:, 0]])
        weights.append(np.where(inside, (np.linalg.slogdet(spread)[1] - chi2) / 2, -np.inf))
    log_weight = np.concatenate(weights)
    weight = np.exp(log_weight - log_weight.max())
    return np.concatenate(samples), weight / weight.sum()


def summarise(samples, weight, truth):
    """Relative bias, relative error and rank of the truth, for σ8 and for b."""
    mean = weight @ samples
    error = np.sqrt(weight @ (samples - mean) ** 2)
    return np.array([mean / truth - 1, error / truth, weight @ (samples < truth)])


def fit_suite(suite, cells, law, bias_model, rng):
    grids = [draw(counts, cells, suite.box_size, law, rng) for counts in suite.counts]
    measurements = measure_alike(grids, suite.box_size, suite.redshift, discreteness="poisson")
    fiducial = match_fiducial(mean_measurement(measurements), Model(), bias_model)
    truth = np.array([suite.cosmology["sigma8"], BIAS])
    for measurement in measurements:
        analysis = quiet(measurement, fiducial=fiducial, bias_model=bias_model)
        yield summarise(*posterior(analysis, suite, rng), truth)


def cells_of(results):
    bias, error, rank = results.T
    inside = (np.sum(np.abs(rank - 0.5) < level / 2) for level in (0.6827, 0.9545))
    return [f"{100 * bias.mean():+.1f}", f"{100 * error.mean():.1f}", "{} / {}".format(*inside)]


def laws(folder):
    head("boxes", "true law", "`bias_model`", "fits", "bias, %", "error, %", "in 68 / 95 %")
    rng = np.random.default_rng(1)
    for (name, cells), law, model in product(CASES, LAWS, ("power_law", "curved")):
        fits = np.array(list(fit_suite(load_suite(folder, name, 0), cells, law, model, rng)))
        line(f"`{name}`", law, f"`{model}`", len(fits), *cells_of(fits[:, :, 0]))


if __name__ == "__main__":
    run_tables(__spec__.name, __doc__, {laws: MATTER})
