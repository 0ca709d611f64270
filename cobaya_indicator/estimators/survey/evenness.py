"""Tests that the galaxies follow their angular selection, with no model of their clustering.

`python -m validation.check.surveys DATA alarms flaws` measures how often sound catalogues fail
them, and the least flaw that each finds.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...common.log import MeasurementLog
from ...common.types import Array
from ...readers.sky.healpix import healpy, pixel_size, place_of, square_degrees, summed
from .patches import Patches

STEP, PATCH, SCATTER = 5.0, 5.5, 4.5  # each test's threshold, in standard deviations
LEAST_SIDE = 0.03  # of the survey, on either side of a step
LARGEST_PEAK = 2.5  # standard deviations in one layer; more is a cluster
SCATTER_FLOOR = 0.05  # how far the modes across the line of sight may differ from those near it
CONSEQUENCE = "This counts as clustering, and lowers sigma8"
REMEDY = "or fit with angular_modes: false"

log = MeasurementLog(__name__)


class Finding(NamedTuple):
    """A test's result over its threshold, and what to say if that is above one."""

    strength: float
    message: str


def check_evenness(patches: list[Patches], maps: Mapping[str, Array], allowed: Array) -> None:
    """Warn of the plainest flaw. `maps` make up the selection, and are named for messages."""
    for findings in tests(patches, maps, allowed).values():
        if (worst := max(findings, default=Finding(0, ""))).strength > 1:
            log.warning("%s", worst.message)
            return


def tests(
    patches: list[Patches], maps: Mapping[str, Array], allowed: Array
) -> dict[str, list[Finding]]:
    """What each test finds. A survey too thin for two layers cannot be tested."""
    if len(patches[0].counts) < 2:
        log.info("The range of redshifts is too thin to test the galaxies against the selection.")
        return {}
    return {
        "step": list(_steps(patches, maps, allowed)),
        "patch": [_worst_patch(size) for size in patches],
        "scatter": [_scatter(size) for size in patches],
    }


def _steps(patches: list[Patches], maps: Mapping[str, Array], allowed: Array) -> Iterator[Finding]:
    """Cut the sky in two at every value of each map, and of RA and Dec."""
    size = next((p for p in reversed(patches) if len(p.pixels) > 400), patches[0])
    clumping = max(p.clumping for p in patches)
    ra, dec = healpy().pix2ang(size.nside, size.pixels, nest=True, lonlat=True)
    ordered = np.sort(ra)
    west = ordered[np.diff(ordered, prepend=ordered[-1] - 360).argmax()]
    area = summed(allowed, size.nside)[size.pixels].clip(min=1)
    keys = {name: summed(x * allowed, size.nside)[size.pixels] / area for name, x in maps.items()}
    # The first half of the selection sorts the patches, so the second's noise is not in that order.
    counts, expected = size.counts.sum(axis=0), size.expected[1]
    for name, key in {**keys, "Dec": dec, "RA": (ra - west) % 360}.items():
        order = np.argsort(key, kind="stable")
        share, found = (np.cumsum(x[order])[:-1] / x.sum() for x in (expected, counts))
        cuts = (np.diff(key[order]) > 1e-6 * np.abs(key).max()) & (share * (1 - share) > LEAST_SIDE)
        if not cuts.any():
            continue
        variance = (clumping * share * (1 - share) / counts.sum()).clip(min=1e-30)
        cut = np.argmax(cuts * np.abs(found - share) / np.sqrt(variance))
        ratio = found[cut] * (1 - share[cut]) / max(share[cut] * (1 - found[cut]), 1e-9)
        low = order[: cut + 1]
        where = f"where {name} is lowest"
        if name not in keys:
            where = f"{'south' if name == 'Dec' else 'west'} of {name} "
            where += f"{(dec if name == 'Dec' else ra)[low[-1]]:.1f}"
        yield Finding(
            abs(found[cut] - share[cut]) / np.sqrt(variance[cut]) / STEP,
            f"The galaxies do not follow their selection: for each one expected there are "
            f"{ratio:.2f} times as many {where} as elsewhere. That is {100 * share[cut]:.0f} % of "
            f"the footprint, about {place_of(size.nside, size.pixels[low])}. {CONSEQUENCE}. Check "
            f"the weights and that the randoms are equally dense, measure the regions apart, "
            f"{REMEDY}.",
        )


def _worst_patch(size: Patches) -> Finding:
    """Square roots make the counts' scatter nearly Gaussian."""
    scaled = np.sqrt(size.counts + 3 / 8) - np.sqrt(size.in_layer + 3 / 8)
    scaled -= scaled.mean()
    scaled /= max(np.sqrt(scaled.var(axis=0, ddof=1).mean()), 0.5)
    score = scaled.clip(max=LARGEST_PEAK).mean(axis=0) * np.sqrt(len(scaled))
    # The selection's own noise is the same in every layer.
    score /= np.sqrt(1 + _selection_noise(size) / size.clumping)
    worst = np.abs(score).argmax()
    ratio = size.counts[:, worst].mean() / size.in_layer[worst]
    return Finding(
        abs(score[worst]) / PATCH,
        f"The galaxies do not follow their selection: {square_degrees(size.nside, 1):.2g} square "
        f"degrees at {place_of(size.nside, size.pixels[worst])} hold {ratio:.2f} times as many as "
        f"expected, at all redshifts. {CONSEQUENCE}. Mask that place, {REMEDY}.",
    )


def _selection_noise(size: Patches) -> float:
    """The variance that it adds to a patch's count, over the Poisson one."""
    first, second = size.expected
    return float(np.mean((first - second) ** 2 / (first + second)) / 2)


def _scatter(size: Patches) -> Finding:
    """Many small flaws make whole lines of sight differ more than their layers do."""
    layers, expected = len(size.counts), size.expected.mean(axis=0)
    squares = (size.counts.sum(axis=0) - expected) ** 2 / expected
    excess = (squares.mean() - _selection_noise(size)) / size.clumping - 1
    error = np.hypot(np.sqrt(2 * layers / (layers - 1) / len(expected)), SCATTER_FLOOR)
    rms = np.sqrt(max(excess, 0) * size.clumping / expected.mean())
    return Finding(
        np.log1p(max(excess, 0)) / error / SCATTER,
        f"The galaxies do not follow their selection: in patches of "
        f"{np.degrees(pixel_size(size.nside)):.2g} degrees their number varies by "
        f"{100 * rms:.0f} % at all redshifts alike, most of all at "
        f"{place_of(size.nside, size.pixels[squares.argmax()])}. {CONSEQUENCE}. Look for small "
        f"holes or a missing weight, {REMEDY}.",
    )
