"""The probability of χ² with a theory error, against residuals of a known distribution."""

import numpy as np
import pytest
from scipy import stats

from cobaya_indicator.fitting.goodness import Residuals

SIZE = 60
THEORY = np.geomspace(1e-3, 300, SIZE)  # each direction's theory variance, over its sample's
SLOPES = np.random.default_rng(0).standard_normal((SIZE, 4))
GROUPS = np.where(np.arange(SIZE) % 5, 0, 20)  # likewise, over the rest of the sample's


def fits(share, number, theory=THEORY, groups=GROUPS, group_share=1):
    rng, whole = np.random.default_rng(1), 1 + theory + groups
    for _ in range(number):
        variances = (1 + share * theory + group_share * groups) / whole
        moved = np.sqrt(variances) * rng.standard_normal(SIZE) + SLOPES @ rng.standard_normal(4)
        yield Residuals(moved, SLOPES, np.diag(theory / whole), np.diag(groups / whole))


@pytest.mark.parametrize(("share", "group_share"), [(0, 0.3), (0.2, 0.5), (1, 1)])
def test_it_is_uniform_whatever_share_of_the_variances_is_real(share, group_share):
    whole = list(fits(share, 80, group_share=group_share))
    found, some = [x.goodness for x in whole], np.eye(SIZE)[20:45]
    assert stats.kstest([x.of_some(some).probability for x in whole], "uniform").pvalue > 0.01
    assert stats.kstest([x.probability for x in found], "uniform").pvalue > 0.01
    assert np.median([x.share for x in found]) == pytest.approx(share, abs=0.1)
    naive = np.median([stats.chi2.sf(x.chi2, x.dof) for x in found])
    assert (naive > 0.9) == (share < 1)


def test_an_error_beyond_the_theory_error_is_improbable():
    assert max(x.goodness.probability for x in fits(8, 10)) < 1e-3


def test_with_no_theory_error_it_is_that_of_chi2():
    for found in (x.goodness for x in fits(0, 5, 0 * THEORY, 0 * GROUPS)):
        assert found.dof == SIZE - 4 == pytest.approx(found.expected)
        assert found.probability == pytest.approx(stats.chi2.sf(found.chi2, found.dof), abs=0.02)
