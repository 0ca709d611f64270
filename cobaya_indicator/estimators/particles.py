"""From the positions of particles or galaxies to a measurement."""

import inspect
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.checks import checked_number
from ..common.log import MeasurementLog, keeps_warnings
from ..common.resources import check_measurable
from ..common.types import Array
from ..common.units import LENGTH, plain, unit_factor
from ..measurement import AXES, Measurement, Setup
from ..measurement.bins import default_quantiles
from ..measurement.box import (
    SIDE_TOLERANCE,
    box_sides,
    describe_sides,
    lattice,
    lattice_shape,
)
from ..measurement.geometry import Geometry
from ..readers.contents import Velocities
from ..readers.particles import Particles, in_chunks
from ..readers.velocities import with_velocities
from .contradictions import check_grid
from .counting import count_in_cells
from .extent import allowed_reach
from .grids import check_bin_options, declared_discreteness, measure
from .limits import check_limits
from .mpi import ALONE, Team
from .redshift_space import displaced
from .rods.catalogue import box_setup, checked_rod, measure_rods, mesh_near
from .rods.choice import DENSITY, WIDTH
from .simulation import checked_cosmology, little_h

log = MeasurementLog(__name__)


@keeps_warnings
def measure_particles(
    positions: ArrayLike,
    box_size: ArrayLike,
    redshift: float,
    *,
    cells: int | None = None,
    rod: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    wrap: bool = False,
    velocities: ArrayLike | None = None,
    velocity_unit: str | None = None,
    **options: Any,
) -> Measurement:
    """Count particles of equal mass in cells, and `measure` the counts.

    Args:
        positions: Comoving positions in Mpc/h, shape (particles, 3).
        box_size: The box's side in Mpc/h, or its three sides.
        redshift: Redshift of the particles.
        cells: The number of cells along the first side. Without it, galaxies in redshift space are
            counted in rods.
        rod: Their width and length in Mpc/h, in place of those that suit the sample.
        origin: The box's lowest corner in Mpc/h; by default 0 or -L/2, as the positions show.
            With `boundary="cutout"` it selects a sub-volume of side `box_size`.
        wrap: Whether to move positions that lie a little outside a periodic box into it.
        velocities: They move the positions into redshift space along the `line_of_sight`. Their
            shape is that of the positions, or (particles,) for that component alone.
        velocity_unit: "km/s" for peculiar velocities (the default), "gadget" for those over √a,
            or "Mpc/h" for displacements. The first two need omegam in the `cosmology`.
        options: Those of `measure`. Here `mean_density` is in particles per (Mpc/h)³. Along a
            `line_of_sight`, positions outside the box are wrapped into it.
    """
    if np.ma.is_masked(positions):
        raise ValueError("some positions are masked: leave those particles out")
    h = little_h(checked_cosmology(options.get("cosmology")))
    if isinstance(positions, list | tuple) and positions and hasattr(positions[0], "unit"):
        positions = plain("positions", positions, LENGTH, h, strict=False)
    array = np.asarray(positions)
    if array.ndim != 2 or array.shape[1] != 3 or array.dtype.kind not in "iuf":
        raise ValueError(
            f"positions must be real numbers of shape (particles, 3); got {array.dtype} of shape "
            f"{array.shape}"
        )
    unit = unit_factor("positions", positions, LENGTH, h, strict=False)
    particles = Particles(in_chunks(array.__getitem__, len(array)), len(array), unit)
    sight = options.get("line_of_sight")
    if wanted := Velocities.of(velocities is not None, velocity_unit, sight):
        particles = _moving(particles, array, velocities, wanted, redshift)
    sides = box_sides(box_size, h)
    return measure_in_team(
        ALONE, particles, sides, redshift, cells, origin, wrap, options | {"rod": rod}
    )


def _moving(
    particles: Particles, positions: Array, velocities: Any, wanted: Velocities, redshift: float
) -> Particles:
    if hasattr(velocities, "unit"):
        if wanted.unit not in (None, "km/s") or not velocities.unit.is_equivalent("km/s"):
            raise ValueError(f"velocities with a unit must be peculiar ones; got {velocities.unit}")
        velocities = velocities.to_value("km/s")
    if np.ma.is_masked(velocities):
        raise ValueError("some velocities are masked: leave those particles out")
    array = np.asarray(velocities)
    if array.shape not in (positions.shape, positions.shape[:1]) or array.dtype.kind not in "iuf":
        raise ValueError(
            f"velocities must be real numbers of shape {positions.shape} or {positions.shape[:1]}; "
            f"got {array.dtype} of shape {array.shape}"
        )
    pieces = in_chunks(lambda rows: np.column_stack([positions[rows], array[rows]]), len(array))
    return with_velocities(particles, pieces, wanted, {}, redshift, 0)


def measure_in_team(
    team: Team,
    particles: Particles,
    sides: Array,
    redshift: float,
    cells: int | None,
    origin: ArrayLike | None,
    wrap: bool,
    options: dict[str, Any],
) -> Measurement:
    """`measure_particles`, with the reading shared out. Every process gets the result."""
    options = dict(options)
    rod, like, in_rods = options.pop("rod", None), options.get("like"), cells is None
    if in_rods and options.get("line_of_sight") is None:
        raise ValueError("particles need cells: the number of cells along a side (--cells)")
    if not in_rods and (rod is not None or (isinstance(like, Measurement) and like.setup.rod)):
        raise ValueError("cells is for cubes: leave it out to measure in rods")
    shape = mesh_near(sides, WIDTH).shape if cells is None else lattice_shape(sides, cells)
    geometry = lattice(
        sides,
        shape,
        options.get("boundary", "periodic"),
        known_mean=options.get("mean_density") is not None,
    )
    if wrap and not geometry.periodic:
        raise ValueError("wrap is for a periodic box; --origin selects the particles of a cut-out")
    h = little_h(checked_cosmology(options.get("cosmology")))
    origin = plain("origin", origin, LENGTH, h, strict=False)
    options = options | {
        name: plain(name, options.get(name), power, h, strict=False)
        for name, power in (("k_edges", -1), ("mean_density", -3))
    }
    sight = options.get("line_of_sight")
    if particles.haloes:
        options["discreteness"] = _discreteness_of_haloes(options.get("discreteness"))
    options["discreteness"] = declared_discreteness(options.get("discreteness"), sight)
    planned = _planned_setup(geometry, redshift, options)
    rod = checked_rod(rod, options) if in_rods else None
    if rod is not None:
        planned = box_setup(sides, planned.redshift, DENSITY, rod, str(sight))
    if team.leads and (rod or not in_rods):
        check_limits(planned, counted=False)
    if particles.period is not None and (sides > particles.period * (1 + SIDE_TOLERANCE)).any():
        raise ValueError(
            f"a cut-out of {describe_sides(sides)} Mpc/h does not fit in the simulation's box of "
            f"{describe_sides(particles.period)} Mpc/h"
        )
    if geometry.known_mean:
        density = checked_number("mean_density", options["mean_density"])
        options = options | {"mean_density": density * geometry.cell_volume}
    with team.together():
        check_measurable(shape)
        if particles.velocity_unit:
            known = checked_cosmology(options.get("cosmology"))
            particles = displaced(particles, AXES.index(sight), float(redshift), known)
    reach = allowed_reach(wrap, AXES.index(sight) if sight else None)
    counts = count_in_cells(particles, geometry, _corner(origin), reach, team)
    if in_rods:
        mean = counts.mean()
        team.from_leader(lambda: check_grid(counts, geometry, mean, mean))
        arguments = particles, counts, sides, np.asarray(redshift).item(), rod, options
        return team.from_leader(lambda: measure_rods(*arguments))
    options = options | {"quantity": "counts"}
    return team.from_leader(lambda: measure(counts, sides, redshift, **options))


def _discreteness_of_haloes(given: str | None) -> str:
    if given is None:
        log.info("Discreteness: the file holds haloes, which are taken for a Poisson sample.")
    elif given == "full":
        log.warning(
            "The file holds haloes, which are not a simulation's full particle load: give "
            "--discreteness poisson."
        )
    return given or "poisson"


def _corner(origin: ArrayLike | None) -> Array | None:
    if origin is None:
        return None
    corner = np.ravel(origin).astype(float)
    if len(corner) not in (1, 3) or not np.isfinite(corner).all():
        raise ValueError(f"origin must be one finite number or three; got {corner.tolist()}")
    return np.resize(corner, 3)


def _planned_setup(geometry: Geometry, redshift: float, options: dict[str, Any]) -> Setup:
    """What is known before the particles are read, which can take an hour. Mistakes show now."""
    inspect.signature(measure).bind_partial(**options)
    for name, neutral in {"assignment": "ngp", "quantity": "counts", "mean_count": None}.items():
        if options.get(name) not in (None, neutral):
            raise ValueError(f"{name} describes a grid; particles are always counted in cells")
    check_bin_options(*map(options.get, ("bins", "edges", "like")))
    if options.get("bins") is not None:
        default_quantiles(options["bins"])
    edges, k_edges = (
        default if options.get(name) is None else tuple(np.atleast_1d(options[name]))
        for name, default in (("edges", (0.0,)), ("k_edges", ()))
    )
    discreteness = options["discreteness"] or "full"
    count, sight = None if discreteness == "none" else 1.0, options.get("line_of_sight")
    return Setup(
        geometry if sight else geometry.cubical(),
        np.asarray(redshift).item(),
        edges,
        k_edges,
        discreteness,
        count,
        sight,
        solver=options.get("solver"),
    )
