"""Make a seeded test field for a cosmology.

It is a periodic Gaussian field put through a model's PDF, saved as a .npy grid of 1 + delta or of
Poisson counts, which with --line-of-sight are of galaxies in redshift space. It tests an analysis's
algebra, and is no substitute for an N-body box. Galaxies with no --cells are in rods, which
have no grid: their statistics are drawn from the model and its sample covariance, into a data file.
"""

import argparse
import logging
import shlex
from pathlib import Path
from typing import Any

import numpy as np

from ..common.checks import checked_number
from ..common.output import atomic_output, check_output
from ..fitting.galaxies.priors import TYPICAL
from ..forecast.galaxies import PlannedGalaxies
from ..measurement.box import box_sides, checked_cells
from ..measurement.datafile import save
from ..model.cosmology import growth_rate, linear_power
from ..model.matter.pdf import PDFS
from ..model.mock import mock_field
from .cosmology_option import add_cosmology
from .galaxy_options import add_galaxies, bias_values, in_rods, mean_count
from .options import add_output

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    add_output(parser, "the .npy file, or for rods the data file")
    parser.add_argument("--box-size", type=float, required=True, metavar="L", help="in Mpc/h")
    parser.add_argument("--cells", type=int, metavar="N", help="cells a side")
    parser.add_argument("--redshift", type=float, required=True, metavar="Z")
    parser.add_argument("--seed", type=int, required=True, help="a whole number from 0")
    add_cosmology(parser)
    parser.add_argument("--pdf", choices=PDFS, default="calibrated", help="default: calibrated")
    parser.add_argument(
        "--mean-count", type=float, metavar="N", help="draw Poisson counts with this mean a cell"
    )
    parser.add_argument(
        "--bias",
        type=float,
        metavar="B",
        help="make a tracer, 1 + delta_t ~ (1 + delta)^B; in redshift space, the linear bias",
    )
    add_galaxies(parser)


def run(arguments: argparse.Namespace) -> None:
    rods = in_rods(arguments, arguments.nuisance)
    if not rods and arguments.cells is None:
        raise ValueError("give --cells, or --line-of-sight for galaxies in rods")
    if Path(arguments.output).suffix != (suffix := ".fits" if rods else ".npy"):
        raise ValueError(f"the output must end in {suffix}; got {arguments.output}")
    if arguments.seed < 0:
        raise ValueError(f"seed must be zero or more; got {arguments.seed}")
    check_output(arguments.output, arguments.overwrite)
    if rods:
        truth = arguments.cosmology.values | bias_values(arguments, arguments.line_of_sight)
        save(
            PlannedGalaxies(rods).drawn(truth, arguments.seed),
            arguments.output,
            arguments.overwrite,
        )
        log.info("Wrote %s, in %s. Fit it with theory_error: 0.", arguments.output, rods.cell)
        return
    box_size, cells = box_sides(arguments.box_size)[0], checked_cells(arguments.cells)
    table = linear_power(arguments.cosmology.values, arguments.redshift)
    count = mean_count(arguments, (box_size / cells) ** 3)
    bias = dict(bias_values(arguments, arguments.line_of_sight))
    model: dict[str, Any] = {"bias": tuple(bias.values())}
    if arguments.line_of_sight:
        if "bias" in bias:
            bias["bias_sigma8"] = checked_number("bias", bias.pop("bias")) * table.sigma8()
        model["bias"], model["line_of_sight"] = TYPICAL._replace(**bias), arguments.line_of_sight
        model["growth_rate"] = growth_rate(arguments.cosmology.values, arguments.redshift)
    field = mock_field(
        *(table.k, table.power, box_size, cells, arguments.seed),
        pdf=arguments.pdf,
        mean_count=count,
        **model,
    )
    with atomic_output(arguments.output, arguments.overwrite) as path:
        np.save(path, field)
    log.info("%s", _advice(arguments, count is not None, model["bias"]))


def _advice(arguments: argparse.Namespace, counted: bool, bias: tuple[float, ...]) -> str:
    grid = Path(arguments.output)
    command = ["cobaya-indicator", "measure", str(grid), "--box-size", f"{arguments.box_size:.10g}"]
    command += ["--redshift", f"{arguments.redshift:.10g}", "-o", str(grid.with_suffix(".fits"))]
    command += ["--discreteness", "poisson"] * counted
    options = ["gravity: false", "theory_error: 0"]
    if arguments.line_of_sight:
        command += ["--line-of-sight", arguments.line_of_sight]
        values = zip(TYPICAL._fields, bias, strict=True)
        options.append(f"# The truth: {', '.join(f'{name} = {x:.4g}' for name, x in values)}")
    else:
        options = [f"pdf: {arguments.pdf}", *options] + ["bias_model: power_law"] * len(bias)
    return "\n  ".join(
        [
            f"Wrote {grid}. Measure it with",
            f"{shlex.join(command)}\nThe model that made it has these likelihood options:",
            *options,
        ]
    )
