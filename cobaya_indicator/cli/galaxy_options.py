"""The options that describe galaxies in redshift space to `forecast` and `mock`."""

import argparse
from typing import Any

from ..common.checks import checked_number
from ..fitting.galaxies.priors import TYPICAL
from ..forecast import planned_rods
from ..measurement import AXES, Setup
from .cosmology_option import parse_setting
from .options import add_rod


def add_galaxies(parser: argparse.ArgumentParser) -> None:
    group: Any = parser.add_argument_group("galaxies in redshift space")
    group.add_argument(
        "--line-of-sight", choices=AXES, type=str.lower, help="the axis that the box is seen along"
    )
    group.add_argument(
        "--number-density", type=float, metavar="N", help="in (h/Mpc)^3, in place of --mean-count"
    )
    add_rod(group)
    typical = ", ".join(f"{name}={value:g}" for name, value in TYPICAL._asdict().items())
    group.add_argument(
        "--nuisance",
        type=_nuisance,
        default={},
        metavar="KEY=VALUE,...",
        help=f"changes to the typical ones, which in cubes are {typical}",
    )


def _nuisance(text: str) -> dict[str, float]:
    words = text.replace(",", " ").split()
    for word in words:
        if word.partition("=")[0] not in TYPICAL._fields:
            raise argparse.ArgumentTypeError(f"{word!r} sets none of {', '.join(TYPICAL._fields)}")
    return dict(map(parse_setting, words))


def mean_count(arguments: argparse.Namespace, cell_volume: float) -> float | None:
    """From --mean-count or --number-density, one of which redshift space needs."""
    if arguments.number_density is None:
        if arguments.line_of_sight and arguments.mean_count is None:
            raise ValueError("--line-of-sight needs --number-density or --mean-count")
        return arguments.mean_count
    if arguments.mean_count is not None:
        raise ValueError("give either --number-density or --mean-count, not both")
    return checked_number("--number-density", arguments.number_density) * cell_volume


def in_rods(arguments: argparse.Namespace, fiducial: dict[str, float]) -> Setup | None:
    """The planned set-up, if the options describe galaxies in redshift space and give no cubes."""
    if arguments.cells is not None or not arguments.line_of_sight:
        if arguments.rod:
            raise ValueError("--rod needs --line-of-sight, and no --cells")
        return None
    if arguments.number_density is None or arguments.mean_count is not None:
        raise ValueError("rods need --number-density; for cubes and --mean-count, give --cells")
    field = arguments.box_size, arguments.redshift, arguments.number_density, fiducial
    return planned_rods(*field, rod=arguments.rod, line_of_sight=arguments.line_of_sight)


def bias_values(arguments: argparse.Namespace, line_of_sight: str | None) -> dict[str, float]:
    """Those that --bias and --nuisance set."""
    if arguments.nuisance and not line_of_sight:
        raise ValueError("--nuisance is for galaxies in redshift space: give --line-of-sight")
    if arguments.bias is None:
        return arguments.nuisance
    if "bias_sigma8" in arguments.nuisance:
        raise ValueError("give either --bias or bias_sigma8, not both")
    return {"bias": arguments.bias, **arguments.nuisance}
