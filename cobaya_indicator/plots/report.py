"""One page on a fit: the posterior, and each data set against its best fit."""

import os
import re
import textwrap
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ..fitting.solver import SIGMA8_TODAY
from ..fitting.tested import TESTED
from ..measurement.account import Account
from ..model.galaxies.choice import shape_of
from ..model.galaxies.spectrum import Nuisance
from ..workflow.tables import Table, chance
from . import style
from .chain import Chain, Fit, Total, load_chain
from .growth import draw_growth
from .panels import MARKS, Panel, draw_angular, draw_counts, draw_spectra, spectrum_panels
from .style import BLUE, GREY, INK, ORANGE, PALE, STYLE, setup_label

WIDTH = 9.0  # inches, as are the heights
POSTERIOR_HEIGHT = 1.9
ROW_HEIGHT = 2.2
LINE_HEIGHT = 0.17
HEADING = 3.5  # lines, for its title and its χ²
MAX_DRAWN, MOST_LISTED = 4, 10  # parameters in the triangle, and beside it
MOST_IN_FULL = 2  # parts; of more, only the galaxies' own multipoles are drawn
SUSPECT = 0.01  # a probability this near 0 or 1 is flagged
LONG_SUBSCRIPT = re.compile(r"(?<=\\mathrm\{)(\w+)(?:\\,\w+)+\\,(\w+)(?=\})")


@rc_context(STYLE)
def plot_report(prefix: str | os.PathLike[str], *, burn_in: float = 0.3) -> Figure:
    """The posterior of a Cobaya chain, and the data against its best sample.

    The chain's likelihoods and theories are set up again. A tempered chain is reweighted to the
    posterior.

    Args:
        prefix: The chain's `output` prefix.
        burn_in: The fraction of each chain to drop.
    """
    return draw_report(load_chain(prefix, burn_in), Path(prefix).name)


def report_text(chain: Chain) -> str:
    """The numbers of the report."""
    names = [*_listed(chain), *(name for name in chain.best if name not in _listed(chain))]
    values = [(x, chain.samples.mean(x), chain.samples.std(x), chain.best.get(x)) for x in names]
    rows = [
        (x, f"{mean:.4g} +- {sd:.2g}", "" if top is None else f"{top:.4g}")
        for x, mean, sd, top in values
    ]
    sections = [Table(("parameter", "mean +- error", "best sample"), rows).text()]
    if len(chain.slices) > 1:
        rows = [
            (x.name, f"{x.redshift:.3f}", f"{x.mean:.3f} +- {x.error:.3f}") for x in chain.slices
        ]
        sections.append(Table(("slice", "z", "f sigma8 by itself"), rows).text())
    fits: list[Fit | Total] = [*chain.totals, *chain.fits]
    goodness = [
        (x.title, f"{x.chi2:.1f}", x.dof, f"{x.expected_chi2 or x.dof:.0f}", chance(x.probability))
        for x in fits
    ]
    sections.append(Table(("data", "chi2", "dof", "expected", "probability"), goodness).text())
    notes = [*_notes(chain), *(f"Warning: {x}." for fit in fits for x in _concerns(fit))]
    return "\n\n".join([*sections, "\n".join(notes)]).rstrip()


@rc_context(STYLE)
def draw_report(chain: Chain, name: str) -> Figure:
    """As `plot_report`, for a chain that is loaded."""
    triangle = POSTERIOR_HEIGHT + 0.8 * (min(len(chain.best), MAX_DRAWN) - 1)
    heights = [max(triangle, 0.25 * len(_limits(chain)) + 0.8 + 0.3 * len(_notes(chain)))]
    rows: list[Callable[[SubFigure], None]] = []
    tempered = f", cooled from temperature {chain.temperature:g}" * (chain.temperature != 1)
    rows.append(partial(_posterior, chain=chain, title=f"Chain {name}{tempered}"))
    for total in chain.totals:
        notes = [*_warnings(total), *(f"{x.analysis.growth_source}." for x in chain.fits[:1])]
        heights.append(LINE_HEIGHT * (HEADING + 1.1 * len(notes)))
        rows.append(partial(_heading, title=total.title, fit=total, notes=notes))
    if len(chain.slices) > 1 or chain.curve is not None:
        heights.append(max(ROW_HEIGHT + 0.4, 0.22 * len(chain.fits)))
        rows.append(partial(draw_growth, chain=chain))
    panels = [spectrum_panels(fit) for fit in chain.fits]
    told: set[Account] = set()
    for fit, own in zip(chain.fits, panels, strict=True):
        brief = len(chain.fits) > MOST_IN_FULL and bool(fit.analysis.setup.line_of_sight and own)
        if brief:
            own[:] = [panel for panel in own if len(panel.spectra) == 1][:2]
        notes = _warnings(fit)
        if shape_of(fit.analysis.setup).sees_amplitude and not chain.totals:
            notes.append(f"{fit.analysis.growth_source}.")
        if (sky := fit.analysis.measurement.sky) and sky.account and sky.account not in told:
            notes += _wrapped(sky.account.sentences())
            told.add(sky.account)
        title = fit.title.replace("$", r"\$") + f": {setup_label(fit.analysis.setup)}"
        heights += [
            LINE_HEIGHT * (HEADING + 1.1 * len(notes)),
            ROW_HEIGHT * _grid(fit, own, brief)[0],
        ]
        rows.append(partial(_heading, title=title, fit=fit, notes=notes))
        rows.append(partial(_data, fit=fit, panels=own, brief=brief))
    figure = Figure((WIDTH, sum(heights) + 0.4))
    places = figure.subfigures(len(heights), squeeze=False, height_ratios=heights).flat
    for draw, place in zip(rows, places, strict=True):
        draw(place)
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
    if chain.fits:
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
        axes.tick_params("x", labelrotation=45 * (len(drawn) > 2))
        if row == len(drawn) - 1:
            axes.set_xlabel(_symbol(chain, x))

    limits = _limits(chain)
    effective = min(samples.getEffectiveSamples(samples.index[name]) for name in names)
    text = right.add_subplot()
    text.set_axis_off()
    text.set_title(title, loc="left", weight="bold", size=11, parse_math=False)
    for name, best in chain.growth.items() if len(chain.slices) == 1 else ():
        inset = text.inset_axes((0.6, 0.5, 0.4, 0.42), xlabel=_symbol(chain, name))
        _density(inset, chain, name, best)
        inset.xaxis.set_major_locator(MaxNLocator(3, prune="both"))
    text.text(0, 0.95, "\n".join(limits), va="top", size=11, linespacing=1.5)
    note = f"Means and 68 % limits, from about {float(f'{effective:.2g}'):.0f} independent samples"
    text.text(0, 0, note, color="0.35")
    notes = "\n".join(line for note in _notes(chain) for line in textwrap.wrap(note, 70))
    text.annotate(
        notes, (0, 0), (0, 13), textcoords="offset points", color=ORANGE, parse_math=False
    )


def _limits(chain: Chain) -> list[str]:
    """Of the parameters, and then of the f σ8 that each of several slices gives alone."""
    _shorten_labels(chain)
    _mend_labels(chain)
    lines = [f"${chain.samples.getInlineLatex(name, limit=1)}$" for name in _listed(chain)]
    alone = [
        rf"$f\sigma_8(z = {z:.2f}) = {mean:.3f} \pm {error:.3f}$, by itself"
        for _, z, mean, error in chain.slices
    ]
    return lines + alone * (len(alone) > 1)


def _notes(chain: Chain) -> list[str]:
    """On the chain as a whole."""
    notes = ["Warning: the sampler has not converged."] * (chain.converged is False)
    if share := float(f"{100 * chain.outside:.2g}"):
        ranges = ", ".join("{} outside {:g} to {:g}".format(x, *TESTED[x]) for x in chain.causes)
        notes.append(
            f"Warning: {share:g} % of the posterior lies where the galaxy model "
            f"was not tested, with {ranges}."
        )
    return notes + ["THE DATA ARE BLINDED."] * chain.blinded


def _shorten_labels(chain: Chain) -> None:
    """A long subscript keeps its first and last words, if those tell the parameters apart."""
    columns = chain.samples.paramNames.names
    short = [LONG_SUBSCRIPT.sub(r"\1{\\ldots}\2", column.label) for column in columns]
    if len(set(short)) == len({column.label for column in columns}):
        for column, label in zip(columns, short, strict=True):
            column.label = label


def _mend_labels(chain: Chain) -> None:
    """A label that is not LaTeX, or not matplotlib's, gives way to the parameter's name."""
    for name in (*chain.best, *_derived(chain)):
        column = chain.samples.paramNames.parWithName(name)
        try:
            MathTextParser("path").parse(f"${column.label}$")
            readable = not re.search(r"(?<!\\)\$", column.label)
        except ValueError:
            readable = False
        if not readable:
            words = r"\,".join(re.findall(r"[^\W_]+", name))
            column.label = rf"\mathrm{{{words}}}"


def _density(axes: Axes, chain: Chain, name: str, best: float) -> None:
    density = chain.samples.get1DDensity(name)
    axes.fill_between(density.x, density.P, color=BLUE, alpha=0.25, lw=0)
    axes.plot(density.x, density.P, color=BLUE)
    axes.axvline(best, color=ORANGE, lw=0.8)
    axes.set(ylim=(0, 1.08), yticks=[], xlim=density.bounds())


def _symbol(chain: Chain, name: str) -> str:
    return chain.samples.paramNames.parWithName(name).latexLabel()


def _listed(chain: Chain) -> list[str]:
    """σ8, what follows from it, and the other parameters; but of many samples, only the biases.

    The f σ8 of several slices are that one σ8 several times, and are left out.
    """
    first, *others = sorted(chain.best, key=lambda name: name != "sigma8")
    if len(others) > MOST_LISTED:
        others = [name for name in others if not name.startswith(Nuisance._fields[1:])]
    return [first, *_derived(chain), *others]


def _derived(chain: Chain) -> list[str]:
    stored = set(chain.samples.paramNames.list()) - chain.best.keys()
    amplitudes = [name for name in ("sigma8", SIGMA8_TODAY) if name in stored]
    return [*amplitudes, *(chain.growth if len(chain.slices) < 2 else ())]


def _warnings(fit: Fit | Total) -> list[str]:
    """As lines of the page."""
    return _wrapped([f"Warning: {note}." for note in _concerns(fit)])


def _concerns(fit: Fit | Total) -> list[str]:
    notes = list(fit.warnings)
    if fit.probability < SUSPECT:
        notes.insert(0, "the model does not describe these data: do not trust the error bar")
    if fit.probability > 1 - SUSPECT:
        notes.insert(0, "the fit is too good for its errors: the covariance may be too large")
    return notes


def _wrapped(notes: list[str]) -> list[str]:
    return [line for note in notes for line in textwrap.wrap(note, 145)]


def _heading(figure: SubFigure, title: str, fit: Fit | Total, notes: list[str]) -> None:
    digits = ".3f" if fit.probability > 1 - SUSPECT else ".2g"
    odds = "no test" if fit.dof < 1 else f"probability {fit.probability:{digits}}"
    if fit.expected_chi2 and fit.dof > 0:
        odds = f"{fit.expected_chi2:.0f} expected, {odds}"
    verdict = rf"$\chi^2 = {fit.chi2:.1f}$ for {max(fit.dof, 0)} degrees of freedom, {odds}"
    figure.set_facecolor(PALE)
    heights = 1 - (1.2 + 1.1 * np.arange(2 + len(notes))) / (HEADING + 1.1 * len(notes))
    for y, line in zip(heights, (title, verdict), strict=False):
        figure.text(0.01, y, line, va="center", size=9.5)
    for y, line in zip(heights[2:], notes, strict=True):
        figure.text(0.01, y, line, va="center", color=ORANGE, parse_math=False)


def _grid(fit: Fit, panels: list[Panel], brief: bool) -> tuple[int, int]:
    """Rows and columns for the counts, unless it is `brief`, these spectra and any null test."""
    return style.panel_grid((not brief) + len(panels) + bool(fit.angular), most=3)


def _data(figure: SubFigure, fit: Fit, panels: list[Panel], brief: bool) -> None:
    grid = figure.add_gridspec(*_grid(fit, panels, brief))
    if not brief:
        draw_counts(figure, grid[0], fit, most_ticks=5 if panels else 16)
    for place, panel in enumerate(panels, start=int(not brief)):
        draw_spectra(figure, grid[place], fit.analysis.setup.k, panel)
    if fit.angular:
        draw_angular(figure.add_subplot(grid[len(panels) + (not brief)]), fit)
