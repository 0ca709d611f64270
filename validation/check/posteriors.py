"""Posteriors of σ8 alone, on a grid, and summaries of many of them."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

import cobaya_indicator as ci
from cobaya_indicator.fitting.matter.fiducial import match_fiducial
from cobaya_indicator.measurement import mean_measurement
from cobaya_indicator.model.linear_field import field_for
from cobaya_indicator.model.matter.choice import Model


@dataclass(frozen=True)
class Fit:
    """Mean and width of σ8/truth - 1, the posterior mass below the truth, and the best χ²/dof."""

    bias: float
    error: float
    rank: float
    chi2: float


def fit_sigma8(analysis, truth):
    """The posterior for a flat prior, with all else fixed at the true spectrum."""
    field = field_for(analysis.setup, truth)
    nodes = np.linspace(0.7, 1.3, 31)
    chi2 = [
        analysis.chi2(analysis.model.predict(analysis.setup, field.scaled(a**2))) for a in nodes
    ]
    ratio = np.linspace(0.7, 1.3, 3001)
    log_like = CubicSpline(nodes, [analysis.log_likelihood(value) for value in chi2])(ratio)
    weight = np.exp(log_like - log_like.max())
    weight /= weight.sum()
    mean = weight @ ratio
    return Fit(
        bias=mean - 1,
        error=np.sqrt(weight @ (ratio - mean) ** 2),
        rank=np.interp(1, ratio, np.cumsum(weight) - weight / 2),
        chi2=CubicSpline(nodes, chi2)(ratio).min() / (len(analysis.data) - 1),
    )


def quiet(measurement, **options):
    return ci.Analysis(measurement, log=lambda warning: None, **options)


def measure_alike(grids, box_size, redshift, **options):
    """Measure grids with the default bins of the first."""
    measurements = []
    for grid in grids:
        measurements.append(ci.measure(grid, box_size, redshift, cross_spectra=False, **options))
        options["edges"] = measurements[0].setup.delta_edges
    return measurements


def fit_alike(measurements, truth, **options):
    """Fit measurements that share their bins, with one covariance matched to their mean."""
    model = Model(pdf=options.get("pdf"), gravity=options.get("gravity"))
    fiducial = match_fiducial(mean_measurement(measurements), model, None)
    return [fit_sigma8(quiet(m, fiducial=fiducial, **options), truth) for m in measurements]


HEADER = "fits | bias, % | quoted error, % | scatter / error | in 68 % | in 95 % | χ²/dof |\n"


def table(*titles):
    """The head of a Markdown table whose rows are made by `row`."""
    return (
        "".join(f"| {title} " for title in titles)
        + f"| {HEADER}"
        + "|---" * (len(titles) + 7)
        + "|"
    )


def row(fits, *labels):
    bias, error, rank, chi2 = np.array([[f.bias, f.error, f.rank, f.chi2] for f in fits]).T
    count, many = len(fits), len(fits) >= 4
    cells = [
        *labels,
        count,
        f"{100 * bias.mean():+.2f}"
        + (f" ± {100 * bias.std(ddof=1) / count**0.5:.2f}" if many else ""),
        f"{100 * error.mean():.2f}",
        f"{bias.std(ddof=1) / error.mean():.2f}" if many else "",
        *(f"{np.sum(np.abs(rank - 0.5) < level / 2)}" for level in (0.6827, 0.9545)),
        f"{chi2.mean():.2f}",
    ]
    return "".join(f"| {cell} " for cell in cells) + "|"


def headline(fits):
    """The figures of the record of trust."""
    bias, rank = np.transpose([(fit.bias, fit.rank) for fit in fits])
    inside = np.sum(np.abs(rank - 0.5) < 0.6827 / 2)
    return {"bias": f"{100 * bias.mean():+.1f}", "coverage": f"{inside} of {len(fits)} in 68 %"}
