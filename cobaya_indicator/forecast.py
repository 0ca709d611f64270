"""Fisher forecasts, with the likelihood's own covariance, theory error and cuts."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from getdist.gaussian_mixtures import GaussianND
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ._quantities import WAVENUMBER, plain
from ._typing import Array
from .analysis import Analysis
from .bins import DEFAULT_BINS, edges_from_sample
from .checks import check_choice, checked_number
from .fitting.fiducial import Fiducial
from .geometry import Geometry
from .measurement import Measurement, Setup
from .model.cosmology import PLANCK, check_parameters, linear_power, omega_matter
from .model.hermite import NU
from .model.linear_field import field_for
from .model.matter.choice import Model
from .model.matter.discreteness import observe
from .model.matter.local_bias import BIAS_PARAMETERS
from .paper.formulas import K_LINEAR, linear_band_power

__all__ = ["Unconstrained", "forecast", "planned_setup"]

STATISTICS = ("linear", "counts", "spectra", "both")
BIAS_NAMES = BIAS_PARAMETERS["curved"]
STEP = 0.01  # of a parameter's value, or of one for those below, in the central differences
ABSOLUTE_STEPS = ("omk", "wa", "nrun", "bias_curvature")
MAX_CONDITION = 1e7  # of the Fisher matrix scaled to a unit diagonal
SAMPLE_CELLS = 2**18
LABELS = {
    "sigma8": r"\sigma_8",
    "As": r"A_\mathrm{s}",
    "ns": r"n_\mathrm{s}",
    "omegam": r"\Omega_\mathrm{m}",
    "ombh2": r"\Omega_\mathrm{b} h^2",
    "omch2": r"\Omega_\mathrm{c} h^2",
    "H0": "H_0",
    "mnu": r"\Sigma m_\nu",
    "bias": "b",
    "bias_curvature": "c",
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
    truth = _as_fiducial(fiducial or {}, setup.redshift)
    log_density = Model().predict(setup, field_for(setup, truth.power), truth.bias).log_density
    size = min(geometry.n_cells, SAMPLE_CELLS)
    smooth = np.exp(np.interp(ndtri((np.arange(size) + 0.5) / size), NU, log_density))
    sample = observe(setup, smooth, np.random.default_rng(0))
    if setup.whole_counts and mean_count:
        sample = np.rint(sample * mean_count).clip(min=0) / mean_count
    edges = edges_from_sample(np.sort(sample), bins, separate_empty=discreteness == "poisson")
    return replace(setup, delta_edges=tuple(edges - 1))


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

    F_ab = ∂_a μᵀ C⁻¹ ∂_b μ, with the covariance C held fixed as the likelihood holds it.

    Args:
        setup: From `planned_setup`, or that of a data file.
        parameters: Those that are free: CAMB's, or `omegam`. A tracer's bias is always free.
        fiducial: The true parameters; the default is Planck-like. `bias`, and optionally
            `bias_curvature`, make the field a tracer.
        statistics: "counts", "spectra" or "both", as for the likelihood; or "linear" for the
            ordinary P(k) with Gaussian errors and no theory error.
        k_cut, theory_error: As for the likelihood.
        linear_k_max: The cut of "linear", in h/Mpc.
        log: Receives the warnings that the likelihood would give.

    Raises:
        Unconstrained: If the Fisher matrix is singular.
    """
    check_choice("statistics", statistics, STATISTICS)
    names = [parameters] if isinstance(parameters, str) else list(parameters)
    point = _with_values_for(names, fiducial or {})
    names = list(dict.fromkeys([*names, *(name for name in BIAS_NAMES if name in point)]))
    truth = _as_fiducial(point, setup.redshift)
    if statistics == "linear":
        mean, covariance = _linear_statistics(setup, truth, linear_k_max)
    else:
        mean, covariance = _indicator_statistics(setup, truth, statistics, k_cut, theory_error, log)

    def derivative(name: str) -> Array:
        step = STEP * (1 if name in ABSOLUTE_STEPS else abs(point[name]))
        if not step:
            raise ValueError(f"{name} cannot be varied about zero: give it a fiducial value")
        up, down = (
            mean(_as_fiducial({**point, name: point[name] + shift}, setup.redshift))
            for shift in (step, -step)
        )
        return (up - down) / (2 * step)

    sigma = np.sqrt(np.diag(covariance))
    derivatives = np.array([derivative(name) for name in names]) / sigma
    fisher = derivatives @ np.linalg.solve(covariance / np.outer(sigma, sigma), derivatives.T)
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
    check_parameters(fiducial)
    point = dict(fiducial)
    if "omegam" in names and "omch2" not in names and "omegam" not in point:
        point["omegam"] = omega_matter(point)
        point.pop("omch2", None)
    if "bias_curvature" in point:
        point.setdefault("bias", 1.0)
    defaults = {**PLANCK, "omegam": omega_matter(point)}
    if unknown := [name for name in names if name not in point and name not in defaults]:
        raise ValueError(
            f"{unknown[0]} has no fiducial value: give one, or choose from {', '.join(defaults)}"
        )
    return {name: defaults[name] for name in names if name not in point} | point


def _as_fiducial(point: Point, redshift: float) -> Fiducial:
    cosmology = {name: value for name, value in point.items() if name not in BIAS_NAMES}
    bias = [point.get("bias", 1.0), point.get("bias_curvature", 0.0)]
    n_bias = 2 if "bias_curvature" in point else int("bias" in point)
    return Fiducial(linear_power(cosmology, redshift), tuple(bias[:n_bias]))


def _indicator_statistics(
    setup: Setup,
    truth: Fiducial,
    statistics: str,
    k_cut: ArrayLike | None,
    theory_error: float,
    log: Callable[[str], None],
) -> tuple[Callable[[Fiducial], Array], Array]:
    """The mean and covariance of the likelihood, for data that equal the theory."""
    expected = Model().predict(setup, field_for(setup, truth.power), truth.bias)
    bias_models = {len(names): model for model, names in BIAS_PARAMETERS.items()}
    analysis = Analysis(
        Measurement(setup, expected.fractions, expected.spectra),
        statistics=statistics,
        k_cut=k_cut,
        theory_error=theory_error,
        bias_model=bias_models.get(len(truth.bias)),
        fiducial=truth,
        log=log,
    )

    def mean(point: Fiducial) -> Array:
        return analysis.expected(analysis.predict(point.power.k, point.power.power, point.bias))

    return mean, analysis.covariance


def _linear_statistics(
    setup: Setup, truth: Fiducial, k_max: float
) -> tuple[Callable[[Fiducial], Array], Array]:
    """Band powers b² P_lin, each of variance 2 (b² P_lin + shot noise)²/modes."""
    k_max = checked_number("linear_k_max", plain("linear_k_max", k_max, WAVENUMBER))
    kept = setup.k <= k_max
    if not kept.any():
        raise Unconstrained(f"no k bin lies below linear_k_max, {k_max:g} h/Mpc")

    def mean(point: Fiducial) -> Array:
        bias = point.bias[0] if point.bias else 1
        return bias**2 * linear_band_power(field_for(setup, point.power))[kept]

    count = setup.mean_count if setup.discreteness == "poisson" else None
    shot_noise = setup.geometry.cell_volume / (count or np.inf)
    return mean, np.diag(2 * (mean(truth) + shot_noise) ** 2 / setup.n_modes[kept])


def _inverse(fisher: Array, names: Sequence[str], statistics: str) -> Array:
    scale = np.sqrt(np.diag(fisher))
    if not scale.all() or np.linalg.cond(fisher / np.outer(scale, scale)) > MAX_CONDITION:
        raise Unconstrained(
            f"statistics {statistics!r} leave a combination of {', '.join(names)} unconstrained"
        )
    return np.linalg.inv(fisher / np.outer(scale, scale)) / np.outer(scale, scale)
