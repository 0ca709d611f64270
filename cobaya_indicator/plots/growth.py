"""f σ8 against redshift: each part by itself, the joint fit's curve, and the parts' χ²."""

import numpy as np
from matplotlib.figure import SubFigure

from .chain import Chain
from .style import BLUE, GREY, INK, ORANGE, PALE

APART = 0.012  # of the axis, between parts at one redshift


def draw_growth(figure: SubFigure, chain: Chain) -> None:
    assert chain.curve is not None
    fits = [fit for fit in chain.fits if fit.growth]
    left, right = figure.subplots(1, 2, width_ratios=(1.6, 1))
    z, mean, error = chain.curve
    left.fill_between(z, mean - error, mean + error, color=ORANGE, alpha=0.2, lw=0)
    left.plot(z, mean, color=ORANGE, label="the joint fit, with its 68 % limits")
    redshifts = np.array([fit.analysis.setup.redshift for fit in fits])
    near = np.abs(redshifts[:, None] - redshifts) < 2 * APART * np.ptp(z)
    places = redshifts + 2 * APART * np.ptp(z) * (np.tril(near).sum(1) - (near.sum(1) + 1) / 2)
    values, errors = np.transpose([fit.growth or () for fit in fits])
    left.errorbar(places, values, errors, fmt="o", color=INK, label="each part by itself")
    for number, point in enumerate(zip(places, values + errors, strict=True), start=1):
        left.annotate(str(number), point, (0, 2), textcoords="offset points", ha="center")
    left.set(xlabel="$z$", ylabel=r"$f\sigma_8$", xlim=z[[0, -1]])
    left.margins(y=0.25)
    left.legend(loc="lower left", ncols=2)

    rows, dof = np.arange(len(fits)), np.array([max(fit.dof, 1) for fit in fits])
    spread = np.sqrt(2 / dof)
    right.barh(rows, 4 * spread, 1, 1 - 2 * spread, color=PALE)
    right.axvline(1, color=GREY, lw=0.6)
    right.plot([fit.chi2 for fit in fits] / dof, rows, "o", color=BLUE)
    right.set_yticks(rows, [f"{i}: {fit.title}" for i, fit in enumerate(fits, 1)], parse_math=False)
    right.set(
        xlabel=r"$\chi^2$/dof at the joint fit, and its 95 % range", ylim=(len(fits) - 0.5, -0.5)
    )
