"""The published accuracy on N-body boxes.

Each fine box is fitted as a user would fit it, with its own bins and covariance. A covariance takes
seconds, so the 96 boxes of the ensemble share theirs, as they do in the published tables.
"""

import re
from dataclasses import replace

import numpy as np
import pytest

import cobaya_indicator as ci
from cobaya_indicator.fitting.matter.selection import data_vector
from validation import record
from validation.check.measured_boxes import BOX_SIZE, CELLS, fits, measurements, stored
from validation.check.posteriors import row

MAX_BIAS = 0.007


def results(*case):
    """The bias, error, rank of the truth and χ²/dof of every box."""
    return np.transpose([(x.bias, x.error, x.rank, x.chi2) for x in fits(*case)])


def standard_error(values):
    return values.std(ddof=1) / np.sqrt(len(values))


def words_and_figures(text):
    """A table with its decimal numbers blanked, and those numbers."""
    decimal = re.compile(r"[+-]?\d+\.\d\d")
    return decimal.sub("#", text), [float(figure) for figure in decimal.findall(text)]


def test_a_published_row_is_what_the_code_gives():
    """Parts of a covariance are in single precision, so a last digit may round the other way."""
    found = fits("fine", 32, 0, "own", 1)
    published = words_and_figures(record.stored("coverage.fine_boxes")["lines"][2])
    # One box lies on the 95 % limit to four digits, and may be counted on either side.
    rows = [row([replace(x, rank=x.rank + step) for x in found], 7.8, 0) for step in (-1e-3, 1e-3)]
    words, figures = zip(*map(words_and_figures, rows), strict=True)
    assert published[0] in words
    assert figures[0] == pytest.approx(published[1], abs=0.011)


@pytest.mark.parametrize("cells", CELLS)
def test_the_stored_numbers_are_what_a_user_would_measure(cells):
    measured = ci.measure(stored()["fine_planck_z0_first_counts"], BOX_SIZE, 0, cells=cells)
    kept = measurements("fine_planck", cells, 0, "own")[0]
    assert kept.setup == measured.setup
    np.testing.assert_allclose(data_vector(kept), data_vector(measured), rtol=1e-5)


def test_fine_boxes_give_sigma8_to_about_one_per_cent():
    bias, error, _, chi2 = results("fine", 32, 0, "own", 1)
    assert abs(bias.mean()) <= MAX_BIAS
    assert error.max() <= 0.015
    assert chi2.mean() == pytest.approx(1, abs=0.15)


def test_the_largest_bias_of_the_fine_boxes_is_their_noise():
    """At -0.72 ± 0.44 % it exceeds MAX_BIAS. The ensemble is large enough to test that limit."""
    bias, _, _, chi2 = results("fine", 16, 1, "own", 1)
    assert abs(bias.mean()) <= 2 * standard_error(bias)
    assert chi2.mean() == pytest.approx(1, abs=0.15)
    many = results("ensemble", 16, 1, "shared", 1)[0]
    assert abs(many.mean()) + 2 * standard_error(many) <= MAX_BIAS


@pytest.mark.parametrize("cells", CELLS)
def test_the_error_bar_is_true_on_the_ensemble(cells):
    bias, error, _, _ = results("ensemble", cells, 0, "shared", 0)
    assert 0.85 <= bias.std(ddof=1) / error.mean() <= 1.15
    bias, _, rank, _ = results("ensemble", cells, 0, "shared", 1)
    distance = np.abs(rank - 0.5)
    assert np.mean(distance < 0.34) >= 0.6 and np.mean(distance < 0.475) >= 0.9
    assert abs(bias.mean()) <= MAX_BIAS
