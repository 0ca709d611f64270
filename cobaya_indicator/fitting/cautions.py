"""Warnings about an analysis's options, and about data that its model does not describe."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.special import chdtrc

from .._typing import Array
from ..measurement import Measurement
from ..model.cosmology import PLANCK, changed, omega_matter
from ..model.matter.choice import Model
from .selection import default_k_cut

MIN_BIN_CELLS = 10
MISFIT_PROBABILITY = 1e-4
LAMBDA_CDM = {"w": -1, "wa": 0, "omk": 0}


def option_cautions(
    measurement: Measurement,
    model: Model,
    indices: Array,
    *,
    error_scale: float,
    nu_measured: bool,
    bias_model: str | None,
) -> Iterator[str]:
    """What a user should know of fitting the statistics `indices` with these options."""
    setup = measurement.setup
    cells = np.rint(measurement.fractions * setup.geometry.n_cells)
    if cells.min() < MIN_BIN_CELLS:
        yield (
            f"{setup.describe_bin(int(cells.argmin()))} holds only {cells.min():.0f} cells, too "
            "few for a Gaussian likelihood: use fewer bins"
        )
    untested = setup.k > default_k_cut(setup, measurement.fractions)[:, None]
    if np.isin(setup.n_bins + np.flatnonzero(untested), indices).any():
        yield "k_cut keeps wavenumbers beyond those at which the model was shown to hold"
    if error_scale < 1:
        yield "the theory error is reduced or off: the error bar is true only if the model is exact"
    if model != Model():
        yield (
            "this is not the default model. That is right for a mock made with it; on real matter "
            "it biases sigma8 by up to several per cent, unless the theory error is on"
        )
    if nu_measured:
        yield (
            "with nu measured from the data the spectra have no hold on sigma8, which cancels in "
            "P_lin/sigma_lin^2; only the counts constrain it"
        )
    if setup.discreteness == "poisson" and not bias_model:
        yield ("this Poisson sample is fitted as unbiased matter; galaxies need a bias_model")
    if bias_model == "power_law":
        yield (
            "sigma8 rests on the bias being exactly a power law: another law can give a narrow "
            "posterior that is 40 per cent off. bias_model: curved allows for other laws"
        )


def truth_cautions(truth: Mapping[str, float], mocks: Sequence[Measurement]) -> Iterator[str]:
    """Warn if `mock_truth`, with its defaults, is not the cosmology that the mocks record."""
    values = changed({**PLANCK, **LAMBDA_CDM}, truth) | {"omegam": omega_matter(truth)}
    differing = {
        name: f"{name} = {recorded:.5g}, not {values[name]:.5g}"
        for mock in mocks
        for name, recorded in (mock.cosmology or {}).items()
        if name in values and not np.isclose(recorded, values[name], rtol=2e-3, atol=1e-4)
    }
    if differing:
        yield (
            f"the mocks record {'; '.join(differing.values())}: give their values in mock_truth, "
            "or the correction will bias the fit"
        )


def misfit_cautions(residual: Array, directions: Array) -> Iterator[str]:
    """Warn if a whitened residual stays improbable when the columns of `directions` are fitted."""
    solution, _, rank, _ = np.linalg.lstsq(directions, residual, rcond=1e-6)
    chi2, dof = np.sum((residual - directions @ solution) ** 2), len(residual) - rank
    if dof > 0 and chdtrc(dof, chi2) < MISFIT_PROBABILITY:
        yield (
            f"the model does not describe these data (chi2 = {chi2:.0f} for {dof} degrees of "
            "freedom), so do not trust the error bar. Check the mass assignment, the discreteness, "
            "the boundary and the box size that were declared when measuring"
        )
