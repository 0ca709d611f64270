"""The galaxies of a catalogue that can be counted, with what is wrong in its rows left out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...common.log import MeasurementLog
from ...common.types import Array
from ...readers.contents import listing
from ...readers.sky.catalogue import Reader, Reading, Rows
from ...readers.sky.conventions import FLAGS
from ...readers.sky.coordinates import C
from ...readers.sky.healpix import healpy
from ...readers.sky.tables import Catalogue, check_each_once
from ...readers.sky.weights import FACTORS, MOST_ABSURD, Column, absurd, factors, missing
from .radial import Distances

MIN_GALAXIES = 200
SAME_PLACE = np.radians(2 / 3600)  # two spectra this close are of one galaxy,
SAME_VELOCITY = 1000.0  # if their redshifts agree to so many km/s

log = MeasurementLog(__name__)


class Galaxies(NamedTuple):
    """Rows of the catalogue. The last two are those of `weights.Weights`."""

    ra: Array
    dec: Array
    redshift: Array
    weight: Array
    conditions: Array

    def where(self, chosen: Array) -> "Galaxies":
        return Galaxies(*(column[chosen] for column in self))

    @property
    def directions(self) -> Array:
        """Equatorial unit vectors; shape (rows, 3)."""
        return healpy().ang2vec(self.ra, self.dec, lonlat=True)

    def positions(self, distances: Distances) -> Array:
        """Equatorial, in Mpc/h; shape (rows, 3)."""
        return self.directions * distances.at(self.redshift)[:, None]


def read_galaxies(
    catalogues: Sequence[Catalogue], reading: Reading, limits: tuple[float, float]
) -> tuple[Galaxies, str]:
    """Those within a range of redshifts, and the frame that the catalogues are in."""
    check_each_once(catalogues, "galaxies")
    reader = Reader("galaxies", reading)
    tables = [rows for catalogue in catalogues for rows in reader.rows(catalogue, whole=True)]
    reader.check_angles()
    samples = [_counted(rows, limits) for rows in tables]
    sample = Galaxies(*map(np.concatenate, zip(*samples, strict=True)))
    if len(samples) > 1:
        rows = Rows(*sample[:3], np.arange(len(sample.ra)), [])
        if (repeated := _repeats(rows)).any():
            log.warning(
                "%d galaxies are in two of the tables, and are counted once.", repeated.sum()
            )
        sample = sample.where(~repeated)
    return sample, reader.frame


def _counted(rows: Rows, limits: tuple[float, float]) -> Galaxies:
    rows = _in_range(rows, limits)
    for name in [column.name for column in rows.columns]:
        rows = _passing(rows, next(column for column in rows.columns if column.name == name))
    rows = _without(rows, _repeats(rows), "repeat another row's position and redshift")
    redshift = np.asarray(rows.redshift)
    return Galaxies(rows.ra, rows.dec, redshift, *factors(rows.columns, redshift))


def _where(rows: Rows, chosen: Array) -> Rows:
    ra, dec, redshift, number = (np.asarray(column)[chosen] for column in rows[:4])
    return Rows(ra, dec, redshift, number, [column.where(chosen) for column in rows.columns])


def _without(rows: Rows, bad: Array, fault: str, remedy: str = "") -> Rows:
    """Warn of some rows and leave them out, or refuse if too few are left."""
    if not bad.any():
        return rows
    found = f"{bad.sum()} galaxies ({100 * bad.mean():.3g} %) {fault}"
    if np.count_nonzero(~bad) < MIN_GALAXIES:
        raise ValueError(f"{found}, which leaves too few{remedy}")
    first = listing([str(number) for number in rows.number[bad][:3]])
    log.warning("%s, and are left out. The first are in rows %s, from 0%s.", found, first, remedy)
    return _where(rows, ~bad)


def _in_range(rows: Rows, limits: tuple[float, float]) -> Rows:
    total = len(rows.ra)
    rows = _without(rows, ~np.isfinite(np.asarray(rows.redshift)), "have no redshift")
    redshift = np.asarray(rows.redshift)
    inside = (redshift >= limits[0]) & (redshift <= limits[1])
    if inside.sum() < MIN_GALAXIES:
        raise ValueError(
            f"the redshift range {limits[0]:g} to {limits[1]:g} "
            f"{f'holds only {inside.sum()} galaxies' if inside.any() else 'is empty'}: the "
            f"catalogue's {len(redshift)} redshifts run from {redshift.min():.4g} to "
            f"{redshift.max():.4g}. If those are not its redshifts, name the right --columns"
        )
    log.info("Galaxies: %d of %d rows are in the redshift range.", inside.sum(), total)
    return _where(rows, inside)


def _passing(rows: Rows, column: Column) -> Rows:
    """The rows that a flag lets pass, or whose weight is sound."""
    name, meaning, values = column
    if meaning in FLAGS:
        remedy = ". --ignore-flags would count them"
        return _without(rows, ~FLAGS[meaning](values), f"are flagged by {name}", remedy)
    if meaning == "unknown flag" and len(counts := np.unique(values, return_counts=True)[1]) > 1:
        log.warning(
            "%s may flag bad redshifts, and is not used: %.2g %% of the galaxies differ from its "
            "commonest value. Leave any bad rows out of the catalogue.",
            *(name, 100 * (1 - counts.max() / counts.sum())),
        )
    if meaning not in FACTORS:
        return rows
    absent = missing(column) | (values == 0)
    column = column._replace(values=np.where(absent, 0, values))
    if (large := absurd(column)).mean() > MOST_ABSURD:
        raise ValueError(
            f"{large.sum()} values of {name} are absurd for a weight, up to "
            f"{column.values.max():.3g}: mend them, or leave it out with --weights"
        )
    rows = _without(rows, absent, f"have no {name}, or one of zero")
    return _without(rows, large[~absent], f"have an absurd {name}, up to {column.values.max():.3g}")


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
