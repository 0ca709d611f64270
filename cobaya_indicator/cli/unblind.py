"""Restore the true numbers of a blinded data file, with the key that blinded it."""

import argparse
import logging
from pathlib import Path

from ..measurement.datafile import save
from ..workflow.blinding import unblind
from ..workflow.export import check_outputs
from .options import add_output

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a blinded data file")
    parser.add_argument("--key", type=Path, required=True, metavar="FILE", help="that of --blind")
    add_output(parser, "the data file with the true numbers")


def run(arguments: argparse.Namespace) -> None:
    check_outputs([arguments.output], [arguments.file, arguments.key], arguments.overwrite)
    save(unblind(arguments.file, arguments.key), arguments.output, arguments.overwrite)
    log.info("Wrote %s, which is not blinded.", arguments.output)
