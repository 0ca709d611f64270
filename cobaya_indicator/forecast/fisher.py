"""The Fisher matrix of a set-up, or of several parts together."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from getdist.gaussian_mixtures import GaussianND
from numpy.typing import ArrayLike

from ..analysis import Analysis
from ..common.checks import check_choice, checked_number
from ..common.types import Array
from ..common.units import WAVENUMBER, plain
from ..fitting.fiducial import Fiducial
from ..fitting.galaxies.priors import SYMBOLS
from ..joint import JointAnalysis
from ..measurement import Setup
from ..measurement.parts import joined
from ..model.cosmology import PLANCK, check_parameters, omega_matter
from ..paper.formulas import K_LINEAR
from . import matter as _matter
from .plan import Point, plan_for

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

_log = logging.getLogger(__name__)


class Unconstrained(ValueError):
    """The statistics leave a parameter, or a combination of them, free."""


class PlannedPart(NamedTuple):
    """A `Part` with no data. Its nuisance parameters and its f σ8 end in its sample's name."""

    name: str
    sample: str
    setup: Setup
    fiducial: Point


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
    options = {"k_cut": k_cut, "theory_error": theory_error, "linear_k_max": linear_k_max}
    whole = PlannedPart("", "", setup, fiducial or {})
    return joint_forecast([whole], parameters, statistics=statistics, log=log, **options)


def joint_forecast(
    parts: Sequence[PlannedPart],
    parameters: str | Sequence[str],
    *,
    statistics: str,
    log: Callable[[str], None],
    **options: Any,
) -> GaussianND:
    """As `forecast`, for parts that share their cosmology and their theory error, as in a fit."""
    free = [parameters] if isinstance(parameters, str) else list(parameters)
    if len(parts) == 1:
        responses = [_response(parts[0], free, statistics, log, **options)]
        covariance = responses[0].covariance
    else:
        responses = []
        for part in parts:
            try:
                responses.append(_response(part, free, statistics, lambda _: None, **options))
            except ValueError as error:
                raise ValueError(f"{part.name}, which --parts can leave out: {error}") from error
        analyses = {p.name: r.analysis for p, r in zip(parts, responses, strict=True) if r.analysis}
        joint = JointAnalysis(analyses, {part.name: part.sample for part in parts})
        covariance = joint.covariance
        for warning in joint.warnings:
            log(warning)
    # A parameter that parts share has the value of the first.
    found = {name: x for r in responses[::-1] for name, x in r.parameters.items()}
    names = list(dict.fromkeys(name for r in responses for name in r.parameters))
    sigma = np.sqrt(np.diag(covariance))
    derivatives = np.array([np.hstack([r.derivative(n) for r in responses]) for n in names]) / sigma
    fisher = derivatives @ np.linalg.solve(covariance / np.outer(sigma, sigma), derivatives.T)
    fisher += np.diag([found[name].prior_width ** -2 for name in names])
    return GaussianND(
        [found[name].value for name in names],
        _inverse(fisher, names, statistics),
        names=names,
        labels=[LABELS.get(name, name.replace("_", r"\_")) for name in names],
        label=statistics,
    )


class _Parameter(NamedTuple):
    value: float
    prior_width: float
    derivative: Array


class _Response(NamedTuple):
    """How one part's statistics scatter, and how they change with each of its parameters."""

    parameters: dict[str, _Parameter]
    covariance: Array
    analysis: Analysis | None

    def derivative(self, name: str) -> Array:
        own = self.parameters.get(name)
        return own.derivative if own else np.zeros(len(self.covariance))


def _response(
    part: PlannedPart,
    free: list[str],
    statistics: str,
    log: Callable[[str], None],
    linear_k_max: float,
    **choices: Any,
) -> _Response:
    setup, plan, analysis = part.setup, plan_for(part.setup), None
    check_choice("statistics", statistics, plan.statistics)
    check_parameters(part.fiducial)
    point = _with_values_for(free, plan.completed(part.fiducial, free))
    truth = plan.point(point)
    if statistics == "linear":
        mean, covariance = _matter.linear_statistics(setup, truth, _below(setup, linear_k_max))
    else:
        data, options = plan.noiseless(truth)
        options |= {"statistics": statistics, **choices}
        analysis = Analysis(data, fiducial=truth, log=log, **options)
        mean, covariance = partial(_expected, analysis), analysis.covariance

    parameters, own = {}, (*plan.nuisance_names, "fsigma8")
    for name in dict.fromkeys([*free, *(name for name in plan.nuisance_names if name in point)]):
        step = plan.steps.get(name) or STEP * (1 if name in ABSOLUTE_STEPS else abs(point[name]))
        if not step:
            raise ValueError(f"{name} cannot be varied about zero: give it a fiducial value")
        up, down = (mean(plan.point({**point, name: point[name] + x})) for x in (step, -step))
        parameters[joined(name, part.sample * (name in own))] = _Parameter(
            point[name], plan.prior_widths.get(name, np.inf), (up - down) / (2 * step)
        )
    return _Response(parameters, covariance, analysis)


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
