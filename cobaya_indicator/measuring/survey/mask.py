"""A HEALPix map of completeness, from a file or an array."""

import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..._typing import Array
from ...readers import locate, open_fits, reader_of
from ...readers.arrays import Arrays
from ...readers.contents import Selection, naming, reading
from ...readers.tables import Table
from .healpix import healpy, pixel_size, resampled
from .tables import is_path

DECISIVE = 20.0  # a difference in ln L between the two orderings
FRAMES = {"C": "C", "Q": "C", "EQU": "C", "ICRS": "C", "FK5": "C", "G": "G", "E": "E"}

log = logging.getLogger(__name__)


def read_mask(mask: Any, nside: int, ra: Array, dec: Array) -> tuple[Array, float]:
    """The map at `nside`, and the size of its own pixels in radians.

    The galaxies at `ra` and `dec` tell the ordering of a map that does not state it.
    """
    with naming(mask if is_path(mask) else "the mask"):
        values, header = _read(locate(Path(mask).expanduser())) if is_path(mask) else (mask, {})
        values = _completeness(values)
        own, frame = healpy().npix2nside(len(values)), _frame(header)

        def at(ra: Array, dec: Array, nest: bool) -> Array:
            if frame != "C":
                ra, dec = healpy().Rotator(coord=["C", frame])(ra, dec, lonlat=True)
            return values[healpy().ang2pix(own, ra, dec, nest=nest, lonlat=True)]

        plain = healpy().isnsideok(own, nest=True)
        nest = plain and _is_nested(header, at(ra, dec, False), at(ra, dec, True))
    log.info("Mask: NSIDE %d, in the %s order.", own, "NESTED" if nest else "RING")
    if plain and frame == "C":
        nested = values if nest else healpy().reorder(values, r2n=True)
        return resampled(nested, nside).astype("f4"), pixel_size(own)
    log.info("Mask: it is resampled to equatorial pixels of NSIDE %d.", nside)
    centres = healpy().pix2ang(nside, np.arange(12 * nside**2), nest=True, lonlat=True)
    return at(centres[0], centres[1], nest), pixel_size(own)


def _read(path: Path) -> tuple[Array, dict[str, Any]]:
    """The values in the file's own order, and its header."""
    reader = reader_of(path, Selection())
    with reader(path, Selection()) as found:
        if isinstance(found, Table) and len(found.columns) == 1:
            return np.vstack([rows for piece in found.pieces([0]) for rows in piece()]), {}
        if isinstance(found, Arrays) and found.named:
            first, *others = found.named
            header = {key.upper(): value for key, value in found.attributes(first).items()}
            if reader is open_fits and "NSIDE" in header and "/" in first:
                if unused := others["PIXEL" in first.upper() :]:
                    log.warning("Mask: its first map is used, and not %s.", ", ".join(unused))
                with reading(path, "a HEALPix map"), warnings.catch_warnings(action="ignore"):
                    return healpy().read_map(path, nest=None), header
            if not others:
                return np.array(found.named[first].read(...)), header
    raise ValueError(
        "it is not a HEALPix map: give a FITS file such as healpy writes, or a file of one array. "
        "For polygons, give randoms that fill them"
    )


def _completeness(values: Any) -> Array:
    values = np.ma.filled(np.ma.asarray(values, dtype="f4"), 0).ravel()
    if not len(values) or not healpy().isnpixok(len(values)):
        raise ValueError(f"it has {len(values)} values, and a HEALPix map has 12 NSIDE^2")
    values = np.where(np.isnan(values) | (values < -1e30), 0, values)  # healpy's UNSEEN
    if values.min() < 0 or not 0 < values.max() < np.inf:
        raise ValueError(
            f"its values run from {values.min():g} to {values.max():g}, and a completeness is zero "
            "outside the survey and above zero inside"
        )
    if values.max() > 1.001:
        log.warning(
            "Mask: its values reach %g. They are taken as relative completeness, which is wrong "
            "for flags or weights.",
            values.max(),
        )
    return values


def _frame(header: dict[str, Any]) -> str:
    stated = str(header.get("COORDSYS") or "C").strip().upper()
    for start, frame in FRAMES.items():
        if stated.startswith(start):
            return frame
    raise ValueError(f"its COORDSYS, {stated}, is not equatorial, galactic or ecliptic")


def _is_nested(header: dict[str, Any], as_ring: Array, as_nested: Array) -> bool:
    """From the header, and the map's values at the galaxies if it is read in either order."""
    stated = str(header.get("ORDERING", "")).strip().upper()
    if stated.startswith(("RING", "NEST")):
        nest = stated.startswith("NEST")
        inside = np.mean(as_ring > 0), np.mean(as_nested > 0)
        if inside[not nest] > 0.95 and inside[nest] < 0.8:
            raise ValueError(
                f"its header says ORDERING = {stated}, but the galaxies fit it only in the other "
                "order: correct the header"
            )
        return nest
    floor = 1e-3 * max(as_ring.max(), as_nested.max(), 1e-30)
    evidence = np.sum(np.log((as_nested + floor) / (as_ring + floor)), dtype=float)
    if abs(evidence) < DECISIVE and not np.array_equal(as_ring, as_nested):
        raise ValueError(
            "it does not say whether its order is RING or NESTED, and the galaxies fit both: "
            "write it with healpy.write_map"
        )
    log.info("Mask: it states no ordering, so the one that fits the galaxies is taken.")
    return bool(evidence > 0)
