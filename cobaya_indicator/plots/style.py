"""Colours, labels and axes that the figures share."""

import math
import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..measurement import Setup
from ..model.galaxies.choice import shape_of

# Okabe and Ito's colours, which readers with a colour deficiency can tell apart.
BLUE, ORANGE, GREEN, PINK = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
INK, GREY, PALE = "0.1", "0.55", "0.92"
K_LABEL = r"$k$ [$h$/Mpc]"
POWER_LABEL = r"$P_\mathcal{I}(k)$ [(Mpc/$h$)$^3$]"
COLUMNS = 4
LOG_TICKS: dict[float, tuple[float, ...]] = {  # by the decades that an axis spans
    2.2: (1,),
    1.0: (1, 3),
    0.7: (1, 2, 5),
    0.3: (1, 1.5, 2, 3, 5, 7),
    0.0: tuple(np.arange(1, 10, 0.5)),
}
STYLE: dict[Any, Any] = {
    "text.usetex": False,  # TeX would stop at a % or _ in a name or a warning
    "text.parse_math": True,
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "figure.titlesize": 10,
    "figure.labelsize": 9,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.2,
    "lines.markersize": 3,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.w_pad": 0.06,
    "figure.constrained_layout.h_pad": 0.05,
}


def bin_label(low: float, high: float) -> str:
    """The range of δ in a density bin."""
    if low <= -1:
        return rf"$\delta < {high:.3g}$"
    if math.isinf(high):
        return rf"$\delta \geq {low:.3g}$"
    return rf"${low:.3g} \leq \delta < {high:.3g}$"


def setup_label(setup: Setup) -> str:
    words = re.sub(r"^(\d+)x\1x\1\b", r"\1^3", shape_of(setup).describe(setup))
    words = re.sub(r"(?<=\d) ?x ?(?=\d)", " × ", words).replace("^3", "$^3$").replace("/h", "/$h$")
    return f"{words}, $z = {setup.redshift:.3g}$"


def panel_grid(panels: int, most: int = COLUMNS) -> tuple[int, int]:
    """Rows and columns, as evenly filled as can be."""
    rows = math.ceil(panels / most)
    return rows, math.ceil(panels / rows)


def log_axis(axes: Axes, which: str) -> None:
    """Make axis "x" or "y" logarithmic, with a few plain labels. Call it after plotting."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    decades = np.ptp(np.log10(axis.get_view_interval()))
    steps = next(steps for least, steps in LOG_TICKS.items() if decades >= least)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(_plain))
    axis.set_minor_formatter(NullFormatter())


def _plain(value: float, _position: int | None) -> str:
    if 1e-3 <= value < 1e6:
        return f"{value:g}"
    digits, exponent = f"{value:.1e}".split("e")
    factor = "" if digits == "1.0" else rf"{float(digits):g}{{\times}}"
    return f"${factor}10^{{{int(exponent)}}}$"
