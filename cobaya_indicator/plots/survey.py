"""A survey's footprint, its n(z), and the cells that were kept."""

import re

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ..measurement import Measurement, Setup
from ..measurement.footprint import SkySummary
from ..measurement.parts import Survey, parts_of
from .style import BLUE, GREY, ORANGE, PALE, STYLE, setup_label


@rc_context(STYLE)
def plot_survey(measurement: Measurement | Survey) -> Figure:
    """The angular selection, the share of each line of sight that is kept, and the fitted n(z).

    Each region of the sky has a row, which shows all its slices.
    """
    regions: dict[str, list[tuple[Setup, SkySummary]]] = {}
    for name, _, part in parts_of(measurement):
        if part.sky is None:
            raise ValueError(
                "these data are not of a survey: `cobaya-indicator survey` measures one"
            )
        regions.setdefault(re.sub(r"(^|_)z\d+$", "", name), []).append((part.setup, part.sky))
    figure = Figure((11, 3.5 * len(regions)))
    rows = figure.subplots(len(regions), 3, width_ratios=(1.2, 1.2, 1), squeeze=False)
    for (*maps, radial), (name, parts) in zip(rows, regions.items(), strict=True):
        _maps(figure, maps, f" ({name})" * bool(name), parts)
        _density(radial, parts)
    setups, skies = zip(*(part for parts in regions.values() for part in parts), strict=True)
    kept, galaxies = np.sum([(sky.galaxies_kept, sky.galaxies) for sky in skies], axis=0)
    figure.suptitle(
        f"{setup_label(setups[0]) if len(setups) == 1 else f'{len(setups)} parts'}: "
        f"{sum(setup.volume for setup in setups) / 1e9:.3g} (Gpc/$h$)$^3$, with "
        f"{100 * kept / galaxies:.0f} % of {galaxies} galaxies"
        + ". THE DATA ARE BLINDED"
        * bool(part.blinding)
    )
    return figure


def _maps(
    figure: Figure, maps: list[Axes], name: str, parts: list[tuple[Setup, SkySummary]]
) -> None:
    """The slices of a region share its selection, and so the pixels of its maps."""
    sky = parts[0][1]
    alike = [(x.kept, setup.volume) for setup, x in parts if x.kept.shape == sky.kept.shape]
    kept = np.average([values for values, _ in alike], 0, [volume for _, volume in alike])
    panels = {"Relative completeness": sky.completeness, "Share of the depth kept": kept}
    for axes, (title, values) in zip(maps, panels.items(), strict=True):
        shown = np.ma.masked_where(sky.completeness == 0, values)
        top = max(1, np.quantile(shown.compressed(), 0.99))
        mesh = axes.pcolormesh(
            sky.ra_edges, sky.dec_edges, shown, vmin=0, vmax=top, rasterized=True
        )
        axes.set(title=title + name, xlabel="RA [deg]", ylabel="Dec [deg]", facecolor=PALE)
        axes.xaxis.set_major_formatter(FuncFormatter(lambda ra, _: f"{ra % 360:g}"))
        axes.invert_xaxis()
        figure.colorbar(mesh)


def _density(axes: Axes, parts: list[tuple[Setup, SkySummary]]) -> None:
    for setup, sky in parts:
        axes.plot(sky.redshifts, 1e4 * sky.density, color=BLUE)
        axes.plot(sky.redshifts[[0, -1]], [1e4 * setup.number_density] * 2, color=ORANGE)
        axes.axvline(setup.redshift, color=GREY, linestyle=":")
    axes.set(title="Number density", xlabel="$z$", ylabel=r"$n$ [$10^{-4}$ ($h$/Mpc)$^3$]")
    axes.set_ylim(bottom=0)
    axes.legend(["fitted, where complete", "common rate", "effective redshift"])
