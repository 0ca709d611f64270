"""The paper's figures of a measurement: biases, spectra, cuts and correlation matrices.

`k` and `power` are the linear spectrum at the data's redshift, in h/Mpc and (Mpc/h)³.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ..measurement import Measurement
from ..model.matter.choice import Model
from ..paper import counts_covariance, effective_bias, fit_power_law, measured_counts_covariance
from ..paper.counts import correlation_matrix
from ..paper.formulas import K_LINEAR, paper_prediction
from ..paper.k_cut import Cuts
from . import style
from .style import BLUE, GREEN, GREY, INK, ORANGE, PINK, STYLE, bin_label, log_axis, setup_label

BIAS_K_MAX = 0.07
MAX_TICKS = 16


@rc_context(STYLE)
def plot_bias(
    measurement: Measurement, k: ArrayLike, power: ArrayLike, *, nu: str = "measured"
) -> Figure:
    """The effective bias of each density bin against its mean log density, with predictions.

    The fit reaches k = 0.07 h/Mpc, or the first k bin of a smaller box.
    """
    setup = measurement.setup
    k_max = max(BIAS_K_MAX, setup.k[0])
    bias = effective_bias(measurement, k, power, k_max=k_max, subtract_constant=True, nu=nu)
    paper = paper_prediction(measurement, k, power, nu)
    x = measurement.mean_log
    if x is None:
        x = paper.log_mean + paper.mean_nu * np.sqrt(paper.log_variance)

    figure = Figure((6, 4.2))
    axes = figure.add_subplot(
        xlabel=r"mean $A = \ln(1 + \delta)$ of the density bin",
        ylabel=r"$b^2_\mathrm{eff} = (P_\mathcal{I} - C)\,/\,P$",
        title=rf"Effective bias at $k \leq {k_max:.2g}$ $h$/Mpc: {setup_label(setup)}",
    )
    axes.plot(x, bias.first_order, color=BLUE, label="first order")
    axes.plot(x, bias.second_order, "--", color=ORANGE, label="second order")
    axes.plot(
        x, bias.against_matter, "s", color=GREY, mfc="none", ms=7, label="against measured $P(k)$"
    )
    axes.errorbar(
        x, bias.against_linear, bias.error, fmt="o", color=PINK, ms=4, label="against linear $P(k)$"
    )
    if bias.against_linear.min() > 0:
        axes.set_yscale("log")
        axes.set_ylim(bottom=min(bias.against_linear.min(), bias.second_order.min()) / 3)
        log_axis(axes, "y")
    axes.legend()
    return figure


@rc_context(STYLE)
def plot_spectra(
    measurement: Measurement, k: ArrayLike, power: ArrayLike, *, nu: str = "measured"
) -> Figure:
    """Each density bin's spectrum, with the paper's two fits and the default model."""
    setup = measurement.setup
    paper = paper_prediction(measurement, k, power, nu)
    linear = replace(paper, second_order_below=0).auto_spectra
    power_law = fit_power_law(measurement, k, power, nu=nu).spectra
    power_law[power_law <= 0] = np.nan  # a negative D can take the fit below zero at low k
    default = Model().predict(setup, paper.field).auto_spectra

    rows, columns = style.panel_grid(setup.n_bins)
    figure = Figure((max(2.4 * columns, 7), 2.1 * rows + 0.9))
    for i, measured in enumerate(measurement.auto_spectra):
        axes = figure.add_subplot(rows, columns, i + 1)
        axes.set_title(bin_label(*setup.delta_edges[i : i + 2]))
        axes.plot(setup.k, linear[i], ":", color=BLUE, label="bias + constant")
        axes.plot(setup.k, power_law[i], "--", color=ORANGE, label="with a fitted power law")
        axes.plot(setup.k, default[i], color=GREEN, lw=0.9, label="default model, no fit")
        error = measured * np.sqrt(2 / setup.n_modes)
        axes.errorbar(setup.k, measured, error, fmt="o", color=INK, ms=2, lw=0.6, label="measured")
        if measured.min() > 0:
            axes.set_ylim(measured.min() / 1.3, measured.max() * 1.8)
        log_axis(axes, "x")
        log_axis(axes, "y")
        if i + columns >= setup.n_bins:
            axes.set_xlabel(style.K_LABEL)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.supylabel(style.POWER_LABEL)
    figure.suptitle(f"Indicator spectra: {setup_label(setup)}")
    return figure


@rc_context(STYLE)
def plot_cuts(cuts: Cuts) -> Figure:
    """The usable region of the k-δ plane, from `find_k_cut`, beside the departures that set it.

    The region is drawn against k³, so that its area counts modes.
    """
    setup = cuts.setup
    bins, k_edges = np.arange(setup.n_bins + 1), np.clip(setup.k_edges, setup.k[0] / 1.5, None)
    reach = 1.05 * max(cuts.k_cut.max(), 1.5 * K_LINEAR)
    figure = Figure((9, 3.8))
    figure.suptitle(f"Where the model holds: {setup_label(setup)}")
    region, departures = figure.subplots(1, 2, sharey=True)
    steps: dict[str, Any] = {"edges": bins, "orientation": "horizontal"}
    region.stairs(cuts.k_cut**3, fill=True, color=BLUE, alpha=0.6, label="indicators", **steps)
    region.axvspan(0, K_LINEAR**3, color=GREEN, alpha=0.5, lw=0, label="linear theory of $P(k)$")
    region.set(xlim=(0, reach**3), xlabel=r"$k^3$ [($h$/Mpc)$^3$]", ylim=(0, bins[-1]))
    shown = bins[:: -(-setup.n_bins // MAX_TICKS)]
    labels = [rf"${setup.delta_edges[i]:.3g}$".replace("inf", r"\infty") for i in shown]
    region.set_yticks(shown, labels)
    region.set_ylabel(r"edges of the density bins in $\delta$")
    top = region.secondary_xaxis("top", xlabel=style.K_LABEL)
    marks = np.asarray(MaxNLocator(5).tick_values(0.4 * reach, reach))
    marks = marks[(marks >= 0.4 * reach) & (marks <= reach)]
    top.set_xticks(marks**3, [f"{mark:.3g}" for mark in marks])

    mesh = departures.pcolormesh(
        k_edges, bins, 100 * cuts.departure, cmap="RdBu_r", vmin=-40, vmax=40
    )
    cut = cuts.k_cut.clip(min=k_edges[0])
    departures.stairs(cut, baseline=None, color=INK, lw=2, label=r"$k_\mathrm{cut}$", **steps)
    departures.set(xlabel=style.K_LABEL, xlim=(k_edges[0] / 1.03, k_edges[-1] * 1.03))
    log_axis(departures, "x")
    figure.colorbar(mesh, label="measured / model $-$ 1, smoothed [%]", extend="both")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


@rc_context(STYLE)
def plot_correlations(measurement: Measurement, k: ArrayLike, power: ArrayLike) -> Figure:
    """Correlation matrices of the counts in cells, in a survey of the measurement's size."""
    setup = measurement.setup
    matrices = {
        "the paper's formulas": counts_covariance(setup, k, power),
        "all orders, calibrated PDF": counts_covariance(setup, k, power, model="default"),
        "the data's own correlations": measured_counts_covariance(measurement),
    }
    figure = Figure((9.5, 3.5))
    figure.suptitle(f"Counts in cells in a survey of {setup_label(setup)}")
    panels = figure.subplots(1, len(matrices), sharey=True)
    inner = np.arange(1, setup.n_bins)[:: -(-setup.n_bins // MAX_TICKS)]
    labels = [f"${setup.delta_edges[i]:.3g}$" for i in inner]
    for axes, (title, covariance) in zip(panels, matrices.items(), strict=True):
        mesh = axes.pcolormesh(correlation_matrix(covariance), cmap="RdBu_r", vmin=-1, vmax=1)
        axes.set(title=title, aspect="equal", xlabel=r"$\delta$")
        axes.set_xticks(inner, labels, rotation=90)
        axes.set_yticks(inner, labels)
    panels[0].set_ylabel(r"$\delta$")
    figure.colorbar(mesh, label=r"correlation $\rho_{ij}$")
    return figure
