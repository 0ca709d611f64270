"""Robustness and the tests on mocks: that they pass what is sound, and fail what is not."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import cobaya_indicator as ci
from cobaya_indicator.cli import main
from cobaya_indicator.fitting.galaxies.selection import data_vector, with_vector
from cobaya_indicator.workflow.mock_fits import MockFits
from cobaya_indicator.workflow.mock_fits import tests_of as judged
from cobaya_indicator.workflow.robustness import Row, compared, probability
from cobaya_indicator.workflow.tables import Table
from validation.check.galaxies.reduced import COSMOLOGY, stored


def test_the_command_writes_its_tables_and_says_when_a_row_changes_nothing(capsys):
    words = ["check", "example:sdss_dr7_lrg", "--k-cuts", "0.4", "-o", "checks"]
    assert main(words) == 0
    assert "PASSED" in capsys.readouterr().out
    rows = {
        row[0]: row for row in csv.reader(Path("checks/robustness.csv").read_text().splitlines())
    }
    assert rows["k_cut 0.4"][1:] == [rows["default"][1], "", "", "", "changes nothing"]
    assert rows.keys() >= {"z1 alone", "multipoles alone", "velocities alone", "no angular modes"}
    assert rows["z2 alone"][1] == str(ci.fit("example:sdss_dr7_lrg", parts="z2").sigma8)
    assert len(list(Path("checks").iterdir())) == 10
    assert main(words) == 1 and "exists" in capsys.readouterr().err


def test_a_rows_expected_scatter_is_that_of_draws_from_the_covariance(cmass, cmass_fit):
    """For nested data it is also the difference of the two variances."""
    variant, (part,) = ci.fit(cmass, k_cut=0.16), cmass_fit.parts.values()
    vectors = np.tile(data_vector(cmass), (400, 1))
    noise = np.random.default_rng(1).multivariate_normal(0 * part.data, part.sample_covariance, 400)
    vectors[:, part.indices] += noise
    vectors[:, 0] = 1 - vectors[:, 1:3].sum(axis=1)
    draws = {
        name: [with_vector(cmass, x) for x in vectors]
        for name in cmass_fit.surface.groups[0].joint.parts
    }
    predicted, found = (compared("", cmass_fit, variant, x) for x in ({}, draws))
    assert (predicted.source, found.source) == ("covariance", "mocks")
    assert found.expected == pytest.approx(predicted.expected, rel=0.08)
    nested = (variant.peak.covariance[0, 0] - cmass_fit.peak.covariance[0, 0]) ** 0.5
    assert predicted.expected == pytest.approx(nested, rel=0.15)
    moved = variant.best["sigma8"] - cmass_fit.best["sigma8"]
    assert predicted.shift == pytest.approx(moved, abs=0.3 * predicted.expected)


def test_power_that_is_planted_across_the_line_of_sight_fails(cmass):
    extra = np.zeros_like(cmass.multipoles)
    extra[:2, ..., 2:5] = np.multiply.outer([0.25, -0.625], cmass.multipoles[0, ..., 2:5])
    angular = replace(cmass.angular, multipoles=cmass.angular.multipoles + extra)
    found = ci.check(
        replace(cmass, multipoles=cmass.multipoles + extra, angular=angular), k_cuts=[]
    )
    assert "angular power over the model's" in [test.name for test in found.failures]


def test_n_body_boxes_pass_with_their_truth_and_fail_with_another():
    data, *mocks = stored("pairs")[::2]
    found = ci.check(data, cosmology=COSMOLOGY, mocks=mocks, truth=COSMOLOGY, k_cuts=[])
    assert found.passed and found.mocks.means[3] == ci.fit(mocks[3], COSMOLOGY).sigma8.mean
    biased = replace(found, mocks=found.mocks._replace(truth=1.4 * COSMOLOGY["sigma8"]))
    assert [test.name for test in biased.failures] == ["bias of sigma8, %"]
    with pytest.raises(ValueError, match="with its sigma8"):
        ci.check(data, mocks=mocks)
    with pytest.raises(ValueError, match="is the data itself"):
        ci.check(data, mocks=[data], truth=COSMOLOGY)


@pytest.mark.parametrize(("scatter", "failing"), [(1, 0), (1.5, 3)])
def test_too_small_an_error_bar_is_caught(scatter, failing):
    pulls, errors = scatter * norm.ppf((np.arange(100) + 0.5) / 100), np.full(100, 0.04)
    fits = MockFits(0.8, 0.8 + errors * pulls, errors, errors, norm.cdf(-pulls), 100 + pulls)
    assert sum(test.probability < 0.01 for test in judged(fits, 100)) == failing


@pytest.mark.parametrize(("loadings", "tries"), [(np.eye(3), 3), (np.ones((3, 1)), 1)])
def test_the_worst_rows_probability_counts_the_independent_ones(loadings, tries):
    rows = [Row("", None, x, 1, "", own) for x, own in zip((2, 1, 0), loadings, strict=True)]
    assert probability(rows) == pytest.approx(1 - (1 - 2 * norm.sf(2)) ** tries, rel=0.08)


def test_a_table_escapes_each_formats_special_characters():
    table = Table(("a_b|c", "sigma8"), [("5 %, x", "-0.1 +- 2")])
    assert table.markdown().splitlines()[::2] == [r"| a_b\|c | σ8 |", "| 5 %, x | -0.1 ± 2 |"]
    assert table.csv().splitlines()[1] == '"5 %, x",-0.1 +- 2'
    assert r"5 \%, x & $-$0.1 $\pm$ 2 \\" in table.latex() and r"a\_b" in table.latex()
