"""Reduce the calibration boxes to a table: python -m validation.calibrate.matter.tabulate FOLDER.

A row is one run (a pair's mean), redshift, cell size and mass assignment, averaged over shifts
of the grid. It holds the cumulative PDF at 25 densities and the spectra of ten indicator fields.
"""

import argparse
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
from scipy import fft
from scipy.special import ndtr, ndtri

from cobaya_indicator.measurement.bins import default_quantiles
from cobaya_indicator.measurement.geometry import Geometry, k_bin_index, multiplicity
from validation.simulate.matter_boxes import CELLS, design

from .table import BAND_STEPS, FINE_ROWS, PDF_NU, SPECTRUM_BINS, TABLE, sliding_cells

SHIFTS = [(0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 0)]  # in half cells


def band_powers(labels, geometry):
    """Upper triangle of the cross-spectra of the indicator fields, over the cell volume."""
    n = geometry.shape[0]
    x, y, z = np.ix_(fft.fftfreq(n, 1 / n), fft.fftfreq(n, 1 / n), fft.rfftfreq(n, 1 / n))
    band = k_bin_index(np.sqrt(x**2 + y**2 + z**2), BAND_STEPS[n])
    weight = np.broadcast_to(multiplicity(n), band.shape)
    fields = (labels == np.arange(SPECTRUM_BINS)[:, None, None, None]).astype("f4")
    modes = fft.rfftn(fields, axes=(1, 2, 3))
    powers = []
    for b in range(len(BAND_STEPS[n]) - 1):
        inside, copies = modes[:, band == b], weight[band == b]
        powers.append(((inside * copies) @ inside.conj().T).real / copies.sum() / n**3)
    return np.stack(powers, axis=-1)[np.triu_indices(SPECTRUM_BINS)]


def summarise(densities, grids, geometry, mean):
    """A row's statistics: the PDF of all `densities`, and the mean spectra of the `grids`."""
    ordered = np.sort(densities, axis=None)

    def edges_at(quantiles):
        edges = ordered[(quantiles * ordered.size).astype(int)]
        return edges + 0.5 if geometry.assignment == "ngp" else edges

    pdf_edges, edges = edges_at(ndtr(PDF_NU)), edges_at(default_quantiles(SPECTRUM_BINS))
    labels = [np.searchsorted(edges, grid) for grid in grids]
    return {
        "mean_count": mean,
        "pdf_edges": pdf_edges / mean - 1,
        "pdf_nu": ndtri(np.searchsorted(ordered, pdf_edges) / ordered.size),
        "edges": edges / mean - 1,
        "fractions": np.bincount(np.ravel(labels), minlength=SPECTRUM_BINS) / np.size(labels),
        "spectra": np.mean([band_powers(grid, geometry) for grid in labels], axis=0),
    }


def reduce_boxes(boxes, geometry):
    factor = CELLS // geometry.shape[0]
    fields = [sliding_cells(counts, geometry) for counts in boxes]
    stride = factor // 4 or 1
    grids = [
        field[x::factor, y::factor, z::factor]
        for field in fields
        for x, y, z in np.array(SHIFTS) * factor // 2
    ]
    densities = [field[::stride, ::stride, ::stride] for field in fields]
    return summarise(densities, grids, geometry, boxes[0].mean() * factor**3)


def lattice_noise(full, thinned, geometry):
    """The variance of a thinned lattice's count N about the full load's, over N^(2/3)."""
    expected, found = sliding_cells(full, geometry) / 8, sliding_cells(thinned, geometry)
    return np.mean((found - expected) ** 2 / np.maximum(expected, 1) ** (2 / 3))


def rows_of(run, folder):
    signs = (1,) if run.refine > 1 else (1, -1)
    files = [dict(np.load(folder / f"{replace(run, sign=sign).name}.npz")) for sign in signs]
    # A refined run is one box, so it needs one box of the ordinary run beside it.
    variants = [(run, files)]
    if run.refine > 1:
        plain = replace(run, refine=1)
        variants.append((plain, [dict(np.load(folder / f"{plain.name}.npz"))]))
    kinds = FINE_ROWS if (run.side, run.refine) == (256, 1) else FINE_ROWS[:2]
    for variant, boxes in variants:
        for epoch, redshift in enumerate(boxes[0]["redshifts"]):
            for cells, assignment, coarsening in kinds:
                size = run.box_size / cells
                geometry = Geometry((cells,) * 3, size, "periodic", False, assignment, coarsening)
                noise = np.nan
                if assignment == "ngp" and variant.side == 256:
                    first = boxes[0]
                    noise = lattice_noise(first["counts"][epoch], first["thinned"][epoch], geometry)
                yield {
                    **asdict(variant),
                    "boxes": len(boxes),
                    "redshift": redshift,
                    "cells": cells,
                    "assignment": assignment,
                    "coarsening": coarsening,
                    "k": boxes[0]["k"][::4],
                    "power": boxes[0]["power"][epoch, ::4],
                    "lattice_noise": noise,
                    **reduce_boxes([box["counts"][epoch] for box in boxes], geometry),
                }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    rows = [row for run in design() if run.sign > 0 for row in rows_of(run, folder)]
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    for name in ("k", "power", "spectra"):
        columns[name] = columns[name].astype("f4")
    np.savez_compressed(TABLE, **columns)
