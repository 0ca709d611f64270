"""The `--cosmology` option, which every subcommand that needs a linear spectrum shares."""

import argparse
import math

from ..model.cosmology import MILLENNIUM, linear_power
from ..model.linear_power import LinearPower

NAMED: dict[str, dict[str, float]] = {"planck": {}, "millennium": MILLENNIUM}
REPLACES = {"omegam": "omch2", "As": "sigma8"}


def add_cosmology(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cosmology",
        type=parse_cosmology,
        default={},
        metavar="NAME,KEY=VALUE",
        help="planck (the default: sigma8=0.834, omegam=0.3175, H0=67.11, ns=0.9624, mnu=0) or "
        "millennium, then any changes to CAMB's parameters or omegam, as in "
        "millennium,sigma8=0.8 or omegam=0.3,ns=0.97",
    )


def parse_cosmology(text: str) -> dict[str, float]:
    """The parameters that `[NAME,]KEY=VALUE,...` sets."""
    words = text.replace(",", " ").split()
    base = dict(NAMED[words.pop(0).lower()]) if words and words[0].lower() in NAMED else {}
    changes = dict(map(_setting, words))
    for name in changes.keys() & REPLACES.keys():
        base.pop(REPLACES[name], None)
    return base | changes


def _setting(word: str) -> tuple[str, float]:
    name, _, value = word.partition("=")
    try:
        if name and math.isfinite(float(value)):
            return name, int(value) if value.isdigit() else float(value)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(
        f"{word!r} is not KEY=NUMBER; only the first word may be a name: {' or '.join(NAMED)}"
    )


def power_for(arguments: argparse.Namespace, redshift: float) -> LinearPower:
    return linear_power(arguments.cosmology, redshift)


def describe_cosmology(arguments: argparse.Namespace) -> str:
    """The option's value, in a form that it accepts."""
    return ",".join(["planck", *(f"{k}={v:.8g}" for k, v in arguments.cosmology.items())])
