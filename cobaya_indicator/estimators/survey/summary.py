"""The maps and n(z) that `plot survey` shows."""

import numpy as np

from ...common.types import Array
from ...readers.sky.healpix import healpy, pixels_at, summed
from .angular import AngularSelection
from .cells import Cells

PIXELS = 96  # along the longer side of a map
LAYERS = 40


def sky_maps(
    selection: AngularSelection, cells: Cells, distances: tuple[float, float], exposures: Array
) -> tuple[dict[str, Array], float]:
    """The maps of a `SkySummary` by name, and the selection that counts as complete."""
    values, nside = selection.values, min(selection.nside, 64)
    ra, dec = healpy().pix2ang(nside, np.flatnonzero(summed(values, nside)), True, True)
    ordered = np.unique(ra)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    east, width = ordered[gaps.argmax()], 360 - gaps.max()
    step = max(width + 2, np.ptp(dec) + 2) / PIXELS
    ra_edges = np.arange(east - width - 1, east + 1 + step, step)
    dec_edges = np.arange(dec.min() - 1, dec.max() + 1 + step, step).clip(-90, 90)

    def directions(x: float, y: float) -> list[Array]:
        return list(np.meshgrid(ra_edges[:-1] + x * step, dec_edges[:-1] + y * np.diff(dec_edges)))

    inside = (0.125, 0.375, 0.625, 0.875)
    samples = [
        values[pixels_at(selection.nside, *directions(x, y))] for x in inside for y in inside
    ]
    completeness = np.mean(samples, axis=0, dtype=float)
    complete = float(np.quantile(exposures, 0.9))
    sight = cells.axes @ healpy().ang2vec(*map(np.ravel, directions(0.5, 0.5)), lonlat=True).T
    radii = (
        np.cbrt(np.linspace(distances[0] ** 3, distances[1] ** 3, 2 * LAYERS + 1)[1::2])
        / cells.size
    )
    kept = np.mean([cells.find(np.floor(r * sight).astype(np.intp)) >= 0 for r in radii], axis=0)
    return {
        "ra_edges": ra_edges,
        "dec_edges": dec_edges,
        "completeness": (completeness / complete).round(3),
        "kept": kept.reshape(completeness.shape).round(3),
    }, complete


def radial_density(cells: Cells, expected: Array) -> tuple[Array, Array]:
    """Distances, and the fitted density there in (h/Mpc)³ for a selection of one."""
    order = np.argsort(cells.distance)
    radii = np.linspace(cells.distance.min(), cells.distance.max(), LAYERS)
    density = expected / cells.exposure / cells.size**3
    return radii, np.interp(radii, cells.distance[order], density[order])
