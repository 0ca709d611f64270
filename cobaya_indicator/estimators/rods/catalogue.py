"""From the galaxies of a periodic box to a Measurement in rods."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...common.log import MeasurementLog
from ...common.types import Array
from ...common.units import LENGTH, plain
from ...measurement import AXES, MIN_REDSHIFT_SPACE_CELLS, Measurement, Setup
from ...measurement.box import describe_sides, lattice
from ...measurement.geometry import Geometry, Rod
from ...model.galaxies.pairs import as_matrix
from ...readers.particles import Particles
from ..contradictions import check_anisotropy
from ..edges import edges_like
from ..estimator import long_modes
from ..limits import check_limits
from ..simulation import checked_cosmology
from .box import BoxEstimator, fitted_rod
from .choice import DENSEST, advised_length, advised_width, finger_size
from .planes import SEED
from .statistics import delta_edges, in_bins

MISFIT = 0.15  # how far a rod's width may be from that wanted, so that whole rods fill the box
FOR_CUBES = "give --cells for cubes"

log = MeasurementLog(__name__)


def mesh_near(sides: Array, width: float, axis: str = "z") -> Geometry:
    """The lattice that fills a box with cells most nearly so wide across a line of sight."""
    widest = sides.min() / MIN_REDSHIFT_SPACE_CELLS
    if widest < (1 - MISFIT) * width:
        raise ValueError(
            f"a box of {describe_sides(sides)} Mpc/h is too small for {MIN_REDSHIFT_SPACE_CELLS} "
            f"rods about {width:.2g} Mpc/h wide along each side: {FOR_CUBES}"
        )
    # The shorter side across the sight leads, so that a mesh's own rods give that mesh again.
    across = np.delete(sides, AXES.index(axis)).min()
    spacing = across / round(across / min(width, widest))
    return lattice(sides, tuple(round(side / spacing) for side in sides))


def checked_rod(rod: Any, options: Mapping[str, Any]) -> Rod | None:
    """The rod that the options ask for, if any. Those that only cubes can follow are refused."""
    for name in ("bins", "edges"):
        if options.get(name) is not None:
            raise ValueError(
                f"rods have three density bins, so {name} is not for them: {FOR_CUBES}"
            )
    if (like := options.get("like")) is not None:
        if rod is not None:
            raise ValueError("give rod or like, not both")
        if like.setup.rod is None:
            raise ValueError("like is in cubes: give their number with --cells")
        return like.setup.rod
    return rod_of(rod)


def rod_of(sides: Any) -> Rod | None:
    """From a width and a length, as a user gives them."""
    if sides is None or isinstance(sides, Rod):
        return sides
    if np.shape(values := plain("rod", sides, LENGTH)) != (2,):
        raise ValueError(f"rod must be a width and a length in Mpc/h; got {sides}")
    return Rod(float(values[0]), float(values[1]))


def box_setup(sides: Array, redshift: float, density: float, rod: Rod, axis: str) -> Setup:
    """With the nearest rods that fill the box."""
    geometry = mesh_near(sides, rod.width, axis)
    if 2 * rod.length > (depth := sides[AXES.index(axis)]):
        raise ValueError(f"a box {depth:g} Mpc/h deep is too small for {rod}: {FOR_CUBES}")
    rod = fitted_rod(_turned(geometry, axis), rod.length)
    count = density * rod.volume
    return Setup(geometry, redshift, delta_edges(count), (), "poisson", count, axis, rod=rod)


def measure_rods(
    particles: Particles,
    counts: Array,
    sides: Array,
    redshift: float,
    rod: Rod | None,
    options: Mapping[str, Any],
) -> Measurement:
    """`counts` are those of the same galaxies on some grid, and `options` those of `measure`."""
    axis, like, volume = options["line_of_sight"], options.get("like"), sides.prod()
    positions = _positions(particles, DENSEST * volume / counts.sum())
    positions = np.roll(positions % sides[:, None], 2 - AXES.index(axis), axis=0)
    density = positions.shape[1] / volume
    if rod is None:
        fingers = finger_size(positions[:2].T, positions[2])
        rod = Rod(advised_width(density), advised_length(fingers))
    setup = box_setup(sides, redshift, density, rod, axis)
    if like is not None:
        edges = tuple(edges_like(like.setup, setup))
        if np.array_equal(replace(setup, delta_edges=edges).count_edges, setup.count_edges):
            setup = replace(setup, delta_edges=edges)
        setup = replace(setup, k_edges=like.setup.k_edges)
    if options.get("k_edges") is not None:
        setup = replace(setup, k_edges=tuple(np.atleast_1d(options["k_edges"])))
    log.info("The galaxies are counted in %s, which hold %.2g each.", setup.cell, setup.mean_count)
    check_limits(setup)

    found = measured_in(setup, positions)
    if not options.get("cross_spectra", True):
        assert found.multipoles is not None
        multipoles = np.where(np.eye(setup.n_bins + 1)[..., None], 1, np.nan) * found.multipoles
        found = replace(found, spectra=multipoles[0, :-1, :-1], multipoles=multipoles)
    check_anisotropy(found)
    modes = long_modes(lambda slab: (counts[slab] / counts.mean() - 1).astype("f4"), counts.shape)
    known = checked_cosmology(options.get("cosmology"))
    return replace(found, long_modes=modes, cosmology=known or None)


def measured_in(setup: Setup, positions: Array, seed: int = SEED) -> Measurement:
    """`positions` have shape (3, galaxies), with the line of sight last."""
    assert setup.rod is not None and setup.line_of_sight is not None
    geometry = _turned(setup.geometry, setup.line_of_sight)
    if setup.k_edges[-1] > 0.8 * geometry.k_nyquist:
        raise ValueError(f"the k bins of {setup.cell} must end by {0.8 * geometry.k_nyquist:.2g}")
    above, by_pair = BoxEstimator(geometry, setup.rod, np.array(setup.k_edges))(positions, seed)
    fractions, multipoles = in_bins(setup, above, np.moveaxis(as_matrix(by_pair), 2, 0))
    monopoles = multipoles[0, :-1, :-1], multipoles[0, -1, -1]
    return Measurement(setup, fractions, *monopoles, multipoles=multipoles)


def _turned(geometry: Geometry, axis: str) -> Geometry:
    """With the line of sight last."""
    shape, aspect = (np.roll(x, 2 - AXES.index(axis)) for x in (geometry.shape, geometry.aspect))
    return replace(geometry, shape=tuple(shape), aspect=tuple(aspect))


def _positions(particles: Particles, share: float) -> Array:
    """In Mpc/h, shape (3, galaxies). If `share` is below one, so many are kept, by a fixed seed."""
    chunks = (chunk for piece in particles.pieces for chunk in piece())
    if share < 1:
        log.info("A random %.0f %% of the galaxies are kept, for n = %g.", 100 * share, DENSEST)
        rng = np.random.default_rng(SEED)
        chunks = (chunk[rng.random(len(chunk)) < share] for chunk in chunks)
    return (particles.unit * np.concatenate(list(chunks), dtype=float)).T
