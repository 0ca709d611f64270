"""From a grid of counts, densities or overdensities to a measurement."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.checks import check_choice, checked_number
from ..common.log import MeasurementLog, keeps_warnings
from ..common.resources import check_measurable, check_size_limit
from ..common.types import Array
from ..common.units import WAVENUMBER, plain
from ..measurement import AXES, DISCRETENESS, Measurement, Setup
from ..measurement.box import box_sides, check_cubical, coarsening_factor, describe_sides, lattice
from ..measurement.geometry import CUBE
from .contradictions import check_anisotropy, check_grid, check_shot_noise
from .density import Density, as_density
from .edges import default_edges, edges_like, galaxy_edges
from .estimator import CountsInCells, counts_in_cells, estimate, from_histogram, histogram_of
from .limits import check_limits
from .simulation import checked_cosmology, little_h

MAX_MEAN_RATIO = 5  # between a cut-out's density and the universe's, either way round
SMOOTH_COUNT = 1000  # particles a cell, above which shot noise is too small to warn of

log = MeasurementLog(__name__)


@keeps_warnings
def measure(
    grid: ArrayLike,
    box_size: ArrayLike,
    redshift: float,
    *,
    cells: int | None = None,
    bins: int | None = None,
    edges: ArrayLike | None = None,
    k_edges: ArrayLike | None = None,
    quantity: str | None = None,
    discreteness: str | None = None,
    mean_count: float | None = None,
    assignment: str = "ngp",
    boundary: str = "periodic",
    mean_density: float | None = None,
    cross_spectra: bool = True,
    cosmology: Mapping[str, float] | str | None = None,
    line_of_sight: str | None = None,
    like: Measurement | None = None,
    solver: str | None = None,
) -> Measurement:
    """Measure the counts in cells and indicator spectra of a 3-D grid.

    Args:
        grid: Counts, densities in any unit, or overdensities, in cubical cells.
        box_size: The box's side in Mpc/h, or its three sides in the order of the grid's axes.
        redshift: Redshift of the field.
        cells: Coarsen the grid to this many cells along its first axis.
        bins: The number of density bins: 8 by default, and 5 in redshift space. Sparse counts
            may fill fewer.
        edges: δ edges, in place of `bins`; -1 and infinity are added where they are missing.
        k_edges: Edges of the k bins in h/Mpc. The default bins reach the Nyquist wavenumber.
        quantity: "counts", "density" or "overdensity"; detected by default.
        discreteness: "full" for a simulation's whole particle load, the default for counts;
            "poisson" for a random sample or galaxies; "none" for a smooth field.
        mean_count: Particles in a cell of `grid` (before coarsening) at δ = 0, for a grid whose
            values do not show it.
        assignment: How particles were put on the grid: "ngp", "cic", "tsc" or "pcs".
        boundary: "periodic" for a whole box, "cutout" for part of a larger universe.
        mean_density: For a cut-out, the value that a cell of `grid` has at the universe's mean
            density; 1 for an overdensity. By default δ refers to the grid's own mean.
        cross_spectra: Whether to measure the spectra between different bins.
        cosmology: What is known of the simulation's parameters, to be recorded: a mapping such
            as {"H0": 70, "omegam": 0.3}, an astropy cosmology, "planck" or "millennium". Its H0
            converts astropy quantities that carry no `littleh`.
        line_of_sight: "x", "y" or "z" for galaxies in redshift space, seen along the first,
            second or third axis of a periodic box. Their multipoles are measured.
        like: A measurement whose density bins and k bins are used.
        solver: "exact" for matter from a tree, P3M or adaptive code, or "approximate" for that of a
            particle mesh, COLA or FastPM. By default the theory error allows for both.
    """
    if np.ma.is_masked(grid):
        raise ValueError("the grid has masked cells, but the whole box must be filled")
    known = checked_cosmology(cosmology)
    k_edges = plain("k_edges", k_edges, WAVENUMBER, little_h(known), strict=False)
    mean_density = _in_unit_of(grid, mean_density)
    grid = np.asarray(grid)
    if grid.ndim != 3 or not grid.size:
        raise ValueError(f"the grid must be 3-D; got shape {grid.shape}")
    check_bin_options(bins, edges, like)
    if like is not None and like.setup.rod:
        raise ValueError("like is in rods, which need positions, and this is a grid")
    discreteness = declared_discreteness(discreteness, line_of_sight)
    checked_number("redshift", redshift := np.asarray(redshift).item(), allow_zero=True)
    check_size_limit(grid.shape)
    sides, factor = box_sides(box_size, little_h(known)), coarsening_factor(grid.shape, cells)
    check_cubical(grid.shape, sides)
    shape = tuple(n // factor for n in grid.shape)
    geometry = lattice(sides, shape, boundary, mean_density is not None, assignment, factor)
    if line_of_sight is None and geometry.aspect != CUBE:
        geometry = geometry.cubical()
        log.info(
            "No cubes fill the box, so it is measured as one of %s Mpc/h, of the same volume.",
            describe_sides(geometry.sides),
        )
    check_measurable(shape)

    find_counts = assignment == "ngp" and discreteness != "none"
    density = as_density(
        grid, quantity, factor, find_counts=find_counts, periodic=geometry.periodic
    )
    mean = _mean(density, mean_density, factor)
    if mean_count is not None:
        mean_count = checked_number("mean_count", mean_count) * factor**3
    discreteness, mean_count = _discreteness(density, mean, discreteness, mean_count)
    _check_graininess(density, mean, assignment, discreteness)
    check_grid(density.values, geometry, mean, mean_count)
    if discreteness == "full" and density.is_counts and geometry.periodic:
        _warn_if_sample(mean * geometry.n_cells, shape)
    if k_edges is None:
        k_edges = () if like is None else like.setup.k_edges
    k_edges = tuple(np.atleast_1d(k_edges))
    setup = Setup(
        geometry, redshift, (0.0,), k_edges, discreteness, mean_count, line_of_sight, solver=solver
    )
    check_limits(setup)
    if solver is None and discreteness == "full":
        log.info("If the simulation has a short-range force, give --solver exact.")
    counts = _binned(
        density.values, mean, setup, bins, edges_like(like.setup, setup) if like else edges
    )
    measurement = estimate(density.values, counts, cross_spectra=cross_spectra)
    check_shot_noise(measurement)
    check_anisotropy(measurement)
    return replace(measurement, cosmology=known or None)


def _binned(
    values: Array, mean: float, setup: Setup, bins: int | None, edges: ArrayLike | None
) -> CountsInCells:
    """The one-point statistics in the given bins, or in default ones. The set-up's are not used."""
    plain_counts = values.dtype.kind in "iu" and values.dtype != np.uint64
    if setup.line_of_sight and plain_counts and math.isclose(mean, setup.mean_count or 0):
        histogram = histogram_of(values)
        edges = galaxy_edges(histogram, bins, setup) if edges is None else edges
        return from_histogram(
            histogram, replace(setup, delta_edges=tuple(np.atleast_1d(edges))), mean
        )
    ordered = np.sort(values, axis=None)
    edges = default_edges(ordered, mean, bins, setup) if edges is None else edges
    return counts_in_cells(ordered, replace(setup, delta_edges=tuple(np.atleast_1d(edges))), mean)


def check_bin_options(bins: object, edges: object, like: object) -> None:
    """There are three ways to choose the density bins, and each excludes the others."""
    given = [n for n, v in (("bins", bins), ("edges", edges), ("like", like)) if v is not None]
    if len(given) > 1:
        raise ValueError(f"give {given[0]} or {given[1]}, not both")
    if like is not None and not isinstance(like, Measurement):
        raise ValueError(f"like must be a Measurement, as `load` gives; got {like!r}")


def declared_discreteness(discreteness: str | None, line_of_sight: str | None) -> str | None:
    """The discreteness that is given, or that a line of sight implies."""
    if discreteness is not None:
        check_choice("discreteness", discreteness, DISCRETENESS)
    if line_of_sight is not None:
        check_choice("line_of_sight", line_of_sight, AXES)
        if discreteness is None:
            log.info("Discreteness: redshift space is for galaxies, taken for a Poisson sample.")
            return "poisson"
    return discreteness


def _in_unit_of(grid: Any, mean_density: Any) -> float | None:
    """A mean density that is an astropy quantity, as a number in the grid's unit."""
    if not hasattr(mean_density, "unit"):
        return mean_density
    unit = getattr(grid, "unit", None) or ""
    if not mean_density.unit.is_equivalent(unit):
        raise ValueError(
            f"mean_density is in {mean_density.unit}, but must be the value of one of the grid's "
            f"cells, in {unit or 'plain numbers'}"
        )
    return float(mean_density.to_value(unit))


def _check_graininess(density: Density, mean: float, assignment: str, discreteness: str) -> None:
    """Plain counts are whole numbers. Assigned grids and smooth fields are not."""
    if density.step is None:
        if assignment == "ngp" and discreteness != "none":
            log.warning(
                "The grid is not made of whole counts. If it is cloud-in-cell, give --assignment; "
                "if it is a density, give --quantity density and --mean-count."
            )
    elif (count := mean * density.unit / density.step) < SMOOTH_COUNT and discreteness == "none":
        log.warning(
            "The grid is made of whole counts, %.3g a cell, and is no smooth field. Their shot "
            "noise is modelled only with --discreteness full or poisson, and --assignment ngp.",
            count,
        )
    elif assignment != "ngp" and (count < SMOOTH_COUNT or discreteness != "none"):
        log.warning(
            "The grid is made of whole counts, which %s assignment does not give. If particles "
            "were counted in cells, leave out --assignment.",
            assignment,
        )


def _mean(density: Density, mean_density: float | None, factor: int) -> float:
    """The value of a coarsened cell at δ = 0."""
    own = float(density.values.mean(dtype=float))
    if mean_density is None:
        return own
    name = "mean_density (which is 1 for an overdensity)"
    known = checked_number(name, mean_density) * factor**3 / density.unit
    if not 1 / MAX_MEAN_RATIO < own / known < MAX_MEAN_RATIO:
        raise ValueError(
            f"the volume's own density is {own / known:.3g} times mean_density: check its units"
        )
    return known


def _discreteness(
    density: Density, mean: float, discreteness: str | None, mean_count: float | None
) -> tuple[str, float | None]:
    """The discreteness and the particles in a coarsened cell, from the user or the grid."""
    if discreteness == "none":
        return discreteness, mean_count
    if density.is_counts:
        if mean_count is not None and not math.isclose(mean_count, mean, rel_tol=0.05):
            raise ValueError(
                f"mean_count is {mean_count / mean:.3g} times the mean of the grid's own counts: "
                "it refers to the cells before coarsening, and counts do not need it"
            )
        mean_count = mean
    if mean_count is None:
        if discreteness is not None:
            raise ValueError(
                f"discreteness {discreteness!r} needs mean_count, since the grid's values do not "
                "show how many particles a cell holds"
            )
        log.info(
            "It is taken for a smooth field. If particles made it, give --mean-count and "
            "--assignment."
        )
        return "none", None
    if discreteness is None:
        log.info(
            "Discreteness: taken for a simulation's full particle load, %.4g particles a cell. "
            "For a random sample or galaxies, give --discreteness poisson.",
            mean_count,
        )
    return discreteness or "full", mean_count


def _warn_if_sample(particles: float, shape: tuple[int, ...]) -> None:
    """Most simulations start from a cubic lattice of particles.

    Interleaved lattices get the warning too: round samples such as 500,000 = 4 × 50³ are commoner.
    """
    per_side = np.array(shape) * (particles / math.prod(shape)) ** (1 / 3)
    if math.isclose(np.rint(per_side).prod(), particles, rel_tol=1e-6):
        return
    log.warning(
        "%d particles do not make a cubic lattice in this box, so they look like a sample rather "
        "than a full load. If they are one, give --discreteness poisson.",
        round(particles),
    )
