"""From a survey's catalogues, randoms and mask to its measurement."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...common.log import MeasurementLog
from ...measurement import Measurement
from ...measurement.bins import GALAXY_BINS
from ...measurement.datafile import load_one, save
from ...measurement.parts import Part, Survey
from ...readers.sky.tables import Catalogue
from ..mpi import ALONE, Team
from .options import checked_options
from .part import PlannedPart
from .plan import Plan, plan_survey

log = MeasurementLog(__name__)


def measure_survey(
    galaxies: Catalogue | Sequence[Catalogue],
    randoms: Catalogue | Sequence[Catalogue] | None = None,
    mask: Any = None,
    *,
    redshift_range: ArrayLike | None = None,
    slices: ArrayLike | None = None,
    cell_size: float | None = None,
    rod: ArrayLike | None = None,
    cosmology: str | Mapping[str, float] = "planck",
    ra_range: ArrayLike | None = None,
    dec_range: ArrayLike | None = None,
    bins: int = GALAXY_BINS,
    mean_count: float | None = None,
    like: Measurement | None = None,
    columns: Sequence[str | int] | None = None,
    weights: Sequence[str | int] | None = None,
    angle_unit: str | None = None,
    frame: str | None = None,
    hdu: str | int | None = None,
    randoms_hdu: str | int | None = None,
    mask_column: str | None = None,
    ignore_flags: bool = False,
) -> Measurement | Survey:
    """Measure counts in cells and indicator multipoles of a galaxy survey.

    Args:
        galaxies: A table's file, or named columns such as a dict of arrays; or a list of those.
        randoms: One such table or a list. Their angles give the footprint and, with no mask, the
            completeness.
        mask: A HEALPix map of completeness or a list of its pixels, as a file or in memory.
        redshift_range: The lowest and highest redshift. By default, all that are useful.
        slices: Their edges, their number, or "auto". By default they are chosen, but a
            `redshift_range` is one slice.
        cell_size: The side of cubical cells in Mpc/h. By default the cells are rods.
        rod: Their width and length in Mpc/h, in place of those that suit the sample.
        cosmology: What turns redshifts into distances: "planck", "millennium", or changes to the
            former such as {"omegam": 0.3}. The fit corrects for it.
        ra_range, dec_range: Limits in degrees. RA runs eastwards from the first to the second.
        bins: The most density bins, in cubes.
        mean_count: The rate to which the cells are thinned. Those that expect less are left out.
        like: A survey's measurement whose rate and bins are taken, as its mocks need.
        columns: RA, Dec and the redshift, by name or by number from 0.
        weights: The columns of weights to use, in place of those that are known by name.
        angle_unit: "degrees", "radians" or "hours" (of RA), for tables that do not state it.
        frame: "equatorial", "galactic", "ecliptic", or "cartesian" for comoving x, y and z about
            the observer. By default the columns' names tell.
        hdu, randoms_hdu: The FITS extension or HDF5 group to read, in a file of several tables.
        mask_column: The column of a mask that has several.
        ignore_flags: Whether to count the rows that a flag such as ZWARN marks as bad.

    Returns:
        A `Survey` if there are several regions or slices, and otherwise a `Measurement`. One slice
        in cubes is always the latter.
    """
    plan = plan_survey(checked_options(**locals()))
    for line in plan.left_out:
        log.info("Left out: %s.", line)
    return measure_plan(plan)


def measure_plan(plan: Plan, store: Path | None = None, team: Team = ALONE) -> Measurement | Survey:
    """Each part is kept in the folder `store` as it is finished, and is taken from there."""
    loads, mine = np.zeros(team.size), []
    for part in sorted(plan.parts, key=lambda part: -part.volume):
        mine += [part] * int(loads.argmin() == team.rank)
        loads[loads.argmin()] += part.volume
    found = {}
    with team.together():
        for number, part in enumerate(mine, start=1):
            if len(plan.parts) > 1:
                log.info("Part %s, %d of %d.", part.name, number, len(mine))
            measurement = _stored(part, store) if store and len(plan.parts) > 1 else part.measure()
            warnings = tuple(dict.fromkeys([*plan.warnings, *measurement.warnings]))
            found[part.name] = replace(measurement, warnings=warnings)
    found = {name: x for share in team.gather(found) for name, x in share.items()}
    parts = tuple(Part(part.name, part.sample, found[part.name]) for part in plan.parts)
    return Survey(parts, tuple(plan.left_out)) if len(parts) > 1 else parts[0].measurement


def _stored(part: PlannedPart, store: Path) -> Measurement:
    if (path := store / f"{part.name}-{part.digest()}.fits").exists():
        log.info("It was measured before, and is taken from %s.", store)
    else:
        store.mkdir(exist_ok=True)
        save(part.measure(), path, overwrite=True)
    return load_one(path)


def clear_store(store: Path) -> None:
    """Remove the parts, and their folder if it holds nothing else."""
    for path in store.glob(f"*-{'[0-9a-f]' * 16}.fits"):
        path.unlink()
    with suppress(OSError):
        store.rmdir()
