"""Indicator power spectra and counts in cells for Cobaya (Repp & Szapudi 2021)."""

from .analysis import Analysis
from .datafile import load, save
from .geometry import Geometry
from .likelihood import IndicatorLikelihood
from .measurement import Measurement, Setup
from .measuring.external import from_arrays
from .measuring.files import measure_file
from .measuring.grids import measure
from .measuring.particles import measure_particles
from .measuring.survey.pipeline import measure_survey
from .model.choice import predict
from .model.mock import mock_field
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
    "measure_survey",
    "mock_field",
    "predict",
    "save",
]
