"""From a survey's catalogues to its parts: regions, slices, and the cells and rate of each."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, pairwise, product
from string import ascii_lowercase
from typing import Any, NamedTuple

import numpy as np

from ...common.log import MeasurementLog, noted_warnings
from ...common.types import Array
from ...measurement import Measurement
from ...measurement.account import Account
from ...measurement.geometry import Rod
from ...measurement.parts import Part, Survey, joined
from ...readers.sky.catalogue import check_numbers
from ...readers.sky.healpix import healpy, pixels_at, place_of
from ..rods.choice import DENSEST, advised_length, advised_width, finger_size
from .angular import AngularSelection
from .fit_limits import check_cell, check_parts
from .ledger import Ledger, TooSmall
from .options import Options
from .part import ROUGH_CELL, PlannedPart, Site
from .radial import Distances
from .regions import NSIDE, WHOLE_SKY, Region, choose_regions, distinct
from .rod_volume import pieces_that_fit
from .sample import Galaxies, read_galaxies
from .selection import Selector, within_ranges
from .slices import ALLOWED, Profile, choose_slices, inner_edges
from .thinning import common_rate, rod_rate

SELECTION_CELL = 12.5  # Mpc/h; with rods, the selection is resolved as for these cubes
ALIKE = 1.3  # the regions of a slice get one rate if their own are within this factor

log = MeasurementLog(__name__)


class Plan(NamedTuple):
    """The parts, what became of each row of the catalogue, and the warnings so far."""

    parts: list[PlannedPart]
    account: Account
    warnings: list[str]


def finished(
    parts: Sequence[Part], account: Account, after: Sequence[str], before: Sequence[str] = ()
) -> Measurement | Survey:
    """Measured parts, with the account of their catalogue and the warnings that they all share."""
    found = []
    for name, sample, own in parts:
        warnings = tuple(dict.fromkeys([*before, *own.warnings, *after]))
        sky = own.sky and replace(own.sky, account=account)
        found.append(Part(name, sample, replace(own, warnings=warnings, sky=sky)))
    left_out = tuple(map(account.describe, account.left_out))
    return Survey(tuple(found), left_out) if len(found) > 1 else found[0].measurement


class _Slice(NamedTuple):
    """`run` is the range in Mpc/h of those that adjoin it. Only the `last` holds its upper edge."""

    redshifts: tuple[float, float]
    run: tuple[float, float]
    last: bool

    def holds(self, sample: Galaxies) -> Array:
        below = np.less_equal if self.last else np.less
        return (sample.redshift >= self.redshifts[0]) & below(sample.redshift, self.redshifts[1])


def plan_survey(options: Options) -> Plan:
    """It reads every input, and finds every flaw that needs no Fourier transform."""
    healpy()
    ledger, size = Ledger(), options.cell_size or ROUGH_CELL
    with noted_warnings() as warnings:
        check_cell(options.cell_size, options.rod)
        check_numbers(options.galaxies, options.sky.randoms, options.reading)
        read, frame = read_galaxies(options.galaxies, options.reading, options.limits, ledger)
        distances = Distances(options.cosmology, highest := float(read.redshift.max()) + 0.01)
        sample = _note_ranges(read, within_ranges(read, options.sky), ledger)
        regions, sample = _regions(sample, options, ledger)
        runs, least, sample = _edges(sample, regions, options, distances, ledger)
        slices, sample = _slices(sample, runs, distances, size, ledger)
        radii = slices[0].run[0], slices[-1].run[1]
        resolution = options.cell_size or SELECTION_CELL
        selector = Selector(options.sky, options.reading, sample, radii, size, frame, resolution)
        _note_ranges(sample, selector.sample, ledger)
        skies = _selections(selector, regions, ledger)
        del selector, read, sample

        parts: list[PlannedPart] = []
        whole: dict[str, Any] = {"cosmology": dict(options.cosmology), "reach": np.array(radii)}
        whole |= {
            name: x and np.array(x) for name, x in options.sky._asdict().items() if "_range" in name
        }
        choices = options.bins, options.like, options.described, whole | {"highest": highest}
        for number, slice_ in enumerate(slices if skies else (), start=1):
            sites = _sites(skies, slice_, options, distances, ledger)
            parts += _parts(
                f"z{number}" * (len(slices) > 1), sites, least, options.rate, choices, ledger
            )
        account = ledger.closed(sum(part.site.rows for part in parts))
        check_parts(parts)
    return Plan(parts, account, list(warnings))


def _note_ranges(sample: Galaxies, kept: Galaxies, ledger: Ledger) -> Galaxies:
    reason = "outside --ra-range and --dec-range, or on their edge"
    ledger.add("the rest of the sky", len(sample.ra) - len(kept.ra), reason, asked=True)
    return kept


def _regions(sample: Galaxies, options: Options, ledger: Ledger) -> tuple[list[Region], Galaxies]:
    if not options.one_part:
        return choose_regions(sample, ledger)
    if sample.zone.any() and not sample.zone.all():
        log.warning(
            "The catalogue marks two regions with their own n(z), and one part assumes one n(z): "
            "the difference will count as clustering. Measure it in rods, which are planned apart."
        )
    return [WHOLE_SKY], sample


def _edges(
    sample: Galaxies, regions: list[Region], options: Options, distances: Distances, ledger: Ledger
) -> tuple[list[list[float]], float, Galaxies]:
    """As `choose_slices`, but within any range that the user gives."""
    if isinstance(options.slices, tuple):
        return [list(options.slices)], 0, sample
    if options.limits and options.slices == 1:
        return [list(options.limits)], 0, sample
    profile = Profile.of([sample.where(region.holds(sample)) for region in regions], distances)
    if options.limits:
        low, high = options.limits
        return [[low, *inner_edges(profile, options.slices), high]], 0, sample
    return choose_slices(sample, profile, options.slices, distances, ledger)


def _slices(
    sample: Galaxies, runs: list[list[float]], distances: Distances, size: float, ledger: Ledger
) -> tuple[list[_Slice], Galaxies]:
    """Those of the runs that are deep enough, and their galaxies."""
    slices, kept = [], np.zeros(len(sample.ra), bool)
    for edges in runs:
        low, high = edges[0], edges[-1]
        inside = (sample.redshift >= low) & (sample.redshift <= high)
        with ledger.attempt(f"z = {low:g} to {high:g}", inside.sum()):
            radii = _radii(sample.redshift[inside], (low, high), distances, size)
            slices += [_Slice(pair, radii, pair[1] == high) for pair in pairwise(edges)]
            kept |= inside
    if not slices:
        ledger.closed(0)
    return slices, sample.where(kept)


def _radii(
    redshifts: Array, limits: tuple[float, float], distances: Distances, size: float
) -> tuple[float, float]:
    """The range in Mpc/h. It ends where the catalogue does, if that is sooner."""
    reached = np.array([redshifts.min(), redshifts.max()])
    asked = distances.at(np.minimum(limits, reached[1] + 0.01))
    short = np.abs(distances.at(reached) - asked) > 0.05 * size
    if np.any(short & (np.abs(reached - limits) > 1e-3)):
        log.info("The galaxies reach only from z = %.4g to %.4g, and so do the cells.", *reached)
    near, far = np.where(short, distances.at(reached), asked)
    if far - near < 2 * size:
        raise TooSmall(
            f"the galaxies in the redshift range span {far - near:.3g} Mpc/h, which is less than "
            "two cells: widen the range"
        )
    return float(near), float(far)


Skies = dict[str, tuple[AngularSelection, Galaxies]]


def _selections(selector: Selector, regions: list[Region], ledger: Ledger) -> Skies:
    """Each region's selection and galaxies, by its name. One region alone has none."""
    names, found = [], []
    for region in regions:
        members = selector.sample.where(region.holds(selector.sample))
        with ledger.attempt(_place(members) * (len(regions) > 1), len(members.ra)):
            selection, sample = selector.within(region.pixels)
            lost = len(members.ra) - selection.allows(sample.ra, sample.dec).sum()
            ledger.add("stray rows", lost, "outside the footprint, or beside a flaw in it")
            found.append((selection, sample))
            names.append(joined(region.name, region.zone))
    selector.check_used([region.pixels for region in regions])
    return dict(zip(distinct(names) if len(names) > 1 else [""], found, strict=False))


def _place(sample: Galaxies) -> str:
    pixels = pixels_at(NSIDE, sample.ra, sample.dec)
    return f"the region at {place_of(NSIDE, pixels)}" if len(pixels) else "an empty region"


def _sites(
    skies: Skies, slice_: _Slice, options: Options, distances: Distances, ledger: Ledger
) -> dict[str, Site]:
    """Those of one slice."""
    redshifts, run, _ = slice_
    radii = np.clip(distances.at(np.minimum(redshifts, distances.redshift(run[1]) + 1e-3)), *run)
    inside = {name: sample.where(slice_.holds(sample)) for name, (_, sample) in skies.items()}
    fullest = max(inside.values(), key=lambda sample: len(sample.ra))
    if options.limits and (radii[1] - radii[0] < ROUGH_CELL or not len(fullest.ra)):
        raise ValueError(f"the slice from z = {redshifts[0]:g} to {redshifts[1]:g} is empty")
    if not len(fullest.ra):
        return {}
    cell = options.cell_size or options.rod or _rod(fullest, distances)
    if isinstance(cell, Rod):
        radii = np.clip(radii + np.array([-0.5, 0.5]) * (cell.length - cell.step), *run)
    sites = {}
    for region, (selection, sample) in skies.items():
        if not len(inside[region].ra):
            continue
        # A region may end well short of the others.
        reached = distances.at([sample.redshift.min(), sample.redshift.max()])
        short = np.array([1, -1]) * (reached - radii) > ROUGH_CELL
        near, far = map(float, np.where(short, reached, radii))
        whole_region = options.one_part or not isinstance(cell, Rod)
        pieces = [selection] if whole_region else pieces_that_fit(selection, (near, far))
        for letters, piece in zip(_letters(), pieces, strict=False):
            name = joined(region, letters * (len(pieces) > 1))
            own = inside[region].where(piece.allows(*inside[region][:2]))
            place = f"{_place(own)}, " * bool(name)
            with ledger.attempt(place + "z = {:g} to {:g}".format(*redshifts), len(own.ra)):
                where = distances, redshifts, (near, far)
                sites[name] = Site.of(piece, sample, *where, len(own.ra), cell)
    return sites


def _letters() -> Iterator[str]:
    """a to z, then aa, ab and so on."""
    return ("".join(x) for length in count(1) for x in product(ascii_lowercase, repeat=length))


def _rod(sample: Galaxies, distances: Distances) -> Rod:
    """For the rate that the slice will roughly have."""
    profile = Profile.of([sample], distances)
    volumes = np.diff(distances.at(profile.edges) ** 3)
    densities = profile.density.repeat(np.ceil(100 * volumes / volumes.max()).astype(int))
    return advised_rod(sample.positions(distances), densities.clip(min=ALLOWED[0]))


def advised_rod(positions: Array, densities: Array) -> Rod:
    """For galaxies of shape (rows, 3), and the densities of equal volumes."""
    radius = np.linalg.norm(positions, axis=1)
    fingers = finger_size(positions / radius[:, None], radius, radial=True)
    width = advised_width(rod_rate(densities, DENSEST))
    return Rod(round(width, 1), round(advised_length(fingers)))


def _parts(
    slice_: str,
    sites: dict[str, Site],
    least: float,
    given: float | None,
    choices: tuple[Any, ...],
    ledger: Ledger,
) -> list[PlannedPart]:
    """Those of one slice. They are one sample if they can have one rate, or are `given` one."""
    parts = []
    for region, site in sites.items():
        name = joined(region, slice_)
        what = f"{region}, " * bool(region) + "z = {:g} to {:g}".format(*site.redshifts)
        with ledger.attempt(what, site.rows):
            rate = given or _rate(site, least)
            parts.append(PlannedPart(name, name, site, rate, *choices))
    rates = [part.rate for part in parts]
    if rates and max(rates) < ALIKE * min(rates):
        return [replace(part, sample=slice_, rate=min(rates)) for part in parts]
    return parts


def _rate(site: Site, least: float) -> float:
    if not len(counts := site.places[1]):
        raise TooSmall(f"no whole {site.rod} fit inside it")
    rate = rod_rate(counts, DENSEST * site.cell_volume) if site.rod else common_rate(counts)
    return max(rate, least * site.cell_volume)
