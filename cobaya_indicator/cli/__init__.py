"""The `cobaya-indicator` command. Each subcommand is a module with `configure` and `run`."""

import argparse
import logging
import sys
from collections.abc import Sequence
from types import ModuleType

from ..version import __version__
from . import (
    check,
    compress,
    convert,
    fit,
    forecast,
    info,
    init,
    kcut,
    measure,
    mock,
    plot,
    survey,
    unblind,
)

COMMANDS: tuple[ModuleType, ...] = (
    measure,
    survey,
    convert,
    info,
    fit,
    check,
    unblind,
    compress,
    init,
    mock,
    kcut,
    forecast,
    plot,
)


class _Terminal(logging.StreamHandler):
    """Standard error. A warning is marked as one, and is said once."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def format(self, record: logging.LogRecord) -> str:
        return "warning: " * (record.levelno == logging.WARNING) + record.getMessage()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno != logging.WARNING or record.getMessage() not in self._said:
            self._said.add(record.getMessage())
            super().emit(record)


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cobaya-indicator",
        description="Indicator power spectra and counts in cells. Lengths are in Mpc/h.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=__version__)
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in COMMANDS:
        summary = (command.__doc__ or "").partition("\n")[0]
        subparser = subparsers.add_parser(
            command.__name__.rpartition(".")[2],
            help=summary,
            description=command.__doc__,
            allow_abbrev=False,
        )
        command.configure(subparser)
        subparser.set_defaults(run=command.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand. Bad input gives one line on standard error and exit status 1."""
    arguments = make_parser().parse_args(argv)
    logging.basicConfig(handlers=[_Terminal()])
    logging.getLogger("cobaya_indicator").setLevel(logging.INFO)
    try:
        arguments.run(arguments)
    except (ValueError, OSError, ImportError, MemoryError) as error:
        print(f"cobaya-indicator: error: {error}", file=sys.stderr)
        return 1
    return 0
