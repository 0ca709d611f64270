"""The log of a measurement, whose warnings are said once and are kept with its result."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import wraps
from typing import Any

_warnings: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


class MeasurementLog(logging.LoggerAdapter):
    """It notes a warning whatever the level of logging, on which a data file must not depend."""

    def __init__(self, name: str) -> None:
        super().__init__(logging.getLogger(name))

    def log(self, level: int, msg: object, *args: object, **kwargs: Any) -> None:
        if level == logging.WARNING and (noted := _warnings.get()) is not None:
            if (text := str(msg) % args if args else str(msg)) in noted:
                return
            noted.append(text)
        super().log(level, msg, *args, **kwargs)


@contextmanager
def noted_warnings() -> Iterator[list[str]]:
    """The list of what is warned of within the block, or since an outer one began."""
    if (noted := _warnings.get()) is None:
        noted = []
    token = _warnings.set(noted)
    try:
        yield noted
    finally:
        _warnings.reset(token)


def keeps_warnings[**Arguments, Result](
    measure: Callable[Arguments, Result],
) -> Callable[Arguments, Result]:
    """Store in the Measurement that a function returns what was warned of while it was made."""

    @wraps(measure)
    def keeping(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with noted_warnings() as noted:
            found: Any = measure(*args, **kwargs)
        return replace(found, warnings=tuple(dict.fromkeys([*noted, *found.warnings])))

    return keeping


@contextmanager
def quietly(least: int = logging.WARNING) -> Iterator[None]:
    """Log nothing of ours below a level, where it would only repeat what is said elsewhere."""
    logger = logging.getLogger("cobaya_indicator")
    level = logger.level
    logger.setLevel(max(least, logger.getEffectiveLevel()))
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def quiet() -> Iterator[None]:
    """No log within the block. Cobaya reconfigures the root logger, which is put back."""
    root, disabled = logging.getLogger(), logging.root.manager.disable
    handlers, level = root.handlers[:], root.level
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        root.handlers[:] = handlers
        root.setLevel(level)
        logging.disable(disabled)
