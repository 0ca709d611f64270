"""Say what a data file holds."""

import argparse
import logging
from itertools import pairwise

import numpy as np

from ..common.types import Array
from ..fitting.galaxies.angular import angular_cautions, null_test
from ..measurement import Measurement
from ..measurement.box import describe_sides
from ..measurement.datafile import OtherKind, load_with_version
from ..measurement.geometry import MULTIPOLES
from ..measurement.growth import growth_in
from ..measurement.parts import Survey, parts_of
from ..model.galaxies.choice import GalaxyModel, shape_of
from ..workflow.compress import describe as describe_growth

DISCRETENESS = {"none": "a smooth field", "full": "a full particle load", "poisson": "a sample"}

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="data files")


def run(arguments: argparse.Namespace) -> None:
    for number, path in enumerate(arguments.files):
        try:
            data, version = load_with_version(path)
        except OtherKind:
            if not (growth := growth_in(path)):
                raise
            print("\n" * bool(number) + f"{path} (compressed)", describe_growth(growth), sep="\n")
            for warning in growth.warnings:
                log.warning("%s: %s", path, warning)
            continue
        print("\n" * bool(number) + f"{path} (format version {version})")
        if isinstance(data, Survey):
            volume = sum(part.measurement.setup.volume for part in data.parts) / 1e9
            print(f"  a survey of {volume:.4g} (Gpc/h)^3 in {len(data.parts)} parts")
        print(*(f"  {line}\n" for line in _account(data)), sep="", end="")
        for name, _, measurement in parts_of(data):
            print(*[f"\nPart {name}"] * bool(name), *describe(measurement), sep="\n", flush=True)
            for warning in measurement.warnings:
                log.warning("%s, when it was measured: %s", path, warning)


def _account(data: Measurement | Survey) -> list[str]:
    """A survey of format 3 says only what its plan left out."""
    sky = parts_of(data)[0].measurement.sky
    if sky and sky.account:
        return sky.account.sentences()
    return [f"Left out: {line}." for line in data.left_out] if isinstance(data, Survey) else []


def describe(measurement: Measurement) -> list[str]:
    """The set-up, and a table of the density bins."""
    setup, geometry = measurement.setup, measurement.setup.geometry
    boundary, assignment = geometry.boundary, geometry.assignment
    if not geometry.periodic:
        boundary += ", known mean density" if geometry.known_mean else ", its own mean density"
    if geometry.coarsening > 1:
        assignment += f", on a grid {geometry.coarsening} times finer"
    discreteness = f"{setup.discreteness} ({DISCRETENESS[setup.discreteness]})"
    if setup.mean_count is not None:
        discreteness += f", {setup.mean_count:.6g} particles a cell"
    measured = ~np.isnan(measurement.spectra).all(axis=2)
    spectra = f"{np.trace(measured)} auto, {np.triu(measured, 1).sum()} cross"
    facts = {
        "box": f"{describe_sides(geometry.sides)} Mpc/h, {boundary}",
        "cells": f"{' x '.join(map(str, geometry.shape))}, of {geometry.cell_size:.6g} Mpc/h",
        "redshift": f"{setup.redshift:.6g}",
        "assignment": assignment,
        "discreteness": discreteness,
        "spectra": spectra + (", matter" if measurement.matter_power is not None else ""),
        "k bins": f"{len(setup.k)}, from {setup.k_edges[0]:.4g} to {setup.k_edges[-1]:.4g} h/Mpc, "
        f"with {setup.n_modes.sum()} modes",
        "density bins": str(setup.n_bins),
    }
    if measurement.multipoles is not None:
        facts |= _redshift_space(measurement, measurement.multipoles)
    else:
        facts["solver"] = setup.solver or "not declared"
    if setup.footprint:
        survey = _survey(measurement)
        facts = survey | {
            name: fact for name, fact in facts.items() if name not in ("box", *survey)
        }
    if setup.line_of_sight:
        facts |= shape_of(setup).facts(setup)
    if measurement.cosmology:
        facts["cosmology"] = ", ".join(f"{k}={v:.6g}" for k, v in measurement.cosmology.items())
    facts["BLINDED"] = str(measurement.blinding or "")
    lines = [f"  {name:<14}{value}" for name, value in facts.items() if value]
    return [*lines, "", *_bins(measurement), *_null_test(measurement)]


def _null_test(measurement: Measurement) -> list[str]:
    if measurement.setup.footprint is None:
        return []
    title = "  Power across the line of sight, over that of a rough fit to the other modes:"
    tests = null_test(measurement, GalaxyModel())
    for caution in angular_cautions(tests):
        log.warning("%s", caution)
    lacking = "too thin a survey" if measurement.angular else "not in a file of format 2"
    return (
        ["", title, *(f"    {test} h/Mpc" for test in tests)]
        if tests
        else ["", f"{title} {lacking}"]
    )


def _redshift_space(measurement: Measurement, multipoles: Array) -> dict[str, str]:
    setup, measured = measurement.setup, np.isfinite(multipoles).sum(axis=-1) > 0
    degrees = ", ".join(
        str(n) for n, pairs in zip(MULTIPOLES, measured, strict=True) if pairs.any()
    )
    return {
        "spectra": f"multipoles {degrees} of {np.triu(measured[0]).sum()} pairs among the density "
        "bins and the galaxy field",
        "line of sight": f"{setup.line_of_sight} (redshift space)",
    }


def _survey(measurement: Measurement) -> dict[str, str]:
    """These replace what is said of a box, which for a survey is only the cube around it."""
    setup, sky = measurement.setup, measurement.sky
    facts = {
        "volume used": f"{setup.volume / 1e9:.4g} (Gpc/h)^3",
        "cells": f"{setup.n_cells}, of {setup.geometry.cell_size:.6g} Mpc/h",
        "redshift": f"{setup.redshift:.4g} (effective)",
    }
    if sky is not None:
        facts["redshift"] += ", from {:g} to {:g}".format(*sky.redshift_range)
        share = sky.galaxies_kept / sky.galaxies
        facts["galaxies kept"] = f"{sky.galaxies_kept} of {sky.galaxies} ({100 * share:.1f} %)"
        facts["distances"] = f"from the cosmology {sky.cosmology}"
    return facts


def _bins(measurement: Measurement) -> list[str]:
    setup = measurement.setup
    width, length = shape_of(setup).sides(setup)
    rows = [["bin", "delta_min", "delta_max", "fraction", "cells"]]
    for i, (low, high) in enumerate(pairwise(setup.delta_edges)):
        fraction = measurement.fractions[i]
        cells = round(fraction * setup.volume / (width**2 * length))
        rows.append([str(i), f"{low:.5g}", f"{high:.5g}", f"{fraction:.5f}", str(cells)])
    if setup.whole_counts:
        least = ["least count", "0", *(f"{edge:.0f}" for edge in setup.count_edges)]
        rows = [[*row, count] for row, count in zip(rows, least, strict=True)]
    return [f"{row[0]:>5}" + "".join(f"{entry:>13}" for entry in row[1:]) for row in rows]
