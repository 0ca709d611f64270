"""The test that a survey's redshifts hold the galaxies' velocities."""

from collections.abc import Iterable

import numpy as np

from ...common.log import MeasurementLog
from ...common.types import Array
from ...measurement import Measurement
from ..contradictions import FINGERS_K, LEAST_QUADRUPOLE, LINEAR_K

LEAST_K = 0.03  # h/Mpc; on larger scales the footprint has a quadrupole of its own
LEAST_SIGNAL = 5.0  # of a ratio of one over its error; fainter clustering cannot be tested

log = MeasurementLog(__name__)


def check_quadrupole(parts: Iterable[Measurement]) -> None:
    """As `contradictions.check_anisotropy`, for all the parts together."""
    k, information, found = np.hstack(list(map(_bands, parts)))
    large = k < LINEAR_K
    if (total := information[large].sum()) < LEAST_SIGNAL**2:
        return
    ratio, error = found[large].sum() / total, total**-0.5
    trend = k**2 - np.average(k**2, weights=information)
    fingers = trend @ found < -2 * np.sqrt(trend**2 @ information)
    if ratio + 2 * error < LEAST_QUADRUPOLE and not fingers:
        log.warning(
            "The quadrupole on large scales is %.2f +- %.2f of the monopole, and redshift space "
            "gives 0.3 or more. Redshifts with no peculiar velocities in them do that, and give "
            "a sigma8 that is far too low: name the observed redshift with --columns. "
            "Strong flaws in the mask or the weights lower it too.",
            *(ratio, error),
        )


def _bands(part: Measurement) -> Array:
    """Each band's k, the inverse variance of its P_2/P_0, and that times the ratio."""
    setup = part.setup
    assert part.multipoles is not None
    monopole, quadrupole = part.multipoles[:2, -1, -1]
    clustering = (monopole - 1 / setup.number_density).clip(min=0)
    # The footprint fills only a share of the box whose modes were counted.
    weight = setup.n_modes * setup.n_cells / setup.geometry.n_cells * clustering / monopole**2 / 10
    bands = np.nan_to_num([setup.k, weight * clustering, weight * quadrupole])
    return bands[:, (setup.k > LEAST_K) & (setup.k < FINGERS_K)]
