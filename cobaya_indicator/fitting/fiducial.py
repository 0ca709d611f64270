"""The fixed point at which the covariance is computed.

A covariance computed far from the truth has the wrong size and points the wrong way. So the
default point is a Planck-like spectrum whose amplitude and tilt are matched to the data. It is a
function of the data alone, so it is the same for every chain, rank and restart.
"""

from dataclasses import dataclass

import numpy as np

from ..model.background import Background
from ..model.cosmology import reference_power
from ..model.linear_power import LinearPower

TILT_PRIOR = 0.15


@dataclass(frozen=True, eq=False)
class Fiducial:
    """A linear spectrum at the data's redshift and, for a tracer, its bias parameters.

    In redshift space it also has a growth rate.
    """

    power: LinearPower
    bias: tuple[float, ...] = ()
    background: Background = Background()  # noqa: RUF009 (a tuple)


def wide_reference(redshift: float) -> LinearPower:
    """The Planck-like spectrum, so wide that absurd cells reach the check of validity."""
    k = np.geomspace(1e-7, 1e4, 1000)
    return LinearPower(k, reference_power(redshift)(k))
