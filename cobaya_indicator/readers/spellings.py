"""Values that catalogues of the sky write in other ways than as plain numbers."""

import math
import re
from contextlib import suppress

import numpy as np

from ..common.types import Array

EXAMPLE = "first value"  # the header entry that shows how a column of text is written
SAMPLE_VALUES = 200
MISSING = frozenset(
    {"", "-", "--", "---", "...", "?", "\\n", "nan", "na", "n/a", "#n/a", "<na>", "null", "none"}
    | {"indef", "masked"}
)
TRUTH = {"true": 1.0, "t": 1.0, "false": 0.0, "f": 0.0}
SEXAGESIMAL = re.compile(
    r"""(?P<sign>[-+−]?)\s*(?P<whole>\d{1,3})(?P<mark>[:hd°\s])\s*(?P<minutes>[0-5]?\d(\.\d*)?)"""
    r"""([:m'′\s]\s*(?P<seconds>([0-5]?\d|60)(\.\d*)?)?[s"″]?)?""",
    re.ASCII,
)


def spelt_number(text: str) -> float | None:
    """A truth value, or an angle such as -00:30:10.5 or 10h02m30s in the unit of its first part."""
    if not (match := SEXAGESIMAL.fullmatch(text.lower())):
        return TRUTH.get(text.lower())
    value = int(match["whole"]) + float(match["minutes"]) / 60 + float(match["seconds"] or 0) / 3600
    return -value if match["sign"] in ("-", "−") else value


def _text(value: object) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def _number(text: str) -> float:
    if text.lower() in MISSING:
        return math.nan
    with suppress(ValueError):
        return float(text)
    if (value := spelt_number(text)) is None:
        raise ValueError(f"{text[:40]!r} is neither a number nor a sexagesimal angle")
    return value


def as_numbers(values: Array) -> Array:
    """A column of any type as floats, with NaN for what is missing."""
    if values.dtype.kind in "iufb":
        return values.astype(float)
    return np.array([_number(_text(value)) for value in values], float)


def example_of(values: Array) -> str | None:
    """The first of some values that is not missing; None if `as_numbers` cannot read them."""
    given = [text for text in map(_text, values) if text.lower() not in MISSING]
    with suppress(ValueError):
        as_numbers(np.array(given))
        return next(iter(given), None)
    return None
