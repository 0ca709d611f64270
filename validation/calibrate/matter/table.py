"""The layout of the calibration table, and its rows as objects."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
from scipy import ndimage
from scipy.integrate import simpson

from cobaya_indicator.measurement.geometry import Geometry
from cobaya_indicator.model.lattice import Lattice
from cobaya_indicator.model.linear_field import linear_field
from cobaya_indicator.model.linear_power import LinearPower
from cobaya_indicator.model.matter.calibration import RESIDUAL_NU

TABLE = Path(__file__).with_name("calibration_table.npz")
PDF_NU = RESIDUAL_NU
SPECTRUM_BINS = 10
BAND_STEPS = {  # k bin edges in fundamentals, by cells a side
    8: np.arange(5) + 0.5,
    16: np.arange(9) + 0.5,
    24: np.array([0, 1, 2, 3, 4, 6, 8, 10, 12]) + 0.5,
    32: np.array([0, 1, 2, 3, 5, 7, 10, 13, 16]) + 0.5,
    48: np.array([0, 2, 3, 5, 8, 11, 15, 19, 24]) + 0.5,
}
WINDOWS = [("ngp", 1), ("cic", 2), ("cic", 1), ("tsc", 1), ("pcs", 1)]
FINE_ROWS = [(cells, *window) for window in WINDOWS for cells in (32, 16)]
_FIELDS = {}


def cell_kernel(geometry, factor):
    """A cell's window along one axis of a grid that is `factor` times finer.

    The further top hats of a higher-order assignment are integrated by Simpson's rule.
    """
    kernel = np.ones(factor)
    for width in geometry.window_widths[1:]:
        points = round(width / geometry.cell_size * factor) + 1
        kernel = np.convolve(kernel, simpson(np.eye(points)) / (points - 1))
    return kernel


def sliding_cells(counts, geometry):
    """The contents of a cell placed at every point of the fine grid."""
    kernel = cell_kernel(geometry, len(counts) // geometry.shape[0])
    field = counts.astype("f4")
    for axis in range(3):
        field = ndimage.convolve1d(field, kernel, axis, mode="wrap")
    return field


def completed(row):
    """Give a row its `geometry`, its k bins and its linear `field`."""
    size = row.box_size / row.cells
    row.geometry = Geometry(
        (row.cells,) * 3, size, assignment=str(row.assignment), coarsening=int(row.coarsening)
    )
    row.k_edges = tuple(BAND_STEPS[row.cells] * 2 * np.pi / row.box_size)
    row.n_modes, row.k_mean = row.geometry.modes(np.array(row.k_edges))
    row.linear = LinearPower(row.k, row.power)
    if (key := (row.seed, row.geometry)) not in _FIELDS:  # twins and redshifts share a shape
        _FIELDS[key] = linear_field(Lattice(row.geometry, row.k_edges), row.linear), row.power[0]
    field, amplitude = _FIELDS[key]
    row.field = field.scaled(float(row.power[0] / amplitude))
    return row


def read_rows(path=TABLE):
    """The rows of the particle-mesh boxes."""
    columns = dict(np.load(path))
    return [
        completed(SimpleNamespace(**dict(zip(columns, values, strict=True))))
        for values in zip(*columns.values(), strict=True)
    ]
