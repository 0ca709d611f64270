"""From a survey's catalogues, randoms and mask to its measurement."""

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from inspect import signature
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...common.log import MeasurementLog, noted_warnings
from ...measurement import Measurement
from ...measurement.bins import GALAXY_BINS
from ...measurement.parts import Part, Survey
from ...readers.contents import naming
from ...readers.sky.tables import Catalogue
from ..mpi import ALONE, Team
from ..suite import Box, output_names
from .mocks import measure_many, measure_mock
from .options import Options, checked_options
from .plan import Plan, finished, plan_survey
from .quadrupole import check_quadrupole
from .store import measured_once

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
    like: Measurement | Survey | None = None,
    columns: Sequence[str | int] | None = None,
    weights: Sequence[str | int] | None = None,
    randoms_columns: Sequence[str | int] | None = None,
    randoms_weights: Sequence[str | int] | None = None,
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
        like: For a mock, the data's measurement. Its parts, cells, bins, rate and volume are
            repeated. With a `redshift_range`, only the cells, bins and rate of one part are.
        columns: RA, Dec and the redshift, by name or by number from 0.
        weights: The columns of weights to use, in place of those that are known by name.
        randoms_columns, randoms_weights: The same for randoms whose columns are not the galaxies'.
            The redshift may be left out.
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
    options = checked_options(SimpleNamespace(**locals()))
    if options.repeat:
        return measure_mock(options)
    plan = plan_survey(options)
    log.info("%s", "\n".join(plan.account.sentences()))
    return measure_plan(plan)


OPTIONS = tuple(signature(measure_survey).parameters)


def options_of(*tables: Any, **options: Any) -> Options:
    """From the arguments of `measure_survey`, with its defaults."""
    arguments = signature(measure_survey).bind(*tables, **options)
    arguments.apply_defaults()
    return checked_options(SimpleNamespace(**arguments.arguments))


def measure_mocks(
    mocks: Sequence[Catalogue | Sequence[Catalogue]],
    like: Measurement | Survey,
    folder: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    team: Team = ALONE,
    **options: Any,
) -> list[Path]:
    """Measure many mocks of a survey, and write each to a folder. The randoms are read once.

    The files of an earlier run are kept, so the same call resumes one that was interrupted.

    Args:
        mocks: For each, a table of galaxies or a list of them. A file gives its name to the output.
        like: The data's measurement.
        team: The processes that share the mocks.
        **options: `randoms`, `mask`, and the options of `measure_survey` on how tables are read.

    Returns:
        The files, in the order of the mocks.
    """
    tables = [list(x) if isinstance(x, list | tuple) else [x] for x in mocks]
    if not tables:
        raise ValueError("no mock is given")
    if not (checked := options_of(tables[0], like=like, **options)).repeat:
        raise ValueError("many mocks repeat the data's whole plan: leave redshift_range out")
    firsts = [
        x[0] if isinstance(x[0], str | Path) else f"mock_{n:04d}" for n, x in enumerate(tables)
    ]
    paths = [Path(folder, name) for name in output_names([Box(Path(x), None, ()) for x in firsts])]
    if len(paths) < len(tables):
        raise ValueError("a mock is given twice")
    measure_many(checked, dict(zip(paths, tables, strict=True)), overwrite, team)
    return paths


def measure_plan(plan: Plan, store: Path | None = None, team: Team = ALONE) -> Measurement | Survey:
    """Each part is kept in the folder `store` as it is finished, and is taken from there."""
    loads, mine, several = np.zeros(team.size), [], len(plan.parts) > 1
    for part in sorted(plan.parts, key=lambda part: -part.volume):
        mine += [part] * int(loads.argmin() == team.rank)
        loads[loads.argmin()] += part.volume
    found = {}
    with team.together():
        for number, part in enumerate(mine, start=1):
            if several:
                log.info("Part %s, %d of %d.", part.name, number, len(mine))
            with naming(f"part {part.name}") if several else nullcontext():
                found[part.name] = (
                    measured_once(part, store) if store and several else part.measure()
                )
    found = {name: x for share in team.gather(found) for name, x in share.items()}
    with noted_warnings() as of_all:
        if team.leads:
            check_quadrupole(found[part.name] for part in plan.parts)
    parts = [Part(part.name, part.sample, found[part.name]) for part in plan.parts]
    return finished(parts, plan.account, of_all, plan.warnings)
