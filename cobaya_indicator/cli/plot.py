"""Draw one of the paper's figures, a survey's footprint, or a report on a fit.

The output's suffix sets its format: .png, .pdf or .svg.
"""

import argparse
import logging
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from ..common.output import atomic_output, check_output
from ..common.resources import check_size_limit
from ..measurement import sources
from ..readers import open_source
from ..readers.contents import Selection, Stored
from .cosmology_option import add_cosmology, power_for
from .kcut import add_nu, add_rule, apply_rule, read_real_space
from .options import Numbers, add_output, allow_negative_lists

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".pdf", ".svg")
DPI = 130

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(required=True, metavar="KIND", dest="kind")

    def add(name: str, summary: str) -> argparse.ArgumentParser:
        kind = kinds.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add_output(kind, "the picture")
        return kind

    report = add(
        "report", "a chain's posterior, and its data against the best fit; it prints the numbers"
    )
    report.add_argument("chain", metavar="PREFIX", help="the chain's `output`")
    report.add_argument(
        "--burn-in", type=float, default=0.3, metavar="F", help="fraction to drop (default: 0.3)"
    )
    cut = add("slice", "a plane of a grid, with its indicator functions")
    allow_negative_lists(cut)
    cut.add_argument("grid", metavar="GRID", help="a grid in any format that `measure` reads")
    cut.add_argument("--box-size", action=Numbers, metavar="L", help="default: the file's")
    cut.add_argument("--edges", action=Numbers, metavar="DELTA", help="default: six bins")
    cut.add_argument("--plane", type=int, default=0, metavar="I", help="along the last axis")
    cut.add_argument("--dataset", metavar="NAME", help="the array to read")
    cut.add_argument("--index", type=int, default=0, metavar="I", help="one box of a stack")
    for name, summary in {
        "bias": "each density bin's effective bias, measured and predicted",
        "spectra": "the indicator spectra, with the paper's fits",
        "correlations": "correlation matrices of the counts in cells",
    }.items():
        kind = add(name, summary)
        kind.add_argument("file", metavar="FILE", help="a data file")
        add_cosmology(kind)
        if name != "correlations":
            add_nu(kind)
    survey = add("survey", "a survey's footprint, its n(z), and the cells that were kept")
    survey.add_argument("file", metavar="FILE", help="a survey's data file")
    add_rule(add("cuts", "the usable region of the k-delta plane, as `kcut` finds it"))


def run(arguments: argparse.Namespace) -> None:
    from .. import plots

    if Path(arguments.output).suffix.lower() not in SUFFIXES:
        raise ValueError(f"the output must end in {', '.join(SUFFIXES)}; got {arguments.output}")
    check_output(arguments.output, arguments.overwrite)
    figure = _draw(plots, arguments)
    with atomic_output(arguments.output, arguments.overwrite) as path:
        figure.savefig(path, dpi=DPI)
    log.info("Wrote %s.", arguments.output)


def _draw(plots: ModuleType, arguments: argparse.Namespace) -> Figure:
    if arguments.kind == "report":
        chain = plots.chain.load_chain(arguments.chain, arguments.burn_in)
        print(plots.report.report_text(chain), flush=True)
        return plots.report.draw_report(chain, Path(arguments.chain).name)
    if arguments.kind == "cuts":
        return plots.plot_cuts(apply_rule(arguments)[0])
    if arguments.kind == "slice":
        return plots.plot_slice(*_grid(arguments), edges=arguments.edges, plane=arguments.plane)
    if arguments.kind == "survey":
        return plots.plot_survey(sources.read_any(arguments.file))
    measurement = read_real_space(arguments.file)
    table = power_for(arguments, measurement)
    options = {"nu": arguments.nu} if "nu" in arguments else {}
    return getattr(plots, f"plot_{arguments.kind}")(measurement, table.k, table.power, **options)


def _grid(arguments: argparse.Namespace) -> tuple[object, object]:
    """The grid that the arguments name, and its box size."""
    selection = Selection.of(arguments.dataset, None, None, arguments.box_size)
    with open_source(arguments.grid, selection) as source:
        stored, box_size = source.content, arguments.box_size or source.box_size
        if not isinstance(stored, Stored):
            raise ValueError(f"{source.path} holds particles, and a slice is cut from a grid")
        if arguments.index not in range(source.n_boxes):
            raise ValueError(f"index must be 0 to {source.n_boxes - 1}; got {arguments.index}")
        if box_size is None:
            raise ValueError("the size of the box is needed: give --box-size, in Mpc/h")
        check_size_limit(stored.shape[-3:])
        return stored.read(arguments.index if len(stored.shape) == 4 else ...), box_size
