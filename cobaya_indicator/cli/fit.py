"""Fit sigma8 in seconds, with the rest of the cosmology fixed and no sampler.

It prints the posterior's peak, mean and error, and the chi2 of each part and statistic.
"""

import argparse
import json

from ..workflow.fit import fit
from ..workflow.surface import SIGMA8_RANGE
from .cosmology_option import add_cosmology
from .likelihood_options import add_likelihood, likelihood_options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="data files, fitted together")
    add_cosmology(parser)
    parser.add_argument(
        "--sigma8-range",
        type=float,
        nargs=2,
        default=SIGMA8_RANGE,
        metavar="X",
        help="the ends of its flat prior (default: {:g} {:g})".format(*SIGMA8_RANGE),
    )
    parser.add_argument("--json", action="store_true", help="print JSON, for scripts")
    add_likelihood(parser, free=True, mocks=True)


def run(arguments: argparse.Namespace) -> None:
    options = likelihood_options(arguments)
    found = fit(
        arguments.files, arguments.cosmology, sigma8_range=arguments.sigma8_range, **options
    )
    print(json.dumps(found.as_dict(), indent=1) if arguments.json else found)
