"""Indicator power spectra and counts in cells for Cobaya (Repp & Szapudi 2021)."""

from .datafile import load, save
from .fields.external import from_arrays
from .fields.files import measure_file
from .fields.grids import measure
from .fields.particles import measure_particles
from .geometry import Geometry
from .measurement import Measurement, Setup
from .version import __version__

__all__ = [
    "Geometry",
    "Measurement",
    "Setup",
    "__version__",
    "from_arrays",
    "load",
    "measure",
    "measure_file",
    "measure_particles",
    "save",
]
