"""Recompute the statements of Repp & Szapudi (2021) for the Millennium cosmology.

It needs no data. The 256^3 survey takes half a minute and 3 GB.
"""

from dataclasses import replace

import numpy as np
from scipy.special import erfc

from cobaya_indicator import Geometry, Setup, predict
from cobaya_indicator.model.cosmology import MILLENNIUM, linear_power
from cobaya_indicator.model.lattice import lattice_for
from cobaya_indicator.paper import counts_covariance, self_convolution
from cobaya_indicator.paper.counts import correlation_matrix

from .markdown import head, line, run_tables

POWER = linear_power(MILLENNIUM, 0)
TABLE = POWER.k, POWER.power


def millennium(cells, low, high, bins):
    """The Millennium box with `bins` logarithmic bins from δ = low to high, and one either side."""
    edges = np.geomspace(1 + low, 1 + high, bins + 1) - 1
    return Setup(Geometry((cells,) * 3, 500 / cells), 0, tuple(edges))


def log_moments(setup):
    prediction = predict(setup, *TABLE, model="paper")
    line("Ā at 1.95 Mpc/h", -1.15, f"{prediction.log_mean:.3f}")
    line("σ_A²", 1.52, f"{prediction.log_variance:.3f}")
    delta = np.expm1(prediction.log_mean + 0.5 * np.sqrt(prediction.log_variance))
    line("δ at ν = 0.5", -0.4, f"{delta:.2f}")


def correlation_length(setup):
    lattice = lattice_for(setup.geometry, setup.k_edges)
    xi, _ = lattice.correlation(POWER)
    r, gamma = setup.geometry.cell_size * np.linalg.norm(lattice.box.indices, axis=0), xi / xi[0]
    line("largest γ beyond 30 Mpc/h", "< 0.01", f"{gamma[r > 30].max():.4f}")
    line("γ < 0.01 beyond", "30 Mpc/h", f"{r[gamma >= 0.01].max():.1f} Mpc/h")


def kaiser_limit():
    """⟨ν⟩ of the bin ν ≥ ν₀, from the model with a Gaussian A, and from the printed formula."""
    setup = millennium(16, -0.5, 1, 1)
    gaussian = predict(setup, *TABLE, pdf="lognormal")
    for nu in (2, 3, 5):
        edge = np.expm1(gaussian.log_mean + nu * np.sqrt(gaussian.log_variance))
        above = predict(replace(setup, delta_edges=(edge,)), *TABLE, model="paper", pdf="lognormal")
        printed = np.exp(-(nu**2) / 2) / (np.sqrt(np.pi / 2) * erfc(nu / 2))
        found = above.mean_nu[1] / nu
        line(
            f"⟨ν⟩/ν₀ at ν₀ = {nu}",
            f"tends to 1; its formula gives {printed / nu:.3g}",
            f"{found:.3f}",
        )


def correlations(setup, model="paper", twice=False):
    """The correlation matrix of the inner bins; model "default" keeps all orders.

    With `twice`, ξ̄ of all pairs goes into eq:covar as printed, which counts zero lag twice.
    """
    covariance = counts_covariance(setup, *TABLE, model=model, pdf="gev")
    if twice:
        fractions = predict(setup, *TABLE, pdf="gev").fractions
        extra = (np.outer(fractions, fractions) + covariance) / setup.geometry.n_cells
        covariance = covariance - extra + np.diag(extra.diagonal())
    return correlation_matrix(covariance[1:-1, 1:-1])


def small_cells():
    for bins in (12, 20):
        for model in ("paper", "default") if bins == 12 else ("paper",):
            rho = correlations(millennium(256, -0.95, 200, bins), model)
            share = np.mean(np.abs(rho[np.triu_indices(bins, 1)]) > 0.9)
            line(
                f"correlations above 0.9 at 1.95 Mpc/h, {bins} bins, `{model}`",
                "60 %",
                f"{100 * share:.0f} %",
            )


def large_cells():
    for bins, options, note in (
        *((bins, {}, "") for bins in (8, 12, 20)),
        (12, {"twice": True}, ", zero lag twice"),
        (12, {"model": "default"}, ", `default`"),
    ):
        setup = millennium(16, -0.7, 2, bins)
        rho = correlations(setup, **options) - np.eye(bins)
        i, j = sorted(np.unravel_index(np.abs(rho).argmax(), rho.shape))
        edges = 1 + np.array(setup.delta_edges[1:-1])
        centres = np.sqrt(edges[1:] * edges[:-1]) - 1
        line(
            f"strongest correlation at 31.25 Mpc/h, {bins} bins{note}",
            "-0.53 at δ = -0.4 and 0.2",
            f"{rho[i, j]:.2f} at {centres[i]:.2f} and {centres[j]:.2f}; "
            f"median size {np.median(np.abs(rho[np.triu_indices(bins, 1)])):.2f}",
        )


def convolution():
    """P = exp(-k²) has P^(*2) = exp(-k²/2)/(8π)^(3/2)."""
    k = np.geomspace(1e-3, 8, 400)
    exact = np.exp(-(k**2) / 2) / (8 * np.pi) ** 1.5
    error = np.abs(self_convolution(k, np.exp(-(k**2))) / exact - 1)[k < 4].max()
    line("self-convolution of a Gaussian, largest error", "", f"{error:.1e}")


def statements():
    head("statement", "printed", "here")
    fine = millennium(256, -0.95, 200, 12)
    log_moments(fine)
    correlation_length(fine)
    kaiser_limit()
    convolution()
    small_cells()
    large_cells()


if __name__ == "__main__":
    run_tables(__spec__.name, __doc__, {statements: ()})
