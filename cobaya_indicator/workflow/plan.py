"""A survey's plan, before any of it is measured."""

from typing import Any, NamedTuple

from ..estimators.survey import plan as planning
from ..estimators.survey.part import PlannedPart
from ..estimators.survey.pipeline import measure_plan, options_of
from ..forecast import forecast, planned_galaxies, planned_rods
from ..measurement import Measurement
from ..measurement.geometry import Geometry
from ..measurement.parts import Survey
from .tables import Table

TITLES = ("part", "redshifts", "density", "thinned to", "volume", "cells", "error")
UNITS = (
    "Densities are in 1e-4 (h/Mpc)^3, volumes in (Gpc/h)^3, and cells in Mpc/h. The error is a\n"
    "forecast for sigma8 from that part alone, if the galaxies are like BOSS's."
)


class SurveyPlan(NamedTuple):
    """What `plan_survey` returns. `print` shows it as `cobaya-indicator survey --dry-run` does."""

    plan: planning.Plan

    @property
    def parts(self) -> list[PlannedPart]:
        """Each has a `name`, a `redshift`, a `volume` in (Mpc/h)³, and its two `densities`."""
        return self.plan.parts

    def measure(self) -> Measurement | Survey:
        """What `measure_survey` would have given."""
        return measure_plan(self.plan)

    def __str__(self) -> str:
        table = Table(TITLES, list(map(_row, self.parts)))
        return "\n".join([table.text(), UNITS, *self.plan.account.sentences()])


def plan_survey(*tables: Any, **options: Any) -> SurveyPlan:
    """Choose a survey's parts, cells and rates. The arguments are those of `measure_survey`."""
    if (checked := options_of(*tables, **options)).repeat:
        raise ValueError("a mock has the plan of its data, which `cobaya-indicator info` shows")
    return SurveyPlan(planning.plan_survey(checked))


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
