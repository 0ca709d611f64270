"""What the paper's procedures share: its prediction for a measurement, and the matter spectra."""

import numpy as np
from numpy.typing import ArrayLike

from ..common.checks import check_choice
from ..common.types import Array
from ..measurement import Measurement, Setup
from ..model.linear_field import LinearField, field_for
from ..model.linear_power import LinearPower
from ..model.matter.pdf import gev
from ..model.matter.printed_formulas import PaperPrediction

K_LINEAR = 0.12  # h/Mpc; up to here linear theory gives the matter spectrum to 5 per cent


def check_real_space(setup: Setup) -> None:
    """Raise ValueError for data that the paper's formulas do not describe."""
    if setup.line_of_sight:
        raise ValueError(
            "the paper's formulas, figures and rule for k_cut are for real space, and these data "
            "are in redshift space. Fit them with the likelihood, which has its own cuts, and see "
            "the fit with `cobaya-indicator plot report`"
        )


def paper_prediction(
    measurement: Measurement, k: ArrayLike, power: ArrayLike, nu: str
) -> PaperPrediction:
    """The paper's model, with ν and 𝒫 "measured" from the data or "predicted" by the GEV."""
    check_real_space(measurement.setup)
    check_choice("nu", nu, ("predicted", "measured"))
    field = field_for(measurement.setup, LinearPower.of(k, power))
    measured = measurement if nu == "measured" else None
    return PaperPrediction(measurement.setup, field, gev(field), measured=measured)


def linear_band_power(field: LinearField) -> Array:
    """P_lin in (Mpc/h)³ as the grid sees it: with window and aliases, averaged over each k bin."""
    return field.geometry.cell_volume * field.variance * field.templates[0]


def matter_band_power(measurement: Measurement) -> Array:
    """The measured spectrum of δ in (Mpc/h)³, less the shot noise of a Poisson sample."""
    setup = measurement.setup
    if measurement.matter_power is None:
        raise ValueError("this measurement holds no matter P(k) to compare with")
    if setup.discreteness == "poisson" and setup.mean_count:
        return measurement.matter_power - setup.geometry.cell_volume / setup.mean_count
    return measurement.matter_power


def complete(spectra: Array, kind: str) -> Array:
    """Return `spectra`, or raise ValueError if some were not measured."""
    if np.isnan(spectra).any():
        raise ValueError(f"this needs all the {kind}, and the measurement lacks some")
    return spectra
