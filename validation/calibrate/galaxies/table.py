"""The layout of the galaxy tables, and their rows as objects."""

from dataclasses import dataclass, fields, replace
from functools import cache
from pathlib import Path

import numpy as np

from cobaya_indicator.geometry import Geometry
from cobaya_indicator.model.galaxies.series import Series
from cobaya_indicator.model.galaxies.spectrum import AnisotropicField, Nuisance, anisotropic_field
from cobaya_indicator.model.galaxies.window import box_window
from cobaya_indicator.model.linear_power import LinearPower
from validation.simulate.galaxies import Occupation

TABLES = Path(__file__).with_name("tables")
BINS, BANDS = 5, 8
PAIRS = np.triu_indices(BINS)  # of the fields N ≥ each inner edge, and δ


def band_edges(cells):
    """In units of 1/cell: an eighth of the Nyquist wavenumber wide, and between lattice shells."""
    return (np.rint(np.linspace(0, cells / 2, BANDS + 1)) + 0.5) * 2 * np.pi / cells


@cache
def _window(cells):
    return box_window(Geometry((cells,) * 3, 1.0), tuple(band_edges(cells)), axis=2)


@dataclass
class Row:
    """One occupation in a pair of boxes.

    Attributes:
        group: Rows of one pair, redshift and cell size share their cosmic variance.
        occupation: The columns of the table.
        power: The true linear spectrum.
        field: The same at the model's nodes, with the growth rate of the scaled velocities.
        means: For each box, the share of the cells at or above each edge.
        spectra: For each box, the multipoles of those fields and δ; NaN where not kept.
    """

    name: str
    group: tuple
    redshift: float
    cells: int
    occupation: dict
    power: LinearPower
    field: AnisotropicField
    mean_count: float
    count_edges: np.ndarray
    means: np.ndarray
    spectra: np.ndarray

    @property
    def box_size(self):
        return round(self.cells * self.field.cell_size)

    @property
    def density(self):
        return self.mean_count / self.field.cell_size**3

    def series(self, nuisance):
        return Series(_window(self.cells), self.mean_count, self.field, Nuisance(*nuisance))

    def functions(self, series):
        values = series.counts.values
        return np.vstack([values >= self.count_edges[:, None], values / self.mean_count - 1])


def read_table(path):
    table, rows = dict(np.load(path)), []

    @cache
    def linear(epoch, cells):
        power = LinearPower(table["k"], table["power"][epoch])
        return power, anisotropic_field(power, 1, float(table["box_size"]) / cells)

    for index, (epoch, cells) in enumerate(zip(table["epoch"], table["cells"], strict=True)):
        occupation = {field.name: table[field.name][index] for field in fields(Occupation)}
        edges = np.trim_zeros(table["count_edges"][index])
        spectra = np.full((2, len(PAIRS[0]), 3, BANDS), np.nan)
        spectra[:, :, :2], spectra[:, -1, 2] = (
            table["multipoles"][index],
            table["hexadecapole"][index],
        )
        used = np.isin(PAIRS, [*range(len(edges)), BINS - 1]).all(axis=0)
        power, field = linear(epoch, cells)
        growth_rate = float(table["growth_rate"][epoch] * occupation["velocity_scale"])
        rows.append(
            Row(
                path.stem,
                (path.stem, epoch, cells),
                round(float(table["redshift"][epoch]), 3),
                int(cells),
                occupation,
                power,
                replace(field, growth_rate=growth_rate),
                float(table["mean_count"][index].mean()),
                edges,
                table["above"][index, :, : len(edges)].astype(float),
                spectra[:, used].reshape(2, used.sum(), -1),
            )
        )
    return rows


def read_rows(role):
    """The rows of the "calibration" or the "test" boxes."""
    return [row for path in sorted(TABLES.glob(f"{role}_*.npz")) for row in read_table(path)]
