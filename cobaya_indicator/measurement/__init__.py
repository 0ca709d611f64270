"""What a measurement is, its data file, and finding that file."""

from .record import (
    AXES,
    DISCRETENESS,
    MAX_BINS,
    MIN_REDSHIFT_SPACE_CELLS,
    SOLVERS,
    AngularPart,
    Blinding,
    Measurement,
    Setup,
    check_alike,
    complete_edges,
    mean_measurement,
)

__all__ = [
    "AXES",
    "DISCRETENESS",
    "MAX_BINS",
    "MIN_REDSHIFT_SPACE_CELLS",
    "SOLVERS",
    "AngularPart",
    "Blinding",
    "Measurement",
    "Setup",
    "check_alike",
    "complete_edges",
    "mean_measurement",
]
