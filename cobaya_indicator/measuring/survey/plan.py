"""From a survey's catalogues to its parts: regions, slices, and the cells and rate of each."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import pairwise
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np

from ...common.log import MeasurementLog, noted_warnings
from ...common.types import Array
from ...measurement.geometry import Rod
from ...measurement.parts import joined
from ...readers.sky.healpix import healpy, pixels_at, place_of
from ..rods.choice import DENSEST, advised_length, advised_width, finger_size
from .angular import AngularSelection
from .options import HIGHEST_REDSHIFT, Options
from .part import ROUGH_CELL, PlannedPart, Site
from .radial import Distances
from .regions import NSIDE, WHOLE_SKY, Region, distinct, find_regions, solid_angle
from .rod_volume import pieces_that_fit
from .sample import Galaxies, read_galaxies
from .selection import Selector, within_ranges
from .slices import ALLOWED, Profile, inner_edges, useful_part
from .thinning import common_rate, rod_rate

SELECTION_CELL = 12.5  # Mpc/h; with rods, the selection is resolved as for these cubes
MINOR = 0.05  # of the galaxies; a region or part with fewer is left out if it cannot be measured
LEAST_GALAXIES = 2000  # in a region other than the fullest
ALIKE = 1.3  # the regions of a slice get one rate if their own are within this factor

log = MeasurementLog(__name__)


class Plan(NamedTuple):
    """The parts, what of the catalogue is in none, and the warnings so far."""

    parts: list[PlannedPart]
    left_out: list[str]
    warnings: list[str]


@dataclass
class _Losses:
    """What is left out of so many galaxies, in words."""

    galaxies: int
    lines: list[str] = field(default_factory=list)

    def add(self, what: str, galaxies: int, reason: str) -> None:
        if galaxies:
            share = 100 * galaxies / self.galaxies
            self.lines.append(f"{what}, with {galaxies} galaxies ({share:.2g} %): {reason}")

    @contextmanager
    def if_minor(self, what: str, galaxies: int) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            if galaxies > MINOR * self.galaxies:
                raise
            self.add(what, galaxies, str(error))


def plan_survey(options: Options) -> Plan:
    """It reads every input, and finds every flaw that needs no Fourier transform."""
    healpy()
    with noted_warnings() as warnings:
        limits = options.limits or (0, HIGHEST_REDSHIFT)
        sample, frame = read_galaxies(options.galaxies, options.reading, limits)
        distances = Distances(options.cosmology, sample.redshift.max() + 0.01)
        chosen = within_ranges(sample, options.sky)
        losses = _Losses(len(chosen.ra))
        regions = [WHOLE_SKY] if options.one_part else _regions(chosen, losses)
        edges, least = _edges(chosen, regions, options, distances, losses)
        sample = sample.where((sample.redshift >= edges[0]) & (sample.redshift <= edges[-1]))
        size = options.cell_size or ROUGH_CELL
        radii = _radii(sample.redshift, (edges[0], edges[-1]), distances, size)
        resolution = options.cell_size or SELECTION_CELL
        selector = Selector(options.sky, options.reading, sample, radii, size, frame, resolution)
        skies = _selections(selector, regions, losses)
        del selector

        parts = []
        for number, redshifts in enumerate(pairwise(edges), start=1):
            name = f"z{number}" * (len(edges) > 2)
            sites = _sites(skies, redshifts, radii, options, distances, losses)
            parts += _parts(name, sites, least, options, losses)
    if not parts:
        raise ValueError(f"no part of the survey can be measured: {'; '.join(losses.lines)}")
    return Plan(parts, losses.lines, list(warnings))


def _regions(sample: Galaxies, losses: _Losses) -> list[Region]:
    found = find_regions(sample)
    counts = [int(region.holds(sample).sum()) for region in found]
    least = min(LEAST_GALAXIES, max(counts))
    regions = [region for region, count in zip(found, counts, strict=True) if count >= least]
    lost = len(sample.ra) - sum(count for count in counts if count >= least)
    losses.add("isolated patches of sky", lost, "too small to measure")
    return regions


def _edges(
    sample: Galaxies, regions: list[Region], options: Options, distances: Distances, losses: _Losses
) -> tuple[list[float], float]:
    """The slices' redshifts, and the least density to which the galaxies may be thinned."""
    if isinstance(options.slices, tuple):
        return list(options.slices), 0
    if options.limits and options.slices == 1:
        return list(options.limits), 0
    members = [sample.where(region.holds(sample)) for region in regions]
    redshifts = np.concatenate([galaxies.redshift for galaxies in members])
    profile = Profile.of(redshifts, sum(map(solid_angle, members)), distances)
    if options.limits:
        return [options.limits[0], *inner_edges(profile, options.slices), options.limits[1]], 0
    profile, least, reasons = useful_part(profile, distances)
    low, high = np.floor(1e3 * profile.edges[0]) / 1e3, np.ceil(1e3 * profile.edges[-1]) / 1e3
    losses.add(f"z < {low:g}", np.sum(redshifts < low), reasons[0])
    losses.add(f"z > {high:g}", np.sum(redshifts > high), reasons[1])
    return [float(low), *inner_edges(profile, options.slices), float(high)], least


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
        raise ValueError(
            f"the galaxies in the redshift range span {far - near:.3g} Mpc/h, which is less than "
            "two cells: widen the range"
        )
    return float(near), float(far)


Skies = dict[str, tuple[AngularSelection, Galaxies]]


def _selections(selector: Selector, regions: list[Region], losses: _Losses) -> Skies:
    """Each region's selection and galaxies, by its name. One region alone has none."""
    names, found = [], []
    for region in regions:
        place = f"the region at {place_of(NSIDE, np.flatnonzero(region.pixels))}"
        with losses.if_minor(place, int(region.holds(selector.sample).sum())):
            found.append(selector.within(region.pixels))
            names.append(region.name)
    selector.check_used(np.any([region.pixels for region in regions], axis=0))
    return dict(zip(distinct(names) if len(names) > 1 else [""], found, strict=False))


def _sites(
    skies: Skies,
    redshifts: tuple[float, float],
    whole: tuple[float, float],
    options: Options,
    distances: Distances,
    losses: _Losses,
) -> dict[str, Site]:
    """Those of one slice. `whole` is the survey's range in Mpc/h."""
    radii = np.clip(
        distances.at(np.minimum(redshifts, distances.redshift(whole[1]) + 1e-3)), *whole
    )
    inside = {
        name: sample.where((sample.redshift >= redshifts[0]) & (sample.redshift <= redshifts[1]))
        for name, (_, sample) in skies.items()
    }
    fullest = max(inside, key=lambda name: len(inside[name].ra))
    if radii[1] - radii[0] < ROUGH_CELL or not len(inside[fullest].ra):
        raise ValueError(f"the slice from z = {redshifts[0]:g} to {redshifts[1]:g} is empty")
    cell = options.cell_size or options.rod or _rod(inside[fullest], distances)
    if isinstance(cell, Rod):
        radii = np.clip(radii + np.array([-0.5, 0.5]) * (cell.length - cell.step), *whole)
    near, far = map(float, radii)
    sites = {}
    for name, (selection, sample) in skies.items():
        whole_region = options.one_part or not isinstance(cell, Rod)
        pieces = [selection] if whole_region else pieces_that_fit(selection, (near, far))
        what = f"{name or 'the slice'} at z = {redshifts[0]:g} to {redshifts[1]:g}"
        with losses.if_minor(what, len(inside[name].ra)):
            for letter, piece in zip(ascii_lowercase, pieces, strict=False):
                own = sample
                if len(pieces) > 1:
                    own = sample.where(piece.allowed[pixels_at(piece.nside, sample.ra, sample.dec)])
                site = Site.of(piece, own, distances, redshifts, (near, far), cell)
                sites[joined(name, letter * (len(pieces) > 1))] = site
    return sites


def _rod(sample: Galaxies, distances: Distances) -> Rod:
    """For the rate that the slice will roughly have."""
    profile = Profile.of(sample.redshift, solid_angle(sample), distances)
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
    slice_: str, sites: dict[str, Site], least: float, options: Options, losses: _Losses
) -> list[PlannedPart]:
    """Those of one slice. They are one sample if they can have one rate."""
    rates = {name: options.rate or _rate(site, least) for name, site in sites.items()}
    alike = bool(rates) and max(rates.values()) < ALIKE * min(rates.values())
    parts = []
    for region, site in sites.items():
        name, rate = joined(region, slice_), min(rates.values()) if alike else rates[region]
        with losses.if_minor(name, site.rows):
            choices = options.bins, options.like, options.described
            parts.append(PlannedPart(name, slice_ if alike else name, site, rate, *choices))
    return parts if len(parts) != 1 else [replace(parts[0], sample=slice_)]


def _rate(site: Site, least: float) -> float:
    if not len(counts := site.places[1]):
        return np.inf
    rate = rod_rate(counts, DENSEST * site.cell_volume) if site.rod else common_rate(counts)
    return max(rate, least * site.cell_volume)
