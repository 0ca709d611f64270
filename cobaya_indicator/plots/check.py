"""The figure of `check`: the variants of a fit, and the fits of any mocks."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import stats

from .style import BLUE, GREY, INK, ORANGE, PALE, STYLE

if TYPE_CHECKING:
    from ..workflow.check import Check
    from ..workflow.mock_fits import MockFits


@rc_context(STYLE)
def plot_check(check: Check) -> Figure:
    """Each variant's σ8 and its shift; below them, the mocks' σ8 and χ²."""
    heights = [1.2 + 0.22 * len(check.rows), *[2.3] * bool(check.mocks)]
    figure = Figure((7.5, sum(heights)))
    grid = figure.subplots(len(heights), 2, squeeze=False, height_ratios=heights)
    _variants(*grid[0], check=check)
    if check.mocks:
        _mocks(*grid[1], fits=check.mocks, chi2=check.fit.least_chi2)
    verdict = "The checks are passed" if check.passed else "The checks FAIL"
    figure.suptitle(verdict + ". THE DATA ARE BLINDED" * check.fit.blinded)
    return figure


def _variants(*panels: Axes, check: Check) -> None:
    (left, right), default = panels, check.fit.sigma8
    posteriors = [default, *(row.sigma8 for row in check.rows)]
    places, limits = np.arange(len(posteriors)), (len(posteriors) - 0.5, -0.5)
    left.axvspan(default.mean - default.error, default.mean + default.error, color=PALE)
    means, errors = np.transpose([(x.mean, x.error) for x in posteriors])
    left.errorbar(means, places, xerr=errors, fmt="o", color=INK, lw=0.8)
    left.set_yticks(places, ["default", *(row.label for row in check.rows)], parse_math=False)
    left.set(xlabel=r"$\sigma_8$", ylim=limits)
    deviations = np.array([row.deviation for row in check.rows])
    for width in (1, 2):
        right.axvspan(-width, width, color=BLUE, alpha=0.12, lw=0)
    right.plot(deviations, places[1:], "o", color=INK)
    for place in places[1:][np.isnan(deviations)].tolist():
        right.text(0, place, "changes nothing", ha="center", va="center", color=GREY)
    reach = 1.1 * np.nanmax(np.abs([3, *deviations]))
    right.set(xlabel="shift over its expected rms", xlim=(-reach, reach), ylim=limits, yticks=[])


def _mocks(*panels: Axes, fits: MockFits, chi2: float) -> None:
    (left, right), bins = panels, max(3, round(len(fits.means) ** 0.5))
    error = np.sqrt(np.mean(fits.sample_errors**2))
    _, edges, _ = left.hist(fits.means, bins, color=BLUE, alpha=0.5)
    x = fits.truth + error * np.linspace(-3.5, 3.5, 101)
    expected = len(fits.means) * np.diff(edges)[0] * stats.norm.pdf(x, fits.truth, error)
    left.plot(x, expected, color=ORANGE, label="the truth, with the sample error")
    left.set(xlabel=r"$\sigma_8$ of each mock", ylabel="mocks")
    right.hist(fits.chi2, bins, color=BLUE, alpha=0.5)
    right.axvline(chi2, color=ORANGE, label="the data")
    right.set(xlabel=r"$\chi^2$ of each mock")
    for axes in panels:
        axes.margins(y=0.25)
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.legend(loc="upper left")
