"""Indicator power spectra and counts in cells for Cobaya (Repp & Szapudi 2021)."""

import sys as _sys

from .analysis import Analysis
from .common import checks, output
from .likelihood import IndicatorLikelihood
from .measurement import Measurement, Setup, bins, datafile, footprint, geometry, sources
from .measurement.datafile import load, save
from .measurement.geometry import Geometry
from .measurement.parts import Survey
from .measuring.external import from_arrays
from .measuring.files import measure_file
from .measuring.grids import measure
from .measuring.particles import measure_particles
from .measuring.survey.pipeline import measure_survey
from .model.choice import predict
from .model.mock import mock_field
from .theory import IndicatorTheory
from .version import __version__

# These were released as modules of the top level, and can still be imported from there.
for _module in (bins, checks, datafile, footprint, geometry, output, sources):
    _sys.modules[f"{__name__}.{_module.__name__.rpartition('.')[2]}"] = _module

__all__ = [
    "Analysis",
    "Geometry",
    "IndicatorLikelihood",
    "IndicatorTheory",
    "Measurement",
    "Setup",
    "Survey",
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
