"""The layout of the galaxy tables, and their rows as objects."""

from dataclasses import dataclass, fields, replace
from functools import cache
from pathlib import Path

import numpy as np

from cobaya_indicator.estimators.rods.statistics import delta_edges, in_bins
from cobaya_indicator.measurement import Measurement, Setup
from cobaya_indicator.measurement.geometry import ROD_EDGES, Geometry, Rod
from cobaya_indicator.model.galaxies.cubes.series import CubeSeries
from cobaya_indicator.model.galaxies.pairs import as_matrix
from cobaya_indicator.model.galaxies.rods.series import RodSeries
from cobaya_indicator.model.galaxies.spectrum import AnisotropicField, Nuisance, anisotropic_field
from cobaya_indicator.model.galaxies.window import box_window, unsmoothed_box_window
from cobaya_indicator.model.linear_power import LinearPower
from validation.simulate.galaxies import Occupation

TABLES, ROD_TABLES = (Path(__file__).with_name(name) for name in ("tables", "rod_tables"))
BINS, BANDS = 5, 8
COSMOLOGY = ("omega_m", "h", "ns", "sigma8", "w0", "wa", "mu0", "mnu")  # as in a `Run`
ORIGIN = ("sample", "kind", "rod_number", "draws", "threshold", "fingers")
PAIRS = np.triu_indices(BINS)  # of the fields N ≥ each inner edge, and δ


def band_edges(cells):
    """In units of 1/cell: an eighth of the Nyquist wavenumber wide, and between lattice shells."""
    return (np.rint(np.linspace(0, cells / 2, BANDS + 1)) + 0.5) * 2 * np.pi / cells


def rod_band_edges(box_size):
    """In h/Mpc, up to about 0.26."""
    fundamental = 2 * np.pi / box_size
    return (np.rint(np.linspace(0, max(0.26 / fundamental, BANDS), BANDS + 1)) + 0.5) * fundamental


@cache
def _window(cells):
    return box_window(Geometry((cells,) * 3, 1.0), tuple(band_edges(cells)), axis=2)


@cache
def _rod_mesh(box_size):
    """One mesh serves all the rods of a box."""
    cells = round(box_size / 6.25)
    return Geometry((cells,) * 3, box_size / cells)


@cache
def _rod_window(box_size):
    return unsmoothed_box_window(_rod_mesh(box_size), tuple(rod_band_edges(box_size)), axis=2)


@dataclass
class Row:
    """One occupation in a pair of boxes.

    Attributes:
        group: Rows of one pair, redshift and mesh share their cosmic variance.
        occupation: The columns of the table.
        power: The true linear spectrum.
        field: The same at the model's nodes, with the growth rate of the scaled velocities.
        means: For each box, the share of the cells at or above each edge.
        spectra: For each box, the multipoles of those fields and δ; NaN where not kept.
        rod: None for cubes.
        cosmology: The run's parameters in COSMOLOGY, as far as the table has them.
        origin: Likewise its `seed`, and the columns in ORIGIN. Rows with the same seed, redshift
            and `sample` have the same occupation, and with the same `rod_number` the same rod.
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
    rod: Rod | None
    cosmology: dict
    origin: dict

    @property
    def box_size(self):
        return round(self.cells * self.field.cell_size)

    @property
    def density(self):
        return self.mean_count / (self.rod.volume if self.rod else self.field.cell_size**3)

    def series(self, nuisance):
        parts = self.mean_count, self.field, Nuisance(*nuisance)
        if self.rod:
            return RodSeries(_rod_window(self.box_size), *parts, self.rod)
        return CubeSeries(_window(self.cells), *parts)

    @property
    def k_edges(self):
        if self.rod:
            return rod_band_edges(self.box_size)
        return band_edges(self.cells) / self.field.cell_size

    def measurement(self):
        """That of rods, averaged over the pair."""
        mesh, count = _rod_mesh(self.box_size), self.mean_count
        layout = delta_edges(count), tuple(self.k_edges), "poisson", count, "z"
        setup = Setup(mesh, self.redshift, *layout, rod=self.rod)
        by_pair = mesh.cell_volume * self.spectra.mean(axis=0).reshape(-1, 3, BANDS)
        spectra = np.moveaxis(as_matrix(by_pair), 2, 0)
        fractions, multipoles = in_bins(setup, self.means.mean(axis=0), spectra)
        return Measurement(setup, fractions, multipoles[0, :-1, :-1], multipoles=multipoles)

    def functions(self, series):
        values = series.counts.values
        return np.vstack([values >= self.count_edges[:, None], values / self.mean_count - 1])


def _spectra(table, index):
    spectra = np.full((2, table["multipoles"].shape[2], 3, BANDS), np.nan)
    spectra[:, :, :2], spectra[:, -1, 2] = table["multipoles"][index], table["hexadecapole"][index]
    return spectra


def _cubes(table, index):
    edges = np.trim_zeros(table["count_edges"][index])
    used = np.isin(PAIRS, [*range(len(edges)), BINS - 1]).all(axis=0)
    return edges, _spectra(table, index)[:, used], None


def _rods(table, index):
    side = round(float(table["box_size"]))
    rod = Rod(side / table["cells"][index], Rod.steps * side / table["planes"][index])
    scale = rod.width**3 / _rod_mesh(side).cell_volume
    return np.array(ROD_EDGES), scale * _spectra(table, index), rod


def read_table(path):
    table, rows = dict(np.load(path)), []
    cosmology = {name: float(table[name]) for name in COSMOLOGY if name in table}
    phases = {"seed": int(table["seed"])} if "seed" in table else {}

    @cache
    def linear(epoch, cells):
        power = LinearPower(table["k"], table["power"][epoch])
        return power, anisotropic_field(power, 1, float(table["box_size"]) / cells)

    for index, (epoch, cells) in enumerate(zip(table["epoch"], table["cells"], strict=True)):
        occupation = {f.name: table[f.name][index] for f in fields(Occupation) if f.name in table}
        edges, spectra, rod = (_rods if "planes" in table else _cubes)(table, index)
        cells = _rod_mesh(round(float(table["box_size"]))).shape[0] if rod else cells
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
                spectra.reshape(2, -1, 3 * BANDS),
                rod,
                cosmology,
                phases | {name: table[name][index].item() for name in ORIGIN if name in table},
            )
        )
    return rows


def read_rows(role, tables=TABLES):
    """The rows of the boxes that have this role in the design."""
    return [row for path in sorted(tables.glob(f"{role}_*.npz")) for row in read_table(path)]
