"""Measure a galaxy survey, from its catalogue and its randoms or mask.

It finds the separate regions and the useful redshifts, slices them, chooses each part's cells, and
prints that plan. The data file goes to `init` with no further option. Parts are shared out under
MPI, and an interrupted run keeps those that are finished. Angles are in degrees, lengths in Mpc/h.
With --like it measures mocks as the data were measured.
"""

import argparse
import logging
import os
from pathlib import Path
from typing import Any

from ..common.output import check_not_an_input, check_output
from ..estimators.mpi import Team
from ..estimators.survey import plan as planning
from ..estimators.survey.mocks import measure_mock
from ..estimators.survey.options import Options
from ..estimators.survey.pipeline import OPTIONS, measure_mocks, measure_plan, options_of
from ..estimators.survey.plan import Plan
from ..estimators.survey.store import clear_store, store_of
from ..measurement import sources
from ..measurement.bins import GALAXY_BINS
from ..measurement.datafile import save
from ..measurement.parts import Survey
from ..readers.sky.coordinates import ANGLE_UNITS, FRAMES
from ..workflow.plan import SurveyPlan, plan_survey
from .cosmology_option import parse_cosmology
from .options import (
    Names,
    Numbers,
    add_blinding,
    add_output,
    add_rod,
    allow_negative_lists,
    blinding,
)

log = logging.getLogger(__name__)


class _Slices(Numbers):
    def convert(self, word: str) -> Any:
        return word if word == "auto" else super().convert(word)


def configure(parser: argparse.ArgumentParser) -> None:
    allow_negative_lists(parser)
    parser.add_argument(
        "galaxies",
        nargs="+",
        type=Path,
        metavar="GALAXIES",
        help="FITS, HDF5, Parquet, NumPy or text tables of one sample, such as one for each cap",
    )
    add_output(parser, "the data file, or with --like a folder for many mocks", required=False)
    parser.add_argument("--dry-run", action="store_true", help="print the plan, and stop")

    sky = parser.add_argument_group("the survey (give --randoms, --mask or both)")
    sky.add_argument(
        "--randoms", nargs="+", action="extend", type=Path, metavar="FILE", help="tables of randoms"
    )
    sky.add_argument("--mask", type=Path, metavar="FILE", help="a HEALPix map, or a list of pixels")
    sky.add_argument("--mask-column", metavar="NAME", help="the completeness, if there is a choice")
    sky.add_argument(
        "--redshift-range",
        action=Numbers,
        metavar="Z",
        help="two: one slice, unless --slices is given (default: all that are useful, sliced)",
    )
    sky.add_argument(
        "--slices", action=_Slices, metavar="Z", help="their edges, their number, or auto"
    )
    sky.add_argument("--ra-range", action=Numbers, metavar="RA", help="west and east, as in -25 28")
    sky.add_argument("--dec-range", action=Numbers, metavar="DEC", help="south and north")

    cells = parser.add_argument_group("the cells")
    cells.add_argument(
        "--cell-size", type=float, metavar="L", help="count in cubes of this side, not in rods"
    )
    add_rod(cells)
    cells.add_argument(
        "--cosmology",
        type=parse_cosmology,
        default={},
        metavar="NAME,KEY=VALUE",
        help="turns redshifts into distances, which the fit corrects: planck (the default) or "
        "millennium, then any changes, as in planck,omegam=0.31",
    )
    cells.add_argument(
        "--mean-count",
        type=float,
        metavar="N",
        help="the rate to which cells are thinned (default: one that nearly all reach)",
    )
    choice = cells.add_mutually_exclusive_group()
    choice.add_argument(
        "--bins", type=int, default=GALAXY_BINS, metavar="N", help="the most, in cubes"
    )
    choice.add_argument(
        "--like",
        metavar="FILE",
        help="for a mock: repeat the parts, cells, bins, rate and volume of this data file. If the "
        "output is a folder, each of GALAXIES is one mock",
    )
    cells.add_argument(
        "--with",
        dest="others",
        nargs="+",
        action="append",
        type=Path,
        default=[],
        metavar="FILE",
        help="a further table of each of many mocks, in their order, such as its other cap",
    )
    add_blinding(parser)

    reading = parser.add_argument_group(
        "reading (DESI, BOSS, eBOSS, GAMA and Patchy need none of these)"
    )
    reading.add_argument(
        "--columns", action=Names, metavar="NAME", help="RA, Dec and z, by name or number from 0"
    )
    reading.add_argument(
        "--weights", action=Names, metavar="NAME", help="the columns of weights to use, or none"
    )
    for name in ("columns", "weights"):
        text = f"as --{name}, for randoms whose columns are not the galaxies'"
        reading.add_argument(f"--randoms-{name}", action=Names, metavar="NAME", help=text)
    reading.add_argument(
        "--angle-unit", choices=ANGLE_UNITS, help="of tables that state none (hours: of RA only)"
    )
    reading.add_argument(
        "--frame", choices=FRAMES, help="of the positions (default: as the columns' names tell)"
    )
    reading.add_argument("--hdu", metavar="NAME", help="the galaxies' FITS extension or HDF5 group")
    reading.add_argument("--randoms-hdu", metavar="NAME", help="that of the randoms")
    reading.add_argument(
        "--ignore-flags", action="store_true", help="count rows that ZWARN, NQ or the like reject"
    )


def run(arguments: argparse.Namespace) -> None:
    team, options = Team.from_launcher(), _options(arguments)
    if arguments.dry_run:
        return team.from_leader(lambda: print(plan_survey(**options), flush=True))
    if not arguments.output:
        raise ValueError("name the data file with -o, or see the plan alone with --dry-run")
    if arguments.like and arguments.blind:
        raise ValueError("a mock is not blinded: give --like or --blind")
    output = Path(arguments.output)
    if arguments.like and (output.is_dir() or arguments.output.endswith(("/", os.sep))):
        return _many(arguments, options, team)
    if arguments.others:
        raise ValueError("--with is for many mocks: give --like, and a folder as in -o mocks/")
    checked = options_of(**options)
    team.from_leader(lambda: _check_output(arguments, bool(checked.repeat)))
    # A finished part would hold the true numbers, so none is kept of data that are blinded.
    finish, store = blinding(arguments, team), None if arguments.blind else store_of(output)
    if checked.repeat:
        measured = team.from_leader(lambda: measure_mock(checked, store))
    else:
        measured = measure_plan(team.from_leader(lambda: _plan(checked)), store, team)
    team.from_leader(lambda: save(finish(measured), output, arguments.overwrite))
    if not team.leads:
        return
    clear_store(store_of(output))
    if isinstance(measured, Survey):
        log.info("Wrote %s, in %d parts.", output, len(measured.parts))
    else:
        setup = measured.setup
        log.info("Wrote %s: %d density bins and %d k bins.", output, setup.n_bins, len(setup.k))
    if arguments.blind:
        log.info("The data are blinded.")


def _options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those of `measure_survey`."""
    options = {name: getattr(arguments, name) for name in OPTIONS}
    options |= {name: () for name in ("weights", "randoms_weights") if options[name] == ["none"]}
    options["slices"] = "auto" if arguments.slices == ["auto"] else arguments.slices
    return options | {"like": arguments.like and sources.read_any(arguments.like)}


def _check_output(arguments: argparse.Namespace, is_mock: bool) -> None:
    """The folder of a mock is made, since the first of them finds none."""
    like = arguments.like and sources.resolve(arguments.like)
    inputs = [*arguments.galaxies, *(arguments.randoms or ()), arguments.mask, like]
    check_not_an_input([arguments.output], filter(None, inputs))
    if is_mock:
        Path(arguments.output).parent.mkdir(parents=True, exist_ok=True)
    check_output(arguments.output, arguments.overwrite)


def _plan(options: Options) -> Plan:
    plan = planning.plan_survey(options)
    if options.one_part:
        log.info("%s", "\n".join(plan.account.sentences()))
    else:
        print(SurveyPlan(plan), flush=True)
    return plan


def _many(arguments: argparse.Namespace, options: dict[str, Any], team: Team) -> None:
    lists = [options.pop("galaxies"), *arguments.others]
    if len(set(map(len, lists))) > 1:
        sizes = " and ".join(str(len(x)) for x in lists)
        raise ValueError(f"each list of --with needs one table for each mock; they have {sizes}")
    mocks = list(zip(*lists, strict=True))
    measure_mocks(
        mocks, folder=arguments.output, overwrite=arguments.overwrite, team=team, **options
    )
