"""Forecast the errors on sigma8 and other parameters; no data are needed.

It prints marginalised Fisher errors for the linear P(k), counts in cells, indicator spectra, and
counts with spectra. The last three use the likelihood's covariance, theory error and cuts.
"""

import argparse
import logging
from dataclasses import replace
from functools import cache

import numpy as np
from getdist.gaussian_mixtures import GaussianND

from .. import sources
from .._box import box_sides, describe_sides, lattice_shape
from ..bins import DEFAULT_BINS
from ..forecast import STATISTICS, Unconstrained, forecast, planned_setup
from ..geometry import Geometry
from ..measurement import Setup
from ..output import atomic_output, check_not_an_input, check_output
from ..paper.formulas import K_LINEAR
from .cosmology_option import add_cosmology, cosmology_for, describe_cosmology
from .options import Numbers, Words, add_field, allow_negative_lists

SETUP_OPTIONS = ("box_size", "redshift", "cells")
OTHER_SETUP_OPTIONS = ("discreteness", "mean_count", "known_mean", "bins", "edges")

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    allow_negative_lists(parser)
    field = parser.add_argument_group("the field (--box-size, --cells and --redshift, or --like)")
    add_field(field, required=False)
    field.add_argument("--known-mean", action="store_true", help="of a cut-out's universe")
    bins = field.add_mutually_exclusive_group()
    bins.add_argument("--bins", type=int, metavar="N", help=f"density bins ({DEFAULT_BINS})")
    bins.add_argument("--edges", action=Numbers, metavar="DELTA", help="density bins' edges")
    field.add_argument("--like", metavar="FILE", help="take the whole set-up from a data file")
    add_cosmology(parser)
    parser.add_argument("--bias", type=float, metavar="B", help="a tracer's; it is left free")
    parser.add_argument(
        "--parameters",
        action=Words,
        default=["sigma8"],
        metavar="NAME",
        help="the free ones, such as sigma8,omegam,ns (default: sigma8)",
    )
    parser.add_argument("--k-cut", action=Numbers, metavar="K", help="one, or one for each bin")
    parser.add_argument(
        "--theory-error", type=float, default=1.0, metavar="X", help="its scale (default: 1)"
    )
    parser.add_argument(
        "--linear-k-max",
        type=float,
        default=K_LINEAR,
        metavar="K",
        help=f"the cut of the linear P(k) (default: {K_LINEAR} h/Mpc)",
    )
    parser.add_argument(
        "-o", "--output", metavar="PATH", help="write the covariance of `both` as a .covmat file"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace what exists")


def run(arguments: argparse.Namespace) -> None:
    if arguments.output:
        check_not_an_input([arguments.output], [sources.resolve(arguments.like or "")])
        check_output(arguments.output, arguments.overwrite)
    like = [sources.read(arguments.like)] if arguments.like else []
    cosmology = cosmology_for(arguments, *like)
    fiducial = cosmology | ({} if arguments.bias is None else {"bias": arguments.bias})
    setup, k_cut = _setup(arguments, fiducial), arguments.k_cut
    options = {
        "k_cut": k_cut[0] if k_cut and len(k_cut) == 1 else k_cut,
        "theory_error": arguments.theory_error,
        "linear_k_max": arguments.linear_k_max,
        "log": cache(log.warning),  # each warning once
    }
    results = {}
    for name in reversed(STATISTICS):
        try:
            results[name] = forecast(
                setup, arguments.parameters, fiducial, statistics=name, **options
            )
        except Unconstrained:
            if name == "both":
                raise
    geometry, both = setup.geometry, results["both"]
    print(
        f"{describe_sides(geometry.sides)} Mpc/h, {geometry.boundary}, in cells of "
        f"{geometry.cell_size:.4g} Mpc/h at z = {setup.redshift:g}; {setup.n_bins} density bins; "
        f"cosmology {describe_cosmology(cosmology)}",
        *_table(results),
        sep="\n",
    )
    if arguments.output:
        with atomic_output(arguments.output, arguments.overwrite) as path:
            np.savetxt(path, both.covs[0], header=" ".join(both.names))


def _setup(arguments: argparse.Namespace, fiducial: dict[str, float]) -> Setup:
    given = [name for name in SETUP_OPTIONS if getattr(arguments, name) is not None]
    if arguments.like:
        given += [name for name in OTHER_SETUP_OPTIONS if getattr(arguments, name)]
        if given or (arguments.boundary, arguments.assignment) != ("periodic", "ngp"):
            raise ValueError("--like gives the whole set-up: leave out the field's other options")
        return sources.read(arguments.like).setup
    if len(given) < len(SETUP_OPTIONS):
        raise ValueError("give --box-size, --cells and --redshift, or --like")
    if arguments.mean_count is not None and arguments.discreteness is None:
        raise ValueError("--mean-count needs --discreteness: poisson for galaxies, or full")
    sides = box_sides(arguments.box_size)
    shape = lattice_shape(sides, arguments.cells)
    geometry = Geometry(
        shape, sides[0] / shape[0], arguments.boundary, arguments.known_mean, arguments.assignment
    )
    setup = planned_setup(
        *(geometry, arguments.redshift, fiducial),
        bins=DEFAULT_BINS if arguments.bins is None else arguments.bins,
        discreteness=arguments.discreteness or "none",
        mean_count=arguments.mean_count,
    )
    return replace(setup, delta_edges=arguments.edges) if arguments.edges else setup


def _table(results: dict[str, GaussianND]) -> list[str]:
    """Each parameter's fiducial value and errors; an unconstrained statistic gets dashes."""
    both = results["both"]
    rows = [["", *both.names], ["fiducial", *(f"{value:.4g}" for value in both.means[0])]]
    for name in STATISTICS:
        errors = np.sqrt(np.diag(results[name].covs[0])) if name in results else ()
        rows.append([name, *([f"{error:#.3g}" for error in errors] or "-" * both.dim)])
    return [f"{row[0]:<9}" + "".join(f"{entry:>15}" for entry in row[1:]) for row in rows]
