"""The radial selection: distances, a smooth n(z) from the galaxies, and the modes that it takes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from ...common.log import MeasurementLog
from ...common.types import Array
from ...model.cosmology import PLANCK, distances
from ...model.galaxies.radial_modes import cubic_splines
from .cells import Cells
from .ledger import TooSmall

KNOT_SPACING = 50.0  # Mpc/h
SHELLS = 8  # in a cell's side; radial functions are constant in each

log = MeasurementLog(__name__)


class Distances:
    """Comoving distances in Mpc/h up to a redshift, in the cosmology that places the galaxies."""

    def __init__(self, cosmology: Mapping[str, float], highest: float) -> None:
        if cosmology.get("omk"):
            raise ValueError(
                "a lattice of cubes needs a flat cosmology: leave omk out here. The fit may still "
                "sample it"
            )
        redshifts = np.linspace(0, 1.05 * highest, 200)
        distance, expansion_rate = distances(cosmology, redshifts)
        self.h = cosmology.get("H0", PLANCK["H0"]) / 100
        self.at = CubicSpline(redshifts, distance)
        self.redshift = CubicSpline(distance, redshifts)
        self.expansion_rate = CubicSpline(redshifts, expansion_rate)


def intervals_in(ends: tuple[float, float], spacing: float = KNOT_SPACING) -> int:
    return max(1, round((ends[1] - ends[0]) / spacing))


@dataclass(frozen=True, eq=False)
class RadialModes:
    """Cubic splines in the distance, orthonormal over some cells.

    Attributes:
        shell: The thin shell that each cell's centre lies in.
        radii: Each shell's distance in Mpc/h.
        functions: Their values in the shells, shape (shells, modes).
        shares: How much of each cell is in the volume.
    """

    shell: Array
    radii: Array
    functions: Array
    shares: Array | float = 1.0

    @classmethod
    def of(
        cls,
        cells: Cells,
        spacing: float = KNOT_SPACING,
        shares: Array | None = None,
        ends: tuple[float, float] | None = None,
    ) -> RadialModes:
        """The knots lie about `spacing` apart, between `ends` or else over all the cells."""
        shell = (cells.distance * SHELLS / cells.size).astype(np.intp)
        radii = (np.arange(shell.min(), shell.max() + 1) + 0.5) * cells.size / SHELLS
        shell -= shell.min()
        ends = ends or (radii[0], radii[-1])
        splines = cubic_splines(radii, ends, intervals_in(ends, max(spacing, cells.size)))
        values, vectors = np.linalg.eigh(splines.T * np.bincount(shell, shares) @ splines)
        present = values > 1e-9 * values[-1]
        functions = splines @ vectors[:, present] / np.sqrt(values[present])
        return cls(shell, radii, functions, 1.0 if shares is None else shares)

    def sums(self, field: Array) -> Array:
        return np.bincount(self.shell, field, len(self.radii))

    def removed_from(self, field: Array) -> Array:
        """A field over the cells, less its part in these modes."""
        part = self.functions @ (self.sums(field) @ self.functions)
        return field - self.shares * part.astype(field.dtype)[self.shell]


def expected_counts(cells: Cells, counts: Array, modes: RadialModes) -> Array:
    """Each cell's exposure times n(z), whose logarithm is the spline of greatest likelihood."""
    found, exposure = modes.sums(counts), modes.sums(cells.exposure)
    if not found.any():
        raise TooSmall("no galaxy lies in the cells that fit inside it")
    basis, level = modes.functions, found.sum() / exposure.sum()
    # A slight pull towards the mean keeps the logarithm finite where there are no galaxies.
    found, log_density = found + 1e-4 * level * exposure, np.full(len(found), np.log(level))
    for _ in range(100):
        expected = exposure * np.exp(log_density)
        step = basis @ np.linalg.solve(basis.T * expected @ basis, (found - expected) @ basis)
        largest = np.abs(step[exposure > 0]).max()
        log_density += step / max(largest, 1)
        if largest < 1e-8:
            break
    return cells.exposure * np.exp(log_density.clip(max=50))[modes.shell]


def check_smooth(cells: Cells, counts: Array, expected: Array, to_redshift: CubicSpline) -> None:
    """Warn of a step or a gap in n(z), which no spline follows."""
    layer = (cells.distance / cells.size).astype(np.intp)
    number, found, smooth = (np.bincount(layer, x) for x in (None, counts, expected))
    # The variance of a layer's count is a few times that of as many independent cells.
    error = np.sqrt(4 * np.bincount(layer, (counts - expected) ** 2)) + 0.03 * smooth
    misfit = np.abs(found - smooth) / error.clip(min=1) * (number > 100)
    if misfit.max() > 4:
        worst = misfit.argmax()
        log.warning(
            "n(z) is not smooth near z = %.3f, where there are %.2f times the galaxies that its "
            "fit expects. If the selection changes there, measure either side by itself.",
            *(to_redshift((worst + 0.5) * cells.size), found[worst] / smooth[worst]),
        )
