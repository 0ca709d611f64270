"""Say what a data file holds."""

import argparse
from itertools import pairwise

import numpy as np

from .._box import describe_sides
from ..datafile import FORMAT_VERSION, load
from ..measurement import Measurement

DISCRETENESS = {"none": "a smooth field", "full": "a full particle load", "poisson": "a sample"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="data files")


def run(arguments: argparse.Namespace) -> None:
    for number, path in enumerate(arguments.files):
        lines = describe(load(path))
        print("\n" * bool(number) + f"{path} (format version {FORMAT_VERSION})", *lines, sep="\n")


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
    if measurement.cosmology:
        facts["cosmology"] = ", ".join(f"{k}={v:.6g}" for k, v in measurement.cosmology.items())
    return [*(f"  {name:<14}{value}" for name, value in facts.items()), "", *_bins(measurement)]


def _bins(measurement: Measurement) -> list[str]:
    setup = measurement.setup
    rows = [["bin", "delta_min", "delta_max", "fraction", "cells"]]
    for i, (low, high) in enumerate(pairwise(setup.delta_edges)):
        fraction = measurement.fractions[i]
        cells = round(fraction * setup.geometry.n_cells)
        rows.append([str(i), f"{low:.5g}", f"{high:.5g}", f"{fraction:.5f}", str(cells)])
    if setup.whole_counts:
        least = ["least count", "0", *(f"{edge:.0f}" for edge in setup.count_edges)]
        rows = [[*row, count] for row, count in zip(rows, least, strict=True)]
    return [f"{row[0]:>5}" + "".join(f"{entry:>13}" for entry in row[1:]) for row in rows]
