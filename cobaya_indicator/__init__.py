"""Indicator power spectra and counts in cells for Cobaya (Repp & Szapudi 2021)."""

from .datafile import load, save
from .fields.grids import measure
from .geometry import Geometry
from .measurement import Measurement, Setup
from .version import __version__

__all__ = ["Geometry", "Measurement", "Setup", "__version__", "load", "measure", "save"]
