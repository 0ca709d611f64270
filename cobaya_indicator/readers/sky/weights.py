"""What the columns of weights mean for a count.

An indicator is not linear in the count, so a galaxy cannot be given a weight: each row counts once.
A weight says that galaxies are harder to find there. Its mean lowers the expected count, and the
rest enters through `Thinned.reweighted`. That holds for a lost fibre too, since the target that
lost it is seldom at the winner's redshift.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...common.log import MeasurementLog
from ...common.types import Array
from ..tables import Table
from .conventions import ON_THE_SKY, WEIGHTS
from .coordinates import is_placeholder

FACTORS = (*WEIGHTS, "named")
# Times the median. Many targets can compete for one fibre, and a total may hold that weight.
LARGEST = {"imaging": 10, "failure": 10, "fibre": 200, "total": 200, "named": 200}
MOST_ABSURD = 0.01  # of the rows; more are refused
# The least share of targets with a fibre at which `validation.check.surveys` finds no bias.
LEAST_OBSERVED = {"deep": 0.7, "shallow": 0.85}
SHALLOW = 0.35  # the median redshift
MOST_SCATTER = 1.5  # the rms of a weight over its mean; a survey that observes a third has 0.8

log = MeasurementLog(__name__)


class Column(NamedTuple):
    """Its meaning is one of `conventions.USES`, "named" by the user, or an "unknown flag"."""

    name: str
    meaning: str
    values: Array

    def where(self, chosen: Array) -> Column:
        return self._replace(values=self.values[chosen])


class Weights(NamedTuple):
    """What each galaxy's columns say of the chance that it was found.

    Attributes:
        total: One over that chance, but for the part that the convention leaves to the randoms.
        conditions: One over that part, which a selection that is even on the sky lacks.
    """

    total: Array
    conditions: Array


def weight_columns(
    table: Table, meanings: Mapping[int, str], chosen: Sequence[str] | None
) -> dict[int, str]:
    """The meaning of each column that is used as a weight, by its place."""
    used = {place: meaning for place, meaning in meanings.items() if meaning in WEIGHTS}
    if chosen is not None:
        used = {place: meanings.get(place, "named") for place in map(table.find, chosen)}
        if "fkp" in used.values():
            raise ValueError("an FKP weight has no meaning in a count: leave it out of --weights")
        # Columns that are named multiply, whatever they are called.
        kept = (*WEIGHTS[len(used) > 1 :], *ON_THE_SKY)
        used = {
            p: m if m in kept else "imaging" if m == "held" else "named" for p, m in used.items()
        }
    elif not {"imaging", "total"} & set(used.values()):
        parts = ("star", "see")  # BOSS's imaging weight is their product
        names = {p: table.columns[p].plain for p, meaning in meanings.items() if meaning == "held"}
        used |= {p: "named" for p, name in names.items() if any(part in name for part in parts)}
    if odd := [table.columns[place].name for place in used if table.columns[place].width != 1]:
        raise ValueError(f"{odd[0]} does not hold one number a row: mend it, or give --weights")
    for meaning in WEIGHTS if chosen is None else ():
        if len(same := [table.columns[p].name for p in used if used[p] == meaning]) > 1:
            raise ValueError(f"{' and '.join(same)} are one kind of weight: choose with --weights")
    return used


def missing(column: Column) -> Array:
    """The rows that have no weight. One that is negative, and no placeholder, is refused."""
    values = column.values
    absent = ~np.isfinite(values) | (is_placeholder(values) & (values != 99))
    if negative := np.count_nonzero((values < 0) & ~absent):
        raise ValueError(
            f"{negative} values of {column.name} are negative: mend them, or leave it out with "
            "--weights"
        )
    return absent


def absurd(column: Column) -> Array:
    """The rows whose weight is far beyond what any survey gives."""
    given = column.values[:: 1 + len(column.values) // 10_000]
    given = given[given > 0]
    return column.values > LARGEST[column.meaning] * (np.median(given) if len(given) else np.inf)


def product(columns: Sequence[Column], rows: int, *meanings: str) -> Array:
    """Of the columns with these meanings."""
    return math.prod((c.values for c in columns if c.meaning in meanings), start=np.ones(rows))


def factors(columns: Sequence[Column], redshift: Array) -> Weights:
    """From the galaxies' columns, whose weights are all above zero."""
    order, rows = np.argsort(redshift, kind="stable"), len(redshift)
    columns = [c for c in columns if c.meaning not in FACTORS or _is_sound(c, order)]
    fibres, parts = (product(columns, rows, *kinds) for kinds in (("fibre", "named"), FACTORS[1:]))
    _check_fibres(product(columns, rows, "fibre"), redshift)
    _, passes = np.unique(np.nan_to_num(product(columns, rows, "passes")), return_inverse=True)

    def by_passes(weights: Array) -> Array:
        return (np.bincount(passes, weights) / np.bincount(passes))[passes]

    if any(column.meaning == "total" for column in columns):
        total = product(columns, rows, "total")
        total = total if _holds(total, fibres) else total * fibres
    else:
        total = parts / by_passes(fibres)
    # A total may or may not have had the mean for its number of passes divided out.
    reached = product(columns, rows, "completeness")
    conditions = by_passes(parts) / by_passes(total)
    conditions /= np.where((reached > 0) & (reached <= 1), reached, 1)
    return Weights(_without_trend(total, order), conditions)


def _check_fibres(weights: Array, redshift: Array) -> None:
    """Near by, a fibre is more often lost to a neighbour in space, which no weight restores."""
    least = LEAST_OBSERVED["shallow" if np.median(redshift) < SHALLOW else "deep"]
    if (observed := 1 / weights.mean()) < least - 0.02:
        log.warning(
            "Only %.0f %% of the targets got a fibre. At these redshifts, below %.0f %% their loss "
            "can move sigma8 by more than a third of its error for 1 (Gpc/h)^3.",
            *(100 * observed, 100 * least),
        )


def _holds(total: Array, part: Array) -> bool:
    """Whether a weight that varies is a factor of the total."""
    x = np.log(part) - np.log(part).mean()
    return bool(np.ptp(part) and x @ np.log(total) > x @ x / 2)


def _is_sound(column: Column, order: Array) -> bool:
    """False for a weight that follows the redshift alone. `order` sorts by redshift."""
    values = column.values[order]
    if np.ptp(values) and np.mean(np.diff(values) ** 2) < 0.04 * values.var():
        log.warning(
            "%s follows the redshift alone, as an FKP weight does. It is not used, since n(z) is "
            "fitted.",
            column.name,
        )
        return False
    if (scatter := values.std() / values.mean()) > MOST_SCATTER:
        log.warning(
            "%s scatters by %.0f %% of its mean, more than a selection does. If it is a property "
            "of the galaxies, such as a mass, leave it out with --weights.",
            *(column.name, 100 * scatter),
        )
    return True


def _without_trend(weights: Array, order: Array) -> Array:
    """Over their mean at each redshift, if that varies: structure would imprint it on the sky."""
    window = max(200, len(weights) // 50)
    trend = np.empty(len(weights))
    trend[order] = uniform_filter1d(weights[order], window) / weights.mean()
    if trend.std() < max(0.02, 3 * (weights / trend).std() / weights.mean() / window**0.5):
        return weights
    log.info("The weights' trend with redshift is divided out, since n(z) is fitted.")
    return weights / trend
