"""The Fisher matrix of a set-up, and the set-ups that `measure` would choose."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from getdist.gaussian_mixtures import GaussianND
from numpy.typing import ArrayLike

from ..analysis import Analysis
from ..common.checks import check_choice, checked_number
from ..common.types import Array
from ..common.units import WAVENUMBER, plain
from ..fitting.fiducial import Fiducial
from ..fitting.galaxies.priors import SYMBOLS
from ..measurement import AXES, Setup
from ..measurement.bins import DEFAULT_BINS, GALAXY_BINS
from ..measurement.box import box_sides
from ..measurement.geometry import Geometry, Rod
from ..measuring.rods.catalogue import box_setup, rod_of
from ..measuring.rods.choice import DENSEST, advised_length, advised_width, typical_finger_size
from ..model.cosmology import PLANCK, check_parameters, omega_matter
from ..model.galaxies.rods.shape import RODS
from ..paper.formulas import K_LINEAR
from . import matter as _matter
from .galaxies import PlannedGalaxies
from .plan import plan_for

STATISTICS = _matter.STATISTICS
BIAS_NAMES = _matter.BIAS_NAMES
SAMPLE_CELLS = _matter.SAMPLE_CELLS
STEP = 0.01  # of a parameter's value, or of one for those below, in the central differences
ABSOLUTE_STEPS = ("omk", "wa", "nrun", "bias_curvature")
MAX_CONDITION = 1e7  # of the Fisher matrix scaled to a unit diagonal
LABELS = {
    "sigma8": r"\sigma_8",
    "As": r"A_\mathrm{s}",
    "ns": r"n_\mathrm{s}",
    "omegam": r"\Omega_\mathrm{m}",
    "ombh2": r"\Omega_\mathrm{b} h^2",
    "omch2": r"\Omega_\mathrm{c} h^2",
    "H0": "H_0",
    "mnu": r"\Sigma m_\nu",
    "omk": r"\Omega_k",
    "wa": "w_a",
    "bias": "b",
    "bias_curvature": "c",
    "fsigma8": r"f\sigma_8",
    **SYMBOLS,
}

Point = Mapping[str, float]

_log = logging.getLogger(__name__)


class Unconstrained(ValueError):
    """The statistics leave a parameter, or a combination of them, free."""


def planned_setup(
    geometry: Geometry,
    redshift: float,
    fiducial: Point | None = None,
    *,
    bins: int = DEFAULT_BINS,
    discreteness: str = "none",
    mean_count: float | None = None,
) -> Setup:
    """The set-up that `measure` would choose for a field of the `fiducial` parameters."""
    setup = Setup(geometry, redshift, (0.0,), (), discreteness, mean_count)
    plan = _matter.PlannedMatter(setup)
    truth = plan.point(plan.completed(fiducial or {}, ()))
    return replace(setup, delta_edges=tuple(plan.delta_edges(truth, bins)))


def planned_galaxies(
    geometry: Geometry,
    redshift: float,
    mean_count: float,
    fiducial: Point | None = None,
    *,
    bins: int = GALAXY_BINS,
    line_of_sight: str = "z",
) -> Setup:
    """As `planned_setup`, for a box in redshift space with `mean_count` galaxies a cell."""
    check_choice("line_of_sight", line_of_sight, AXES)
    setup = Setup(geometry, redshift, (0.0,), (), "poisson", mean_count, line_of_sight)
    plan = PlannedGalaxies(setup)
    truth = plan.point(plan.completed(fiducial or {}, ()))
    return replace(setup, delta_edges=tuple(plan.delta_edges(truth, bins)))


def planned_rods(
    box_size: ArrayLike,
    redshift: float,
    number_density: float,
    fiducial: Point | None = None,
    *,
    rod: ArrayLike | None = None,
    line_of_sight: str = "z",
) -> Setup:
    """As `planned_galaxies`, in the rods that `measure` would choose. n is in (h/Mpc)³."""
    check_choice("line_of_sight", line_of_sight, AXES)
    density = min(checked_number("number_density", number_density), DENSEST)
    fingers = typical_finger_size((fiducial or {}).get("sigma_v2", RODS.typical.sigma_v2))
    shape = rod_of(rod) or Rod(advised_width(density), advised_length(fingers))
    return box_setup(box_sides(box_size), redshift, density, shape, line_of_sight)


def forecast(
    setup: Setup,
    parameters: str | Sequence[str] = "sigma8",
    fiducial: Point | None = None,
    *,
    statistics: str = "both",
    k_cut: ArrayLike | None = None,
    theory_error: float = 1.0,
    linear_k_max: float = K_LINEAR,
    log: Callable[[str], None] = _log.warning,
) -> GaussianND:
    """The Gaussian posterior that a measurement of this set-up is expected to give.

    F_ab = ∂_a μᵀ C⁻¹ ∂_b μ, with the covariance C held fixed as the likelihood holds it. The
    Gaussian priors that the likelihood gives to nuisance parameters are added.

    Args:
        setup: From `planned_setup`, `planned_galaxies` or `planned_rods`, or that of a data file.
        parameters: Those that are free: CAMB's, or `omegam`. In redshift space `fsigma8` may stand
            in for `sigma8`. Bias and nuisance parameters are always free.
        fiducial: The true parameters; the default is Planck-like. In real space `bias`, and
            optionally `bias_curvature`, make the field a tracer. Galaxies have typical nuisance
            parameters unless they are given here, and the linear `bias` may set `bias_sigma8`.
        statistics: As for the likelihood; or, in real space, "linear" for the ordinary P(k) with
            Gaussian errors and no theory error.
        k_cut, theory_error: As for the likelihood.
        linear_k_max: The cut of "linear", in h/Mpc.
        log: Receives the warnings that the likelihood would give.

    Raises:
        Unconstrained: If the Fisher matrix is singular.
    """
    plan = plan_for(setup)
    check_choice("statistics", statistics, plan.statistics)
    names = [parameters] if isinstance(parameters, str) else list(parameters)
    check_parameters(fiducial or {})
    point = _with_values_for(names, plan.completed(fiducial or {}, names))
    names = list(dict.fromkeys([*names, *(name for name in plan.nuisance_names if name in point)]))
    truth = plan.point(point)
    if statistics == "linear":
        mean, covariance = _matter.linear_statistics(setup, truth, _below(setup, linear_k_max))
    else:
        data, options = plan.noiseless(truth)
        options |= {"statistics": statistics, "k_cut": k_cut, "theory_error": theory_error}
        analysis = Analysis(data, fiducial=truth, log=log, **options)
        mean, covariance = partial(_expected, analysis), analysis.covariance

    def derivative(name: str) -> Array:
        step = plan.steps.get(name) or STEP * (1 if name in ABSOLUTE_STEPS else abs(point[name]))
        if not step:
            raise ValueError(f"{name} cannot be varied about zero: give it a fiducial value")
        up, down = (mean(plan.point({**point, name: point[name] + x})) for x in (step, -step))
        return (up - down) / (2 * step)

    sigma = np.sqrt(np.diag(covariance))
    derivatives = np.array([derivative(name) for name in names]) / sigma
    fisher = derivatives @ np.linalg.solve(covariance / np.outer(sigma, sigma), derivatives.T)
    fisher += np.diag([plan.prior_widths.get(name, np.inf) ** -2 for name in names])
    return GaussianND(
        [point[name] for name in names],
        _inverse(fisher, names, statistics),
        names=names,
        labels=[LABELS.get(name, name.replace("_", r"\_")) for name in names],
        label=statistics,
    )


def _with_values_for(names: Sequence[str], fiducial: Point) -> dict[str, float]:
    """The fiducial point, with a value for every free parameter."""
    if not names:
        raise ValueError("name at least one parameter to forecast")
    point = dict(fiducial)
    if "omegam" in names and "omch2" not in names and "omegam" not in point:
        point["omegam"] = omega_matter(point)
        point.pop("omch2", None)
    defaults = {**PLANCK, "omegam": omega_matter(point)}
    if unknown := [name for name in names if name not in point and name not in defaults]:
        raise ValueError(
            f"{unknown[0]} has no fiducial value: give one, or choose from {', '.join(defaults)}"
        )
    return {name: defaults[name] for name in names if name not in point} | point


def _expected(analysis: Analysis, point: Fiducial) -> Array:
    table, background = point.power, point.background._asdict()
    return analysis.expected(analysis.predict(table.k, table.power, point.bias, **background))


def _below(setup: Setup, k_max: float) -> Array:
    """Which k bins the linear P(k) is fitted in."""
    k_max = checked_number("linear_k_max", plain("linear_k_max", k_max, WAVENUMBER))
    if setup.k[0] > k_max:
        raise Unconstrained(f"no k bin lies below linear_k_max, {k_max:g} h/Mpc")
    return setup.k <= k_max


def _inverse(fisher: Array, names: Sequence[str], statistics: str) -> Array:
    scale = np.sqrt(np.diag(fisher))
    if not np.isfinite(fisher).all():
        raise ValueError("the fiducial point lies at the edge of those that the model predicts")
    if not scale.all() or np.linalg.cond(fisher / np.outer(scale, scale)) > MAX_CONDITION:
        raise Unconstrained(
            f"statistics {statistics!r} leave a combination of {', '.join(names)} unconstrained"
        )
    return np.linalg.inv(fisher / np.outer(scale, scale)) / np.outer(scale, scale)
