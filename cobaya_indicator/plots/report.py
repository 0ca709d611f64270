"""One page on a fit: the posterior, and each data set against its best fit."""

import os
import textwrap
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from . import style
from .chain import Chain, Fit, load_chain
from .panels import MARKS, Panel, draw_angular, draw_counts, draw_spectra, spectrum_panels
from .style import BLUE, GREY, INK, ORANGE, PALE, STYLE, setup_label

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
    heights = [max(triangle, 0.25 * len([*chain.best, *chain.growth]) + 0.8)]
    panels = [spectrum_panels(fit) for fit in chain.fits]
    for fit, own in zip(chain.fits, panels, strict=True):
        heights += [LINE_HEIGHT * (2.5 + len(_notes(fit))), ROW_HEIGHT * _grid(fit, own)[0]]
    figure = Figure((WIDTH, sum(heights) + 0.4))
    top, *parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights).flat
    tempered = f", cooled from temperature {chain.temperature:g}" * (chain.temperature != 1)
    _posterior(top, chain, f"Chain {Path(prefix).name}{tempered}")
    for fit, own, heading, body in zip(chain.fits, panels, parts[::2], parts[1::2], strict=True):
        _heading(heading, fit)
        _data(body, fit, own)
    handles = [
        Line2D([], [], color=INK, marker="o", ls="", label="data"),
        Line2D([], [], color=GREY, marker="o", mfc="white", ls="", label="not fitted"),
        Line2D([], [], color=ORANGE, label="best fit"),
        Patch(color=PALE, label=r"beyond $k_\mathrm{cut}$"),
    ]
    if any(len(panel.spectra) > 1 for own in panels for panel in own):
        marker, colour = MARKS[1]
        label = "a bin's quadrupole"
        handles.insert(1, Line2D([], [], color=colour, marker=marker, ls="", label=label))
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    return figure


def _posterior(figure: SubFigure, chain: Chain, title: str) -> None:
    """A triangle of getdist's densities, beside the limits and the posterior of any f σ8."""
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
            _density(axes, chain, x, chain.best[x])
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
    limits[1:1] = [f"${samples.getInlineLatex(name, limit=1)}$" for name in chain.growth]
    effective = min(samples.getEffectiveSamples(samples.index[name]) for name in names)
    text = right.add_subplot()
    text.set_axis_off()
    text.set_title(title, loc="left", weight="bold", size=11, parse_math=False)
    for name, best in list(chain.growth.items())[:1]:
        inset = text.inset_axes((0.6, 0.5, 0.4, 0.42), xlabel=_symbol(chain, name))
        _density(inset, chain, name, best)
        inset.xaxis.set_major_locator(MaxNLocator(4, prune="both"))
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


def _density(axes: Axes, chain: Chain, name: str, best: float) -> None:
    density = chain.samples.get1DDensity(name)
    axes.fill_between(density.x, density.P, color=BLUE, alpha=0.25, lw=0)
    axes.plot(density.x, density.P, color=BLUE)
    axes.axvline(best, color=ORANGE, lw=0.8)
    axes.set(ylim=(0, 1.08), yticks=[], xlim=density.bounds())


def _symbol(chain: Chain, name: str) -> str:
    return chain.samples.paramNames.parWithName(name).latexLabel()


def _notes(fit: Fit) -> list[str]:
    """The warnings, and for rods what f σ8 rests on, as lines of the page."""
    notes = list(fit.warnings)
    if fit.probability < SUSPECT:
        notes.insert(0, "the model does not describe these data: do not trust the error bar")
    if fit.probability > 1 - SUSPECT:
        notes.insert(0, "the fit is too good for its errors: the covariance may be too large")
    lines = [line for note in notes for line in textwrap.wrap(f"Warning: {note}.", 145)]
    return [*lines, f"{fit.analysis.growth_source}."] if fit.analysis.setup.rod else lines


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


def _grid(fit: Fit, panels: list[Panel]) -> tuple[int, int]:
    """Rows and columns for the counts, these spectra and any null test."""
    return style.panel_grid(1 + len(panels) + bool(fit.angular), most=3)


def _data(figure: SubFigure, fit: Fit, panels: list[Panel]) -> None:
    grid = figure.add_gridspec(*_grid(fit, panels))
    draw_counts(figure, grid[0], fit, most_ticks=5 if panels else 16)
    for place, panel in enumerate(panels, start=1):
        draw_spectra(figure, grid[place], fit.analysis.setup.k, panel)
    if fit.angular:
        draw_angular(figure.add_subplot(grid[len(panels) + 1]), fit)
