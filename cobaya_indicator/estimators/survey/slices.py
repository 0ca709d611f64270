"""The useful redshifts of a catalogue, and where to slice them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, label, median_filter

from ...common.types import Array
from ..rods.choice import DENSEST
from .ledger import Ledger
from .radial import Distances
from .regions import solid_angle
from .sample import Galaxies

SHELL = 8.0  # Mpc/h
SMOOTHING = 9  # shells, of the running median
EMPTY = 0.02  # of that median; a shell with less is a gap
NEAREST = 50.0  # Mpc/h; nearer lines of sight are far from parallel
# The least density in (h/Mpc)³ and the highest redshift: of the calibration, and of any fit.
CALIBRATED, ALLOWED = (0.62e-4, 1.6), (0.22e-4, 2.5)
LEAST_CALIBRATED = 1 / 3  # of the galaxies that a fit allows, or else the wider limits are taken
CONTRAST = 2.0  # of the density within a slice, at which two slices become better than one
GROWTH = 0.17  # likewise in ln(1 + z)
LEAST_GALAXIES, LEAST_DEPTH = 20_000, 150.0  # of a slice that is chosen; the latter in Mpc/h
THINNEST = 80.0  # Mpc/h, of so many slices as are asked for
APART = "a gap in n(z) parts it from the rest"


@dataclass(frozen=True, eq=False)
class Profile:
    """A rough n(z) in thin shells.

    Attributes:
        edges: The shells' redshifts.
        galaxies: How many each holds.
        density: In (h/Mpc)³. It is smooth, but keeps any step.
        densest: The same, in whichever region of the sky has the most.
    """

    edges: Array
    galaxies: Array
    density: Array
    densest: Array

    @classmethod
    def of(cls, samples: Sequence[Galaxies], distances: Distances) -> Profile:
        """Of the galaxies in one region of the sky or more."""
        redshifts = np.concatenate([sample.redshift for sample in samples])
        near, far = distances.at([redshifts.min(), redshifts.max()])
        radii = np.linspace(near, max(far, near + 1e-3), 2 + int((far - near) / SHELL))
        edges = np.array([redshifts.min(), *distances.redshift(radii[1:-1]), redshifts.max()])
        counts = np.array([np.histogram(sample.redshift, edges)[0] for sample in samples])
        volumes = np.outer(list(map(solid_angle, samples)), np.diff(radii**3) / 3)
        whole = _density(counts.sum(axis=0), volumes.sum(axis=0))
        densest = np.max(list(map(_density, counts, volumes, strict=True)), axis=0)
        return cls(edges, counts.sum(axis=0), whole, densest)

    def __getitem__(self, shells: slice) -> Profile:
        edges = self.edges[shells.start : shells.stop + 1]
        return Profile(edges, self.galaxies[shells], self.density[shells], self.densest[shells])


def _density(galaxies: Array, volumes: Array) -> Array:
    """A running median would fill a narrow gap, so shells that are plainly empty stay so."""
    smooth = median_filter(galaxies / volumes, SMOOTHING, mode="mirror")
    return smooth * (galaxies + 1 > EMPTY * smooth * volumes)


class Stretch(NamedTuple):
    """Adjoining shells, and the `reason` for leaving them out. It is empty if they are useful."""

    shells: slice
    low: float
    high: float
    reason: str


def choose_slices(
    sample: Galaxies, profile: Profile, number: int | None, distances: Distances, ledger: Ledger
) -> tuple[list[list[float]], float, Galaxies]:
    """The slices' edges in each useful run of redshifts, their least density, and their galaxies.

    A `number` of slices is shared among the runs by their depth.
    """
    found, least = stretches(profile, distances, number)
    place = np.searchsorted([stretch.low for stretch in found[1:]], sample.redshift, "right")
    for index, (_, low, high, reason) in enumerate(found):
        if reason:
            ends = {0: f"z < {high:g}", len(found) - 1: f"z > {low:g}"}
            ledger.add(ends.get(index, f"z = {low:g} to {high:g}"), np.sum(place == index), reason)
    runs = [stretch for stretch in found if not stretch.reason]
    depths = np.array([run.shells.stop - run.shells.start for run in runs])
    shares = [1] * len(runs)
    for _ in range(len(runs), min(number or 0, depths.sum())):
        shares[np.argmax(depths / np.add(shares, 1))] += 1
    edges = [
        [run.low, *inner_edges(profile[run.shells], number and share), run.high]
        for run, share in zip(runs, shares, strict=True)
    ]
    return edges, least, sample.where(np.array([not x.reason for x in found])[place])


def stretches(
    profile: Profile, distances: Distances, most: int | None = None
) -> tuple[list[Stretch], float]:
    """All the shells, in runs that the model can fit or cannot; and the former's least density."""
    choices = [(_reasons(profile, distances, *x, most), x[0]) for x in (CALIBRATED, ALLOWED)]
    calibrated, allowed = (profile.galaxies[reasons == ""].sum() for reasons, _ in choices)
    if not allowed:
        raise ValueError(
            f"no redshifts from {NEAREST:g} Mpc/h up to {ALLOWED[1]} hold {ALLOWED[0]:g} galaxies "
            f"per (Mpc/h)^3, the least that the model can fit: z runs from {profile.edges[0]:.3g} "
            f"to {profile.edges[-1]:.3g}, and the most is {profile.densest.max():.2g}"
        )
    reasons, least = choices[int(calibrated < LEAST_CALIBRATED * allowed)]
    bounds = np.r_[0, 1 + np.flatnonzero(reasons[1:] != reasons[:-1]), len(reasons)]
    # Redshifts are rounded outwards from each useful run.
    begins, edges = np.append(reasons, "end")[bounds] == "", 1e3 * profile.edges[bounds]
    edges = np.where(begins, np.floor(edges), np.ceil(edges)) / 1e3
    pairs = zip(pairwise(bounds), pairwise(edges.tolist()), strict=True)
    return [Stretch(slice(a, b), low, high, reasons[a]) for (a, b), (low, high) in pairs], least


def _reasons(
    profile: Profile, distances: Distances, least: float, highest: float, most: int | None
) -> Array:
    """For leaving out each shell. No more than the `most` fullest runs have none."""
    sparse = f"the smoothed n(z) falls to fewer than {least:.1g} galaxies per (Mpc/h)^3"
    reasons = np.where(profile.densest < least, sparse, "").astype(object)
    reasons[profile.edges[1:] > highest] = f"beyond the model's z = {highest}"
    reasons[distances.at(profile.edges[:-1]) < NEAREST] = "too near for parallel lines of sight"
    # A shell at either end of a run may be filled only in part, unless the catalogue ends there.
    padded = np.pad(reasons, 1, "edge")
    for beside in (padded[:-2], padded[2:]):
        reasons = np.where(reasons == "", beside, reasons)
    runs, _ = label(reasons == "")
    between = (runs.cumsum() > 0) & (runs[::-1].cumsum()[::-1] > 0)
    reasons[between & (reasons == sparse)] = f"a gap, where {sparse}"
    galaxies = np.bincount(runs, profile.galaxies)[1:]
    for rank, run in enumerate(np.argsort(-galaxies, kind="stable")):
        shells = runs == run + 1
        if shells.sum() * SHELL < THINNEST and galaxies[run] < galaxies.max() / 2:
            reasons[shells] = f"{APART}, and it is under {THINNEST:g} Mpc/h deep"
        elif most and rank >= most:
            reasons[shells] = f"{APART}, and --slices allows no slice for it"
    return reasons


def inner_edges(profile: Profile, number: int | None = None) -> list[float]:
    """The redshifts between slices: as few as keep each even, or those of so many slices."""
    shells = len(profile.galaxies)
    if (number or 1) > max(shells * SHELL / THINNEST, 1):
        raise ValueError(
            f"{number} slices of z = {profile.edges[0]:.3g} to {profile.edges[-1]:.3g} would be "
            f"less than {THINNEST:g} Mpc/h deep"
        )
    cost, paths = _costs(profile, free=number is not None), []
    best, path = cost[0], [[0]] * (shells + 1)
    for _ in range(number or 1 + profile.galaxies.sum() // LEAST_GALAXIES):
        paths.append((best[-1], path[-1]))
        before = np.argmin(best[:, None] + cost, axis=0)
        best, path = np.min(best[:, None] + cost, axis=0), [[*path[i], i] for i in before]
    chosen = paths[-1] if number else min(paths)
    return [round(float(profile.edges[i]), 3) for i in chosen[1][1:]]


def _costs(profile: Profile, free: bool) -> Array:
    """Of a slice from each edge to each other: one, and more as it grows uneven."""
    level = gaussian_filter1d(np.log(profile.density.clip(1e-6, DENSEST)), 1, mode="nearest")
    growth, total = np.log1p(profile.edges), np.cumsum([0, *profile.galaxies])
    cost = np.full((len(growth),) * 2, np.inf)
    for start, first in pairwise(range(len(growth))):
        spread = np.maximum.accumulate(level[start:]) - np.minimum.accumulate(level[start:])
        uneven = (spread / np.log(CONTRAST)) ** 4 + ((growth[first:] - growth[start]) / GROWTH) ** 4
        deep = SHELL * np.arange(1, len(spread) + 1) >= (THINNEST if free else LEAST_DEPTH)
        full = free | (total[first:] - total[start] >= LEAST_GALAXIES)
        cost[start, first:] = np.where(deep & full, 1 + uneven, np.inf)
    cost[0, -1] = min(cost[0, -1], 1e9)  # one slice is always possible
    return cost
