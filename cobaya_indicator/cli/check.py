"""Test a fit's robustness, and with mocks its bias and its error bar.

It prints the tables and a verdict, and writes them as Markdown, CSV and LaTeX, with one figure.
Under mpirun the mocks are shared out. The exit status is 0 whatever the verdict.
"""

import argparse
import logging

from ..estimators.mpi import Team
from ..workflow.check import check
from ..workflow.cosmology import Asked
from .cosmology_option import add_cosmology, as_argument
from .likelihood_options import add_likelihood, likelihood_options
from .options import Numbers, add_output

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="data files, fitted together")
    add_output(parser, "a folder for the tables and the figure", required=False)
    add_cosmology(parser)
    parser.add_argument(
        "--mocks", dest="tested", nargs="+", metavar="FOLDER", help="measured with --like"
    )
    parser.add_argument(
        "--truth",
        type=as_argument(Asked.of),
        metavar="NAME,KEY=VALUE",
        help="the mocks' cosmology, with its sigma8, given as --cosmology is",
    )
    parser.add_argument("--k-cuts", action=Numbers, metavar="K", help="a row for each")
    parser.add_argument("--k-min-row", type=float, metavar="K", help="that of the row of k_min")
    parser.add_argument(
        "--also",
        nargs="+",
        action="append",
        default=[],
        metavar=("FILE", "MOCKS"),
        help="a further row, such as the same galaxies in other rods, and any mocks of it",
    )
    add_likelihood(parser, free=False, mocks=False)


def run(arguments: argparse.Namespace) -> None:
    team = Team.from_launcher()
    names = "truth", "k_cuts", "k_min_row", "overwrite"
    found = check(
        arguments.files,
        arguments.output,
        arguments.cosmology,
        mocks=arguments.tested,
        also=[(file, mocks) for file, *mocks in arguments.also],
        team=team,
        **{name: getattr(arguments, name) for name in names},
        **likelihood_options(arguments),
    )
    if team.leads:
        print(found, flush=True)
        if arguments.output:
            log.info("Wrote the tables and the figure in %s.", arguments.output)
