"""Rods in a survey: unclustered galaxies against the series, and a cone against its box."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import poisson
from skies import OPTIONS, mask, points

from cobaya_indicator import measure_survey, predict
from cobaya_indicator.fitting.galaxies.angular import without_angular_modes
from cobaya_indicator.model.cosmology import reference_power
from validation.check.galaxies.posteriors import Problem
from validation.check.surveys.cones import Cones

GALAXIES = points(60_000, 1)


def in_rods(galaxies, **options):
    sky = {} if "randoms" in options else {"mask": mask()}
    return measure_survey(galaxies, redshift_range=OPTIONS["redshift_range"], **sky | options)


def assert_unclustered(found):
    """The sample is thinned by up to a half, and its expected counts vary by more."""
    assert_allclose(found.fractions[:2], poisson.pmf([0, 1], found.setup.mean_count), rtol=0.01)
    power, faint = reference_power(0), (1e-3, 0, 1.0001, 0, 0, 0)
    expected = predict(found.setup, power.k, power.power, bias=faint, growth_rate=0, gravity=False)
    weights = found.setup.n_modes[2:] / found.setup.n_modes[2:].sum()
    measured, predicted = (x.multipoles[:2, ..., 2:] @ weights for x in (found, expected))
    scale = np.sqrt(np.outer(*[predicted[0].diagonal()] * 2))
    assert_allclose(measured[0] / scale, predicted[0] / scale, atol=0.05)
    assert_allclose(measured[1] / scale, predicted[1] / scale, atol=0.11)


def test_unclustered_galaxies_with_a_mask():
    found = in_rods(GALAXIES, rod=(6, 24))
    assert min(found.setup.footprint.kept_shares) < 0.6
    assert_unclustered(found)
    assert_unclustered(without_angular_modes(found))


def test_the_noise_of_randoms_and_of_weights_is_subtracted():
    weights = 1 + np.random.default_rng(0).poisson(0.1, len(GALAXIES["z"])) * 2
    found = in_rods(GALAXIES | {"WEIGHT_COMP": weights}, randoms=points(600_000, 2))
    assert found.setup.footprint.weight_noise > 0.2 / (1e-3 * 8**3)
    assert_unclustered(found)


def test_a_few_large_weights_are_measured_though_a_band_falls_below_zero():
    """Their noise, which is subtracted, is more than the power in a band of two modes."""
    table = points(14_000, 1)
    heavy = np.random.default_rng(0).random(len(table["z"])) < 0.003
    found = in_rods(table | {"WEIGHT": np.where(heavy, 30, 1)}, rod=(6, 24))
    power = found.matter_power @ found.setup.n_modes / found.setup.n_modes.sum()
    assert found.auto_spectra.min() < 0
    assert power * found.setup.number_density == pytest.approx(1, abs=0.25)


def test_the_options_of_cubes_and_of_rods_exclude_each_other():
    for options in ({"bins": 3}, {"rod": (6, 24), "cell_size": 16}):
        with pytest.raises(ValueError, match="give one kind"):
            in_rods(GALAXIES, **options)


def test_cones_give_the_sigma8_of_their_boxes(shared_data):
    cones = Cones.of(shared_data, "deep", rods=True)
    found = cones.measure(map(cones.catalogue, range(9)))
    problem = Problem(found, cones.boxes.cosmology)
    fit = problem.fit(3 * 500**3)
    assert abs(fit.bias) < 2 * fit.error < 0.22 and fit.chi2 < 1
    again = cones.measure([cones.catalogue(0)] * 4)  # each with another tiling
    shifts = cones.fitted(again)[1]
    assert 0 < shifts.std(ddof=1) < 0.25 * problem.fit().error
