"""Which of the galaxies' statistics are fitted."""

from dataclasses import replace

import numpy as np

from ...common.checks import check_choice
from ...common.types import Array
from ...measurement import Measurement, Setup
from ...measurement.geometry import MULTIPOLES
from ...model.galaxies.pairs import pairs
from ...model.galaxies.prediction import as_multipoles

# Whether each choice has the counts, the indicators' spectra, and the galaxy field's own.
STATISTICS = {
    "both": (True, True, True),
    "spectra": (False, True, True),
    "counts": (True, False, False),
    "galaxy_multipoles": (False, False, True),
    "galaxy_multipoles+counts": (True, False, True),
}
MIN_MODES = 12  # a k bin with fewer has too few directions for a quadrupole
MIN_WAVES = 15  # k times a survey's distance, below which its lines of sight are not parallel


def data_vector(measurement: Measurement) -> Array:
    """The measured counterpart of `GalaxyPrediction.vector`."""
    scale = np.append(measurement.fractions, 1) / measurement.setup.geometry.cell_volume**0.5
    a, b = pairs(len(scale))
    spectra = np.asarray(measurement.multipoles)[:, a, b] * (scale[a] * scale[b])[:, None]
    return np.concatenate([measurement.fractions, spectra.swapaxes(0, 1).ravel()])


def with_vector(measurement: Measurement, vector: Array) -> Measurement:
    """With these statistics in place of its own."""
    setup = measurement.setup
    multipoles = as_multipoles(setup, vector)
    whole = multipoles[0, -1, -1]
    return replace(
        measurement,
        fractions=vector[: setup.n_bins],
        spectra=multipoles[0, :-1, :-1],
        matter_power=None if np.isnan(whole).any() else whole,
        multipoles=multipoles,
    )


def select(setup: Setup, statistics: str, k_cut: Array, measured: Array) -> Array:
    """Indices into the vector. A pair of fields is kept up to the lower of their cuts.

    The indicators sum to one, so the first fraction is left out, and so is the first bin's field
    wherever all the others are kept. The hexadecapoles are not fitted: they add more bias than
    precision.
    """
    check_choice("statistics", statistics, STATISTICS)
    counts, indicators, galaxies = STATISTICS[statistics]
    fields = setup.k <= k_cut[:, None]
    fields[:-1] &= indicators
    fields[-1] &= galaxies
    fields[0] &= ~fields[:-1].all(axis=0)
    if setup.footprint:
        fields &= np.array(setup.k_edges[:-1]) * setup.footprint.distance > MIN_WAVES
    a, b = pairs(len(fields))
    multipoles = np.array(MULTIPOLES)[:, None]
    usable = (multipoles == 0) | ((multipoles == 2) & (setup.n_modes >= MIN_MODES))
    spectra = (fields[a] & fields[b])[:, None] & usable
    keep = np.concatenate([(np.arange(setup.n_bins) > 0) & counts, spectra.ravel()]) & measured
    if not keep.any():
        raise ValueError(
            f"no spectra are left to fit: the first k bin, at {setup.k[0]:.3g} h/Mpc, lies above "
            "every k_cut, or none were measured"
        )
    return np.flatnonzero(keep)
