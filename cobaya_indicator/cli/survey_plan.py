"""A survey's plan as a table."""

from collections.abc import Iterator

from ..forecast import forecast, planned_galaxies, planned_rods
from ..measurement.geometry import Geometry
from ..measuring.survey.part import PlannedPart
from ..measuring.survey.plan import Plan

TITLES = ("part", "redshifts", "density", "thinned to", "volume", "cells", "error")
UNITS = (
    "Densities are in 1e-4 (h/Mpc)^3, volumes in (Gpc/h)^3, and cells in Mpc/h. The error is a\n"
    "forecast for sigma8 from that part alone, if the galaxies are like BOSS's."
)


def plan_lines(plan: Plan) -> Iterator[str]:
    rows = [TITLES, *map(_row, plan.parts)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows:
        yield name.ljust(widths[0]) + "".join(map(str.rjust, cells, [w + 3 for w in widths[1:]]))
    yield UNITS
    yield from plan.account.sentences()


def _row(part: PlannedPart) -> tuple[str, ...]:
    rod = part.site.rod
    return (
        part.name or "all",
        "{:.3f} to {:.3f}".format(*part.site.redshifts),
        *(f"{1e4 * density:.3g}" for density in part.densities),
        f"{part.volume / 1e9:.3f}",
        f"{rod.width:g} x {rod.length:g}" if rod else f"{part.site.cells.size:g}",
        _error(part),
    )


def _error(part: PlannedPart) -> str:
    """That of a periodic box with the part's volume. Thinning costs little, so it is left out."""
    side, rod, size = part.volume ** (1 / 3), part.site.rod, part.site.cells.size
    try:
        if rod:
            setup = planned_rods(
                side, part.redshift, part.densities[0], rod=(rod.width, rod.length)
            )
        else:
            box = Geometry((round(side / size),) * 3, size)
            setup = planned_galaxies(box, part.redshift, part.rate, bins=part.bins)
        found = forecast(setup, log=lambda _: None)
    except ValueError:  # the plan has warned of the cause
        return "none"
    return f"{100 * found.covs[0][0, 0] ** 0.5 / found.means[0][0]:.1f} %"
