"""Indicator power spectra and counts in cells for Cobaya (Repp & Szapudi 2021)."""

from .analysis import Analysis
from .datafile import load, save
from .fields.external import from_arrays
from .fields.files import measure_file
from .fields.grids import measure
from .fields.particles import measure_particles
from .geometry import Geometry
from .likelihood import IndicatorLikelihood
from .measurement import Measurement, Setup
from .model.mock import mock_field
from .model.spectra import predict
from .theory import IndicatorTheory
from .version import __version__

__all__ = [
    "Analysis",
    "Geometry",
    "IndicatorLikelihood",
    "IndicatorTheory",
    "Measurement",
    "Setup",
    "__version__",
    "from_arrays",
    "load",
    "measure",
    "measure_file",
    "measure_particles",
    "mock_field",
    "predict",
    "save",
]
