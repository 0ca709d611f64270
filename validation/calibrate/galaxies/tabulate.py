"""Reduce the halo boxes to tables: python -m validation.calibrate.galaxies.tabulate FOLDER.

Each pair of boxes gives one file in tables/, and finished ones are kept. A row is a redshift, a
cell size and an occupation. For each box of the pair it holds the counts in cells and the
multipoles, averaged over three axes and over draws of the galaxies and of the grid's origin.
"""

import argparse
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy import fft

from cobaya_indicator.common.output import atomic_output
from cobaya_indicator.measurement.bins import galaxy_count_edges
from cobaya_indicator.measurement.geometry import MULTIPOLES, k_bin_index, multiplicity
from cobaya_indicator.model.galaxies.nodes import legendre
from validation.simulate.galaxies import Hosts, draw_occupation
from validation.simulate.halo_design import calibration_runs, inspected_runs

from .table import BANDS, BINS, COSMOLOGY, PAIRS, TABLES, band_edges

REDSHIFTS = (1.0, 0.6, 0.25, 0.0)
CELLS = {500: (32, 24, 40, 32, 20, 48, 32, 16), 360: (32, 24, 40, 16), 250: (32, 16, 24, 32, 20)}
DENSITIES = {500: (0.8e-4, 6e-4), 360: (2e-4, 1.5e-3), 250: (5e-4, 3.5e-3)}
MEAN_COUNTS = (0.3, 16)
SIZES_AT_A_REDSHIFT, OCCUPATIONS, DRAWS = 2, 12, 5


@cache
def _filters(cells):
    """The modes that fall in a band, and the matrix from their power to the multipoles."""
    x, y, z = np.ix_(*(2 * np.pi * f(cells) for f in (fft.fftfreq, fft.fftfreq, fft.rfftfreq)))
    k = np.sqrt(x**2 + y**2 + z**2)
    band = k_bin_index(k, band_edges(cells)).ravel()
    inside = np.flatnonzero(band < BANDS)
    copies = np.broadcast_to(multiplicity(cells), k.shape).ravel()[inside]
    share = (band[inside] == np.arange(BANDS)[:, None]) * copies
    share /= share.sum(axis=1, keepdims=True) * cells**3
    weights = legendre(MULTIPOLES, (z / k.clip(min=1e-9)).ravel()[inside])
    weights *= 2 * np.array(MULTIPOLES)[:, None] + 1
    return inside, np.float32(weights[:, None] * share).reshape(-1, len(inside))


def seen_along_each_axis(position, shift, box_size, cells, origin):
    """Counts in cells, with the line of sight as the last axis."""
    real = np.floor((position - origin) * (cells / box_size)).astype(np.int32) % cells
    seen = np.floor((position + shift - origin) * (cells / box_size)).astype(np.int32) % cells
    for axis in range(3):
        flat = (real[:, axis - 2] * cells + real[:, axis - 1]) * cells + seen[:, axis]
        yield np.bincount(flat, minlength=cells**3).reshape((cells,) * 3)


def statistics(counts, edges):
    """Fractions, and multipoles of the fields N ≥ edge and δ; missing edges give zeros."""
    inside, filters = _filters(len(counts))
    fields = np.zeros((BINS, *counts.shape), "f4")
    fields[: len(edges)] = counts >= edges[:, None, None, None]
    fields[-1] = counts / counts.mean()
    modes = fft.rfftn(fields, axes=(1, 2, 3)).reshape(BINS, -1)
    above = modes[:-1, 0].real / counts.size
    modes = modes.take(inside, axis=1)
    real, imaginary = modes.real.copy(), modes.imag.copy()
    power = real[PAIRS[0]] * real[PAIRS[1]] + imaginary[PAIRS[0]] * imaginary[PAIRS[1]]
    return counts.mean(), above, (power @ filters.T).reshape(len(power), -1, BANDS)


def observe(pair, occupation, threshold, cells, rng):
    """The columns of one row that are measured."""
    edges, found = None, []
    for hosts in pair:
        means, views = hosts.means(occupation, threshold), []
        for _ in range(DRAWS):
            galaxies = hosts.populate(occupation, means, rng)
            origin = np.float32(hosts.box_size * rng.random(3))
            for counts in seen_along_each_axis(*galaxies, hosts.box_size, cells, origin):
                if edges is None:
                    edges = galaxy_count_edges(np.bincount(counts.ravel()), BINS)
                views.append(statistics(counts, edges))
        found.append([np.mean(column, axis=0) for column in zip(*views, strict=True)])
    mean_count, above, power = map(np.float32, zip(*found, strict=True))
    return {
        "count_edges": np.pad(edges, (0, BINS - 1 - len(edges))),
        "mean_count": mean_count,
        "above": above,
        "multipoles": power[:, :, :2],
        "hexadecapole": power[:, -1, 2],
    }


def has_pair(run, folder):
    """Whether both boxes have reached their last output."""
    return all(replace(run, sign=s).path(folder, run.redshifts[-1]).exists() for s in (1, -1))


def read_pair(run, folder, redshift):
    return [dict(np.load(replace(run, sign=s).path(folder, redshift))) for s in (1, -1)]


def rows_of(run, folder):
    rng = np.random.default_rng([run.seed, round(1000 * run.sigma8)])
    sizes = CELLS[run.box_size]
    for epoch, redshift in enumerate(REDSHIFTS):
        pair = [Hosts(catalogue) for catalogue in read_pair(run, folder, redshift)]
        for turn in range(SIZES_AT_A_REDSHIFT):
            cells = sizes[(run.seed + SIZES_AT_A_REDSHIFT * epoch + turn) % len(sizes)]
            limits = np.array(MEAN_COUNTS) * (cells / run.box_size) ** 3
            limits = np.log(np.clip(DENSITIES[run.box_size], *limits))
            usable = []
            for _ in range(20 * OCCUPATIONS):
                occupation = draw_occupation(rng, np.exp(rng.uniform(*limits)))
                if threshold := pair[0].threshold(occupation):
                    usable.append((occupation, threshold))
                if len(usable) == OCCUPATIONS:
                    break
            for occupation, threshold in usable:
                yield {
                    "epoch": epoch,
                    "cells": cells,
                    **asdict(occupation),
                    **observe(pair, occupation, threshold, cells, rng),
                }


def _shortened(column):
    """Real numbers keep 14 bits, which is far below their noise and compresses well."""
    if column.dtype.kind != "f":
        return column
    return ((np.float32(column).view("u4") + 0x100) & 0xFFFFFE00).view("f4")


def write_table(tables, run, folder, redshifts, rows):
    columns = {name: _shortened(np.array([row[name] for row in rows])) for name in rows[0]}
    files = [np.load(run.path(folder, redshift)) for redshift in redshifts]
    with atomic_output(tables / f"{run.pair}.npz", overwrite=True) as path:
        np.savez_compressed(
            path,
            **columns,
            **{name: getattr(run, name) for name in ("seed", "box_size", *COSMOLOGY)},
            **{
                name: np.float32([f[name] for f in files])
                for name in ("redshift", "growth_rate", "power")
            },
            k=np.float32(files[0]["k"]),
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    boxes = parser.parse_args().folder
    TABLES.mkdir(exist_ok=True)
    for box in [r for r in calibration_runs() + inspected_runs() if r.box_size in CELLS]:
        if box.sign > 0 and has_pair(box, boxes) and not any(TABLES.glob(f"{box.pair}.*")):
            write_table(TABLES, box, boxes, REDSHIFTS, list(rows_of(box, boxes)))
            print(box.name, flush=True)
