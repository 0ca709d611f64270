"""Indicator power spectra and counts in cells for Cobaya (Repp & Szapudi 2021)."""

import sys as _sys

from .analysis import Analysis
from .common import checks, output
from .compressed import CompressedLikelihood
from .estimators.external import from_arrays
from .estimators.files import measure_file
from .estimators.grids import measure
from .estimators.particles import measure_particles
from .estimators.survey.pipeline import measure_mocks, measure_survey
from .likelihood import IndicatorLikelihood
from .measurement import Measurement, Setup, bins, datafile, footprint, geometry, sources
from .measurement.datafile import load, save
from .measurement.geometry import Geometry
from .measurement.growth import load_growth
from .measurement.parts import Survey
from .model.choice import predict
from .model.mock import mock_field
from .theory import IndicatorTheory
from .version import __version__
from .workflow.blinding import blind, unblind
from .workflow.check import check
from .workflow.compress import compress
from .workflow.export import export
from .workflow.fit import fit
from .workflow.inputs import write_input
from .workflow.plan import plan_survey

# These were released as modules of the top level, and can still be imported from there.
for _module in (bins, checks, datafile, footprint, geometry, output, sources):
    _sys.modules[f"{__name__}.{_module.__name__.rpartition('.')[2]}"] = _module

__all__ = [
    "Analysis",
    "CompressedLikelihood",
    "Geometry",
    "IndicatorLikelihood",
    "IndicatorTheory",
    "Measurement",
    "Setup",
    "Survey",
    "__version__",
    "blind",
    "check",
    "compress",
    "export",
    "fit",
    "from_arrays",
    "load",
    "load_growth",
    "measure",
    "measure_file",
    "measure_mocks",
    "measure_particles",
    "measure_survey",
    "mock_field",
    "plan_survey",
    "predict",
    "save",
    "unblind",
    "write_input",
]
