"""Measure a galaxy survey, from its catalogue and its randoms or mask.

It finds the separate regions and the useful redshifts, slices them, chooses each part's cells, and
prints that plan. The data file goes to `init` with no further option. Parts are shared out under
MPI, and an interrupted run keeps those that are finished. Angles are in degrees, lengths in Mpc/h.
"""

import argparse
import logging
from pathlib import Path
from typing import Any

from ..common.output import check_not_an_input, check_output
from ..measurement import sources
from ..measurement.bins import GALAXY_BINS
from ..measurement.datafile import save
from ..measurement.parts import Survey
from ..measuring.mpi import Team
from ..measuring.survey.options import checked_options
from ..measuring.survey.pipeline import measure_plan
from ..measuring.survey.plan import Plan, plan_survey
from ..measuring.survey.store import clear_store
from ..readers.sky.coordinates import ANGLE_UNITS, FRAMES
from .cosmology_option import parse_cosmology
from .options import Names, Numbers, add_output, add_rod, allow_negative_lists
from .survey_plan import plan_lines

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
    add_output(parser, "the data file", required=False)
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
    choice.add_argument("--like", metavar="FILE", help="use the rate and bins of a survey's file")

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
    team = Team.from_launcher()
    plan = team.from_leader(lambda: _plan(arguments))
    if arguments.dry_run:
        return
    output = Path(arguments.output)
    store = output.with_name(f"{output.name}.parts")
    measured = measure_plan(plan, store, team)
    team.from_leader(lambda: save(measured, output, arguments.overwrite))
    if not team.leads:
        return
    clear_store(store)
    if isinstance(measured, Survey):
        log.info("Wrote %s, in %d parts.", output, len(measured.parts))
    else:
        setup = measured.setup
        log.info("Wrote %s: %d density bins and %d k bins.", output, setup.n_bins, len(setup.k))


def _plan(arguments: argparse.Namespace) -> Plan:
    like = sources.resolve(arguments.like) if arguments.like else None
    if not arguments.dry_run:
        if not arguments.output:
            raise ValueError("name the data file with -o, or see the plan alone with --dry-run")
        inputs = [*arguments.galaxies, *(arguments.randoms or ()), arguments.mask, like]
        check_not_an_input([arguments.output], filter(None, inputs))
        check_output(arguments.output, arguments.overwrite)
    names = (
        "galaxies randoms mask redshift_range cell_size rod cosmology ra_range dec_range bins "
        "mean_count columns randoms_columns angle_unit frame hdu randoms_hdu mask_column "
        "ignore_flags"
    )
    options = checked_options(
        like=sources.read(like) if like else None,
        weights=() if arguments.weights == ["none"] else arguments.weights,
        randoms_weights=() if arguments.randoms_weights == ["none"] else arguments.randoms_weights,
        slices="auto" if arguments.slices == ["auto"] else arguments.slices,
        **{name: getattr(arguments, name) for name in names.split()},
    )
    plan = plan_survey(options)
    if arguments.dry_run or not options.one_part:
        print(*plan_lines(plan), sep="\n", flush=True)
    else:
        log.info("%s", "\n".join(plan.account.sentences()))
    return plan
