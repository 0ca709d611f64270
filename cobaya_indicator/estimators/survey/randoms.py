"""Random catalogues, streamed into maps. Memory does not grow with their number."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from ...common.log import MeasurementLog
from ...common.types import Array
from ...readers.sky.catalogue import Reader, Reading, Rows
from ...readers.sky.conventions import FLAGS
from ...readers.sky.healpix import halves, nside_holding, nside_of, pixels_at, resampled, summed
from ...readers.sky.tables import Catalogue, check_each_once
from ...readers.sky.weights import FACTORS, MOST_ABSURD, absurd, missing
from .angular import RandomMaps

SLICES = 8  # of the redshift range
REGION_NSIDE, EDGE_NSIDE = 8, 64  # n(z) is compared in the first, where the second are in use
LEAST_USED = 0.8  # of such a pixel
MOST_VARIATION = 0.02  # of n(z) between regions of the sky

log = MeasurementLog(__name__)


@dataclass(frozen=True, eq=False)
class Randoms:
    """What is kept of the randoms.

    Attributes:
        maps: Their weights and any numbers, with axes (which, outside the range, half, pixel).
        edges, regions: Slices of the range, and the number in each and in none, by pixels.
        per_weight, weighted: As in `RandomMaps`.
    """

    maps: Array
    edges: Array
    regions: Array
    per_weight: float
    weighted: bool

    def within(self, region: Array, used: Array, redshifts: Array) -> RandomMaps:
        """All those in a boolean map, or those in the range of its galaxies' `redshifts`.

        The latter are taken if their share of the randoms varies over the map `used`.
        """
        chosen = resampled(used, nside_of(self.regions)) > LEAST_USED
        table = summed(self.regions * chosen, REGION_NSIDE)
        in_range = table.any() and _check_redshifts(table, np.histogram(redshifts, self.edges)[0])
        inside = resampled(region, nside_of(self.maps))
        weights, *counted = inside * (self.maps[:, 0] if in_range else self.maps.sum(axis=1))
        if not weights.any():
            raise ValueError(
                "the galaxies do not match the randoms: a region of them has none. Check that both "
                "are of one sample, in the same coordinates and unit, and that no file is missing; "
                "or choose a common region with --ra-range and --dec-range"
            )
        found = RandomMaps(weights, self.per_weight, self.weighted, counted[0] if counted else None)
        _check_independent(found)
        return found


def map_randoms(
    catalogues: Sequence[Catalogue],
    reading: Reading,
    nside: int,
    redshifts: Array,
    numbers: bool = False,
) -> Randoms:
    """`redshifts` are the galaxies'."""
    check_each_once(catalogues, "randoms")
    reader = Reader("randoms", reading)
    edges = np.linspace(redshifts.min(), redshifts.max(), SLICES + 1)
    lengths = [reader.length(catalogue) for catalogue in catalogues]
    maps = np.zeros((1 + numbers, 2, 2, 12 * nside**2), "f4")
    regions = np.zeros((SLICES + 1, 12 * min(nside, EDGE_NSIDE) ** 2))
    number, sums = 0, np.zeros(2)
    faults: Counter[str] = Counter()
    length = None if None in lengths else sum(filter(None, lengths))
    with tqdm(total=length, desc="Randoms", unit_scale=True, delay=2, leave=False) as bar:
        for rows in (rows for catalogue in catalogues for rows in reader.rows(catalogue)):
            pixel, weight = pixels_at(nside, rows.ra, rows.dec), _weights(rows, faults)
            layer = halves(rows.ra, rows.dec)
            if rows.redshift is not None:
                place = (rows.redshift - edges[0]) / (edges[1] - edges[0])
                outside = ~((place >= 0) & (place < SLICES))
                layer += 2 * outside
                index = np.where(outside, SLICES, place).astype(np.intp) * regions.shape[1]
                index += pixel // (nside // nside_of(regions)) ** 2
                np.add.at(regions.reshape(-1), index, 1.0 * (weight > 0))
            for total, values in zip(maps, (weight, weight > 0), strict=False):
                np.add.at(total.reshape(-1), layer * maps.shape[-1] + pixel, values.astype("f4"))
            number, sums = number + len(pixel), sums + np.array([weight.sum(), weight @ weight])
            bar.update(len(pixel))
    if not sums[0]:
        raise ValueError("the randoms hold no rows, or none with a weight above zero")
    reader.check_angles()
    for name, count in (+faults).items():
        if count > MOST_ABSURD * number:
            raise ValueError(f"{count} of the {number} randoms have no {name}, or an absurd one")
        log.warning("%d randoms have no %s, or an absurd one, and are left out.", count, name)
    log.info("Randoms: %d were read. Their angles give the footprint.", number)
    weighted = bool(number * sums[1] > (1 + 1e-6) * sums[0] ** 2)
    return Randoms(maps, edges, regions, sums[0] / sums[1], weighted)


def _weights(rows: Rows, faults: Counter[str]) -> Array:
    """Zero where a flag rejects a row, or its weight is missing or absurd.

    The latter are counted in `faults` by the weight's name.
    """
    weight = np.ones(len(rows.ra))
    for column in rows.columns:
        name, meaning, values = column
        if meaning in FLAGS:
            weight *= FLAGS[meaning](values)
        elif meaning in FACTORS:
            bad = missing(column) | absurd(column)
            faults[name] += int(bad.sum())
            weight *= np.where(bad, 0, values)
        elif not np.array_equal(values[1:], values[:-1], equal_nan=True):
            log.warning(
                "The randoms' %s looks like a flag, and is not used. Leave any rows that it "
                "rejects out of their catalogue.",
                name,
            )
    return weight


def _check_redshifts(regions: Array, galaxies: Array) -> bool:
    """Warn of redshifts unlike the galaxies'. True if the range has a footprint of its own."""
    log.info(
        "Randoms: their redshifts serve only as a check, since n(z) is fitted to the galaxies."
    )
    slices = regions[:-1].sum(axis=1)
    if np.abs(slices / max(slices.sum(), 1) - galaxies / galaxies.sum()).sum() > 0.3:
        log.warning(
            "The randoms' redshifts are not distributed as the galaxies' are. Only their angles "
            "are used: check that they were made for this sample."
        )
        return False
    if (variation := _variation(regions[:-1])) > MOST_VARIATION:
        log.warning(
            "The randoms' n(z) varies over the sky by %.0f %%, and one n(z) is assumed: the "
            "difference will count as clustering. Measure each region by itself.",
            100 * variation,
        )
    if own := _variation(np.array([regions[:-1].sum(axis=0), regions[-1]])) > MOST_VARIATION / 4:
        log.info("Randoms: those outside the range cover the sky differently, and are left out.")
    return own


def _variation(table: Array) -> float:
    """The rms by which counts differ from a product of rows and columns, beyond their noise."""
    table = table[table.any(axis=1)][:, table.any(axis=0)]
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    freedom = (table.shape[0] - 1) * (table.shape[1] - 1)
    excess = np.sum((table - expected) ** 2 / expected) - freedom - 5 * np.sqrt(2 * freedom)
    return float(np.sqrt(max(excess, 0) / table.sum()))


def _check_independent(maps: RandomMaps) -> None:
    """Copies of one set of angles are as noisy as that set, and fall in the same half."""
    nside = nside_holding(maps.counts, 20)
    first, second = summed(maps.halves, nside) * maps.per_weight
    if (ratio := np.sum((first - second) ** 2) / np.sum(first + second)) > 1.5:
        log.warning(
            "The randoms are %.1f times as noisy as independent points: do their angles repeat?",
            ratio,
        )
