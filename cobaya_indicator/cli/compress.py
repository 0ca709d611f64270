"""Compress galaxies to f sigma8, two distances and the spectrum's slope for each slice.

The conventions are those of DESI's ShapeFit. It prints the table, and writes a SACC file for
CompressedLikelihood, with the same numbers as .txt and a figure as .png beside it.
"""

import argparse
import logging

from ..workflow.compress import compress, describe
from ..workflow.cosmology import Asked
from .cosmology_option import as_argument
from .likelihood_options import add_likelihood, likelihood_options
from .options import add_output

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="data files, fitted together")
    add_output(parser, "the SACC file", required=False)
    parser.add_argument(
        "--cosmology",
        type=as_argument(Asked.of),
        default="planck2018",
        metavar="NAME,KEY=VALUE",
        help="the template (default: planck2018, which is DESI's)",
    )
    add_likelihood(parser, free=False, mocks=True)


def run(arguments: argparse.Namespace) -> None:
    given = arguments.files, arguments.output, arguments.cosmology, arguments.overwrite
    print(describe(compress(*given, **likelihood_options(arguments))), flush=True)
    if arguments.output:
        log.info("Wrote %s, and its .txt and .png.", arguments.output)
