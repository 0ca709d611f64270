"""Fits of a survey's own mocks, and what they say of the bias and the error bar."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import stats
from tqdm import tqdm

from ..common.types import Array
from ..estimators.mpi import Team
from ..fitting.options import Files, Options
from ..model.cosmology import PLANCK
from .cosmology import linear_theory, shape_of_cosmology
from .fit import Fit, group_of
from .surface import DataSurface

LEVELS = 0.6827, 0.9545
FEW = 20  # mocks; fewer can show only a gross error


class MockFits(NamedTuple):
    """One entry for each mock.

    Attributes:
        means, errors, sample_errors: Of σ8. The last leaves out the theory error.
        ranks: The posterior probability below the truth.
    """

    truth: float
    means: Array
    errors: Array
    sample_errors: Array
    ranks: Array
    chi2: Array


class Test(NamedTuple):
    """What was found, beside what a sound analysis gives, and the chance of a worse result."""

    name: str
    found: str
    expected: str
    probability: float


def fit_mocks(files: Files, options: Options, truth: Mapping[str, float], team: Team) -> MockFits:
    """Each is fitted as the data are, with its own covariance, at the true shape of P(k)."""
    if len({len(own) for own in files.mocks}) > 1:
        counts = ", ".join(f"{x.name} has {len(own)}" for x, own in zip(*files, strict=True))
        raise ValueError(f"every part needs the same number of mocks; {counts}")
    shape, mocks, found = (
        shape_of_cosmology(truth),
        list(enumerate(zip(*files.mocks, strict=True))),
        {},
    )
    with team.together():
        for number, own in tqdm(team.share(mocks), "Mocks", disable=None if team.leads else True):
            parts = [x._replace(measurement=y) for x, y in zip(files.parts, own, strict=True)]
            try:
                theory = linear_theory(shape, [mock.setup for mock in own])
                group = group_of(Files(parts, [[]] * len(parts)), options, theory)
                fit = Fit(DataSurface([group], PLANCK["sigma8"]), shape)
            except ValueError as error:
                raise ValueError(f"mock {number}: {error}") from error
            sigma8, chi2 = fit.sigma8, fit.least_chi2
            rank = sigma8.below(truth["sigma8"])
            found[number] = sigma8.mean, sigma8.error, fit.sample_error, rank, chi2
    found = {number: x for share in team.gather(found) for number, x in share.items()}
    return MockFits(truth["sigma8"], *np.transpose([found[number] for number, _ in mocks]))


def tests_of(fits: MockFits, data_chi2: float) -> Iterator[Test]:
    """The bias may be as large as the theory error, which all the mocks share."""
    number, shifts = len(fits.means), fits.means / fits.truth - 1
    sample, whole = (np.sqrt(np.mean(x**2)) / fits.truth for x in (fits.sample_errors, fits.errors))
    scatter = shifts.std(ddof=1) if number > 1 else np.nan
    noise, theory = np.fmax(scatter, sample) / number**0.5, np.sqrt(max(whole**2 - sample**2, 0))
    yield Test(
        "bias of sigma8, %",
        f"{100 * shifts.mean():+.1f} +- {100 * noise:.1f}",
        f"0 +- {100 * theory:.1f}",
        2 * stats.norm.sf(abs(shifts.mean()) / np.hypot(noise, theory)),
    )
    if number > 1:
        ratio, dof = scatter / sample, number - 1
        chance = stats.chi2.sf(dof * ratio**2, dof)
        yield Test(
            "scatter / sample error", f"{ratio:.2f}", f"1 +- {(2 * dof) ** -0.5:.2f}", chance
        )
    for level in LEVELS:
        inside = int(np.sum(np.abs(fits.ranks - 0.5) < level / 2))
        chance = stats.binom.cdf(inside, number, level)
        name = f"truth within the {100 * level:.0f} % limits"
        yield Test(name, f"{inside} of {number}", f"{level * number:.0f} or more", chance)
    low, high = np.quantile(fits.chi2, [0.16, 0.84])
    chance = (1 + np.sum(fits.chi2 >= data_chi2)) / (1 + number)
    yield Test("the data's chi2", f"{data_chi2:.0f}", f"{low:.0f} to {high:.0f}", chance)
