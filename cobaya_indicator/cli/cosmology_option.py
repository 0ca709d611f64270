"""The `--cosmology` option, which every subcommand that needs a linear spectrum shares."""

import argparse
import logging
import math
from typing import Any

from ..measurement import Measurement
from ..model.cosmology import MILLENNIUM, changed, linear_power
from ..model.linear_power import LinearPower

NAMED: dict[str, dict[str, float]] = {"planck": {}, "millennium": MILLENNIUM}

log = logging.getLogger(__name__)


class _Cosmology(argparse.Action):
    """Stores the parameters and the name that they start from, if there is one."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        try:
            namespace.cosmology = parse_cosmology(values)
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentError(self, str(error)) from None
        namespace.cosmology_name = _split(values)[0]


def add_cosmology(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(cosmology_name=None)
    parser.add_argument(
        "--cosmology",
        action=_Cosmology,
        default={},
        metavar="NAME,KEY=VALUE",
        help="planck (sigma8=0.834, omegam=0.3175, H0=67.11, ns=0.9624, mnu=0) or millennium, "
        "then any changes to CAMB's parameters or omegam, as in millennium,sigma8=0.8 or "
        "omegam=0.3,ns=0.97. With no name, the rest are those that the data file records, or else "
        "planck's",
    )


def parse_cosmology(text: str) -> dict[str, float]:
    """The parameters that `[NAME,]KEY=VALUE,...` sets."""
    name, words = _split(text)
    return changed(NAMED[name] if name else {}, dict(map(parse_setting, words)))


def _split(text: str) -> tuple[str | None, list[str]]:
    words = text.replace(",", " ").split()
    return (words[0].lower(), words[1:]) if words and words[0].lower() in NAMED else (None, words)


def parse_setting(word: str) -> tuple[str, float]:
    name, _, value = word.partition("=")
    try:
        if name and math.isfinite(float(value)):
            return name, int(value) if value.isdigit() else float(value)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(
        f"{word!r} is not KEY=NUMBER; only the first word may be a name: {' or '.join(NAMED)}"
    )


def cosmology_for(arguments: argparse.Namespace, *measurements: Measurement) -> dict[str, float]:
    """The option's parameters. Unless it has a name, those that the data record fill the gaps."""
    if arguments.cosmology_name or not measurements:
        return arguments.cosmology
    first, *others = (changed(_recorded(m), arguments.cosmology) for m in measurements)
    if any(other != first for other in others):
        raise ValueError(
            "the data files record different cosmologies: leave out those of other simulations, "
            "or give one for all, as in --cosmology planck,sigma8=0.8"
        )
    return first


def _recorded(measurement: Measurement) -> dict[str, float]:
    """Of two recorded parameters that fix the same thing, omegam and sigma8 are kept."""
    values = measurement.cosmology or {}
    return changed(values, {name: values[name] for name in ("omegam", "sigma8") if name in values})


def power_for(arguments: argparse.Namespace, *measurements: Measurement) -> LinearPower:
    """The linear spectrum of some data, at their redshift."""
    cosmology = cosmology_for(arguments, *measurements)
    if cosmology != arguments.cosmology:
        log.info("With what the data record, the cosmology is %s.", describe_cosmology(cosmology))
    return linear_power(cosmology, measurements[0].setup.redshift)


def describe_cosmology(cosmology: dict[str, float]) -> str:
    """Parameters in a form that the option accepts."""
    return ",".join(["planck", *(f"{name}={value:.8g}" for name, value in cosmology.items())])
