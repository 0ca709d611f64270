"""The covariance of counts in cells in a cubical survey (eq:xibar, eq:corrvar, eq:covar).

With ξ̄_ij the average of the indicator correlation over all pairs of cells, a cell with itself
included, those equations come to Cov(𝒫_i, 𝒫_j) = 𝒫_i 𝒫_j ξ̄_ij. The survey is cut from a larger
universe of known mean density. A whole periodic box scatters less, and `Analysis` knows that.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..common.types import Array
from ..measurement import Measurement, Setup
from ..model.hermite import ORDERS
from ..model.lattice import Lattice, lattice_for
from ..model.linear_field import linear_field
from ..model.linear_power import LinearPower
from ..model.matter.choice import Model
from .formulas import check_real_space, complete


def counts_covariance(
    setup: Setup, k: ArrayLike, power: ArrayLike, *, model: str = "paper", pdf: str | None = None
) -> Array:
    """Cov(𝒫_i, 𝒫_j) from theory, for a survey with the set-up's cells, sides and density bins.

    Args:
        setup: The set-up. Its boundary is ignored.
        k, power: The linear spectrum.
        model: "paper" for the appendix's first or second order, element by element, which need
            not give a positive matrix; "default" for all orders, which does.
        pdf: As for the likelihood.
    """
    check_real_space(setup)
    chosen = Model(model, pdf, gravity=False)
    lattice, table = _survey(setup), LinearPower.of(k, power)
    xi, _ = lattice.correlation(table)
    gamma, term, averages = xi / xi[0], lattice.pair_weights, []
    for _ in range(ORDERS):
        term = term * gamma
        averages.append([term.sum()])
    # N_c ξ̄_ij is the spectrum P_ij/δV seen through the window, so N_c ⟨γⁿ⟩ stands in for T_n.
    n_cells = setup.geometry.n_cells
    field = replace(linear_field(lattice, table), templates=n_cells * np.array(averages))
    return chosen.predict(setup, field).indicator_power[:, :, 0] / n_cells


def measured_counts_covariance(measurement: Measurement) -> Array:
    """Cov(𝒫_i, 𝒫_j) from the data's own correlations, with no theory.

    The measured auto- and cross-spectra go into eq:appxi, interpolated in k and held constant
    beyond their ends. The first k bin has most of the weight, so the result is noisy.
    """
    setup = measurement.setup
    check_real_space(setup)
    spectra = complete(measurement.spectra, "auto- and cross-spectra")
    lattice = _survey(setup)
    modes = lattice.parent
    window = modes.weights * modes.transform(lattice.pair_weights / modes.weights)
    k = modes.wavenumbers(setup.geometry.cell_size)
    shares = [window @ np.interp(k, setup.k, unit) for unit in np.eye(len(setup.k))]
    mean_correlation = spectra @ shares / (modes.n_cells * setup.geometry.cell_volume)
    return mean_correlation * np.outer(measurement.fractions, measurement.fractions)


def correlation_matrix(covariance: Array) -> Array:
    """ρ_ij = σ_ij/(σ_i σ_j)."""
    sigma = np.sqrt(np.diag(covariance))
    return covariance / np.outer(sigma, sigma)


def _survey(setup: Setup) -> Lattice:
    """The set-up's cells as a cut-out, whose pairs of cells make the sinc² window."""
    geometry = replace(setup.geometry, boundary="cutout", known_mean=True)
    return lattice_for(geometry, (0.0, geometry.k_nyquist))
