"""The paper's five kinds of figure, and a report on a fit. See docs/guides/plots.md.

Each function returns a matplotlib Figure, and changes no global setting.
"""

from .figures import plot_bias, plot_correlations, plot_cuts, plot_spectra
from .growth import plot_growth
from .report import plot_report
from .slices import plot_slice
from .survey import plot_survey

__all__ = [
    "plot_bias",
    "plot_correlations",
    "plot_cuts",
    "plot_growth",
    "plot_report",
    "plot_slice",
    "plot_spectra",
    "plot_survey",
]
