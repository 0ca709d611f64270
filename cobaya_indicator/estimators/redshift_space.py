"""Moving galaxies into redshift space."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ..common.log import MeasurementLog
from ..common.types import Array
from ..model.cosmology import distances
from ..readers.particles import Particles, Piece

# The rms displacement in Mpc/h: what is usual, and what no sample of galaxies can have.
USUAL, POSSIBLE = (1.5, 12.0), (0.3, 40.0)
SAMPLE = 100  # fewer objects may share one flow
UNITS = "--velocity-unit says whether they are in km/s, in Gadget's convention, or in Mpc/h"

log = MeasurementLog(__name__)


def displaced(
    particles: Particles, axis: int, redshift: float, cosmology: Mapping[str, float]
) -> Particles:
    """The particles moved by v/aH along an axis."""
    factor = 1.0 if particles.velocity_unit == "Mpc/h" else 1 / _hubble_flow(redshift, cosmology)
    first = next((chunk for piece in particles.pieces for chunk in piece() if len(chunk)), None)
    if first is not None and len(first) >= SAMPLE:
        _check_size(factor * np.sqrt(np.mean(np.square(first[:, 3], dtype=float))))
    factor /= np.resize(particles.unit, 3)[axis]
    pieces = [partial(_moved, piece, axis, factor) for piece in particles.pieces]
    return replace(particles, pieces=pieces, velocity_unit=None)


def _hubble_flow(redshift: float, cosmology: Mapping[str, float]) -> float:
    """aH, in km/s per Mpc/h."""
    if not redshift:
        return 100.0
    if "omegam" not in cosmology and not {"omch2", "H0"} <= cosmology.keys():
        raise ValueError(
            "velocities in km/s need the expansion rate: give --cosmology omegam=VALUE, or "
            "--velocity-unit Mpc/h if they are displacements already"
        )
    return 100 * float(distances(cosmology, np.array([redshift]))[1][0]) / (1 + redshift)


def _check_size(rms: float) -> None:
    found = f"velocities move the galaxies by {rms:.3g} Mpc/h rms"
    if rms < POSSIBLE[0] or rms > POSSIBLE[1]:
        raise ValueError(f"the {found}, and real ones by 2 to 8: {UNITS}")
    if rms < USUAL[0] or rms > USUAL[1]:
        log.warning("The %s, and real ones by 2 to 8: %s.", found, UNITS)
    else:
        log.info("The %s.", found)


def _moved(piece: Piece, axis: int, factor: float) -> Iterator[Array]:
    for chunk in piece():
        if not np.isfinite(chunk[:, 3]).all():
            raise ValueError("some velocities are NaN or infinite")
        position = chunk[:, :3].astype(float)
        position[:, axis] += factor * chunk[:, 3]
        yield position
