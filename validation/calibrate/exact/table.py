"""The rows that the fit uses: those of the exact boxes, and those of the particle-mesh ones."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np

from cobaya_indicator.model.matter.calibration import MAX_VARIANCE
from cobaya_indicator.model.matter.exact import LEAST_LOAD, MOST_LATTICE, lattice_share
from validation.calibrate.matter import fit_pdf
from validation.calibrate.matter.table import BAND_STEPS, completed, read_rows

TABLES = Path(__file__).with_name("tables")
MIN_VARIANCE = 0.025
MESH = "mesh"  # the variant of a particle-mesh row


def read_table(path):
    """The rows of one pair of boxes."""
    table, rows, start = dict(np.load(path)), [], 0
    shared = {name: value.item() for name, value in table.items() if not value.ndim}
    by_row = [name for name in table if name not in (*shared, "spectra", "redshifts", "k", "power")]
    for index, epoch in enumerate(table["epoch"]):
        row = SimpleNamespace(**shared, **{name: table[name][index] for name in by_row})
        row.redshift, row.k, row.power = (
            table["redshifts"][epoch],
            table["k"],
            table["power"][epoch],
        )
        row.cells, row.coarsening, stop = int(row.cells), 1, start + len(BAND_STEPS[row.cells]) - 1
        row.spectra, start = table["spectra"][:, start:stop].astype(float), stop
        rows.append(row)
    return [completed(row) for row in rows if row.mean_count >= LEAST_LOAD]


def mesh_rows():
    """In the smallest boxes the mesh's 17 steps are too few for its rows to be corrected."""
    rows = [row for row in read_rows() if row.side == 256 and row.box_size > 100]
    for row in rows:
        row.variant = MESH
    return rows


def fitted(rows):
    """Those in the model's range, each with its own best PDF."""
    rows = [
        row
        for row in rows
        if MIN_VARIANCE < row.field.variance < MAX_VARIANCE
        and lattice_share(row.field, row.mean_count) < MOST_LATTICE
        and np.diff(row.edges).min() > 0
    ]
    for row in rows:
        fit_pdf.fit_row(row)
    return rows


def all_rows():
    exact = [row for path in sorted(TABLES.glob("*.npz")) for row in read_table(path)]
    return fitted(mesh_rows() + exact)
