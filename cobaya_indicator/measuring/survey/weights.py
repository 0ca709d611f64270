"""What each column of weights means for a count.

An indicator is not linear in the count, so a galaxy cannot be given a weight. A whole weight for a
close pair or a failed redshift stands for that many galaxies. Any other says that galaxies are
harder to find there, and lowers the expected count.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...readers.header import key_of
from ...readers.tables import Table

# Patterns for whole names, which are reduced to their letters and digits.
_W = "(?:w|weight|weights|wt)"
KINDS = {
    "fkp": rf"{_W}?fkp.*",
    "close pairs": rf"{_W}(cp|fc|comp|col|collision|closepair)|(cp|fiber|fibre){_W}",
    "failures": rf"{_W}(noz|zfail|rf)",
    "veto": r"veto(flag)?",
    "imaging": rf"{_W}(systot|sys|imaging)",
    "part of imaging": rf"{_W}(star|seeing|see)",
    "total": rf"{_W}(tot|total|all)?",
}
WEIGHT_LIKE = re.compile(r".*(weight|wgt).*|comp(boss|leteness)?|fractlobstiles|probobs")
STAND_FOR_GALAXIES = ("close pairs", "failures", "veto", "named")


class Weights(NamedTuple):
    """For each row, the galaxies that it stands for and the rest of its weight; and why."""

    galaxies: Array
    rest: Array
    uses: dict[str, str]


def weight_columns(table: Table, chosen: Sequence[str] | None) -> tuple[dict[int, str], list[str]]:
    """The kind of each column that is used, by its place; and why other weights are not."""
    kinds = {}
    for place, column in enumerate(table.columns):
        key = key_of(column.plain)
        kind = next((kind for kind, names in KINDS.items() if re.fullmatch(names, key)), None)
        if kind or (column.width == 1 and WEIGHT_LIKE.fullmatch(key)):
            kinds[place] = kind or "unknown"
    unused = {"fkp": "an FKP weight has no meaning in a count"}
    if chosen is None:
        unused["unknown"] = "its meaning is not known; --weights can name it"
        if {"imaging", "total"} & set(kinds.values()):
            unused["part of imaging"] = "the total imaging weight holds it"
        used = {place: kind for place, kind in kinds.items() if kind not in unused}
    else:
        used = {place: kinds.get(place, "unknown") for place in map(table.find, chosen)}
        if "fkp" in used.values():
            raise ValueError(f"{unused['fkp']}: leave it out of --weights")
        # Columns that are named multiply, whatever they are called.
        used = {p: "named" if k in ("unknown", "total") else k for p, k in used.items()}
    if odd := [table.columns[p].name for p in used if table.columns[p].width != 1]:
        raise ValueError(f"{odd[0]} does not hold one number a row: mend it, or give --weights")
    for kind in set(used.values()) - {"named", "part of imaging"}:
        if len(same := [table.columns[p].name for p in used if used[p] == kind]) > 1:
            raise ValueError(f"{' and '.join(same)} are one kind of weight: choose with --weights")
    reasons = [
        f"{table.columns[place].name} is not used: {unused.get(kind, '--weights leaves it out')}"
        for place, kind in kinds.items()
        if place not in used
    ]
    return used, reasons


def combine(columns: Mapping[str, tuple[str, Array]], rows: int) -> Weights:
    """From each column's kind and values, by its name."""
    for name, (_, values) in columns.items():
        if bad := np.count_nonzero(~(np.isfinite(values) & (values >= 0))):
            raise ValueError(f"{bad} values of {name} are negative or not finite")
    kinds = {name: kind for name, (kind, _) in columns.items()}
    total = next((name for name in kinds if kinds[name] == "total"), None)
    whole = {
        name: values
        for name, (kind, values) in columns.items()
        if (kind in STAND_FOR_GALAXIES or list(kinds) == [total]) and not np.any(values % 1)
    }
    galaxies = math.prod(whole.values(), start=np.ones(rows))
    added = [whole[name] for name in whole if kinds[name] in ("close pairs", "failures")]
    if len(added) == 2:  # BOSS's w_cp + w_noz - 1
        galaxies *= (added[0] + added[1] - 1) / (added[0] * added[1]).clip(min=1)
        galaxies = np.rint(galaxies).clip(min=0)

    others = [name for name in columns if name not in whole]
    uses = dict.fromkeys(whole, "is whole, and stands for that many galaxies")
    if total in others:
        rest = columns[total][1] / galaxies.clip(min=1)
        uses |= dict.fromkeys(others, f"is taken to be a part of {total}")
        uses[total] = "divides the expected count" + ", less its whole parts" * bool(whole)
    else:
        rest = math.prod((columns[name][1] for name in others), start=np.ones(rows))
        uses |= dict.fromkeys(others, "divides the expected count")
    return Weights(galaxies * (rest > 0), rest, uses)
