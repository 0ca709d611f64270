"""Rods against galaxies in N-body boxes that no constant was fitted to."""

import numpy as np
import pytest

from cobaya_indicator.fitting.galaxies.subject import cosmology_at
from validation.check.galaxies.parts import compared, of_their_mean
from validation.check.galaxies.reduced import COSMOLOGY, stored
from validation.check.galaxies.scatter import judged


@pytest.fixture(scope="module")
def pairs():
    return stored("pairs")


def test_sigma8_from_two_cubic_gigaparsecs(pairs):
    """The boxes' noise is about 1 %. The plain series must fail this, or it would test nothing."""
    truth = cosmology_at(COSMOLOGY, pairs[0].setup)
    fit = of_their_mean(pairs, lambda _: truth, boxes=16)
    assert abs(fit.bias) < 0.02 and 0.045 < fit.error < 0.06
    plain = of_their_mean(pairs, lambda _: truth, boxes=16, gravity=False, theory_error=0)
    assert abs(plain.bias) > 0.1


def test_eight_boxes_as_parts_give_the_fit_of_their_mean(pairs):
    (together,), (mean,) = compared(pairs, COSMOLOGY, fits=1, slices=[1])
    assert together.bias == pytest.approx(mean.bias, abs=0.01)
    assert together.error == pytest.approx(mean.error, rel=0.03)


def test_the_sample_covariance_is_that_of_gaussian_boxes():
    """That of 0.3.0 must fail this."""
    boxes = stored("gaussian")
    chi2, widest, scatter = judged(boxes, COSMOLOGY)
    assert 0.9 < chi2 < 1.1 and widest < 2
    assert scatter == pytest.approx(1, abs=2 / np.sqrt(2 * len(boxes)))
    chi2, widest, _ = judged(boxes, COSMOLOGY, calibration="0.3.0")
    assert chi2 > 1.3 and widest > 20
