"""Counts in cells and indicator spectra of a grid."""

import numpy as np
from scipy import fft

from .._typing import Array
from ..geometry import k_bin_index, multiplicity
from ..measurement import Measurement, Setup


def estimate(
    density: Array, setup: Setup, *, mean: float, cross_spectra: bool = True
) -> Measurement:
    """Measure a checked grid whose overdensity is δ = density/mean - 1."""
    geometry = setup.geometry
    edges = (
        setup.count_edges if setup.whole_counts else mean * (1 + np.array(setup.delta_edges[1:-1]))
    )
    labels = np.searchsorted(edges, density, side="right")
    cells = np.bincount(labels.ravel(), minlength=setup.n_bins)
    if not cells.all():
        raise ValueError(
            f"{setup.describe_bin(int(cells.argmin()))} is empty: merge it with a neighbour"
        )
    axes = [2 * np.pi * np.fft.fftfreq(n, geometry.cell_size) for n in geometry.shape[:2]]
    kx, ky, kz = np.ix_(*axes, geometry.octant_wavenumbers()[2])
    index = k_bin_index(np.sqrt(kx**2 + ky**2 + kz**2), np.array(setup.k_edges)).ravel()
    weight = np.sqrt(multiplicity(geometry.shape[2]))
    delta = density / mean - 1
    fields = [(labels == i) * (geometry.n_cells / cells[i]) for i in range(setup.n_bins)] + [delta]
    modes = np.array([(fft.rfftn(f) * weight).ravel() for f in fields])
    power = np.stack(
        [(m @ m.conj().T).real for m in (modes[:, index == b] for b in range(len(setup.k)))],
        axis=-1,
    )
    power *= geometry.cell_volume / geometry.n_cells / setup.n_modes
    log = np.log(np.maximum(density, density[density > 0].min() / 2) / mean)
    means = [np.bincount(labels.ravel(), v.ravel()) / cells for v in (delta, log, log**2)]
    return Measurement(setup, cells / geometry.n_cells, power[:-1, :-1], power[-1, -1], *means)
