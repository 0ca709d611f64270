"""The panels of the fit report: each statistic against its best fit, above its residuals."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.gridspec import SubplotSpec
from matplotlib.ticker import MaxNLocator

from ..common.types import Array
from ..measurement.geometry import MULTIPOLES
from ..model.galaxies.choice import shape_of
from ..model.galaxies.pairs import as_matrix
from . import style
from .chain import Fit
from .style import BLUE, GREY, INK, ORANGE, PALE, bin_label, log_axis

MULTIPOLE_NAMES = ("monopole", "quadrupole", "hexadecapole")
MARKS = (("o", INK), ("s", BLUE))  # of a panel's first and second spectrum


@dataclass(frozen=True, eq=False)
class Panel:
    """Spectra that share a pair of axes.

    Attributes:
        spectra: One, or a monopole and a quadrupole; axes (spectrum, data/best fit/error, k).
        k_cut: Beyond it nothing is fitted.
        logarithmic: Whether both axes are.
    """

    title: str
    label: str
    spectra: Array
    k_cut: float
    logarithmic: bool = False


def spectrum_panels(fit: Fit) -> list[Panel]:
    """There are none if only the counts were fitted."""
    setup = fit.analysis.setup
    statistics = np.array([fit.data, fit.expected, fit.error])[:, setup.n_bins :]
    if np.isnan(statistics[2]).all():
        return []
    return (_galaxy_panels if setup.line_of_sight else _matter_panels)(fit, statistics)


def _matter_panels(fit: Fit, statistics: Array) -> list[Panel]:
    """Each bin's auto-spectrum. Data and theory alike are divided by the measured fractions."""
    analysis, setup = fit.analysis, fit.analysis.setup
    scale = setup.geometry.cell_volume / analysis.measurement.fractions[:, None] ** 2
    spectra = statistics.reshape(3, setup.n_bins, -1) * scale
    return [
        Panel(bin_label(*edges), style.POWER_LABEL, spectra[None, :, i], analysis.k_cut[i], True)
        for i, edges in enumerate(pairwise(setup.delta_edges))
    ]


def _galaxy_panels(fit: Fit, statistics: Array) -> list[Panel]:
    """The galaxy field's multipoles, then those of each bin's indicator with it; all times k."""
    analysis, setup, cuts = fit.analysis, fit.analysis.setup, fit.analysis.k_cut
    by_pair = statistics.reshape(3, -1, len(MULTIPOLES), len(setup.k))
    with_galaxies = as_matrix(np.moveaxis(by_pair, 0, 2))[-1]  # field, multipole, row, k
    scale = setup.geometry.cell_volume / np.append(analysis.measurement.fractions, 1)
    *crossed, own = with_galaxies * scale[:, None, None, None] * setup.k
    label = r"$k\,P_{%s}$ [(Mpc/$h$)$^2$]"
    panels = [
        Panel(f"galaxy {name}", label % degree, spectrum[None], cuts[-1])
        for name, degree, spectrum in zip(MULTIPOLE_NAMES, MULTIPOLES, own, strict=True)
    ]
    names = shape_of(setup).bin_labels or [bin_label(*x) for x in pairwise(setup.delta_edges)]
    for name, spectra, cut in zip(names, crossed, cuts, strict=False):
        title = rf"galaxies $\times$ bin of {name}"
        panels.append(Panel(title, label % r"\ell", spectra[:2], min(cut, cuts[-1])))
    return panels


def draw_counts(figure: SubFigure, place: SubplotSpec, fit: Fit, most_ticks: int) -> None:
    setup, bins = fit.analysis.setup, fit.analysis.setup.n_bins
    statistics = np.array([fit.data, fit.expected, fit.error])[:, :bins]
    upper, lower = _comparison(figure, place, np.arange(bins) + 0.5, statistics[None])
    upper.set(title="counts in cells", ylabel=r"fraction $\mathcal{P}$", ylim=(0, None))
    upper.yaxis.set_major_locator(MaxNLocator(3))
    shown = np.arange(1, bins)[:: -(-bins // most_ticks)]
    lower.set_xticks(shown, [f"${setup.delta_edges[i]:.3g}$" for i in shown])
    lower.set(xlabel=r"bin edges in $\delta$", xlim=(0, bins))
    if labels := shape_of(setup).bin_labels:
        lower.set_xticks(np.arange(bins) + 0.5, labels)
        lower.set_xlabel("galaxies in a cell")


def draw_spectra(figure: SubFigure, place: SubplotSpec, k: Array, panel: Panel) -> None:
    upper, lower = _comparison(figure, place, k, panel.spectra)
    limits = (k[0] / 1.15, k[-1] * 1.15) if panel.logarithmic else (0, k[-1] * 1.04)
    upper.set(title=panel.title, ylabel=panel.label, xlim=limits)
    lower.set_xlabel(style.K_LABEL)
    if panel.logarithmic:
        log_axis(upper, "y")
        log_axis(lower, "x")
    else:
        upper.yaxis.set_major_locator(MaxNLocator(4, prune="lower"))
    if panel.k_cut < k[-1]:
        for axes in {upper, lower}:
            axes.axvspan(max(panel.k_cut, limits[0]), limits[1], color=PALE, zorder=0)


def draw_angular(axes: Axes, fit: Fit) -> None:
    """The null test for flaws on the sky, which add power to these modes alone."""
    whole, *bands = fit.angular
    low, high, ratio, error = np.transpose(bands)
    fitted = fit.analysis.measurement.angular is not None
    colours: dict[str, Any] = {"color": INK} if fitted else {"color": GREY, "mfc": "white"}
    axes.errorbar((low + high) / 2, ratio, error, (high - low) / 2, "o", lw=0.7, ms=2.5, **colours)
    axes.axhline(1, color=ORANGE)
    axes.set(
        title=rf"across the line of sight: ${whole.ratio:.2f} \pm {whole.error:.2f}$",
        xlabel=style.K_LABEL,
        ylabel="power over the best fit's",
        xlim=(0, 1.04 * whole.k_max),
        ylim=(0, max(2, 1.1 * (ratio + error).max())),
    )


def _comparison(
    figure: SubFigure, place: SubplotSpec, x: Array, series: Array
) -> tuple[Axes, Axes]:
    """Data and best fit, above the residuals in units of the error.

    If none of them is fitted there are no residuals, and both results are the one pair of axes.
    """
    upper = lower = None
    if np.isfinite(series[:, 2]).any():
        halves = place.subgridspec(2, 1, height_ratios=(2.2, 1), hspace=0)
        upper = figure.add_subplot(halves[0])
        lower = figure.add_subplot(halves[1], sharex=upper)
        upper.tick_params(which="both", labelbottom=False, bottom=False)
        _residuals(lower, x, series)
    upper = upper or figure.add_subplot(place)
    for (data, expected, error), (marker, colour) in zip(series, MARKS, strict=False):
        fitted = np.isfinite(error)
        upper.plot(x, expected, color=ORANGE)
        upper.errorbar(
            x[fitted], data[fitted], error[fitted], fmt=marker, color=colour, lw=0.7, ms=2.5
        )
        upper.plot(x[~fitted], data[~fitted], marker, color=GREY, mfc="white")
    return upper, lower or upper


def _residuals(axes: Axes, x: Array, series: Array) -> None:
    axes.axhspan(-1, 1, color=ORANGE, alpha=0.15, lw=0)
    axes.axhline(0, color=ORANGE, lw=0.6)
    residuals = (series[:, 0] - series[:, 1]) / series[:, 2]
    for own, (marker, colour) in zip(residuals, MARKS, strict=False):
        axes.plot(x, own, marker, color=colour, ms=2.5)
    reach = max(3.5, 1.2 * np.nanmax(np.abs(residuals)))
    mark = int(reach / 1.5)
    axes.set(ylim=(-reach, reach), yticks=(-mark, 0, mark), ylabel=r"$\Delta/\sigma$")
