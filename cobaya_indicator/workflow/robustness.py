"""How σ8 moves with the choices of an analysis, against how far it is expected to.

A variant fits some of the same data, so its σ8 differs from the default's by a linear combination
of the best fit's residuals. That first-order shift has a known scatter. The difference of the two
posteriors' means does not, since a wide posterior is skewed.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from ..analysis import Analysis
from ..common.types import Array
from ..fitting.marginal import Marginal
from ..fitting.options import Options
from ..fitting.peak import inverse
from ..model.galaxies.choice import shape_of
from .fit import Fit
from .surface import AMPLITUDE

K_CUTS, K_MIN = (0.4, 0.6, 0.8), 0.2  # the default rows, in units of the highest k that is fitted
ENOUGH_MOCKS = 30  # for their scatter to replace that of the covariance
DRAWS, SEED = 20_000, 1


class Row(NamedTuple):
    """One variant of the fit.

    Attributes:
        shift: Of σ8 from the default fit; NaN if the variant changes nothing.
        expected: The rms that it should have.
        source: What that comes from: the covariance, the mocks, or a bound.
        loadings: The shift, as a sum over the independent parts of the residuals.
    """

    label: str
    sigma8: Marginal
    shift: float = np.nan
    expected: float = np.nan
    source: str = "changes nothing"
    loadings: Array | None = None

    @property
    def deviation(self) -> float:
        return self.shift / self.expected


def variants(
    default: Fit, k_cuts: Sequence[float] | None, k_min: float | None
) -> Iterator[tuple[str, Options]]:
    """Each one's label, and the options that it changes."""
    parts = default.surface.groups[0].joint.parts
    first = next(iter(parts.values()))
    setup, top = first.setup, min(first.k_cut.max(), first.setup.k_edges[-1])
    for cut in [round(x * top, 2) for x in K_CUTS] if k_cuts is None else k_cuts:
        lower = len(parts) == 1 and cut < top  # a bin whose own cut is lower keeps it
        yield f"k_cut {cut:g}", {"k_cut": np.minimum(first.k_cut, cut).tolist() if lower else cut}
    k_min = round(K_MIN * top, 2) if k_min is None else k_min
    yield f"k_min {k_min:g}", {"k_min": k_min}
    yield from ((f"{name} alone", {"parts": name}) for name in parts if len(parts) > 1)
    if not setup.line_of_sight:
        yield from ((f"{kind} alone", {"statistics": kind}) for kind in ("counts", "spectra"))
        return
    yield "multipoles alone", {"statistics": "galaxy_multipoles"}
    if any(shape_of(part.setup).sees_amplitude for part in parts.values()):
        yield "velocities alone", {"velocities_only": True}
    if all(part.measurement.angular for part in parts.values()):
        yield "no angular modes", {"angular_modes": False}


def compared(label: str, default: Fit, variant: Fit, mocks: Mapping[str, Sequence[Any]]) -> Row:
    """`mocks` are the measurements that stand for each part."""
    whole, own = (x.surface.groups[0].joint for x in (default, variant))
    if len(own.data) == len(whole.data) and np.array_equal(own.covariance, whole.covariance):
        return Row(label, variant.sigma8)
    if not all(
        np.isin(x.indices, whole.parts[name].indices).all() for name, x in own.parts.items()
    ):
        return bounded(label, default, variant)
    # The variant's weights and residuals, at the default's best fit.
    point = variant.surface.at(np.array([default.best[name] for name in variant.best]))
    fisher = variant.surface.derivatives(point)[1]
    fisher += np.diag(12 / np.ptp(variant.surface.bounds, axis=1) ** 2)
    white = variant.surface.slopes(point)[0] @ inverse(fisher)[variant.surface.index(AMPLITUDE)]
    weights, angular = np.zeros(len(whole.data)), np.zeros_like(whole.covariance)
    for name, part in own.parts.items():
        theirs = whole.parts[name]
        common = np.searchsorted(theirs.indices, part.indices)
        places = whole.places[name].start + common
        weights[places] = white @ own.columns[name]
        if part.setup != theirs.setup:  # the angular modes are left out, and are independent
            lost = theirs.sample_covariance[np.ix_(common, common)] - part.sample_covariance
            angular[np.ix_(places, places)] = lost
    whitening, residuals = np.hstack(list(whole.columns.values())), default.residuals[0]
    direction = np.linalg.solve(whitening.T, weights)
    fitted = residuals.unfitted(direction) - direction
    shift = white @ point.state.residuals[0] + fitted @ default.peak.point.state.residuals[0]
    # That is the unfitted direction of all the modes, less the weights of the angular ones.
    loadings, unfitted = residuals.loadings(direction), (fitted + direction) @ whitening
    variance = loadings @ loadings + max((weights - 2 * unfitted) @ angular @ weights, 0)
    expected, source = np.sqrt(variance), "covariance"
    if min(map(len, mocks.values()), default=0) >= ENOUGH_MOCKS:
        shifts = sum(white @ own.columns[x] @ _of(own.parts[x], mocks[x]) for x in own.parts)
        shifts += sum(
            fitted @ whole.columns[x] @ _of(whole.parts[x], mocks[x]) for x in whole.parts
        )
        theory = residuals.theory_variance(direction)
        expected, source = np.sqrt(np.var(shifts, ddof=1) + theory), "mocks"
    return Row(label, variant.sigma8, float(shift), float(expected), source, loadings)


def _of(part: Analysis, mocks: Sequence[Any]) -> Array:
    """What it would fit of each mock, one column each."""
    return np.transpose([part.data_of(mock) for mock in mocks])


def bounded(label: str, default: Fit, variant: Fit) -> Row:
    """For other statistics. Their scatter is at most this, unless they are anticorrelated."""
    first, second = default.sigma8, variant.sigma8
    return Row(
        label, second, second.mean - first.mean, np.hypot(first.error, second.error), "bound"
    )


def probability(rows: Sequence[Row]) -> float:
    """That of a deviation as large as the worst in any row. The rows are correlated."""
    rows = [row for row in rows if np.isfinite(row.deviation)]
    if not rows:
        return np.nan
    worst = max(abs(row.deviation) for row in rows)
    size = max((len(row.loadings) for row in rows if row.loadings is not None), default=1)
    loadings = np.array([np.zeros(size) if x.loadings is None else x.loadings for x in rows])
    loadings /= np.maximum(np.linalg.norm(loadings, axis=1), [x.expected for x in rows])[:, None]
    correlation = loadings @ loadings.T
    np.fill_diagonal(correlation, 1)
    rng = np.random.default_rng(SEED)
    drawn = rng.multivariate_normal(np.zeros(len(rows)), correlation, DRAWS, method="eigh")
    found = np.mean(np.abs(drawn).max(axis=1) > worst)
    return float(found if found > 50 / DRAWS else min(2 * len(rows) * ndtr(-worst), 50 / DRAWS))
