"""What the series leaves out, as fitted to galaxies in N-body haloes.

A calibration is one file of the package's data, SHAPE_NAME.npz, which holds the constants, the
scalings of their variables and their range of validity. `validation.calibrate.galaxies` writes it,
and docs/method/galaxy-calibration.md gives the method.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from importlib.resources import files
from typing import Self

import numpy as np

from ...common.types import Array
from .series import Series
from .spectrum import Nuisance

NAMES = ("0.3.0", "0.4.0")  # oldest first; each is the release that brought it
REACH = 4.0  # in each variable, beyond which the trend in σ8 and the groups' scatter stay fixed


class Calibration[S: Series](ABC):
    """The constants for one shape of cell.

    Attributes:
        constants: All that its file holds, by name.
        follows_stretch: Whether a survey's dilation enters the variables. In 0.3.0 it did not.
        used: How many of the variables the remainder depends on.
        likeness: Rows of the tables count as like the data within these distances in the variables.
        tested, allowed: The least and the greatest that the boxes cover, and the wider range
            outside which data are refused: of `CellShape.in_ranges`, and then of b σ8 and σ_v².
    """

    def __init__(self, constants: Mapping[str, Array], follows_stretch: bool = True) -> None:
        self.follows_stretch = follows_stretch
        self.constants = {name: np.asarray(value, float) for name, value in constants.items()}
        self.used, self.likeness = int(self.constants["used"]), self.constants["likeness"]
        self.tested, self.allowed = self.constants["tested"], self.constants["allowed"]
        # The boxes cannot fix the squares of some variables, which would pass for information.
        both = np.array(np.triu_indices(self.used + 1))
        unsquared = (both[0] == both[1]) & np.isin(both[0] - 1, self.constants["unsquared"])
        self._factors = both[:, ~unsquared]

    @classmethod
    def load(cls, shape: str, name: str) -> Self:
        """A release that did not calibrate this shape anew has the constants of the one before."""
        earlier = NAMES[NAMES.index(name) :: -1]
        paths = (files("cobaya_indicator") / "data" / f"{shape}_{x}.npz" for x in earlier)
        with next(path for path in paths if path.is_file()).open("rb") as file:
            return cls(dict(np.load(file)), follows_stretch=name != NAMES[0])

    @abstractmethod
    def properties(self, series: S) -> Array:
        """What the corrections depend on. The last is a function of σ8."""

    @abstractmethod
    def growth_terms(self, variables: Array, nuisance: Nuisance, density: float) -> Array:
        """The variance left in ln f σ8 is linear in these. `density` is in (h/Mpc)³."""

    def variables(self, series: S) -> Array:
        """The `properties`, made about zero for a common sample and of order one."""
        return (self.properties(series) - self.constants["centres"]) * self.constants["scales"]

    def terms(self, values: Array) -> Array:
        """The remainder's amplitudes are linear in these: the variables, and their products."""
        return np.concatenate([[1], values])[self._factors].prod(axis=0)

    def amplitudes(self, series: S) -> Array:
        """Those of `Series.remainder`."""
        return self.terms(self.variables(series)) @ self.constants["remainder"]

    def with_effective_sigma8(self, series: S) -> S:
        """The remainder is fitted to all statistics alike. This removes the trends left in σ8."""
        change = trend_terms(self.variables(series)) @ self.constants["sigma8_trend"]
        return replace(series, field=series.field.scaled(math.exp(2 * change)))


def trend_terms(values: Array) -> Array:
    """The trend in σ8 is linear in these."""
    return np.append(1, values.clip(-REACH, REACH))


def group_amplitudes(variables: Array, constants: Mapping[str, Array]) -> Array:
    """The remainder's amplitudes in each independent mode by which groups scatter, for one cell.

    The size of a mode is exponential in the variables. The calibration 0.3.0 has no such modes.
    """
    if "group_modes" not in constants:
        return np.zeros((0, constants["remainder"].shape[1]))
    sizes = np.exp(variables.clip(-REACH, REACH) @ constants["group_rates"])
    return sizes[:, None] * constants["group_modes"]
