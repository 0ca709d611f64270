"""Forecast the errors on sigma8 and other parameters; no data are needed.

It prints marginalised Fisher errors for the linear P(k), counts in cells, indicator spectra, and
counts with spectra. The last three use the likelihood's covariance, theory error and cuts.
For galaxies in redshift space it compares their own multipoles, those with the counts, and both
with the indicator spectra, each marginalised over the nuisance parameters.
"""

import argparse
import logging
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from getdist.gaussian_mixtures import GaussianND

from ..common.output import atomic_output, check_not_an_input, check_output
from ..fitting.galaxies.subject import Galaxies
from ..fitting.options import bias_names
from ..forecast import Unconstrained, forecast, planned_galaxies, planned_setup
from ..forecast.plan import plan_for
from ..measurement import Measurement, Setup, sources
from ..measurement.bins import DEFAULT_BINS, GALAXY_BINS
from ..measurement.box import box_sides, describe_sides, lattice, lattice_shape
from ..paper.formulas import K_LINEAR
from .cosmology_option import add_cosmology, cosmology_for, describe_cosmology
from .galaxy_options import add_galaxies, bias_values, in_rods, mean_count
from .options import Numbers, Words, add_field, allow_negative_lists

SETUP_OPTIONS = ("box_size", "redshift", "cells")
OTHER_SETUP_OPTIONS = ("discreteness", "mean_count", "known_mean", "bins", "edges", "solver")
OTHER_GALAXY_OPTIONS = ("line_of_sight", "number_density", "rod")

Columns = dict[str, list[str]]  # a table's text, under each heading

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    allow_negative_lists(parser)
    field = parser.add_argument_group("the field (--box-size, --cells and --redshift, or --like)")
    add_field(field, required=False)
    field.add_argument("--known-mean", action="store_true", help="of a cut-out's universe")
    bins = field.add_mutually_exclusive_group()
    bins.add_argument(
        "--bins",
        type=int,
        metavar="N",
        help=f"density bins ({DEFAULT_BINS}, or {GALAXY_BINS} in redshift space)",
    )
    bins.add_argument("--edges", action=Numbers, metavar="DELTA", help="density bins' edges")
    field.add_argument("--like", metavar="FILE", help="take the whole set-up from a data file")
    add_galaxies(parser)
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
    setup, fiducial = (
        _like(arguments, like[0], cosmology) if like else _planned(arguments, cosmology)
    )
    k_cut, free = arguments.k_cut, arguments.parameters
    options = {
        "k_cut": k_cut[0] if k_cut and len(k_cut) == 1 else k_cut,
        "theory_error": arguments.theory_error,
        "linear_k_max": arguments.linear_k_max,
        "log": cache(log.warning),  # each warning once
    }
    results = _forecasts(setup, free, fiducial, options)
    both, columns, notes = results["both"], _columns(setup, results), []
    if setup.line_of_sight:
        values = [f"{name}={columns.pop(name)[0]}" for name in both.names if name not in free]
        notes = [f"{setup.number_density:.3g} galaxies per (Mpc/h)^3; free: {','.join(values)}"]
        if "sigma8" in free:
            swapped = ["fsigma8" if name == "sigma8" else name for name in free]
            growth = _forecasts(setup, swapped, fiducial, options)
            columns["fsigma8"] = _columns(setup, growth)["fsigma8"]
    print(_heading(setup, cosmology), *notes, *_table(setup, columns), sep="\n")
    if arguments.output:
        (sampled,) = bias_names({"data_file": arguments.like}).values()
        with atomic_output(arguments.output, arguments.overwrite) as path:
            np.savetxt(path, both.covs[0], header=" ".join(sampled.get(n, n) for n in both.names))


def _like(
    arguments: argparse.Namespace, data: Measurement, cosmology: dict[str, float]
) -> tuple[Setup, dict[str, float]]:
    """A file's set-up, and the truth. Its galaxies lend the nuisance parameters not given."""
    given = [name for name in SETUP_OPTIONS if getattr(arguments, name) is not None]
    given += [n for n in (*OTHER_SETUP_OPTIONS, *OTHER_GALAXY_OPTIONS) if getattr(arguments, n)]
    if given or (arguments.boundary, arguments.assignment) != ("periodic", "ngp"):
        raise ValueError("--like gives the whole set-up: leave out the field's other options")
    bias = bias_values(arguments, data.setup.line_of_sight)
    if data.setup.line_of_sight:
        galaxies = Galaxies(data, None, "predicted", "cb")
        matched = zip(galaxies.bias_names, galaxies.fiducial(cosmology, data).bias, strict=True)
        bias = {n: v for n, v in matched if n != "bias_sigma8" or "bias" not in bias} | bias
    return data.setup, cosmology | bias


def _planned(
    arguments: argparse.Namespace, cosmology: dict[str, float]
) -> tuple[Setup, dict[str, float]]:
    """The set-up that the options describe, and the truth."""
    axis = arguments.line_of_sight
    if any(getattr(arguments, name) is None for name in SETUP_OPTIONS[: 2 if axis else 3]):
        raise ValueError("give --box-size, --cells and --redshift, or --like")
    sides, fiducial = box_sides(arguments.box_size), cosmology | bias_values(arguments, axis)
    if rods := in_rods(arguments, fiducial):
        given = [getattr(arguments, name) for name in ("bins", "edges", "solver", "known_mean")]
        if any(given) or (arguments.boundary, arguments.assignment) != ("periodic", "ngp"):
            raise ValueError(
                "rods have three density bins, in a periodic box: give --cells for cubes"
            )
        return rods, fiducial
    shape = lattice_shape(sides, arguments.cells)
    geometry = lattice(sides, shape, arguments.boundary, arguments.known_mean, arguments.assignment)
    geometry = geometry if axis else geometry.cubical()
    options: dict[str, Any] = {} if arguments.bins is None else {"bins": arguments.bins}
    options |= {"fiducial": fiducial, "mean_count": mean_count(arguments, geometry.cell_volume)}
    if axis:
        if arguments.discreteness not in (None, "poisson"):
            raise ValueError("galaxies in redshift space are counted: leave out --discreteness")
        setup = planned_galaxies(geometry, arguments.redshift, line_of_sight=axis, **options)
    else:
        if options["mean_count"] is not None and arguments.discreteness is None:
            flag = "--mean-count" if arguments.number_density is None else "--number-density"
            raise ValueError(
                f"{flag} needs --discreteness (poisson for a sample, or full), or --line-of-sight "
                "for galaxies in redshift space"
            )
        discreteness = arguments.discreteness or "none"
        setup = planned_setup(geometry, arguments.redshift, discreteness=discreteness, **options)
    edges = arguments.edges or setup.delta_edges
    return replace(setup, delta_edges=edges, solver=arguments.solver), fiducial


def _forecasts(
    setup: Setup, free: list[str], fiducial: dict[str, float], options: dict[str, Any]
) -> dict[str, GaussianND]:
    """By their statistics. Those that leave something unconstrained are left out."""
    results = {}
    for name in reversed(plan_for(setup).compared):
        try:
            results[name] = forecast(setup, free, fiducial, statistics=name, **options)
        except Unconstrained:
            if name == "both":
                raise
    return results


def _heading(setup: Setup, cosmology: dict[str, float]) -> str:
    geometry = setup.geometry
    volume = f"{describe_sides(geometry.sides)} Mpc/h, {geometry.boundary}"
    if setup.footprint:
        volume = f"a survey of {setup.volume / 1e9:.3g} (Gpc/h)^3"
    return (
        f"{volume}, in {setup.cell} at z = {setup.redshift:g}; "
        f"{setup.n_bins} density bins; cosmology {describe_cosmology(cosmology)}"
    )


def _columns(setup: Setup, results: dict[str, GaussianND]) -> Columns:
    """Each parameter's fiducial value and errors; an unconstrained statistic gets dashes."""
    both, rows = results["both"], plan_for(setup).compared
    errors = {row: np.sqrt(np.diag(result.covs[0])) for row, result in results.items()}
    return {
        name: [
            f"{value:.4g}",
            *(f"{errors[row][i]:#.3g}" if row in errors else "-" for row in rows),
        ]
        for i, (name, value) in enumerate(zip(both.names, both.means[0], strict=True))
    }


def _table(setup: Setup, columns: Columns) -> list[str]:
    labels = ["", "fiducial", *plan_for(setup).compared]
    width = 1 + max(map(len, labels))
    rows = zip(labels, *([name, *entries] for name, entries in columns.items()), strict=True)
    return [f"{row[0]:<{width}}" + "".join(f"{entry:>15}" for entry in row[1:]) for row in rows]
