from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cobaya_indicator import Geometry, Measurement, Setup
from cobaya_indicator.measurement import check_alike, mean_measurement

SETUP = Setup(Geometry((8, 8, 8), 10.0), 0.0, (0.0,), (0.05, 0.2), "poisson", 10.0)
SPECTRA = np.ones((2, 2, 1))


def test_edges_are_completed_so_that_equal_set_ups_hash_alike():
    other = replace(SETUP, delta_edges=[-np.inf, 0, np.inf])
    assert other.delta_edges == (-1, 0, np.inf)
    assert len({SETUP, other}) == 1


def test_count_edges_survive_rounding():
    edges = replace(SETUP, delta_edges=(-0.7, -0.25, 0.1)).count_edges
    assert_array_equal(edges, [3, 8, 11])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"delta_edges": (-2, 0)}, "below -1"),
        ({"delta_edges": (-1, np.inf)}, "2 to 64 bins"),
        ({"delta_edges": (0, np.nan)}, "increasing"),
        ({"k_edges": (0.1, np.inf)}, "finite"),
        ({"mean_count": None}, "need a mean count"),
        ({"geometry": Geometry((8, 8, 8), 10.0, assignment="cic")}, "counted in cells"),
    ],
)
def test_a_bad_set_up_is_refused(changes, cause):
    with pytest.raises(ValueError, match=cause):
        replace(SETUP, **changes)


@pytest.mark.parametrize(
    ("fractions", "spectra", "cause"),
    [
        ([1, 0], SPECTRA, "bin 1 .* is empty"),
        ([0.5, 0.4], SPECTRA, "sum to one"),
        ([0.5, np.nan], SPECTRA, "NaN"),
        ([0.5, 0.5], SPECTRA[0], "shape"),
        ([0.5, 0.5], -SPECTRA, "negative"),
    ],
)
def test_bad_numbers_are_refused(fractions, spectra, cause):
    with pytest.raises(ValueError, match=cause):
        Measurement(SETUP, fractions, spectra)


@pytest.mark.parametrize(
    "change", [{"redshift": 0.1}, {"delta_edges": (0.1,)}, {"mean_count": 12}, {"k_edges": ()}]
)
def test_a_difference_between_set_ups_is_named(change):
    check_alike(SETUP, replace(SETUP, mean_count=10.2), "the mock")
    with pytest.raises(ValueError, match=f"the mock differs in {next(iter(change))}"):
        check_alike(SETUP, replace(SETUP, **change), "the mock")


def test_the_mean_keeps_what_all_measurements_have():
    one = Measurement(SETUP, [0.2, 0.8], SPECTRA, matter_power=[1.0], long_modes=[1j])
    two = Measurement(SETUP, [0.4, 0.6], 3 * SPECTRA, long_modes=[1j])
    mean = mean_measurement([one, two])
    assert_allclose(mean.fractions, [0.3, 0.7])
    assert_allclose(mean.spectra, 2)
    assert mean.matter_power is None
    assert mean.long_modes is None
