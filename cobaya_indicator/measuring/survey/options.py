"""What the user asks of a survey's measurement, checked before any file is read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...common.checks import check_choice, checked_number
from ...common.units import LENGTH, PURE, plain
from ...measurement import Measurement, Setup
from ...measurement.bins import GALAXY_BINS, default_quantiles
from ...measurement.geometry import Rod
from ...readers.contents import split_names
from ...readers.sky.catalogue import Reading
from ...readers.sky.tables import Catalogue
from ..rods.catalogue import rod_of
from ..simulation import NAMED
from .angular import Limits
from .radial import Distances
from .sample import HIGHEST_REDSHIFT
from .selection import Sky


@dataclass(frozen=True, eq=False)
class Options:
    """Those of `measure_survey`.

    Attributes:
        limits: The range of redshifts, if it is given or follows from the slices.
        slices: Their edges, their number, or None to choose them.
        cell_size, rod: None unless they are given.
        rate: The mean count of a cell after thinning, if it is given.
        like: The set-up that is to be repeated.
        cosmology, described: The parameters, and how `--cosmology` would give them.
    """

    galaxies: Sequence[Catalogue]
    sky: Sky
    reading: Reading
    limits: Limits
    slices: tuple[float, ...] | int | None
    cell_size: float | None
    rod: Rod | None
    bins: int
    rate: float | None
    like: Setup | None
    cosmology: Mapping[str, float]
    described: str

    @property
    def one_part(self) -> bool:
        """Whether separate regions of the sky are measured as one."""
        return self.slices == 1 and (self.cell_size is not None or self.like is not None)


def checked_options(
    galaxies: Catalogue | Sequence[Catalogue],
    randoms: Catalogue | Sequence[Catalogue] | None,
    mask: Any,
    *,
    redshift_range: ArrayLike | None,
    slices: ArrayLike | None,
    cell_size: float | None,
    rod: ArrayLike | None,
    cosmology: str | Mapping[str, float],
    ra_range: ArrayLike | None,
    dec_range: ArrayLike | None,
    bins: int,
    mean_count: float | None,
    like: Measurement | None,
    columns: Sequence[str | int] | None,
    weights: Sequence[str | int] | None,
    randoms_columns: Sequence[str | int] | None,
    randoms_weights: Sequence[str | int] | None,
    mask_column: str | None,
    **reading: Any,
) -> Options:
    """The arguments are those of `measure_survey`."""
    if cell_size is not None:
        cell_size = checked_number("cell_size", plain("cell_size", cell_size, LENGTH))
    if bins != GALAXY_BINS if cell_size is None else rod is not None:
        raise ValueError("rod is for rods, and cell_size and bins are for cubes: give one kind")
    default_quantiles(bins)
    limits, edges = _slices(_limits("redshift_range", redshift_range, 0, HIGHEST_REDSHIFT), slices)
    ranges = _limits("ra_range", ra_range), _limits("dec_range", dec_range, -90, 90)
    if not _tables(randoms) and mask is None:
        raise ValueError("the survey's footprint is needed: give --randoms, --mask or both")
    if not _tables(galaxies):
        raise ValueError("a table of galaxies is needed")
    rate = None if mean_count is None else checked_number("mean_count", mean_count)
    if like is not None:
        _check_like(like, cell_size, rate, rod, edges)
    parameters, described = _cosmology(cosmology)
    if not _tables(randoms) and (randoms_columns is not None or randoms_weights is not None):
        raise ValueError("randoms_columns and randoms_weights need --randoms")
    reading |= {
        "randoms_columns": _names(randoms_columns) or (),
        "randoms_weights": _names(randoms_weights),
        "distances": partial(Distances, parameters),
    }
    return Options(
        _tables(galaxies),
        Sky(_tables(randoms), mask, mask_column, *ranges),
        Reading(_names(columns) or (), _names(weights), **reading),
        limits,
        edges,
        cell_size,
        like.setup.rod if like else rod_of(rod),
        bins,
        like.setup.mean_count if like else rate,
        like.setup if like else None,
        parameters,
        described,
    )


def _tables(given: Catalogue | Sequence[Catalogue] | None) -> list[Catalogue]:
    return list(given) if isinstance(given, list | tuple) else [given] * (given is not None)


def _limits(name: str, values: ArrayLike | None, *bounds: float) -> Limits:
    """Two numbers, which must rise within the bounds if there are any."""
    if values is None:
        return None
    numbers = np.ravel(plain(name, values, PURE))
    if numbers.dtype.kind not in "iuf" or len(numbers) != 2 or not np.isfinite(numbers).all():
        raise ValueError(f"{name} must be two finite numbers; got {values}")
    low, high = map(float, numbers)
    if low == high or (bounds and low > high):
        raise ValueError(f"{name} is empty: it runs from {low:g} to {high:g}")
    if bounds and not (bounds[0] <= low and high <= bounds[1]):
        hint = ", as redshifts and not in km/s" * (name == "redshift_range" and high > 100)
        raise ValueError(
            f"{name} must lie in {bounds[0]} to {bounds[1]}{hint}; got {low:g} {high:g}"
        )
    return low, high


def _slices(
    limits: Limits, slices: ArrayLike | None
) -> tuple[Limits, tuple[float, ...] | int | None]:
    """`Options.limits` and `slices`. A range alone is one slice."""
    if slices is None or (isinstance(slices, str) and slices == "auto"):
        return limits, 1 if limits and slices is None else None
    edges = np.ravel(plain("slices", slices, PURE))
    numbers = edges.dtype.kind in "iuf" and np.isfinite(edges).all() and len(edges) > 0
    if numbers and len(edges) == 1 and edges[0] >= 1 and edges[0] % 1 == 0:
        return limits, int(edges[0])
    if not numbers or isinstance(slices, Integral) or len(edges) < 2 or min(np.diff(edges)) <= 0:
        raise ValueError(
            f"slices must be auto, their number, or their edges as rising redshifts; got {slices}"
        )
    ends = _limits("slices", edges[[0, -1]], 0, HIGHEST_REDSHIFT)
    if limits not in (None, ends):
        raise ValueError("the slices' edges set the range: leave redshift_range out")
    return ends, tuple(map(float, edges))


def _names(names: Sequence[str | int] | None) -> tuple[str, ...] | None:
    if isinstance(names, str):
        names = split_names(names)
    return None if names is None else tuple(map(str, names))


def _cosmology(cosmology: str | Mapping[str, float]) -> tuple[Mapping[str, float], str]:
    if isinstance(cosmology, str):
        check_choice("a cosmology's name", cosmology, NAMED)
        return NAMED[cosmology], cosmology
    return cosmology, ",".join(["planck", *(f"{k}={v:.8g}" for k, v in cosmology.items())])


def _check_like(
    like: Measurement, size: float | None, rate: float | None, rod: object, slices: object
) -> None:
    if slices != 1 or not isinstance(like, Measurement):
        raise ValueError(
            "like repeats a measurement of one part: give redshift_range, and no slices"
        )
    if rod is not None:
        raise ValueError("give rod or like, not both")
    own = None if like.setup.rod else like.setup.geometry.cell_size
    if like.setup.footprint is None or own != size or rate is not None:
        cells = f"cells of {size:g} Mpc/h" if size else "rods, unless cell_size is given"
        raise ValueError(f"like must be a survey in {cells}, and sets mean_count")
