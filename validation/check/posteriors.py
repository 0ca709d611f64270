"""Posteriors of σ8 against a known truth, and summaries of many of them."""

from dataclasses import dataclass

import numpy as np

import cobaya_indicator as ci
from cobaya_indicator.fitting.fiducial import Fiducial
from cobaya_indicator.fitting.matter.fiducial import match_fiducial
from cobaya_indicator.joint import JointAnalysis
from cobaya_indicator.measurement import mean_measurement
from cobaya_indicator.model.matter.choice import Model
from cobaya_indicator.workflow.fit import Fit as Fitted
from cobaya_indicator.workflow.surface import DataSurface, Group

PRIOR = (0.3, 1.9)  # flat, in σ8 over the truth


@dataclass(frozen=True)
class Fit:
    """Of σ8 over the truth, less one.

    Attributes:
        bias, error, best: The posterior's mean, its width and its peak.
        rank: The probability below the truth.
        chi2: For each degree of freedom.
        whole: The package's own result.
    """

    bias: float
    error: float
    rank: float
    chi2: float
    best: float
    whole: object = None

    @classmethod
    def of(cls, posterior, chi2, whole=None):
        mean, peak = posterior.mean - 1, posterior.peak - 1
        return cls(mean, posterior.error, posterior.below(1), chi2, peak, whole)


def fit_together(analyses, samples, truths, limits=PRIOR, **choices):
    """By name, each part's analysis, its sample and its true `Fiducial`."""
    joint = JointAnalysis({name: analyses[name] for name in samples}, samples)
    whole = Fitted(DataSurface([Group(joint, list(truths), **choices)], 1.0, limits), {})
    return Fit.of(whole.sigma8, whole.least_chi2 / (len(joint.data) - len(whole.best)), whole)


def fit_sigma8(analysis, truth):
    """For matter, with all else fixed at the true spectrum."""
    return fit_together({"": analysis}, {"": ""}, [Fiducial(truth)], (0.7, 1.3))


def quiet(measurement, **options):
    return ci.Analysis(measurement, log=None, **options)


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
