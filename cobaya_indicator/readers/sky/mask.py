"""A HEALPix map of completeness, whole or as a list of pixels, from a file or an array."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...common.log import MeasurementLog
from ...common.types import Array
from .. import locate, reader_of
from ..arrays import Arrays
from ..contents import Selection, leaf_of, listing, naming
from ..header import key_of
from ..tables import Table
from .coordinates import HEALPY_FRAMES
from .healpix import healpy, pixel_size, resampled
from .tables import in_memory, is_path, refuse_caps, refuse_polygons

DECISIVE = 20.0  # a difference in ln L between two ways to read the pixels
SAMPLE = 20_000  # galaxies that tell them apart
FRAMES = {"C": "C", "Q": "C", "EQU": "C", "ICRS": "C", "FK5": "C", "G": "G", "E": "E"}
# For whole names, reduced to their letters and digits.
PIXEL = re.compile(r"(i|h|hp|hpx|heal|healpix)?pix(el)?s?(id|index|num(ber)?)?\d*|hp(x|index)\d*")
VALUE = re.compile(r"frac.*|comp.*|signal|mask|value|coverage")
POSITION = re.compile(r"(ra|dec)(deg)?|nside")
NOT_A_MAP = (
    "it is not a HEALPix map: give a FITS file such as healpy writes, a table of pixel numbers and "
    "their values, or a file of one array. For polygons, give randoms that fill them"
)

log = MeasurementLog(__name__)


class Mask(NamedTuple):
    """Its values, and the size of its own pixels in radians."""

    completeness: Array
    resolution: float


@dataclass(frozen=True, eq=False)
class _Listed:
    """The pixels above zero, in rising order, and what their numbers mean."""

    pixels: Array
    values: Array
    nside: int
    nest: bool
    frame: str

    def at(self, ra: Array, dec: Array) -> Array:
        if self.frame != "C":
            ra, dec = healpy().Rotator(coord=["C", self.frame])(ra, dec, lonlat=True)
        wanted = healpy().ang2pix(self.nside, ra, dec, nest=self.nest, lonlat=True)
        place = np.searchsorted(self.pixels, wanted).clip(max=len(self.pixels) - 1)
        return self.values[place] * (self.pixels[place] == wanted)

    def equatorial(self, nside: int) -> Array:
        if self.frame != "C" or not healpy().isnsideok(self.nside, nest=True):
            log.info("Mask: it is resampled to equatorial pixels of NSIDE %d.", nside)
            return self.at(*healpy().pix2ang(nside, np.arange(12 * nside**2), True, True))
        nested = self.pixels if self.nest else healpy().ring2nest(self.nside, self.pixels)
        merged = max(self.nside // nside, 1) ** 2
        sums = np.bincount(nested // merged, self.values, 12 * self.nside**2 // merged)
        return resampled((sums / merged).astype("f4"), nside)


def read_mask(
    mask: Any, column: str | None, nside: int, ra: Array, dec: Array, frame: str = "equatorial"
) -> Mask:
    """The mask at `nside`.

    The galaxies at `ra` and `dec` tell what it does not state: its ordering, the resolution of a
    list, and whether it is in the `frame` that their catalogue was in.
    """
    with naming(mask if is_path(mask) else "the mask"):
        pixels, values, header = _read(mask, column)
        own = None
        if pixels is None:
            if not len(values) or not healpy().isnpixok(len(values)):
                raise ValueError(f"it has {len(values)} values, and a HEALPix map has 12 NSIDE^2")
            own = healpy().npix2nside(len(values))
        pixels, values = _above_zero(pixels, values)
        ways = [_Listed(pixels, values, *way) for way in _ways(header, own, pixels[-1], frame)]
        some = slice(None, None, 1 + len(ra) // SAMPLE)
        found = _best(ways, header, ra[some], dec[some])
    log.info("Mask: NSIDE %d, in the %s order.", found.nside, "NESTED" if found.nest else "RING")
    return Mask(found.equatorial(nside), pixel_size(found.nside))


def _read(mask: Any, column: str | None) -> tuple[Array | None, Array, dict[str, Any]]:
    """The pixels' numbers if it lists them, their values, and the header."""
    if not is_path(mask):
        if hasattr(mask, "keys") or getattr(getattr(mask, "dtype", None), "names", None):
            header = getattr(mask, "meta", {})
            return _among(Arrays(in_memory(mask).named, lambda _: header), column)
        values: Array = np.ma.filled(np.ma.asarray(mask, dtype=float), 0)
        return _chosen({"": lambda: values}, lambda _: {}, column)
    path, selection = locate(Path(mask).expanduser()), Selection(sky=True)
    refuse_polygons(path)
    with reader_of(path, selection)(path, selection) as found:
        if isinstance(found, Arrays):
            return _among(found, column)
        if not isinstance(found, Table):
            raise ValueError(NOT_A_MAP)

        def read(place: int) -> Array:
            return np.vstack([rows for piece in found.pieces([place]) for rows in piece()])

        names = [c.name if key_of(c.name) else str(i) for i, c in enumerate(found.columns)]
        named = {names[i]: partial(read, i) for i, c in enumerate(found.columns) if c.width}
        return _chosen(named, lambda _: found.entries(0), column)


def _among(arrays: Arrays, column: str | None) -> tuple[Array | None, Array, dict[str, Any]]:
    """Single values beside the arrays serve as a header."""
    refuse_caps(arrays.named)
    single = {n: a.read(...).item() for n, a in arrays.named.items() if a.shape in ((), (1,))}
    named = {
        name: partial(array.read, ...)
        for name, array in arrays.named.items()
        if name not in single and array.dtype.kind in "iufb"
    }
    return _chosen(named, lambda name: {**arrays.attributes(name), **single}, column)


def _chosen(
    named: Mapping[str, Callable[[], Array]],
    entries: Callable[[str], Mapping[str, Any]],
    column: str | None,
) -> tuple[Array | None, Array, dict[str, Any]]:
    """`_read`, from a file's columns."""
    if not named:
        raise ValueError(NOT_A_MAP)
    keys = {name: key_of(leaf_of(name)) for name in named}
    header = {key_of(key).upper(): _plain(x) for key, x in entries(next(iter(named))).items()}
    if header.get("PIXTYPE") == "HEALSPARSE" or header.get("ORDERING") == "NUNIQ":
        raise ValueError("it is a HealSparse map or a MOC: export it as a HEALPix map of one NSIDE")
    index = next((name for name in named if PIXEL.fullmatch(keys[name])), None)
    if index is None and (
        header.get("INDXSCHM") == "EXPLICIT" or _lists(next(iter(named.values())))
    ):
        index = next(iter(named))
    maps = [name for name in named if name != index and not POSITION.fullmatch(keys[name])]
    shown = listing([leaf_of(name) for name in maps])
    if column is not None:
        wanted = key_of(column)
        if not (maps := [name for name in maps if wanted in (keys[name], key_of(name))][:1]):
            raise ValueError(f"it has no column {column!r} for --mask-column: it has {shown}")
    elif index is not None:
        maps = [name for name in maps if VALUE.fullmatch(keys[name])] or maps
    elif not maps or (len(maps) > 1 and "NSIDE" not in header and len(maps) < len(named)):
        raise ValueError(NOT_A_MAP)
    if len(maps) > 1 and "PIXTYPE" not in header:
        raise ValueError(f"it has several columns of values ({shown}): choose with --mask-column")
    if len(maps) > 1:
        log.warning("Mask: its first map is used, of %s. --mask-column chooses another.", shown)
    pixels = None if index is None else np.ravel(named[index]())
    return pixels, np.ravel(named[maps[0]]()) if maps else np.ones_like(pixels, float), header


def _plain(value: Any) -> Any:
    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    return value.strip().upper() if isinstance(value, str) else value


def _lists(read: Callable[[], Array]) -> bool:
    """Whether a column with no usual name holds the numbers of pixels: whole, and all different."""
    first = np.ravel(read())[:1000]
    return len(first) > 2 and not np.any(first % 1) and len(np.unique(first)) == len(first)


def _above_zero(pixels: Array | None, values: Array) -> tuple[Array, Array]:
    values = np.where(np.isnan(values) | (values < -1e30), 0, values).astype("f4")  # or UNSEEN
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
    if pixels is None:
        return np.flatnonzero(values), values[values > 0]
    if len(pixels) != len(values) or not np.all((pixels >= 0) & (pixels % 1 == 0)):
        raise ValueError("its pixels must be whole numbers from 0, one for each value")
    pixels, first = np.unique(pixels.astype(np.int64), return_index=True)
    if len(first) < len(values):
        raise ValueError(f"{len(values) - len(first)} of its pixels are listed more than once")
    return pixels[values[first] > 0], values[first][values[first] > 0]


def _ways(
    header: Mapping[str, Any], own: int | None, last: int, frame: str
) -> Iterator[tuple[int, bool, str]]:
    """Each NSIDE, ordering and frame that the mask may have. A stated ordering is tested later."""
    sides = [2**n for n in range(16) if 12 * 4**n > last][:4]
    if stated := own or header.get("NSIDE") or header.get("HPXNSIDE"):
        sides = [int(float(stated))]
        if last >= 12 * sides[0] ** 2:
            raise ValueError(f"it lists pixel {last}, which NSIDE = {sides[0]} does not have")
    frames = list(dict.fromkeys(["C", HEALPY_FRAMES.get(frame, "C")]))
    if system := header.get("COORDSYS"):
        frames = [code for start, code in FRAMES.items() if str(system).startswith(start)][:1]
        if not frames:
            raise ValueError(f"its COORDSYS, {system}, is not equatorial, galactic or ecliptic")
    for nside, nest, code in product(sides, (False, True), frames):
        if healpy().isnsideok(nside, nest):
            yield int(nside), nest, code


def _best(ways: list[_Listed], header: Mapping[str, Any], ra: Array, dec: Array) -> _Listed:
    """The way to read the pixels under which the galaxies are likeliest."""
    found = {way: way.at(ra, dec) for way in ways}
    floor = 1e-3 * ways[0].values.max()
    scores = {
        way: np.log(values * way.nside**2 + floor * ways[0].nside ** 2, dtype=float).sum()
        for way, values in found.items()
    }
    ways = sorted(ways, key=lambda way: -scores[way])
    stated = str(header.get("ORDERING") or {True: "NEST", False: "RING"}.get(header.get("HPXNEST")))  # type: ignore[arg-type]
    if stated.startswith(("RING", "NEST")):
        best = next((way for way in ways if way.nest == stated.startswith("NEST")), ways[0])
        if np.mean(found[ways[0]] > 0) > 0.95 and np.mean(found[best] > 0) < 0.8:
            raise ValueError(
                f"its header says ORDERING = {stated}, but the galaxies fit it only in the other "
                "order: correct the header"
            )
        return best
    best, *others = ways
    close = (w for w in others if scores[best] - scores[w] < DECISIVE)
    if any(not np.array_equal(found[best], found[way]) for way in close):
        raise ValueError(
            "it does not say whether its order is RING or NESTED, and the galaxies fit both: "
            "write it with healpy.write_map"
        )
    log.info("Mask: it states no ordering, so the one that fits the galaxies is taken.")
    return best
