"""What redshift space needs of a cosmology besides its linear spectrum."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..measurement import Setup
from ..measurement.footprint import Footprint
from .cosmology import distances, growth_rate


class Background(NamedTuple):
    """At the data's redshift. Real space needs neither.

    Attributes:
        growth_rate: f = d ln D/d ln a.
        stretch: A survey cell's true length over the one that its positions assume, across and
            along the line of sight: the Alcock–Paczyński factors, for lengths in Mpc/h.
    """

    growth_rate: float | None = None
    stretch: tuple[float, float] = (1.0, 1.0)


def stretch_of(footprint: Footprint, distance: float, expansion_rate: float) -> tuple[float, float]:
    """For the true comoving angular diameter distance in Mpc/h, and the true H/H0."""
    return float(distance / footprint.distance), float(footprint.expansion_rate / expansion_rate)


def background_of(cosmology: Mapping[str, float], setup: Setup, matter: str = "cb") -> Background:
    """From the parameters of `cosmology.linear_power`."""
    rate = growth_rate(cosmology, setup.redshift, matter)
    if setup.footprint is None:
        return Background(rate)
    distance, expansion_rate = distances(cosmology, np.array([setup.redshift]))
    return Background(rate, stretch_of(setup.footprint, distance[0], expansion_rate[0]))
