"""From a survey's catalogue, randoms and mask to a Measurement."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...common.checks import check_choice, checked_number
from ...common.log import MeasurementLog, keeps_warnings
from ...common.types import Array
from ...common.units import LENGTH, PURE, plain
from ...measurement import Measurement, Setup
from ...measurement.bins import GALAXY_BINS, galaxy_count_edges
from ...measurement.footprint import SkySummary
from ...measurement.geometry import Rod
from ...readers.contents import split_names
from ...readers.sky.catalogue import Reading
from ...readers.sky.healpix import healpy, pixels_at
from ...readers.sky.tables import Catalogue
from ..rods.catalogue import rod_of
from ..rods.choice import DENSEST, advised_length, advised_width, finger_size
from ..simulation import NAMED
from .angular import Limits
from .cells import MIN_CELLS, Cells, covered_cells
from .coverage import Coverage
from .radial import Distances, RadialModes, check_smooth, expected_counts
from .rod_volume import RodVolume
from .sample import read_galaxies
from .selection import Sky, angular_selection
from .summary import radial_density, sky_maps
from .thinning import common_rate, histogram
from .volume import Volume

ROUGH_CELL = 16.0  # Mpc/h; with rods, n(z) is fitted in these cubes
SELECTION_CELL = 12.5  # and the selection is resolved as for these

log = MeasurementLog(__name__)


@keeps_warnings
def measure_survey(
    galaxies: Catalogue,
    randoms: Catalogue | Sequence[Catalogue] | None = None,
    mask: Any = None,
    *,
    redshift_range: ArrayLike,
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
) -> Measurement:
    """Measure counts in cells and indicator multipoles of a galaxy survey. See docs/surveys.md.

    Args:
        galaxies: A table's file, or named columns such as a dict of arrays.
        randoms: One such table or a list. Their angles give the footprint and, with no mask, the
            completeness.
        mask: A HEALPix map of completeness or a list of its pixels, as a file or in memory.
        redshift_range: The lowest and highest redshift.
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
    """
    in_rods, size = cell_size is None, ROUGH_CELL
    if not in_rods:
        size = checked_number("cell_size", plain("cell_size", cell_size, LENGTH))
    if (rod is not None) if not in_rods else bins != GALAXY_BINS:
        raise ValueError("rod is for rods, and cell_size and bins are for cubes: give one kind")
    shape = rod_of(rod)
    limits = _limits("redshift_range", redshift_range, 0, 20)
    ranges = _limits("ra_range", ra_range), _limits("dec_range", dec_range, -90, 90)
    if limits is None:
        raise ValueError("redshift_range is needed")
    tables = (
        list(randoms) if isinstance(randoms, list | tuple) else [randoms] * (randoms is not None)
    )
    if not tables and mask is None:
        raise ValueError("the survey's footprint is needed: give --randoms, --mask or both")
    rate, template = _template(like, None if in_rods else size, mean_count)
    galaxy_count_edges(np.full(3, 100), bins)  # refuse a bad number before the long work
    parameters, described = _cosmology(cosmology)
    reading = Reading(
        _names(columns) or (),
        _names(weights),
        angle_unit,
        frame,
        hdu,
        randoms_hdu,
        ignore_flags,
        partial(Distances, parameters),
    )
    healpy()

    sample, frame = read_galaxies(galaxies, reading, limits)
    distances = Distances(parameters, sample.redshift.max() + 0.01)
    radii = _radii(sample.redshift, limits, distances, size)
    footprint = Sky(tables, mask, mask_column, *ranges)
    selection, sample = angular_selection(
        sample, footprint, reading, radii, SELECTION_CELL if in_rods else size, frame
    )
    rows = len(sample.ra)
    sample = sample.where(selection.allowed[pixels_at(selection.nside, sample.ra, sample.dec)])
    positions = sample.positions(distances)

    cells = covered_cells(selection, radii, size)
    counts = cells.count(positions)
    expected = expected_counts(cells, counts, RadialModes.of(cells))
    check_smooth(cells, counts, expected, distances.redshift)
    at, density = radial_density(cells, expected)
    volume: Volume | RodVolume
    if in_rods:
        shape = template.rod if template else shape or advised_rod(positions, expected / size**3)
        assert shape is not None
        coverage = Coverage.of(selection, shape, cells.axes, radii, (at, density))
        coverage = replace(coverage, least_density=(rate or 0) / shape.volume)
        volume = RodVolume(coverage, distances, template, DENSEST)
        measurement = volume.measure(positions, sample.weight)
    else:
        rate = rate or common_rate(expected)
        kept, weighted = _reaching(expected, rate), cells.count(positions, sample.weight)
        volume = _volume(cells[kept], counts[kept], expected[kept], rate, bins, distances, template)
        measurement = volume.measure(counts[kept], expected[kept], weighted[kept])

    maps, complete = sky_maps(selection, volume.cells, radii, cells.exposure)
    inside = int(volume.cells.count(positions).sum())
    redshifts = distances.redshift(at)
    sky = SkySummary(
        np.array(limits), rows, inside, described, redshifts, density * complete, **maps
    )
    _report(volume, sky, cells)
    return replace(measurement, sky=sky)


def advised_rod(positions: Array, densities: Array) -> Rod:
    """For galaxies of shape (rows, 3), and the densities that the survey's cells expect."""
    radius = np.linalg.norm(positions, axis=1)
    fingers = finger_size(positions / radius[:, None], radius, radial=True)
    width = advised_width(min(common_rate(densities), DENSEST))
    return Rod(round(width, 1), round(advised_length(fingers)))


def _limits(name: str, values: ArrayLike | None, *bounds: float) -> Limits:
    """Two numbers, which must rise within the bounds if there are any."""
    if values is None:
        return None
    numbers = np.ravel(plain(name, values, PURE))
    if numbers.dtype.kind not in "iuf" or len(numbers) != 2 or not np.isfinite(numbers).all():
        raise ValueError(f"{name} must be two finite numbers; got {values}")
    low, high = map(float, numbers)
    if low == high or (bounds and low > high):
        raise ValueError(f"{name} is empty: it runs from {low:g} to {high:g}")
    if bounds and not (bounds[0] <= low and high <= bounds[1]):
        hint = ", as redshifts and not in km/s" * (name == "redshift_range" and high > 100)
        raise ValueError(
            f"{name} must lie in {bounds[0]} to {bounds[1]}{hint}; got {low:g} {high:g}"
        )
    return low, high


def _names(names: Sequence[str | int] | None) -> tuple[str, ...] | None:
    if isinstance(names, str):
        names = split_names(names)
    return None if names is None else tuple(map(str, names))


def _cosmology(cosmology: str | Mapping[str, float]) -> tuple[Mapping[str, float], str]:
    """Its parameters, and how `--cosmology` would give them."""
    if isinstance(cosmology, str):
        check_choice("a cosmology's name", cosmology, NAMED)
        return NAMED[cosmology], cosmology
    return cosmology, ",".join(["planck", *(f"{k}={v:.8g}" for k, v in cosmology.items())])


def _template(
    like: Measurement | None, size: float | None, rate: float | None
) -> tuple[float | None, Setup | None]:
    if like is None:
        return None if rate is None else checked_number("mean_count", rate), None
    own = None if like.setup.rod else like.setup.geometry.cell_size
    if like.setup.footprint is None or own != size or rate is not None:
        cells = f"cells of {size:g} Mpc/h" if size else "rods, unless cell_size is given"
        raise ValueError(f"like must be a survey in {cells}, and sets mean_count")
    return like.setup.mean_count, like.setup


def _radii(
    redshifts: Array, limits: tuple[float, float], distances: Distances, size: float
) -> tuple[float, float]:
    """The range in Mpc/h. It ends where the catalogue does, if that is sooner."""
    reached = np.array([redshifts.min(), redshifts.max()])
    asked = distances.at(np.minimum(limits, reached[1] + 0.01))
    short = np.abs(distances.at(reached) - asked) > 0.05 * size
    if short.any():
        log.info("The galaxies reach only from z = %.4g to %.4g, and so do the cells.", *reached)
    near, far = np.where(short, distances.at(reached), asked)
    if far - near < 2 * size:
        raise ValueError(
            f"the galaxies in the redshift range span {far - near:.3g} Mpc/h, which is less than "
            "two cells: widen the range"
        )
    return float(near), float(far)


def _reaching(expected: Array, rate: float) -> Array:
    if (kept := expected >= rate).sum() < MIN_CELLS:
        raise ValueError(
            f"only {kept.sum()} cells expect {rate:g} galaxies or more, and {MIN_CELLS} are "
            f"needed: the median cell expects {np.median(expected):.3g}"
        )
    return kept


def _volume(
    cells: Cells,
    counts: Array,
    expected: Array,
    rate: float,
    bins: int,
    distances: Distances,
    like: Setup | None,
) -> Volume:
    if like is not None:
        return Volume(
            cells, expected, rate, like.count_edges, distances, like.geometry, like.k_edges
        )
    edges = galaxy_count_edges(histogram(counts, rate / expected), bins)
    return Volume(cells, expected, rate, edges, distances)


def _report(volume: Volume | RodVolume, sky: SkySummary, covered: Cells) -> None:
    setup = volume.setup
    if setup.rod:
        log.info("The %s are thinned to n = %.3g (h/Mpc)^3.", setup.cell, setup.number_density)
    else:
        log.info(
            "Of %d cells that are well covered, %d expect %.3g galaxies or more, and are thinned "
            "to that rate.",
            *(len(covered), setup.n_cells, setup.mean_count),
        )
    if volume.cells.noise.any():
        noise = 100 * volume.cells.noise.std()
        log.info("Their expected counts have a noise of %.1f %%, whose power is subtracted.", noise)
    log.info(
        "The volume used is %.4g (Gpc/h)^3. It holds %.1f %% of the galaxies, at an effective "
        "redshift of %.4f.",
        setup.volume / 1e9,
        100 * sky.galaxies_kept / sky.galaxies,
        setup.redshift,
    )
