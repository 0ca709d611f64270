"""Checks of single input values, with errors that name the value."""

import math
from collections.abc import Collection
from numbers import Real


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Raise ValueError unless `value` is one of `choices`."""
    if not any(value == c and isinstance(value, bool) == isinstance(c, bool) for c in choices):
        listed = ", ".join(map(str, choices))
        raise ValueError(f"{name} must be one of {listed}; got {value!r}")


def checked_number(name: str, value: object, *, allow_zero: bool = False) -> float:
    """Return `value` as a float, or raise ValueError unless it is finite and positive."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (number > 0 or (allow_zero and number == 0)):
            return number
    bound = "zero or more" if allow_zero else "above zero"
    raise ValueError(f"{name} must be a finite number, {bound}; got {value!r}")
