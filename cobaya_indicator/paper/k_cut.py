"""How far in k a model describes each density bin: the paper's "Excising Non-linearity"."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..common.checks import check_choice
from ..common.types import Array
from ..measurement import Measurement, Setup, mean_measurement
from ..model.matter.choice import Model
from .formulas import (
    K_LINEAR,
    check_real_space,
    complete,
    linear_band_power,
    matter_band_power,
    paper_prediction,
)

MODELS = ("linear", "paper", "default")
WINDOW = 5  # k bins in the rolling mean
TOLERANCE = 0.05
SIGNIFICANCE = 3.0  # a departure counts only beyond this many times its sampling noise
MAX_MATTER_OFFSET = 0.2  # of the matter spectrum from P_lin below K_LINEAR, noise aside

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Cuts:
    """The cuts, and what they were read from.

    Attributes:
        setup: The set-up of the measurements.
        k_cut: For each density bin, the likelihood's `k_cut` in h/Mpc. It lies midway between
            the last k bin that passes and the first that fails, and is 0 if none passes.
        departure: The rolling mean of measured/model - 1, shape (bins, k bins).
        tolerance: The largest |departure| that passes in each k bin.
    """

    setup: Setup
    k_cut: Array
    departure: Array
    tolerance: Array


def find_k_cut(
    measurements: Measurement | Sequence[Measurement],
    k: ArrayLike,
    power: ArrayLike,
    *,
    model: str = "linear",
    nu: str = "measured",
    literal: bool = False,
) -> Cuts:
    """Find where each bin's spectrum first departs from a model by more than is tolerated.

    The paper tolerates the matter spectrum's own departure from P_lin below k = 0.12 h/Mpc, and
    5 per cent above, after a rolling mean of 5 k bins. That stops at noise, and wherever the
    matter spectrum happens to cross P_lin. So here a departure must also exceed 5 per cent and
    three times its sampling noise.

    Args:
        measurements: One, or several of the same set-up, whose mean is taken. Use simulations:
            cuts chosen on the data being fitted pull the fit toward `power`.
        k, power: Their true linear spectrum.
        model: "linear" for eq:linmod in every bin, as in the paper; "paper" or "default" for
            the likelihood's model of that name.
        nu: Whether ν and 𝒫 in the paper's formulas are "measured" or "predicted".
        literal: Apply the paper's rule with neither safeguard.
    """
    check_choice("model", model, MODELS)
    boxes = [measurements] if isinstance(measurements, Measurement) else measurements
    for box in boxes:
        check_real_space(box.setup)
    mean = mean_measurement(boxes)
    setup = mean.setup
    paper = paper_prediction(mean, k, power, nu)
    if model == "default":
        expected = Model().predict(setup, paper.field).auto_spectra
    else:
        expected = (
            paper if model == "paper" else replace(paper, second_order_below=0)
        ).auto_spectra

    matter = matter_band_power(mean) / linear_band_power(paper.field) - 1
    _check_cosmology(setup, matter, len(boxes))
    smooth = _rolling_mean(len(setup.k))
    departure = (complete(mean.auto_spectra, "auto-spectra") / expected - 1) @ smooth.T
    tolerance = np.where(setup.k < K_LINEAR, np.abs(smooth @ matter), TOLERANCE)
    if not literal:
        noise = np.sqrt(smooth**2 @ (2 / setup.n_modes) / len(boxes))
        tolerance = np.maximum(tolerance, SIGNIFICANCE * noise).clip(min=TOLERANCE)

    passed = np.cumprod(np.abs(departure) <= tolerance, axis=1).sum(axis=1)
    between = np.r_[0, (setup.k[1:] + setup.k[:-1]) / 2, setup.k_edges[-1]]
    return Cuts(setup, between[passed], departure, tolerance)


def _rolling_mean(size: int) -> Array:
    """The matrix of a centred rolling mean, whose window shortens at the ends."""
    inside = np.abs(np.subtract.outer(range(size), range(size))) <= WINDOW // 2
    return inside / inside.sum(axis=1, keepdims=True)


def _check_cosmology(setup: Setup, matter_departure: Array, n_boxes: int) -> None:
    """A wrong linear spectrum would pass unseen, since it widens the paper's tolerance."""
    n_modes = setup.n_modes * (setup.k < K_LINEAR)
    if n_modes.any():
        offset = np.average(matter_departure, weights=n_modes)
        if abs(offset) > MAX_MATTER_OFFSET + SIGNIFICANCE * np.sqrt(2 / n_modes.sum() / n_boxes):
            log.warning(
                "On linear scales the measured P(k) is %.2f times the linear spectrum. The cuts "
                "hold only for matter, with its true cosmology.",
                1 + offset,
            )
