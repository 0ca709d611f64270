"""f σ8 against redshift: each slice by itself, beside a fit's curve or Planck's."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from ..common.types import Array
from ..measurement.growth import Growth
from ..model.cosmology import PLANCK_2018, solve
from ..model.galaxies.spectrum import K_TOP
from .style import BLUE, GREY, INK, ORANGE, PALE, STYLE

if TYPE_CHECKING:
    from .chain import Chain

APART = 0.024  # of the axis, between slices at one redshift


def around(redshifts: Sequence[float]) -> Array:
    """The redshifts of a curve through some slices."""
    return np.linspace(max(min(redshifts) - 0.1, 0), max(redshifts) + 0.1, 12)


@rc_context(STYLE)
def plot_growth(growth: Growth) -> Figure:
    """Each slice's f σ8 from `compress`, with the curve of Planck 2018."""
    figure, redshifts = Figure((5, 3.3)), [x.redshift for x in growth.slices]
    axes, z = figure.add_subplot(), around(redshifts)
    powers, rates, _ = solve(PLANCK_2018, tuple(z), K_TOP)
    axes.plot(z, rates * [power.sigma8() for power in powers], color=ORANGE, label="Planck 2018")
    _points(axes, redshifts, growth.values[:, 0], growth.errors[:, 0])
    axes.set(ylabel=r"$f\sigma_{s8}$", title="THE DATA ARE BLINDED" * growth.blinded)
    return figure


def _points(axes: Axes, redshifts: Sequence[float], values: Array, errors: Array) -> None:
    z, step = np.array(redshifts), APART * np.ptp(around(redshifts))
    near = np.abs(z[:, None] - z) < step
    places = z + step * (np.tril(near).sum(1) - (near.sum(1) + 1) / 2)
    axes.errorbar(places, values, errors, fmt="o", color=INK, label="each slice by itself")
    axes.set(xlabel="$z$", ylabel=r"$f\sigma_8$", xlim=around(redshifts)[[0, -1]])
    axes.margins(y=0.25)
    axes.legend(loc="lower left", ncols=2)


def draw_growth(figure: SubFigure, chain: Chain) -> None:
    """With the χ² of each part beside it, if the chain fitted their statistics."""
    fits = [fit for fit in chain.fits if fit.analysis.setup.line_of_sight]
    left, right = figure.subplots(1, 2, width_ratios=(1.6, 1))
    if chain.curve is not None:
        z, mean, error = chain.curve
        left.fill_between(z, mean - error, mean + error, color=ORANGE, alpha=0.2, lw=0)
        left.plot(z, mean, color=ORANGE, label="the joint fit, with its 68 % limits")
    _, redshifts, values, errors = zip(*chain.slices, strict=True)
    _points(left, redshifts, np.array(values), np.array(errors))
    if not fits:
        right.set_axis_off()
        return
    rows, expected = (
        np.arange(len(fits)),
        np.array([max(x.expected_chi2 or x.dof, 1) for x in fits]),
    )
    spread = np.sqrt(2 / expected)
    right.barh(rows, 4 * spread, 1, 1 - 2 * spread, color=PALE)
    right.axvline(1, color=GREY, lw=0.6)
    right.plot([fit.chi2 for fit in fits] / expected, rows, "o", color=BLUE)
    right.set_yticks(rows, [fit.title for fit in fits], parse_math=False)
    right.set(
        xlabel=r"$\chi^2$ over that expected, and its 95 % range", ylim=(len(fits) - 0.5, -0.5)
    )
