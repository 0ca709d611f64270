"""What the user asks of a survey's measurement, checked before any file is read."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from types import SimpleNamespace

import numpy as np
from numpy.typing import ArrayLike

from ...common.checks import check_choice, checked_number
from ...common.units import LENGTH, PURE, plain
from ...measurement import Measurement, Setup
from ...measurement.bins import GALAXY_BINS, default_quantiles
from ...measurement.geometry import Rod
from ...measurement.parts import Part, Survey, parts_of
from ...model.cosmology import describe_cosmology
from ...readers.contents import split_names
from ...readers.sky.catalogue import Reading
from ...readers.sky.tables import Catalogue
from ..rods.catalogue import rod_of
from ..simulation import NAMED
from .angular import Limits
from .radial import Distances
from .sample import HIGHEST_REDSHIFT
from .selection import Sky

_AS_GIVEN = "angle_unit", "frame", "hdu", "randoms_hdu", "ignore_flags"

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Options:
    """Those of `measure_survey`.

    Attributes:
        limits: The range of redshifts, if it is given or follows from the slices.
        slices: Their edges, their number, or None to choose them.
        cell_size, rod: None unless they are given.
        rate: The mean count of a cell after thinning, if it is given.
        like: The set-up whose cells and bins are taken.
        repeat: For a mock, the parts of the data, whose whole plan is taken instead.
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
    repeat: tuple[Part, ...] = ()

    @property
    def one_part(self) -> bool:
        """Whether separate regions of the sky are measured as one."""
        return self.slices == 1 and (self.cell_size is not None or self.like is not None)


def checked_options(given: SimpleNamespace) -> Options:
    """`given` holds the arguments of `measure_survey`."""
    like, repeat = given.like, _repeated(given)
    if repeat:
        given, like = _with_plan_of(repeat[0], given), None
    size = given.cell_size
    if size is not None:
        size = checked_number("cell_size", plain("cell_size", size, LENGTH))
    if given.bins != GALAXY_BINS if size is None else given.rod is not None:
        raise ValueError("rod is for rods, and cell_size and bins are for cubes: give one kind")
    default_quantiles(given.bins)
    limits = _limits("redshift_range", given.redshift_range, 0, HIGHEST_REDSHIFT)
    limits, edges = _slices(limits, given.slices)
    ranges = _limits("ra_range", given.ra_range), _limits("dec_range", given.dec_range, -90, 90)
    if not (randoms := _tables(given.randoms)) and given.mask is None:
        raise ValueError("the survey's footprint is needed: give --randoms, --mask or both")
    if not _tables(given.galaxies):
        raise ValueError("a table of galaxies is needed")
    rate = None if given.mean_count is None else checked_number("mean_count", given.mean_count)
    if like is not None:
        _check_like(like, size, rate, given.rod, edges)
    parameters, described = _cosmology(given.cosmology)
    if not randoms and (given.randoms_columns is not None or given.randoms_weights is not None):
        raise ValueError("randoms_columns and randoms_weights need --randoms")
    reading = Reading(
        _names(given.columns) or (),
        _names(given.weights),
        randoms_columns=_names(given.randoms_columns) or (),
        randoms_weights=_names(given.randoms_weights),
        distances=partial(Distances, parameters),
        **{name: getattr(given, name) for name in _AS_GIVEN},
    )
    return Options(
        _tables(given.galaxies),
        Sky(randoms, given.mask, given.mask_column, *ranges),
        reading,
        limits,
        edges,
        size,
        like.setup.rod if like else rod_of(given.rod),
        given.bins,
        like.setup.mean_count if like else rate,
        like.setup if like else None,
        parameters,
        described,
        repeat,
    )


def _repeated(given: SimpleNamespace) -> tuple[Part, ...]:
    """The parts of `like`, if its whole plan is to be repeated."""
    like = given.like
    if like is None or (given.redshift_range is not None and not isinstance(like, Survey)):
        return ()
    if not isinstance(like, Measurement | Survey) or not parts_of(like)[0].measurement.sky:
        raise ValueError("like must be the measurement of a survey, as `load` gives it")
    if not all(x.measurement.sky and x.measurement.sky.recipe for x in parts_of(like)):
        raise ValueError(
            "like is of format 3 or earlier, which does not record its plan: measure the data "
            "again, or repeat the cells and bins of one part by giving redshift_range"
        )
    return parts_of(like)


def _with_plan_of(part: Part, given: SimpleNamespace) -> SimpleNamespace:
    """Options of the plan give way to the data's."""
    recipe = part.measurement.sky and part.measurement.sky.recipe
    plan = dict.fromkeys(("redshift_range", "slices", "cell_size", "rod", "mean_count"))
    plan |= {name: getattr(recipe, name) for name in ("ra_range", "dec_range", "cosmology")}
    unused = [name for name in plan if getattr(given, name) is not None and name != "cosmology"]
    unused += ["cosmology"] * (given.cosmology not in ("planck", {}))
    if unused := unused + ["bins"] * (given.bins != GALAXY_BINS):
        log.warning("like sets the whole plan, so %s is not used.", " or ".join(unused))
    return SimpleNamespace(**vars(given) | plan | {"bins": GALAXY_BINS})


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
    return cosmology, describe_cosmology(cosmology)


def _check_like(
    like: Measurement, size: float | None, rate: float | None, rod: object, slices: object
) -> None:
    if slices != 1 or not isinstance(like, Measurement):
        raise ValueError("with redshift_range, like repeats one part: give no slices")
    if rod is not None:
        raise ValueError("give rod or like, not both")
    own = None if like.setup.rod else like.setup.geometry.cell_size
    if like.setup.footprint is None or own != size or rate is not None:
        cells = f"cells of {size:g} Mpc/h" if size else "rods, unless cell_size is given"
        raise ValueError(f"like must be a survey in {cells}, and sets mean_count")
