"""A survey's volume: what the theory needs to know of it, and what a person wants to see."""

from dataclasses import MISSING, dataclass, fields
from typing import Any

import numpy as np

from ..common.types import Array
from .account import Account

SIGHT_LINES = ((0, 0, 1), (1, 1, 0), (1, 1, 1))


@dataclass(frozen=True)
class Footprint:
    """The cells of a lattice that a survey covers, reduced to a few functions. Hashable.

    Attributes:
        n_cells: The cells that are kept.
        separations: Lengths s in cells, rising from one to where no pairs are left.
        pair_shares: Q(s, μ) is the probability that the cell at that lag from a kept one is kept
            too, with μ the lag's cosine to the first cell's line of sight. These are its even
            Legendre multipoles from the monopole up, one row each.
        orientations: Weights, summing to one, of the lattice directions in SIGHT_LINES. They have
            the means of Σ n_i⁴ and of (n_x n_y n_z)² that the cells' lines of sight n have.
        kept_shares: The probability with which a galaxy is kept when the sample is thinned to a
            common rate, for equal shares of the cells.
        removed: The summed multipoles, one row each, of the orthonormal radial modes that were
            taken out of every field. White noise of unit power has lost this much in each k bin.
        distance: The comoving angular diameter distance that the positions assume at the
            effective redshift, in Mpc/h.
        expansion_rate: H/H0 there.
        removed_across: As `removed`, for the modes across the line of sight if a fit leaves them
            out, up to the eighth multipole.
        weight_noise: The variance that the galaxies' weights add to δ in a cell.
        depth, intervals: For rods, the volume's extent along the sight in cells, and the number of
            intervals between the knots of the radial modes.
    """

    n_cells: int
    separations: tuple[float, ...]
    pair_shares: tuple[tuple[float, ...], ...]
    orientations: tuple[float, ...]
    kept_shares: tuple[float, ...]
    removed: tuple[tuple[float, ...], ...]
    distance: float
    expansion_rate: float
    removed_across: tuple[tuple[float, ...], ...] = ()
    weight_noise: float = 0.0
    depth: float = 0.0
    intervals: int = 0

    def __post_init__(self) -> None:
        for field in fields(self):
            values = np.asarray(getattr(self, field.name))
            if not np.isfinite(values).all():
                raise ValueError(f"the footprint's {field.name} holds NaN or infinite values")
            plain = values.tolist()
            if values.ndim:
                plain = tuple(map(tuple, plain) if values.ndim == 2 else plain)
            object.__setattr__(self, field.name, plain)

    def stated(self) -> dict[str, Any]:
        """The attributes by name, less those at their defaults, which older files lack."""
        given = (f.name for f in fields(self) if f.default is MISSING or getattr(self, f.name))
        return {name: getattr(self, name) for name in given}

    def __repr__(self) -> str:
        return f"Footprint(n_cells={self.n_cells}, distance={self.distance:.6g}, ...)"


@dataclass(frozen=True, eq=False)
class Recipe:
    """What a part of a survey records of its plan, so that mocks can be measured in its volume.

    Attributes:
        nside, runs: Its region of the sky: where each run of nested HEALPix pixels starts and ends.
        ra_range, dec_range: Any limits that were given, in degrees.
        cosmology: The parameters that turned redshifts into distances.
        highest: The redshift up to which those distances were tabulated.
        reach, radii: Between which the whole survey's galaxies and the part's own lie, in Mpc/h.
        distances, density: n(r) in (h/Mpc)³, where the selection has its mean value.
        rate: The mean count to which the cells were thinned.
    """

    nside: int
    runs: Array
    ra_range: Array | None
    dec_range: Array | None
    cosmology: dict[str, float]
    highest: float
    reach: Array
    radii: Array
    distances: Array
    density: Array
    rate: float

    @property
    def region(self) -> Array:
        """A boolean map."""
        return np.searchsorted(self.runs, np.arange(12 * self.nside**2), "right") % 2 == 1


@dataclass(frozen=True, eq=False)
class SkySummary:
    """What `info` and `plot survey` show, and what mocks repeat. No fit uses it.

    Attributes:
        redshift_range: The limits that were asked for.
        galaxies, galaxies_kept: Those in that range and the footprint, and those in the kept cells.
        cosmology: The one that turned redshifts into distances, as `--cosmology` takes it.
        redshifts, density: n(z) in (h/Mpc)³ where the survey is complete.
        ra_edges, dec_edges: The edges of the maps' pixels, in degrees.
        completeness: The angular selection, shape (dec, ra).
        kept: The share of the cells along each pixel's line of sight that are kept.
        account: Of the whole catalogue, and so the same in each of its parts. Files of format 3 or
            less have none.
        recipe: They have none of this either.
    """

    redshift_range: Array
    galaxies: int
    galaxies_kept: int
    cosmology: str
    redshifts: Array
    density: Array
    ra_edges: Array
    dec_edges: Array
    completeness: Array
    kept: Array
    account: Account | None = None
    recipe: Recipe | None = None
