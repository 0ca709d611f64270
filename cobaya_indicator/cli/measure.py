"""Measure counts in cells and indicator spectra of grids, catalogues or snapshots.

One box gives one SACC file. Several inputs, or a stack of grids, give a folder of them with the
bins of the first, unless --join makes them one catalogue. Under mpirun the particles of one box, or
the boxes of a suite, are shared out. Lengths are in Mpc/h.
"""

import argparse
import logging
import os
from pathlib import Path
from typing import Any

from ..common.output import check_not_an_input, check_output
from ..estimators.density import QUANTITIES
from ..estimators.mpi import Team
from ..estimators.simulation import checked_cosmology, little_h
from ..estimators.suite import list_boxes, measure_box, measure_suite
from ..fitting.options import read_files
from ..measurement import AXES, Measurement
from ..measurement.bins import DEFAULT_BINS, GALAXY_BINS
from ..measurement.datafile import save
from ..readers.contents import VELOCITY_UNITS, Selection, Velocities
from .options import (
    Numbers,
    OptionalWords,
    Words,
    add_blinding,
    add_field,
    add_known_cosmology,
    add_output,
    add_parts,
    add_rod,
    allow_negative_lists,
    blinding,
    field_options,
)

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    allow_negative_lists(parser)
    parser.add_argument(
        "inputs",
        nargs="*",
        action="extend",
        type=Path,
        metavar="INPUT",
        help=".npy, .npz, HDF5, FITS, Parquet, Gadget binary, raw binary or text files",
    )
    add_output(parser, "the data file, or a folder for several boxes")

    field = parser.add_argument_group("the field (box size and redshift may come from the file)")
    add_field(field, required=False)
    add_known_cosmology(field)
    field.add_argument("--quantity", choices=QUANTITIES, help="what a grid holds (default: detect)")
    field.add_argument(
        "--mean-density",
        type=float,
        metavar="RHO",
        help="the universe's mean, for a cut-out: in a grid's own units (1 for an overdensity), "
        "or in particles per (Mpc/h)^3",
    )
    field.add_argument(
        "--origin",
        action=Numbers,
        metavar="X",
        help="the lowest corner of a box of particles; selects a sub-volume for a cut-out",
    )
    field.add_argument(
        "--wrap", action="store_true", help="move positions a little outside a periodic box into it"
    )

    galaxies = parser.add_argument_group("galaxies in redshift space")
    galaxies.add_argument(
        "--line-of-sight",
        choices=AXES,
        type=str.lower,
        help="the positions or counts are in redshift space, seen along this axis",
    )
    galaxies.add_argument(
        "--velocities",
        action=OptionalWords,
        metavar="NAME",
        help="the positions are in real space: move them by the file's velocities, whose columns "
        "may follow by name or by number from 0",
    )
    galaxies.add_argument(
        "--velocity-unit",
        choices=VELOCITY_UNITS,
        help="km/s: peculiar velocities; gadget: those over sqrt(a); Mpc/h: displacements "
        "(default: what the file or its format says, or km/s)",
    )

    add_rod(galaxies)
    add_blinding(parser)

    bins = parser.add_argument_group("bins (lists are separated by spaces or commas)")
    choice = bins.add_mutually_exclusive_group()
    choice.add_argument(
        "--bins",
        type=int,
        metavar="N",
        help=f"density bins ({DEFAULT_BINS}; {GALAXY_BINS} in redshift space)",
    )
    choice.add_argument("--edges", action=Numbers, metavar="DELTA", help="density bins' edges")
    choice.add_argument("--like", metavar="FILE", help="use the bins of a data file or example")
    add_parts(bins, "if that file is a survey in parts, the one to follow")
    bins.add_argument("--k-edges", action=Numbers, metavar="K", help="k bins' edges in h/Mpc")
    bins.add_argument("--no-cross-spectra", action="store_true", help="measure auto-spectra only")

    reading = parser.add_argument_group("reading")
    reading.add_argument("--dataset", metavar="NAME", help="array, group, table or PartType")
    reading.add_argument(
        "--columns", action=Words, metavar="NAME", help="x, y and z by name, or by number from 0"
    )
    reading.add_argument(
        "--length-unit",
        metavar="UNIT",
        help="of the file's lengths: Mpc/h, kpc/h, Mpc, kpc, a number of Mpc/h, or box for "
        "positions in units of the sides",
    )
    reading.add_argument("--index", type=int, metavar="I", help="take one box of a stack, from 0")
    reading.add_argument("--join", action="store_true", help="the inputs are one catalogue's parts")
    reading.add_argument(
        "--dtype", metavar="TYPE", help="of a raw binary grid: float32, '>f8', ..."
    )
    reading.add_argument(
        "--shape", action=Numbers, metavar="N", help="of a raw grid (default: cube)"
    )


def run(arguments: argparse.Namespace) -> None:
    team = Team.from_launcher()
    if team.size > 1:
        os.environ.setdefault("OMP_NUM_THREADS", "1")
    if not team.leads:
        logging.getLogger("cobaya_indicator").setLevel(logging.WARNING)
    try:
        _measure(arguments, team)
    except ValueError, OSError, ImportError:
        if team.leads:
            raise
        raise SystemExit(1) from None  # the leader reports it


def _measure(arguments: argparse.Namespace, team: Team) -> None:
    if len(set(team.gather((*arguments.inputs, arguments.output)))) > 1:
        raise ValueError(
            "the processes of this MPI job were given different files; "
            "set COBAYA_NOMPI=1 to run them apart"
        )
    if not arguments.inputs:
        raise ValueError("no input file is given")
    selection = Selection.of(
        arguments.dataset,
        arguments.columns,
        arguments.length_unit,
        arguments.box_size,
        redshift=arguments.redshift,
        h=little_h(checked_cosmology(arguments.cosmology)),
        dtype=arguments.dtype,
        shape=arguments.shape,
        velocities=Velocities.of(
            arguments.velocities, arguments.velocity_unit, arguments.line_of_sight
        ),
    )
    options = team.from_leader(lambda: _options(arguments))
    boxes = team.from_leader(
        lambda: list_boxes(arguments.inputs, selection, arguments.index, arguments.join)
    )
    output, overwrite = Path(arguments.output), arguments.overwrite
    if arguments.blind and not arguments.line_of_sight:
        raise ValueError("only galaxies in redshift space can be blinded: give --line-of-sight")
    finish = blinding(arguments, team)
    if len(boxes) > 1 or arguments.output.endswith(("/", os.sep)):
        measure_suite(boxes, output, selection, options, overwrite, team, finish)
        return
    with team.together():
        check_not_an_input([output], boxes[0].files)
        check_output(output, overwrite)
    measurement = measure_box(boxes[0], selection, options, team)
    measurement = team.from_leader(lambda: finish(measurement))
    team.from_leader(lambda: save(measurement, output, overwrite))
    setup = measurement.setup
    log.info(
        "Wrote %s: %d density bins and %d k bins, in %s at z = %.4g.",
        *(output, setup.n_bins, len(setup.k), setup.cell, setup.redshift),
    )
    if measurement.blinding:
        log.info("The data are blinded.")
    if measurement.cosmology:
        values = (f"{name}={value:.6g}" for name, value in measurement.cosmology.items())
        log.info("It records the cosmology %s.", ",".join(values))


def _options(arguments: argparse.Namespace) -> dict[str, Any]:
    names = ("quantity", "mean_density", "origin", "wrap", "cosmology", "bins", "edges", "k_edges")
    options = field_options(arguments) | {name: getattr(arguments, name) for name in names}
    if arguments.rod:
        options["rod"] = arguments.rod
    options["cross_spectra"] = not arguments.no_cross_spectra
    options["line_of_sight"] = arguments.line_of_sight
    options["like"] = _like(arguments.like, arguments.parts)
    return options


def _like(name: str | None, patterns: list[str] | None) -> Measurement | None:
    if name is None:
        if patterns:
            raise ValueError("--parts chooses among those of a survey: give its file with --like")
        return None
    parts = read_files({"data_file": name, "parts": patterns}).parts
    if len({(x.setup.k_edges, x.setup.delta_edges, x.setup.rod) for *_, x in parts}) > 1:
        raise ValueError(
            f"the parts of {name} differ in their bins or cells: choose one of "
            f"{', '.join(part.name for part in parts)} with --parts"
        )
    return parts[0].measurement
