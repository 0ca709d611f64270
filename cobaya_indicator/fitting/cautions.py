"""Warnings about an analysis's options, and about data that its model does not describe."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.special import chdtrc

from ..common.types import Array
from ..covariance.from_mocks import widening
from ..measurement import Measurement, Setup
from ..model.cosmology import PLANCK, changed, omega_matter
from ..model.galaxies.choice import shape_of

MIN_BIN_CELLS = 10
MISFIT_PROBABILITY = 1e-4
MOCKS_POWER = 0.1  # by which it may differ from the data's; their variance differs twice as much
MOST_WIDENING = 1.1  # of the error bar, by the noise of too few mocks
BEYOND_K_CUT = "k_cut keeps wavenumbers beyond those at which the model was shown to hold"
LAMBDA_CDM = {"w": -1, "wa": 0, "omk": 0}


def common_cautions(measurement: Measurement, error_scale: float) -> Iterator[str]:
    """Those that hold under any model."""
    setup = measurement.setup
    if measurement.blinding:
        yield str(measurement.blinding)
    cells = np.rint(measurement.fractions * setup.n_cells)
    if cells.min() < MIN_BIN_CELLS:
        yield (
            f"{setup.describe_bin(int(cells.argmin()))} holds only {cells.min():.0f} cells, too "
            "few for a Gaussian likelihood: use fewer bins"
        )
    if error_scale < 1:
        yield "the theory error is reduced or off: the error bar is true only if the model is exact"


def power_cautions(name: str, data: Array, mocks: Array, chosen: Array) -> Iterator[str]:
    """Warn if the mean level of the `chosen` spectra is not the mocks', beyond their scatter."""
    if len(chosen):
        mean = mocks[:, chosen].mean(axis=0)
        ratio, each = np.median(data[chosen] / mean), np.median(mocks[:, chosen] / mean, axis=1)
        if abs(ratio - 1) > MOCKS_POWER + 3 * each.std():
            yield (
                f"the mocks are unlike the data, whose {name} is {ratio:.2f} times theirs. Their "
                "covariance has the wrong size, and their mean is the model's error for other "
                "galaxies: match them to the data's clustering, or leave them out"
            )


def number_cautions(mocks: int, n_data: int, for_covariance: bool, for_mean: bool) -> Iterator[str]:
    """Warn if the noise of so few mocks widens the error bar by much."""
    if for_covariance and (factor := widening(mocks, n_data)) > MOST_WIDENING:
        yield (
            f"a covariance of {n_data} data points from {mocks} mocks is so noisy that it widens "
            f"the error bar by {100 * factor - 100:.0f} %: add mocks, or set mock_covariance to "
            "false"
        )
    if for_mean and (factor := (1 + 1 / mocks) ** 0.5) > MOST_WIDENING:
        yield (
            f"the mean of {mocks} mocks is so noisy that it widens the sample error by "
            f"{100 * factor - 100:.0f} %: add mocks, or leave mock_truth out"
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


def similar_samples(first: Setup, second: Setup) -> bool:
    """Whether 1 + z, the cell size and the mean count all agree to 5 %."""
    a, b = ([1 + s.redshift, shape_of(s).sides(s)[1], s.mean_count or 0] for s in (first, second))
    return np.allclose(a, b, rtol=0.05)


def misfit_cautions(residual: Array, directions: Array) -> Iterator[str]:
    """Warn if a whitened residual stays improbable when the columns of `directions` are fitted."""
    solution, _, rank, _ = np.linalg.lstsq(directions, residual, rcond=1e-6)
    chi2, dof = np.sum((residual - directions @ solution) ** 2), len(residual) - rank
    if dof > 0 and chdtrc(dof, chi2) < MISFIT_PROBABILITY:
        yield (
            f"the model does not describe these data (chi2 = {chi2:.0f} for {dof} degrees of "
            "freedom), so do not trust the error bar. Check the mass assignment, the discreteness, "
            "the boundary, the line of sight and the box size that were declared when measuring"
        )
