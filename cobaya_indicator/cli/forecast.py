"""Forecast the errors on sigma8 and other parameters; no data are needed.

It prints marginalised Fisher errors for the linear P(k), counts in cells, indicator spectra, and
counts with spectra. The last three use the likelihood's covariance, theory error and cuts.
For galaxies in redshift space it compares their own multipoles, those with the counts, and both
with the indicator spectra, each marginalised over the nuisance parameters.
"""

import argparse
import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from getdist.gaussian_mixtures import GaussianND

from ..common.output import atomic_output, check_not_an_input, check_output
from ..fitting.galaxies.subject import Galaxies
from ..fitting.options import bias_names, read_files
from ..forecast import Unconstrained, planned_galaxies, planned_setup
from ..forecast.fisher import PlannedPart, joint_forecast
from ..forecast.plan import plan_for
from ..measurement import Measurement, Setup, sources
from ..measurement.bins import DEFAULT_BINS, GALAXY_BINS
from ..measurement.box import box_sides, describe_sides, lattice, lattice_shape
from ..measurement.parts import joined
from ..model.cosmology import describe_cosmology
from ..model.galaxies.choice import shape_of
from ..paper.formulas import K_LINEAR
from .cosmology_option import add_cosmology, cosmology_for
from .galaxy_options import add_galaxies, bias_values, in_rods, mean_count
from .options import Numbers, Words, add_field, add_parts, allow_negative_lists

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
    add_parts(field, "of its parts, the ones to forecast together")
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
    if arguments.parts and not arguments.like:
        raise ValueError("--parts chooses among those of a survey: give its file with --like")
    files = {"data_file": arguments.like, "parts": arguments.parts}
    like = read_files(files).parts if arguments.like else []
    cosmology = cosmology_for(arguments, *(part.measurement for part in like))
    parts = [
        PlannedPart(name, sample * (len(like) > 1), *_like(arguments, data, cosmology))
        for name, sample, data in like
    ] or [PlannedPart("", "", *_planned(arguments, cosmology))]
    k_cut, free, setup = arguments.k_cut, arguments.parameters, parts[0].setup
    options = {
        "k_cut": k_cut[0] if k_cut and len(k_cut) == 1 else k_cut,
        "theory_error": arguments.theory_error,
        "linear_k_max": arguments.linear_k_max,
        "log": cache(log.warning),  # each warning once
    }
    results = _forecasts(parts, free, options)
    both, columns = results["both"], _columns(setup, results)
    notes = list(_samples(parts, columns, free)) if setup.line_of_sight else []
    if setup.line_of_sight and "sigma8" in free:
        swapped = ["fsigma8" if name == "sigma8" else name for name in free]
        growth = _columns(setup, _forecasts(parts, swapped, options))
        columns |= {name: column for name, column in growth.items() if name.startswith("fsigma8")}
    print(_heading(parts, cosmology), *notes, *_table(setup, columns), sep="\n")
    if arguments.output:
        sampled = next(iter(bias_names(files).values()))
        with atomic_output(arguments.output, arguments.overwrite) as path:
            np.savetxt(path, both.covs[0], header=" ".join(sampled.get(n, n) for n in both.names))


def _samples(parts: list[PlannedPart], columns: Columns, free: list[str]) -> Iterator[str]:
    """A line on each sample of galaxies. Its nuisance parameters are taken out of the columns."""
    for sample in dict.fromkeys(part.sample for part in parts):
        setup = next(part.setup for part in parts if part.sample == sample)
        kinds = [kind for kind in plan_for(setup).nuisance_names if kind not in free]
        values = [f"{kind}={columns.pop(joined(kind, sample))[0]}" for kind in kinds]
        place = f"{sample}, in {setup.cell} at z = {setup.redshift:.3g}: " * bool(sample)
        yield f"{place}{setup.number_density:.3g} galaxies per (Mpc/h)^3; free: {','.join(values)}"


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
        point = galaxies.fiducial(cosmology, data)
        typical = replace(point, bias=shape_of(data.setup).typical)
        if galaxies.assess(point).refusals and not galaxies.assess(typical).refusals:
            log.warning(
                "The file's galaxies are not clustered like any that the model was calibrated on, "
                "so the forecast is for typical ones. --bias and --nuisance choose others."
            )
            point = typical
        matched = zip(galaxies.bias_names, point.bias, strict=True)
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
    parts: list[PlannedPart], free: list[str], options: dict[str, Any]
) -> dict[str, GaussianND]:
    """By their statistics. Those that leave something unconstrained are left out."""
    results = {}
    for name in reversed(plan_for(parts[0].setup).compared):
        try:
            results[name] = joint_forecast(parts, free, statistics=name, **options)
        except Unconstrained:
            if name == "both":
                raise
    return results


def _heading(parts: list[PlannedPart], cosmology: dict[str, float]) -> str:
    setup = parts[0].setup
    volume = f"{describe_sides(setup.geometry.sides)} Mpc/h, {setup.geometry.boundary}"
    if setup.footprint:
        volume = f"a survey of {sum(part.setup.volume for part in parts) / 1e9:.3g} (Gpc/h)^3"
    cells = f"{setup.cell} at z = {setup.redshift:g}; {setup.n_bins} density bins"
    if len(parts) > 1:
        cells = f"{len(parts)} parts ({', '.join(part.name for part in parts)})"
    return f"{volume}, in {cells}; cosmology {describe_cosmology(cosmology)}"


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
    each = max(15, 2 + max(map(len, columns)))
    rows = zip(labels, *([name, *entries] for name, entries in columns.items()), strict=True)
    return [f"{row[0]:<{width}}" + "".join(f"{entry:>{each}}" for entry in row[1:]) for row in rows]
