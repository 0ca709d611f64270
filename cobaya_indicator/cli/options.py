"""Options that several subcommands share."""

import argparse
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ..common.output import check_not_an_input
from ..estimators.mpi import Team
from ..estimators.simulation import NAMED
from ..measurement import DISCRETENESS, SOLVERS
from ..measurement.geometry import ASSIGNMENT_ORDERS, BOUNDARIES
from ..model.cosmology import changed
from ..readers.contents import split_names
from ..workflow.blinding import RANGE, Key, blind
from .cosmology_option import parse_cosmology


class Words(argparse.Action):
    """An option that takes a list, separated by spaces or commas.

    In a command with `inputs`, the list ends at the first word that is an existing path.
    """

    least = 1

    def __init__(self, option_strings: Sequence[str], dest: str, **settings: Any) -> None:
        super().__init__(option_strings, dest, nargs="+" if self.least else "*", **settings)

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        if hasattr(namespace, "inputs"):
            end = next(
                (i for i, v in enumerate(values) if i >= self.least and self.is_input(v)),
                len(values),
            )
            namespace.inputs = [*(namespace.inputs or ()), *map(Path, values[end:])]
            values = values[:end]
        words = split_names(" ".join(values))
        if len(words) < self.least:
            raise argparse.ArgumentError(self, "the list is empty")
        setattr(namespace, self.dest, [self.convert(word) for word in words])

    def is_input(self, word: str) -> bool:
        return Path(word).is_file()

    def convert(self, word: str) -> Any:
        return word


class Names(Words):
    """Columns. A name may hold spaces if it is quoted as one of several."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        if len(values) > 1:
            values = [re.sub(r"(?<=\w) +(?=\w)", "_", value) for value in values]
        super().__call__(parser, namespace, values, option_string)


class OptionalWords(Words):
    """A flag that a list may follow."""

    least = 0


class Numbers(Words):
    """An option that takes a list of numbers. See `allow_negative_lists`."""

    def is_input(self, word: str) -> bool:
        return (
            not re.fullmatch(r"([-+\d.,e\s\[\]()]|inf)*", word, re.IGNORECASE)
            and Path(word).exists()
        )

    def convert(self, word: str) -> float:
        try:
            return float(word)
        except ValueError:
            raise argparse.ArgumentError(self, f"{word!r} is not a number") from None


def allow_negative_lists(parser: argparse.ArgumentParser) -> None:
    """Take `-0.5,0,1`, `-1e-2` and `-inf` for values, which argparse would take for options."""
    parser._negative_number_matcher = re.compile(r"-(\.?\d|inf)", re.IGNORECASE)


def add_output(parser: argparse.ArgumentParser, description: str, required: bool = True) -> None:
    parser.add_argument("-o", "--output", required=required, metavar="PATH", help=description)
    parser.add_argument("--overwrite", action="store_true", help="replace what exists")


def add_field(group: Any, *, required: bool) -> None:
    """The options that say what field was measured, and on what lattice."""
    group.add_argument(
        "--box-size", action=Numbers, required=required, metavar="L", help="one side or three"
    )
    group.add_argument("--redshift", type=float, required=required, metavar="Z")
    group.add_argument(
        "--cells", type=int, required=required, metavar="N", help="cells along the first side"
    )
    group.add_argument(
        "--discreteness",
        choices=DISCRETENESS,
        type=str.lower,
        help="full: a simulation's whole particle load (the default for counts); "
        "poisson: a random sample or galaxies; none: a smooth field",
    )
    group.add_argument(
        "--mean-count",
        type=float,
        metavar="N",
        help="particles in a cell of the input at the mean density",
    )
    group.add_argument(
        "--assignment",
        choices=ASSIGNMENT_ORDERS,
        type=str.lower,
        default="ngp",
        help="how particles were put on the grid (default: ngp, plain counts)",
    )
    group.add_argument(
        "--boundary",
        choices=BOUNDARIES,
        default="periodic",
        help="a whole periodic box (default), or a part of a larger universe",
    )
    group.add_argument(
        "--solver",
        choices=SOLVERS,
        type=str.lower,
        help="a simulation's gravity, for matter: exact (tree, P3M or AMR) gives the smallest "
        "theory error; approximate is a particle mesh, COLA or FastPM (default: allow for both)",
    )


def add_rod(group: Any) -> None:
    group.add_argument(
        "--rod",
        action=Numbers,
        metavar="L",
        help="the width and length of the rods in which galaxies in redshift space are counted, "
        "unless cubes are asked for (default: what suits the sample)",
    )


def add_blinding(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("blinding")
    group.add_argument(
        "--blind",
        type=Path,
        metavar="KEY",
        help="hide the growth of structure by the secret in this file, which is made if missing",
    )
    group.add_argument(
        "--blind-range",
        type=float,
        metavar="X",
        help=f"the largest shift, as a share of sigma8 (default: {RANGE})",
    )


def blinding(arguments: argparse.Namespace, team: Team) -> Callable[[Any], Any]:
    """What the options of `add_blinding` do to a measurement. A missing key is made now."""
    if not arguments.blind:
        if arguments.blind_range is not None:
            raise ValueError("--blind-range needs --blind")
        return lambda found: found
    check_not_an_input([arguments.output], [arguments.blind])
    largest = RANGE if arguments.blind_range is None else arguments.blind_range
    return partial(blind, key=team.from_leader(lambda: Key.made(arguments.blind, largest)))


def add_parts(group: Any, purpose: str) -> None:
    """`--parts`, which names them as the likelihood's option does."""
    group.add_argument(
        "--parts", action=Words, metavar="NAME", help=f"{purpose}, as in north_z1 or 'north_*'"
    )


def add_known_cosmology(group: Any) -> None:
    """`--cosmology` for a command that records it. No value is assumed unless it is named."""
    group.add_argument(
        "--cosmology",
        type=known_cosmology,
        metavar="NAME,KEY=VALUE",
        help="what is known of the simulation's cosmology, to be recorded beside what its header "
        "says: planck or millennium, or values such as H0=70,omegam=0.3,sigma8=0.8",
    )


def known_cosmology(text: str) -> dict[str, float]:
    """The values that `[NAME,]KEY=VALUE,...` sets, with all those of the name."""
    name = next(iter(text.replace(",", " ").lower().split()), "")
    return changed(NAMED.get(name, {}), parse_cosmology(text))


def field_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The values of the options of `add_field`, by their names in Python."""
    names = "box_size redshift cells discreteness mean_count assignment boundary solver"
    return {name: getattr(arguments, name) for name in names.split()}
