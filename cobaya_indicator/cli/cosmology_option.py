"""The `--cosmology` option, which every subcommand that needs a linear spectrum shares."""

import argparse
import logging
from collections.abc import Callable

from ..measurement import Measurement
from ..model.cosmology import describe_cosmology, linear_power
from ..model.linear_power import LinearPower
from ..workflow import cosmology

log = logging.getLogger(__name__)


def as_argument[Parsed](parse: Callable[[str], Parsed]) -> Callable[[str], Parsed]:
    """argparse shows the cause of its own kind of error alone."""

    def parsed(text: str) -> Parsed:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parsed


parse_cosmology = as_argument(lambda text: cosmology.Asked.of(text).values)
parse_setting = as_argument(cosmology.parse_setting)


def add_cosmology(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cosmology",
        type=as_argument(cosmology.Asked.of),
        default=cosmology.Asked.of(None),
        metavar="NAME,KEY=VALUE",
        help="planck (sigma8=0.834, omegam=0.3175, H0=67.11, ns=0.9624, mnu=0), planck2018 or "
        "millennium, then any changes to CAMB's parameters or omegam, as in millennium,sigma8=0.8 "
        "or omegam=0.3,ns=0.97. With no name, the rest are those that the data file records, or "
        "else planck's",
    )


def cosmology_for(arguments: argparse.Namespace, *measurements: Measurement) -> dict[str, float]:
    return arguments.cosmology.for_data(*measurements)


def power_for(arguments: argparse.Namespace, *measurements: Measurement) -> LinearPower:
    """The linear spectrum of some data, at their redshift."""
    values = cosmology_for(arguments, *measurements)
    if values != arguments.cosmology.values:
        log.info("With what the data record, the cosmology is %s.", describe_cosmology(values))
    return linear_power(values, measurements[0].setup.redshift)
