"""One page on a fit: the posterior, and each data set against its best fit."""

import os
import textwrap
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.gridspec import SubplotSpec
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from .._typing import Array
from . import style
from .chain import Chain, Fit, load_chain
from .style import BLUE, GREY, INK, ORANGE, PALE, STYLE, bin_label, log_axis, setup_label

WIDTH = 9.0  # inches, as are the heights
POSTERIOR_HEIGHT = 1.9
ROW_HEIGHT = 2.2
LINE_HEIGHT = 0.17
MAX_DRAWN = 4  # parameters in the triangle; all are listed
SUSPECT = 0.01  # a probability this near 0 or 1 is flagged


@rc_context(STYLE)
def plot_report(prefix: str | os.PathLike[str], *, burn_in: float = 0.3) -> Figure:
    """The posterior of a Cobaya chain, and the data against its best sample.

    The chain's likelihoods and theories are set up again. A tempered chain is reweighted to the
    posterior.

    Args:
        prefix: The chain's `output` prefix.
        burn_in: The fraction of each chain to drop.
    """
    chain = load_chain(prefix, burn_in)
    triangle = POSTERIOR_HEIGHT + 0.8 * (min(len(chain.best), MAX_DRAWN) - 1)
    heights = [max(triangle, 0.25 * len(chain.best) + 0.8)]
    for fit in chain.fits:
        heights += [LINE_HEIGHT * (2.5 + len(_notes(fit))), ROW_HEIGHT * _panels(fit)[0]]
    figure = Figure((WIDTH, sum(heights) + 0.4))
    top, *parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights).flat
    tempered = f", cooled from temperature {chain.temperature:g}" * (chain.temperature != 1)
    _posterior(top, chain, f"Chain {Path(prefix).name}{tempered}")
    for fit, heading, body in zip(chain.fits, parts[::2], parts[1::2], strict=True):
        _heading(heading, fit)
        _data(body, fit)
    handles = [
        Line2D([], [], color=INK, marker="o", ls="", label="data"),
        Line2D([], [], color=GREY, marker="o", mfc="white", ls="", label="not fitted"),
        Line2D([], [], color=ORANGE, label="best fit"),
        Patch(color=PALE, label=r"beyond $k_\mathrm{cut}$"),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    return figure


def _posterior(figure: SubFigure, chain: Chain, title: str) -> None:
    """A triangle of getdist's densities, beside the limits."""
    samples = chain.samples
    names = sorted(chain.best, key=lambda name: name != "sigma8")
    drawn = names[:MAX_DRAWN]
    left, right = figure.subfigures(1, 2, squeeze=False).flat
    grid = left.subplots(len(drawn), len(drawn), sharex="col", squeeze=False)
    for (row, column), axes in np.ndenumerate(grid):
        x, y = drawn[column], drawn[row]
        if column > row:
            axes.remove()
            continue
        if column == row:
            density = samples.get1DDensity(x)
            axes.fill_between(density.x, density.P, color=BLUE, alpha=0.25, lw=0)
            axes.plot(density.x, density.P, color=BLUE)
            axes.axvline(chain.best[x], color=ORANGE, lw=0.8)
            axes.set(ylim=(0, 1.08), yticks=[], xlim=density.bounds())
        else:
            density = samples.get2DDensity(x, y)
            levels = [*sorted(density.getContourLevels((0.68, 0.95))), np.inf]
            axes.contourf(density.x, density.y, density.P, levels, colors=BLUE, alpha=(0.25, 0.7))
            axes.plot(chain.best[x], chain.best[y], "+", color=ORANGE, ms=6)
            axes.set_ylim(samples.get1DDensity(y).bounds())
            axes.yaxis.set_major_locator(MaxNLocator(3))
            axes.set_ylabel("" if column else _symbol(chain, y))
            axes.tick_params(labelleft=not column)
        axes.xaxis.set_major_locator(MaxNLocator(6 if len(drawn) == 1 else 3, prune="both"))
        if row == len(drawn) - 1:
            axes.set_xlabel(_symbol(chain, x))

    limits = [f"${samples.getInlineLatex(name, limit=1)}$" for name in names]
    effective = min(samples.getEffectiveSamples(samples.index[name]) for name in names)
    text = right.add_subplot()
    text.set_axis_off()
    text.set_title(title, loc="left", weight="bold", size=11, parse_math=False)
    text.text(0, 0.95, "\n".join(limits), va="top", size=11, linespacing=1.5)
    note = f"Means and 68 % limits, from about {float(f'{effective:.2g}'):.0f} independent samples"
    text.text(0, 0, note, color="0.35")
    if chain.converged is False:
        text.annotate(
            "Warning: the sampler has not converged.",
            *((0, 0), (0, 13)),
            textcoords="offset points",
            color=ORANGE,
        )


def _symbol(chain: Chain, name: str) -> str:
    return chain.samples.paramNames.parWithName(name).latexLabel()


def _notes(fit: Fit) -> list[str]:
    """The warnings, as lines of the page."""
    notes = list(fit.warnings)
    if fit.probability < SUSPECT:
        notes.insert(0, "the model does not describe these data: do not trust the error bar")
    if fit.probability > 1 - SUSPECT:
        notes.insert(0, "the fit is too good for its errors: the covariance may be too large")
    return [line for note in notes for line in textwrap.wrap(f"Warning: {note}.", 145)]


def _heading(figure: SubFigure, fit: Fit) -> None:
    name = fit.name.removeprefix("cobaya_indicator.").replace("$", r"\$")
    chance = "no test" if fit.dof < 1 else f"probability {fit.probability:.2g}"
    verdict = rf"$\chi^2 = {fit.chi2:.1f}$ for {max(fit.dof, 0)} degrees of freedom, {chance}"
    figure.set_facecolor(PALE)
    notes = _notes(fit)
    y = 1 - 1.25 / (2.5 + len(notes))
    figure.text(0.01, y, f"{name}: {setup_label(fit.analysis.setup)}", va="center", size=9.5)
    figure.text(0.99, y, verdict, va="center", ha="right", size=9.5)
    for number, line in enumerate(notes):
        figure.text(0.01, 1 - (2.4 + number) / (2.5 + len(notes)), line, va="center", color=ORANGE)


def _has_spectra(fit: Fit) -> bool:
    return bool(np.isfinite(fit.error[fit.analysis.setup.n_bins :]).any())


def _panels(fit: Fit) -> tuple[int, int]:
    """Rows and columns for the counts and, if any were fitted, each bin's spectrum."""
    return style.panel_grid(1 + fit.analysis.setup.n_bins * _has_spectra(fit), most=3)


def _data(figure: SubFigure, fit: Fit) -> None:
    analysis = fit.analysis
    setup, bins = analysis.setup, analysis.setup.n_bins
    places = iter(figure.add_gridspec(*_panels(fit)))
    statistics = np.array([fit.data, fit.expected, fit.error])
    upper, lower = _comparison(figure, next(places), np.arange(bins) + 0.5, *statistics[:, :bins])
    upper.set(title="counts in cells", ylabel=r"fraction $\mathcal{P}$", ylim=(0, None))
    upper.yaxis.set_major_locator(MaxNLocator(3))
    shown = np.arange(1, bins)[:: -(-bins // (5 if _has_spectra(fit) else 16))]
    lower.set_xticks(shown, [f"${setup.delta_edges[i]:.3g}$" for i in shown])
    lower.set(xlabel=r"bin edges in $\delta$", xlim=(0, bins))
    if not _has_spectra(fit):
        return
    # Data and theory alike are divided by the measured fractions.
    scale = setup.geometry.cell_volume / analysis.measurement.fractions[:, None] ** 2
    spectra = statistics[:, bins:].reshape(3, bins, -1) * scale
    limits = setup.k[0] / 1.15, setup.k[-1] * 1.15
    for i, edges in enumerate(pairwise(setup.delta_edges)):
        upper, lower = _comparison(figure, next(places), setup.k, *spectra[:, i])
        upper.set(title=bin_label(*edges), ylabel=style.POWER_LABEL, xlim=limits)
        lower.set_xlabel(style.K_LABEL)
        log_axis(upper, "y")
        log_axis(lower, "x")
        if analysis.k_cut[i] < setup.k[-1]:
            for axes in (upper, lower):
                axes.axvspan(max(analysis.k_cut[i], limits[0]), limits[1], color=PALE, zorder=0)


def _comparison(
    figure: SubFigure, place: SubplotSpec, x: Array, data: Array, expected: Array, error: Array
) -> tuple[Axes, Axes]:
    """Data and best fit, above the residuals in units of the error."""
    halves = place.subgridspec(2, 1, height_ratios=(2.2, 1), hspace=0)
    upper = figure.add_subplot(halves[0])
    lower = figure.add_subplot(halves[1], sharex=upper)
    upper.tick_params(which="both", labelbottom=False, bottom=False)
    fitted = np.isfinite(error)
    upper.plot(x, expected, color=ORANGE)
    upper.errorbar(x[fitted], data[fitted], error[fitted], fmt="o", color=INK, lw=0.7, ms=2.5)
    upper.plot(x[~fitted], data[~fitted], "o", color=GREY, mfc="white")
    residuals = (data - expected) / error
    reach = max(3.5, 1.2 * np.abs(residuals[fitted]).max(initial=0))
    lower.axhspan(-1, 1, color=ORANGE, alpha=0.15, lw=0)
    lower.axhline(0, color=ORANGE, lw=0.6)
    lower.plot(x, residuals, "o", color=INK, ms=2.5)
    mark = int(reach / 1.5)
    lower.set(ylim=(-reach, reach), yticks=(-mark, 0, mark), ylabel=r"$\Delta/\sigma$")
    return upper, lower
