"""The galaxies of a catalogue that can be counted, with what is wrong in its rows left out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...common.log import MeasurementLog
from ...common.types import Array
from ...readers.contents import listing
from ...readers.sky.catalogue import Reader, Reading, Rows
from ...readers.sky.conventions import FLAGS
from ...readers.sky.coordinates import C
from ...readers.sky.healpix import healpy, pixels_at
from ...readers.sky.tables import Catalogue, check_each_once
from ...readers.sky.weights import FACTORS, MOST_ABSURD, Column, absurd, factors, missing, product
from .ledger import Ledger
from .radial import Distances

MIN_GALAXIES = 200
HIGHEST_REDSHIFT = 20
FLAWED = "bad rows"
SAME_PLACE = np.radians(2 / 3600)  # two spectra this close are of one galaxy,
SAME_VELOCITY = 1000.0  # if their redshifts agree to so many km/s
PILE_NSIDE, MOST_IN_PLACE = 2**15, 50  # more rows in a pixel of 6″ have a stand-in for a position

log = MeasurementLog(__name__)


class Galaxies(NamedTuple):
    """Rows of the catalogue.

    Attributes:
        weight, conditions: Those of `weights.Weights`.
        zone: Which of two regions with their own n(z) a column puts each in. True if none does.
    """

    ra: Array
    dec: Array
    redshift: Array
    weight: Array
    conditions: Array
    zone: Array

    def where(self, chosen: Array) -> Galaxies:
        return Galaxies(*(column[chosen] for column in self))

    @property
    def directions(self) -> Array:
        """Equatorial unit vectors; shape (rows, 3)."""
        return healpy().ang2vec(self.ra, self.dec, lonlat=True)

    def positions(self, distances: Distances) -> Array:
        """Equatorial, in Mpc/h; shape (rows, 3)."""
        return self.directions * distances.at(self.redshift)[:, None]


def read_galaxies(
    catalogues: Sequence[Catalogue],
    reading: Reading,
    limits: tuple[float, float] | None,
    ledger: Ledger | None = None,
) -> tuple[Galaxies, str]:
    """Those within any range of redshifts, and the frame that the catalogues are in."""
    check_each_once(catalogues, "galaxies")
    reader, ledger = Reader("galaxies", reading), ledger or Ledger()
    tables = [rows for catalogue in catalogues for rows in reader.rows(catalogue, whole=True)]
    reader.check_angles()
    ledger.rows = reader.unplaced + sum(len(rows.ra) for rows in tables)
    ledger.add(FLAWED, reader.unplaced, "they have no position")
    sieve = _Sieve(ledger, left=ledger.rows - reader.unplaced)
    samples = [sieve.counted(rows) for rows in sieve.in_range(tables, limits)]
    sample = Galaxies(*map(np.concatenate, zip(*filter(None, samples), strict=True)))
    if len(samples) > 1:
        rows = Rows(*sample[:3], np.arange(len(sample.ra)), [])
        if (repeated := _repeats(rows)).any():
            log.warning(
                "%d galaxies are in two of the tables, and are counted once.", repeated.sum()
            )
        ledger.add(FLAWED, repeated.sum(), "they are in an earlier table too")
        sample = sample.where(~repeated)
    return sample, reader.frame


def _where(rows: Rows, chosen: Array) -> Rows:
    ra, dec, redshift, number = (np.asarray(column)[chosen] for column in rows[:4])
    return Rows(ra, dec, redshift, number, [column.where(chosen) for column in rows.columns])


@dataclass
class _Sieve:
    """It takes rows out of a catalogue's tables. `left` is how many all of them still hold."""

    ledger: Ledger
    left: int

    def in_range(self, tables: list[Rows], limits: tuple[float, float] | None) -> list[Rows]:
        total, (low, high) = self.left, limits or (0, HIGHEST_REDSHIFT)
        tables = [
            self._without(rows, ~np.isfinite(np.asarray(rows.redshift)), "have no redshift")
            for rows in tables
        ]
        redshift = np.concatenate([np.asarray(rows.redshift) for rows in tables])
        inside = (redshift >= low) & (redshift <= high)
        self.left = int(inside.sum())
        if self.left < MIN_GALAXIES:
            raise ValueError(
                f"the redshift range {low:g} to {high:g} "
                f"{f'holds only {self.left} galaxies' if self.left else 'is empty'}: the "
                f"catalogue's {len(redshift)} redshifts run from {redshift.min():.4g} to "
                f"{redshift.max():.4g}. If those are not its redshifts, name the right --columns"
            )
        log.info("Galaxies: %d of %d rows are in the redshift range.", self.left, total)
        reason = "outside the range that was given" if limits else "no galaxy has such a redshift"
        self.ledger.add(
            f"z < {low:g} or z > {high:g}", len(inside) - self.left, reason, bool(limits)
        )
        shares = np.split(inside, np.cumsum([len(rows.ra) for rows in tables])[:-1])
        return list(map(_where, tables, shares, strict=True))

    def counted(self, rows: Rows) -> Galaxies | None:
        """None if the table has no sound row."""
        for place in range(len(rows.columns)):
            rows = self._passing(rows, rows.columns[place]) if len(rows.ra) else rows
        pixels = pixels_at(PILE_NSIDE, rows.ra, rows.dec)
        _, pixel, counts = np.unique(pixels, return_inverse=True, return_counts=True)
        fault = f"share their RA and Dec with {MOST_IN_PLACE} others or more"
        rows = self._without(rows, counts[pixel] > MOST_IN_PLACE, fault)
        if not len(rows.ra):
            return None
        rows = self._without(rows, _repeats(rows), "repeat another row's position and redshift")
        redshift, zone = np.asarray(rows.redshift), product(rows.columns, len(rows.ra), "zone") > 0
        return Galaxies(rows.ra, rows.dec, redshift, *factors(rows.columns, redshift), zone)

    def _without(self, rows: Rows, bad: Array, fault: str, remedy: str = "") -> Rows:
        """Warn of some rows and leave them out, or refuse if too few are left."""
        if not bad.any():
            return rows
        found = f"{bad.sum()} galaxies ({100 * bad.mean():.3g} %) {fault}"
        self.left -= int(bad.sum())
        if self.left < MIN_GALAXIES:
            raise ValueError(f"{found}, which leaves too few{remedy}")
        first = listing([str(number) for number in rows.number[bad][:3]])
        log.warning(
            "%s, and are left out. The first are in rows %s, from 0%s.", found, first, remedy
        )
        self.ledger.add(FLAWED, bad.sum(), f"they {fault}")
        return _where(rows, ~bad)

    def _passing(self, rows: Rows, column: Column) -> Rows:
        """The rows that a flag lets pass, or whose weight is sound."""
        name, meaning, values = column
        if meaning in FLAGS:
            remedy = ". --ignore-flags would count them"
            return self._without(rows, ~FLAGS[meaning](values), f"are flagged by {name}", remedy)
        if meaning == "unknown flag":
            counts = np.unique(values, return_counts=True)[1]
            if len(counts) > 1:
                log.warning(
                    "%s looks like a flag, and is not used: %.2g %% of the galaxies differ from "
                    "its commonest value. Leave any rows that it rejects out of the catalogue.",
                    *(name, 100 * (1 - counts.max() / counts.sum())),
                )
        if meaning not in FACTORS:
            return rows
        absent = missing(column) | (values == 0)
        column = column._replace(values=np.where(absent, 0, values))
        large, largest = absurd(column), f"up to {column.values.max():.3g}"
        if large.mean() > MOST_ABSURD:
            raise ValueError(
                f"{large.sum()} values of {name} are absurd for a weight, {largest}: mend them, "
                "or leave it out with --weights"
            )
        rows = self._without(rows, absent, f"have no {name}, or one of zero")
        return self._without(rows, large[~absent], f"have an absurd {name}, {largest}")


def _repeats(rows: Rows) -> Array:
    """All but the first of the rows that are one galaxy.

    Exact copies always are. Close pairs are if they outnumber those up to three times as far apart,
    which even the cusps of haloes do not.
    """
    redshift, repeated = np.asarray(rows.redshift), np.zeros(len(rows.ra), bool)
    order = np.lexsort((redshift, rows.dec, rows.ra))
    repeated[order[1:]] = ~np.diff([rows.ra[order], rows.dec[order], redshift[order]]).any(axis=0)
    rest = np.flatnonzero(~repeated)
    directions = healpy().ang2vec(rows.ra[rest], rows.dec[rest], lonlat=True)
    tree = KDTree(directions, balanced_tree=False, compact_nodes=False)
    a, b = tree.query_pairs(3 * SAME_PLACE, output_type="ndarray").T
    alike = C * np.abs(np.log((1 + redshift[rest[a]]) / (1 + redshift[rest[b]]))) < SAME_VELOCITY
    close = np.linalg.norm(directions[a] - directions[b], axis=1) < SAME_PLACE
    inner, outer = np.sum(alike & close), np.sum(alike & ~close)
    if inner > outer + 3 * np.sqrt(inner + outer):
        repeated[rest[b[alike & close]]] = True
    return repeated
