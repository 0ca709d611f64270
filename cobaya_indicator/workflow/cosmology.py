"""The cosmology that a user asks for, and its linear theory at the data's redshifts."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..estimators.simulation import NAMED, checked_cosmology
from ..fitting.fiducial import Fiducial
from ..fitting.galaxies.subject import cosmology_at
from ..measurement import Measurement, Setup
from ..model.background import Background, stretch_of
from ..model.cosmology import PLANCK, changed, distances, in_cambs_names, solve
from ..model.galaxies.spectrum import K_TOP
from ..model.lattice import k_top


class Asked(NamedTuple):
    """Parameters, and the name of the cosmology that they start from, if there is one."""

    name: str | None
    values: dict[str, float]

    @classmethod
    def of(cls, given: Any) -> Asked:
        """From text such as planck2018,ns=0.97, a mapping, an astropy cosmology, or None."""
        if isinstance(given, cls):
            return given
        if not isinstance(given, str):
            return cls(None, checked_cosmology(given))
        words = given.replace(",", " ").split()
        name = words.pop(0).lower() if words and words[0].lower() in NAMED else None
        start = NAMED[name] if name and name != "planck" else {}
        return cls(name, changed(start, dict(map(parse_setting, words))))

    def for_data(self, *measurements: Measurement) -> dict[str, float]:
        """Unless it has a name, the parameters that the data record fill the gaps."""
        if self.name or not measurements:
            return self.values
        first, *others = (changed(_recorded(x), self.values) for x in measurements)
        if any(other != first for other in others):
            raise ValueError(
                "the data files record different cosmologies: leave out those of other "
                "simulations, or give one for all, as in --cosmology planck,sigma8=0.8"
            )
        return first


def parse_setting(word: str) -> tuple[str, float]:
    name, _, value = word.partition("=")
    try:
        if name and math.isfinite(float(value)):
            return name, int(value) if value.isdigit() else float(value)
    except ValueError:
        pass
    raise ValueError(
        f"{word!r} is not KEY=NUMBER; only the first word may be a name: {' or '.join(NAMED)}"
    )


def _recorded(measurement: Measurement) -> dict[str, float]:
    """Of two recorded parameters that fix the same thing, omegam and sigma8 are kept."""
    values = measurement.cosmology or {}
    return changed(values, {name: values[name] for name in ("omegam", "sigma8") if name in values})


def shape_of_cosmology(values: Mapping[str, float]) -> dict[str, float]:
    """All its parameters but the amplitude, with the defaults filled in."""
    return {name: x for name, x in changed(PLANCK, values).items() if name not in ("sigma8", "As")}


def linear_theory(
    values: Mapping[str, float], setups: Sequence[Setup], matter: str = "cb"
) -> list[Fiducial]:
    """For each set-up. CAMB runs at most once."""
    if in_cambs_names(values) | {"sigma8": 0} == PLANCK | {"sigma8": 0}:
        return [cosmology_at(values, setup, matter) for setup in setups]
    redshifts = tuple(setup.redshift for setup in setups)
    k_max = max(K_TOP if setup.rod else max(K_TOP, k_top(setup.geometry)) for setup in setups)
    powers, rates, _ = solve(values, redshifts, k_max, matter)
    found = []
    each = zip(setups, powers, rates, *distances(values, np.array(redshifts)), strict=True)
    for setup, power, rate, *lengths in each:
        stretch = stretch_of(setup.footprint, *lengths) if setup.footprint else (1.0, 1.0)
        found.append(Fiducial(power, (), Background(float(rate), stretch)))
    return found
