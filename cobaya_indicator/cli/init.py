"""Write a commented Cobaya input that fits sigma8 to data files, and runs as it is.

The other parameters are fixed, unless --free names them: at the values of --cosmology, or else at
those that the data files record, or else at Planck-like ones. The input says which is which. Beside
it goes a proposal covariance, from the Fisher matrix at the peak of the posterior.
"""

import argparse
from pathlib import Path

from ..workflow.input_file import AMPLITUDES, BBN, FREE
from ..workflow.inputs import write_input
from .cosmology_option import add_cosmology
from .options import Words, add_output, add_parts


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="+", metavar="FILE", help="data files, fitted together")
    add_output(parser, "the input file for cobaya-run")
    add_cosmology(parser)
    parser.add_argument(
        "--free",
        action=Words,
        default=[],
        metavar="NAME",
        help=f"sample too: {', '.join(FREE)}; or in place of sigma8, {' or '.join(AMPLITUDES[1:])}",
    )
    parser.add_argument(
        "--bbn", action="store_true", help="sample ombh2, with the prior {} +- {}".format(*BBN)
    )
    parser.add_argument(
        "--likelihood",
        action=Words,
        default=[],
        metavar="NAME",
        help="other likelihoods of Cobaya's, as in bao.desi_dr2",
    )
    parser.add_argument(
        "-p", "--packages-path", type=Path, metavar="FOLDER", help="where cobaya-install put them"
    )
    add_parts(parser, "fit only these parts of the galaxies")
    parser.add_argument(
        "--separate-caps",
        action="store_true",
        help="give each region of a slice its own nuisance parameters",
    )


def run(arguments: argparse.Namespace) -> None:
    names = "free", "bbn", "packages_path", "parts", "separate_caps", "overwrite"
    options = {name: getattr(arguments, name) for name in names}
    files, output, cosmology = arguments.file, arguments.output, arguments.cosmology
    write_input(files, output, cosmology, likelihoods=arguments.likelihood, **options)
