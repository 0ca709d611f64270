"""From a survey's catalogue, randoms and mask to a Measurement."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._quantities import LENGTH, PURE, plain
from ..._typing import Array
from ...bins import GALAXY_BINS, galaxy_count_edges
from ...checks import check_choice, checked_number
from ...footprint import SkySummary
from ...measurement import Measurement, Setup
from ..simulation import NAMED
from . import angular
from .angular import AngularSelection, Limits
from .catalogue import Reader, Reading
from .cells import MIN_CELLS, Cells, covered_cells
from .healpix import healpy, nside_for, nside_holding, pixels_at, summed
from .mask import read_mask
from .radial import Distances, RadialModes, check_smooth, expected_counts
from .randoms import map_randoms
from .summary import radial_density, sky_maps
from .tables import Catalogue
from .thinning import common_rate, histogram
from .volume import Volume

PIXELS_IN_CELL = 4  # along a side of the farthest
MIN_GALAXIES = 200

log = logging.getLogger(__name__)


class Galaxies(NamedTuple):
    """Rows of the catalogue: how many galaxies each stands for, and the rest of its weight."""

    ra: Array
    dec: Array
    redshift: Array
    number: Array
    weight: Array

    def where(self, chosen: Array) -> "Galaxies":
        return Galaxies(*(column[chosen] for column in self))

    def positions(self, distances: Distances) -> Array:
        """Equatorial, in Mpc/h; shape (rows, 3)."""
        directions = healpy().ang2vec(self.ra, self.dec, lonlat=True)
        return directions * distances.at(self.redshift)[:, None]


def measure_survey(
    galaxies: Catalogue,
    randoms: Catalogue | Sequence[Catalogue] | None = None,
    mask: Any = None,
    *,
    redshift_range: ArrayLike,
    cell_size: float,
    cosmology: str | Mapping[str, float] = "planck",
    ra_range: ArrayLike | None = None,
    dec_range: ArrayLike | None = None,
    bins: int = GALAXY_BINS,
    mean_count: float | None = None,
    like: Measurement | None = None,
    columns: Sequence[str | int] | None = None,
    weights: Sequence[str | int] | None = None,
    angle_unit: str | None = None,
) -> Measurement:
    """Measure counts in cells and indicator multipoles of a galaxy survey. See docs/surveys.md.

    Args:
        galaxies: A table's file, or named columns such as a dict of arrays.
        randoms: One such table or a list. Their angles give the footprint and, with no mask, the
            completeness.
        mask: A HEALPix map of completeness, as a file or an array.
        redshift_range: The lowest and highest redshift.
        cell_size: In Mpc/h.
        cosmology: What turns redshifts into distances: "planck", "millennium", or changes to the
            former such as {"omegam": 0.3}. The fit corrects for it.
        ra_range, dec_range: Limits in degrees. RA runs eastwards from the first to the second.
        bins: The most density bins.
        mean_count: The rate to which the cells are thinned. Those that expect less are left out.
        like: A survey's measurement whose rate and bins are taken, as its mocks need.
        columns: RA, Dec and the redshift, by name or by number from 0.
        weights: The columns of weights to use, in place of those that are known by name.
        angle_unit: "degrees", "radians" or "hours" (of RA), for tables that do not state it.
    """
    size = checked_number("cell_size", plain("cell_size", cell_size, LENGTH))
    limits = _limits("redshift_range", redshift_range, 0, 20)
    ranges = _limits("ra_range", ra_range), _limits("dec_range", dec_range, -90, 90)
    if limits is None:
        raise ValueError("redshift_range is needed")
    tables = (
        list(randoms) if isinstance(randoms, list | tuple) else [randoms] * (randoms is not None)
    )
    if not tables and mask is None:
        raise ValueError("the survey's footprint is needed: give --randoms, --mask or both")
    rate, template = _template(like, size, mean_count)
    galaxy_count_edges(np.full(3, 100), bins)  # refuse a bad number before the long work
    parameters, described = _cosmology(cosmology)
    reading = Reading(_names(columns) or (), _names(weights), angle_unit)
    healpy()

    sample = read_galaxies(galaxies, reading, limits)
    distances = Distances(parameters, sample.redshift.max() + 0.01)
    radii = _radii(sample.redshift, limits, distances, size)
    selection, sample = angular_selection(sample, tables, mask, ranges, reading, radii, size)
    rows = len(sample.ra)
    sample = sample.where(selection.allowed[pixels_at(selection.nside, sample.ra, sample.dec)])
    positions = sample.positions(distances)

    cells = covered_cells(selection, radii, size)
    counts = cells.count(positions, sample.number)
    expected = expected_counts(cells, counts, RadialModes.of(cells))
    check_smooth(cells, counts, expected, distances.redshift)
    rate = rate or common_rate(expected)
    kept = _reaching(expected, rate)
    volume = _volume(cells[kept], counts[kept], expected[kept], rate, bins, distances, template)
    measurement = volume.measure(counts[kept], expected[kept])

    maps, complete = sky_maps(selection, volume.cells, radii)
    at, density = radial_density(cells, expected)
    inside = int(volume.cells.count(positions).sum())
    redshifts = distances.redshift(at)
    sky = SkySummary(
        np.array(limits), rows, inside, described, redshifts, density * complete, **maps
    )
    _report(volume, sky, cells)
    return replace(measurement, sky=sky)


def read_galaxies(catalogue: Catalogue, reading: Reading, limits: tuple[float, float]) -> Galaxies:
    """Those within a range of redshifts."""
    reader = Reader("galaxies", reading)
    (rows,) = reader.rows(catalogue, whole=True)
    reader.check_angles()
    found = Galaxies(rows.ra, rows.dec, np.asarray(rows.redshift), *rows.weights[:2])
    usable = np.isfinite(found.redshift) & (found.number > 0)
    if not usable.any():
        raise ValueError("no galaxy has both a redshift and a weight above zero")
    if not usable.all():
        log.warning("%d galaxies have no redshift or no weight, and are left out.", sum(~usable))
    inside = usable & (found.redshift >= limits[0]) & (found.redshift <= limits[1])
    if inside.sum() < MIN_GALAXIES:
        raise ValueError(
            f"the redshift range {limits[0]:g} to {limits[1]:g} "
            f"{f'holds only {inside.sum()} galaxies' if inside.any() else 'is empty'}: the "
            f"catalogue's {usable.sum()} redshifts run from {found.redshift[usable].min():.4g} to "
            f"{found.redshift[usable].max():.4g}"
        )
    log.info(
        "Galaxies: %d of %d rows are in the redshift range, and stand for %d galaxies.",
        *(inside.sum(), len(inside), found.number[inside].sum()),
    )
    return found.where(inside)


def angular_selection(
    sample: Galaxies,
    randoms: Sequence[Catalogue],
    mask: Any,
    ranges: tuple[Limits, Limits],
    reading: Reading,
    radii: tuple[float, float],
    cell_size: float,
) -> tuple[AngularSelection, Galaxies]:
    """The selection, and the galaxies within the `ranges` of RA and Dec."""
    nside = nside_for(cell_size / radii[1] / PIXELS_IN_CELL)
    cell_angle = cell_size / np.cbrt(np.mean(np.power(radii, 3)))
    region = angular.region(nside, *ranges)
    pixels = pixels_at(nside, sample.ra, sample.dec)
    if (inside := region[pixels]).sum() < MIN_GALAXIES:
        raise ValueError(f"only {inside.sum()} galaxies lie within --ra-range and --dec-range")
    sample, pixels = sample.where(inside), pixels[inside]
    if mask is not None:
        completeness, resolution = read_mask(mask, nside, sample.ra, sample.dec)
        if resolution > cell_angle:
            log.warning("The mask's pixels are wider than a cell, and must hide no edge or hole.")
        selection = angular.from_mask(completeness).within(region)
        angular.check_galaxies_inside(completeness, *sample[:2], "mask")
    if randoms:
        maps = map_randoms(randoms, reading, nside, sample.redshift)
        outline = summed(maps.counts, nside_holding(maps.counts, 20))
        angular.check_galaxies_inside(outline, *sample[:2], "randoms")
        if mask is None:
            selection = angular.from_randoms(maps, cell_angle).within(region)
        else:
            selection = angular.cut_to_randoms(selection, maps)
    selection = angular.cut_to_galaxies(selection, pixels, "randoms" if randoms else "mask")
    return angular.with_imaging(selection, sample.ra, sample.dec, *sample[3:]), sample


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
        names = names.replace(",", " ").split()
    return None if names is None else tuple(map(str, names))


def _cosmology(cosmology: str | Mapping[str, float]) -> tuple[Mapping[str, float], str]:
    """Its parameters, and how `--cosmology` would give them."""
    if isinstance(cosmology, str):
        check_choice("a cosmology's name", cosmology, NAMED)
        return NAMED[cosmology], cosmology
    return cosmology, ",".join(["planck", *(f"{k}={v:.8g}" for k, v in cosmology.items())])


def _template(
    like: Measurement | None, size: float, rate: float | None
) -> tuple[float | None, Setup | None]:
    if like is None:
        return None if rate is None else checked_number("mean_count", rate), None
    if like.setup.footprint is None or like.setup.geometry.cell_size != size or rate is not None:
        raise ValueError(f"like must be a survey in cells of {size:g} Mpc/h, and sets mean_count")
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


def _report(volume: Volume, sky: SkySummary, covered: Cells) -> None:
    setup = volume.setup
    log.info(
        "Of %d cells that are well covered, %d expect %.3g galaxies or more, and are thinned to "
        "that rate.",
        *(len(covered), setup.n_cells, setup.mean_count),
    )
    if covered.noise.any():
        noise = 100 * volume.cells.noise.std()
        log.info("Their expected counts have a noise of %.1f %%, whose power is subtracted.", noise)
    log.info(
        "The volume used is %.4g (Gpc/h)^3. It holds %.1f %% of the galaxies, at an effective "
        "redshift of %.4f.",
        setup.n_cells * setup.geometry.cell_volume / 1e9,
        100 * sky.galaxies_kept / sky.galaxies,
        setup.redshift,
    )
