"""The test that a survey's redshifts hold the galaxies' velocities."""

from collections.abc import Iterable

import numpy as np

from ...common.log import MeasurementLog
from ...measurement import Measurement
from ..contradictions import lacks_quadrupole, quadrupole_bands

LEAST_K = 0.03  # h/Mpc; on larger scales the footprint has a quadrupole of its own
LEAST_SIGNAL = 5.0  # of a ratio of one over its error; fainter clustering cannot be tested

log = MeasurementLog(__name__)


def check_quadrupole(parts: Iterable[Measurement]) -> None:
    """As `contradictions.check_anisotropy`, for all the parts together."""
    bands = np.hstack(list(map(quadrupole_bands, parts)))
    if lacks_quadrupole(bands[:, bands[0] > LEAST_K], LEAST_SIGNAL):
        log.warning(
            "The quadrupole on large scales is well below the 0.3 of the monopole that redshift "
            "space gives. Redshifts with no peculiar velocities in them do that, and give "
            "a sigma8 that is far too low: name the observed redshift with --columns. "
            "Strong flaws in the mask or the weights lower it too."
        )
