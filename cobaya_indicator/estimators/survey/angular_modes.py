"""The modes across the line of sight: functions of the direction alone.

Errors in a mask or in weights, and the loss of fibres, put their power in these and in no others.
"""

from itertools import chain

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import sparse
from scipy.sparse.linalg import splu

from ...common.types import Array
from ...readers.sky.healpix import healpy, pixel_size
from .cells import Cells
from .pair_counts import DEGREES, STEP, band_powers

RIDGE = 1e-3  # in cells; it holds pixels that few cells touch
SAMPLES, AT_ONCE = 256, 32  # cells whose row of the projection is summed
NEGLIGIBLE = 1e-3


class AngularModes:
    """Functions that are linear between the centres of HEALPix pixels.

    Args:
        width: Of the pixels in Mpc/h; by default a cell's.
        shares: How much of each cell is in the volume; by default all.
    """

    def __init__(self, cells: Cells, width: float = 0.0, shares: Array | None = None) -> None:
        self._cells, self._shares = cells, np.ones(len(cells)) if shares is None else shares
        nside = max(1, round(pixel_size(1) * cells.distance.mean() / (width or cells.size)))
        angles = healpy().vec2ang(cells.sight.T @ cells.axes)
        pixels, weights = healpy().get_interp_weights(nside, *angles)
        columns = (np.cumsum(np.bincount(pixels.ravel()) > 0, dtype="i4") - 1)[pixels.T.ravel()]
        rows = np.arange(0, len(columns) + 1, len(pixels), dtype="i4")
        self._functions = sparse.csr_array((weights.T.ravel(), columns, rows))
        overlap = self._functions.T @ (sparse.diags_array(self._shares) @ self._functions)
        self._solve = splu((overlap + RIDGE * sparse.eye_array(overlap.shape[0])).tocsc()).solve

    def part_of(self, fields: Array) -> Array:
        """The least-squares fit to each of some fields over the cells, one row each."""
        return (self._functions @ self._solve(self._functions.T @ fields.T)).T * self._shares

    def white(self, edges: Array) -> Array:
        """`AngularPart.white`, for k bins whose edges are in units of one over the cell's side."""
        cells, by_pixel = self._cells, self._functions.tocsc()
        radii = int(np.linalg.norm(np.ptp(cells.index, axis=0)) / STEP) + 2
        sums, golden = np.zeros((len(DEGREES), radii)), (5**0.5 - 1) / 2
        cumulative = np.cumsum(self._shares, dtype=float)
        chosen = np.searchsorted(
            cumulative, np.arange(SAMPLES) * golden % 1 * cumulative[-1], "right"
        )
        solved = (
            self._solve(self._functions[x].toarray().T).T for x in chosen.reshape(-1, AT_ONCE)
        )
        for first, amplitudes in zip(chosen, chain.from_iterable(solved), strict=True):
            near = np.flatnonzero(np.abs(amplitudes) > NEGLIGIBLE * np.abs(amplitudes).max())
            part = by_pixel[:, near]
            values = part.data * np.repeat(amplitudes[near], np.diff(part.indptr))
            values *= self._shares[part.indices]
            lags = cells.index[part.indices] - cells.index[first]
            radius = np.sqrt(np.sum(lags**2, axis=1))
            mu = lags @ cells.sight[:, first] / radius.clip(min=1)
            place = np.rint(radius / STEP).astype(np.intp)
            for total, polynomial in zip(sums, legvander(mu, DEGREES[-1]).T[::2], strict=True):
                total += np.bincount(place, values * polynomial, radii)
        sums *= (2 * DEGREES[:, None] + 1) / SAMPLES
        return band_powers(STEP * np.arange(radii), sums, edges)
