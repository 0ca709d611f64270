"""The covariance of the counts and the indicator auto-spectra. See docs/method/covariance.md."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from ..common.types import Array
from ..measurement import Setup
from ..model.hermite import NU, NU_WEIGHTS, PROJECTOR
from ..model.lattice import Lattice, lattice_for
from ..model.linear_field import field_for
from ..model.linear_power import LinearPower
from ..model.matter.calibration import constants
from ..model.matter.choice import Model
from ..model.matter.gravity import CORRECTED_ORDERS, map_slope
from ..model.matter.prediction import Prediction
from .higher_orders import higher_orders
from .second_order import gaussian_remainder, power_response

COUPLING_VARIANCE = 3.0  # the σ²_lin at which the growth share is halved


def sample_covariance(
    model: Model, setup: Setup, power: LinearPower, bias: Sequence[float] = ()
) -> Array:
    """The covariance of `Prediction.vector` between realisations of the linear spectrum `power`.

    It takes a second or more, so the last few are kept; do not write to the result.
    """
    return _covariance(model.all_orders(), setup, power, tuple(bias))


@lru_cache(maxsize=16)
def _covariance(model: Model, setup: Setup, power: LinearPower, bias: tuple[float, ...]) -> Array:
    """It is built with the mean density inserted after the fractions.

    Referring δ to the box's own mean is then a linear map.
    """
    lattice, bins = lattice_for(setup.geometry, setup.k_edges), setup.n_bins
    prediction = model.predict(setup, field_for(setup, power), bias)
    if prediction.fractions.min() < 1e-7:
        empty = setup.describe_bin(int(prediction.fractions.argmin()))
        raise ValueError(
            f"the model expects no cells in {empty}: check the box size, the redshift, the "
            "discreteness and any fiducial point"
        )
    gamma = lattice.fold(prediction.field.gamma)
    density = np.exp(prediction.log_density)
    one_point = np.vstack([prediction.coefficients, PROJECTOR @ density])
    linear = _linear_part(prediction)

    growth = _growth_change(model, prediction, bias)
    covariance = _second_order(prediction, lattice, gamma, one_point, linear, growth)
    gaussian = gaussian_remainder(prediction.indicator_power, linear) / prediction.setup.n_modes
    covariance += higher_orders(prediction, lattice.box, gamma, one_point, gaussian)

    if not lattice.geometry.periodic:
        response = _response(prediction, _long_mode_change(prediction))
        covariance += prediction.field.mean_variance * np.outer(response, response)

    to_vector = np.delete(np.eye(len(covariance)), bins, axis=0)
    if not lattice.geometry.known_mean:
        to_vector[:, bins] = -prediction.derivative(np.ones(len(NU))) / one_point[-1, 0]
    return to_vector @ covariance @ to_vector.T


def at_fixed_ranks(covariance: Array, prediction: Prediction) -> Array:
    """The covariance when the spectra are predicted from the measured fractions.

    The part of their scatter that follows the fractions then cancels.
    """
    bins = prediction.setup.n_bins
    edges = ndtri(np.cumsum(prediction.fractions)[:-1])
    changes = np.array([prediction.derivative(np.interp(NU, edges, u)) for u in np.eye(bins - 1)])
    transform = np.eye(len(covariance))
    transform[bins:, :bins] = -(np.linalg.pinv(changes[:, :bins], rcond=1e-8) @ changes[:, bins:]).T
    return transform @ covariance @ transform.T


def _response(prediction: Prediction, change: Array) -> Array:
    """The derivative of the statistics, mean density included, by a change of the map."""
    mean_density = NU_WEIGHTS @ (np.exp(prediction.log_density) * change)
    return np.insert(prediction.derivative(change), prediction.setup.n_bins, mean_density)


def _growth_change(model: Model, prediction: Prediction, bias: Sequence[float]) -> Array | None:
    """What gravity adds to the map's change when a box happens to have more linear variance.

    A fixed function of a Gaussian field stretches ν. Real matter responds less, as it does to σ8,
    but gains scatter from mode coupling. A share of the difference, fitted to the scatter of
    N-body boxes, stands for both. It fades where the field is so non-linear that coupling wins.
    """
    if not model.gravity:
        return None
    stronger = model.predict(prediction.setup, prediction.field.scaled(1.001), bias)
    physical = (stronger.log_density - prediction.log_density) / 0.001
    share = constants()["growth_share"] / (1 + (prediction.field.variance / COUPLING_VARIANCE) ** 2)
    return share * (physical - map_slope(prediction.log_density) * NU / 2)


def _long_mode_change(prediction: Prediction) -> Array:
    """How the map ln(1+δ)(ν) changes with the linear overdensity of the whole box."""
    shift = prediction.long_mode_shift
    gaussian_shift = prediction.field.variance**-0.5
    return map_slope(prediction.log_density) * (gaussian_shift if shift is None else shift)


def _linear_part(prediction: Prediction) -> Array:
    """P_iν P_jν / P_νν: the part of the spectra that follows the modes of ν."""
    f, first = prediction.coefficients, prediction.field.templates[0]
    with_nu, nu_power = np.outer(f[:, 1], first), first
    if prediction.correction is not None:
        with_nu = with_nu + f[:, 1 : CORRECTED_ORDERS + 1] @ prediction.correction[0]
        nu_power = nu_power + prediction.correction[0, 0]
    return with_nu[:, None] * with_nu / nu_power


def _second_order(
    prediction: Prediction,
    lattice: Lattice,
    gamma: Array,
    one_point: Array,
    linear: Array,
    growth: Array | None,
) -> Array:
    """Σ_q 2 T_1(q)² R(q) R(q)ᵀ, where R is the response to the power of mode q."""
    f, box, filters = prediction.coefficients, lattice.box, lattice.band_filters
    by_power = power_response(box, gamma, filters, one_point, f)
    gravity = linear.diagonal().T / prediction.field.templates[0] - f[:, 1:2] ** 2
    band, mode = np.nonzero(filters)
    for rows, extra in zip(np.split(by_power[len(one_point) :], len(f)), gravity, strict=True):
        rows[band, mode] += extra[band] * filters[band, mode]
    if growth is not None:
        by_power += _response(prediction, growth)[:, None] / box.n_cells
    by_power *= box.transform(gamma) * np.sqrt(2 * box.weights)
    return by_power @ by_power.T
