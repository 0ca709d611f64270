"""Which statistics are fitted: counts, spectra, and each bin's k_cut."""

from collections.abc import Iterable

import numpy as np
from scipy.special import ndtri

from ...common.checks import check_choice
from ...common.types import Array
from ...measurement import Measurement, Setup
from ...model.matter.calibration import constants

STATISTICS = ("both", "counts", "spectra")


def data_vector(measurement: Measurement) -> Array:
    """The measured counterpart of `Prediction.vector`.

    The spectra of I_i itself, unlike those of I_i/𝒫_i - 1, have no noisy denominator, so the
    theory is their exact mean.
    """
    scale = measurement.fractions[:, None] ** 2 / measurement.setup.geometry.cell_volume
    return np.concatenate([measurement.fractions, (scale * measurement.auto_spectra).ravel()])


def default_k_cut(setup: Setup, fractions: Array) -> Array:
    """For each bin, the k in h/Mpc up to which the model held on boxes left out of the fit."""
    nu = ndtri(np.cumsum(fractions) - fractions / 2)
    return setup.geometry.k_nyquist * np.interp(
        nu, constants()["k_limit_nu"], constants()["k_limit"]
    )


def select(setup: Setup, statistics: str, k_cut: Array, missing: Iterable[int] = ()) -> Array:
    """Indices into the vector. A k bin is kept if its mean k is at most k_cut.

    The fractions sum to one, so the first is left out. Two bins are each other's complement and
    share one spectrum.
    """
    check_choice("statistics", statistics, STATISTICS)
    counts = (np.arange(setup.n_bins) > 0) & (statistics != "spectra")
    spectra = (setup.k <= k_cut[:, None]) & (statistics != "counts")
    keep = np.concatenate([counts, spectra.ravel()])
    keep[list(missing)] = False
    if setup.n_bins == 2:
        first, second = keep[2:].reshape(2, -1)
        first &= ~second
    if not keep.any():
        raise ValueError(
            f"no spectra are left to fit: the first k bin, at {setup.k[0]:.3g} h/Mpc, lies above "
            "every k_cut, or none were measured"
        )
    return np.flatnonzero(keep)
