"""The useful redshifts of a catalogue, and where to slice them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d, label, median_filter

from ...common.types import Array
from ..rods.choice import DENSEST
from .radial import Distances

SHELL = 8.0  # Mpc/h
SMOOTHING = 9  # shells, of the running median
NEAREST = 50.0  # Mpc/h; nearer lines of sight are far from parallel
# The least density in (h/Mpc)³ and the highest redshift: of the calibration, and of any fit.
CALIBRATED, ALLOWED = (0.62e-4, 1.6), (0.22e-4, 2.5)
LEAST_CALIBRATED = 1 / 3  # of the galaxies that a fit allows, or else the wider limits are taken
CONTRAST = 2.0  # of the density within a slice, at which two slices become better than one
GROWTH = 0.17  # likewise in ln(1 + z)
LEAST_GALAXIES, LEAST_DEPTH = 20_000, 150.0  # of a slice that is chosen; the latter in Mpc/h
THINNEST = 80.0  # Mpc/h, of so many slices as are asked for


@dataclass(frozen=True, eq=False)
class Profile:
    """A rough n(z) in thin shells.

    Attributes:
        edges: The shells' redshifts.
        galaxies: How many each holds.
        density: In (h/Mpc)³. It is smooth, but keeps any step.
    """

    edges: Array
    galaxies: Array
    density: Array

    @classmethod
    def of(cls, redshifts: Array, solid_angle: float, distances: Distances) -> "Profile":
        near, far = distances.at([redshifts.min(), redshifts.max()])
        radii = np.linspace(near, max(far, near + 1e-3), 2 + int((far - near) / SHELL))
        edges = np.array([redshifts.min(), *distances.redshift(radii[1:-1]), redshifts.max()])
        galaxies = np.histogram(redshifts, edges)[0]
        density = galaxies / (solid_angle * np.diff(radii**3) / 3)
        return cls(edges, galaxies, median_filter(density, SMOOTHING, mode="mirror"))

    def __getitem__(self, shells: slice) -> "Profile":
        edges = self.edges[shells.start : shells.stop + 1]
        return Profile(edges, self.galaxies[shells], self.density[shells])


def useful_part(profile: Profile, distances: Distances) -> tuple[Profile, float, list[str]]:
    """The fullest run of shells that the model can fit, their least density, and why it ends."""
    runs = [
        (_fullest_run(profile, distances, *limits), *limits) for limits in (CALIBRATED, ALLOWED)
    ]
    calibrated, allowed = (profile.galaxies[run].sum() for run, *_ in runs)
    if not allowed:
        raise ValueError(
            f"no redshifts up to {ALLOWED[1]} hold {ALLOWED[0]:g} galaxies per (Mpc/h)^3, the "
            f"least that the model can fit: the most is {profile.density.max():.2g}"
        )
    run, least, highest = runs[int(calibrated < LEAST_CALIBRATED * allowed)]
    reasons = [f"fewer than {least:.1g} galaxies per (Mpc/h)^3"] * 2
    if distances.at(profile.edges[run.start]) < NEAREST + 2 * SHELL:
        reasons[0] = "too near for parallel lines of sight"
    if profile.edges[min(run.stop + 2, len(profile.galaxies))] > highest:
        reasons[1] = f"beyond the model's z = {highest}"
    return profile[run], least, reasons


def _fullest_run(profile: Profile, distances: Distances, least: float, highest: float) -> slice:
    good = (profile.density >= least) & (profile.edges[1:] <= highest)
    good &= distances.at(profile.edges[:-1]) >= NEAREST
    # A shell at either end of a run may be filled only in part, unless the catalogue ends there.
    runs, _ = label(np.pad(good, 1, "edge")[:-2] & good & np.pad(good, 1, "edge")[2:])
    if not runs.any():
        return slice(0, 0)
    shells = np.flatnonzero(runs == 1 + np.bincount(runs, profile.galaxies)[1:].argmax())
    return slice(shells[0], shells[-1] + 1)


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
