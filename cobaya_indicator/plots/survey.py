"""A survey's footprint, its n(z), and the cells that were kept."""

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ..measurement import Measurement
from .style import BLUE, GREY, ORANGE, PALE, STYLE, setup_label


@rc_context(STYLE)
def plot_survey(measurement: Measurement) -> Figure:
    """The angular selection, the share of each line of sight that is kept, and the fitted n(z)."""
    sky, setup = measurement.sky, measurement.setup
    if sky is None:
        raise ValueError("these data are not of a survey: `cobaya-indicator survey` measures one")
    figure = Figure((11, 3.5))
    *maps, radial = figure.subplots(1, 3, width_ratios=(1.2, 1.2, 1))
    panels = {"Relative completeness": sky.completeness, "Share of the depth kept": sky.kept}
    for axes, (title, values) in zip(maps, panels.items(), strict=True):
        shown = np.ma.masked_where(sky.completeness == 0, values)
        top = max(1, np.quantile(shown.compressed(), 0.99))
        mesh = axes.pcolormesh(
            sky.ra_edges, sky.dec_edges, shown, vmin=0, vmax=top, rasterized=True
        )
        axes.set(title=title, xlabel="RA [deg]", ylabel="Dec [deg]", facecolor=PALE)
        axes.xaxis.set_major_formatter(FuncFormatter(lambda ra, _: f"{ra % 360:g}"))
        axes.invert_xaxis()
        figure.colorbar(mesh)

    radial.plot(sky.redshifts, 1e4 * sky.density, color=BLUE, label="fitted, where complete")
    rate = 1e4 * setup.number_density
    radial.axhline(rate, color=ORANGE, label="common rate")
    radial.axvline(setup.redshift, color=GREY, linestyle=":", label="effective redshift")
    radial.set(title="Number density", xlabel="$z$", ylabel=r"$n$ [$10^{-4}$ ($h$/Mpc)$^3$]")
    radial.set_ylim(bottom=0)
    radial.legend()
    figure.suptitle(
        f"{setup_label(setup)}: {setup.volume / 1e9:.3g} "
        f"(Gpc/$h$)$^3$, with {100 * sky.galaxies_kept / sky.galaxies:.0f} % of {sky.galaxies} "
        "galaxies"
    )
    return figure
