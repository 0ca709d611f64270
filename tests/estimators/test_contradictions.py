"""Data that contradict what was declared get a warning, and data that fit it get none."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from writers import BOX, assert_same, clustered_positions, histogram

from cobaya_indicator import from_arrays, measure, measure_particles

RNG = np.random.default_rng(0)
GAUSSIAN = gaussian_filter(RNG.normal(size=(32, 32, 32)), 0.8, mode="wrap")
FIELD = np.exp(0.7 * GAUSSIAN / GAUSSIAN.std())
FIELD /= FIELD.mean()
SAMPLE = RNG.poisson(3 * FIELD)
RANDOM = RNG.uniform(0, 500, (20_000, 3))
POISSON = {"discreteness": "poisson"}


@pytest.fixture(autouse=True)
def warnings_only(caplog):
    caplog.set_level("WARNING", "cobaya_indicator")


def with_empty(region):
    grid = FIELD.copy()
    grid[region] = 0
    return grid


@pytest.mark.parametrize(
    ("grid", "options", "warning"),
    [
        (FIELD, {}, None),
        (FIELD - 1, {}, None),
        (SAMPLE, POISSON, None),
        (FIELD, {"assignment": "cic", "mean_count": 32}, None),
        (FIELD[:20, :20, :20], {"boundary": "cutout", "mean_density": 1}, None),
        (FIELD[:20, :20, :20], {}, "does not look periodic"),
        (FIELD, {"boundary": "cutout"}, "continues across opposite faces"),
        (np.pad(FIELD, (0, 1), "wrap"), {}, "repeats its boundary"),
        (with_empty(np.s_[:, 30:]), {}, "250 x 16 x 250 Mpc/h around y = 242 from"),
        (with_empty(np.s_[16:, :16, :16]), {}, "125 Mpc/h around x = 188, y = 62, z = 62"),
        (FIELD[:20, :20, :20], {"boundary": "cutout", "mean_density": 0.7**3}, "powers of h"),
        (1.1 * FIELD - 1, {}, "has a mean of 0.1,"),
        (8 * FIELD, {"quantity": "counts"}, "not made of whole counts"),
        (SAMPLE, {"assignment": "cic"}, "which cic assignment does not give"),
        (SAMPLE / 3, {"assignment": "tsc", "mean_count": 3}, "which tsc assignment does not give"),
        (SAMPLE / 3, {"discreteness": "none"}, "is no smooth field"),
        (np.rint(8 * FIELD**0.2), POISSON, "of the shot noise"),
    ],
)
def test_grids(caplog, grid, options, warning):
    measure(grid, 250, 0, bins=3, cross_spectra=False, **options)
    assert warning in caplog.text if warning else not caplog.text


def test_a_density_is_no_overdensity():
    with pytest.raises(ValueError, match="no negative value"):
        measure(FIELD, 250, 0, quantity="overdensity")


def test_edges_of_one_plus_delta_are_refused():
    with pytest.raises(ValueError, match=r"not of 1 \+ delta"):
        from_arrays([0.2, 0.4, 0.4], None, 100, 0, cells=8, edges=[0.5, 1])


def test_spectra_in_the_wrong_order_are_noticed(caplog):
    own = measure(FIELD, 250, 0, edges=[0])
    options = {"cells": 32, "edges": [0], "k_edges": own.setup.k_edges[:4]}
    from_arrays(own.fractions, own.spectra[:, :, :3], 250, 0, **options)
    assert not caplog.text
    from_arrays(own.fractions, own.auto_spectra[::-1, :3], 250, 0, **options)
    assert "order of the bins" in caplog.text


@pytest.mark.parametrize("shift", [0, -250])
@pytest.mark.parametrize(("side", "warned"), [(500, False), (502, True), (512, True)])
def test_a_box_that_is_a_little_too_large(caplog, shift, side, warned):
    measure_particles(RANDOM + shift, side, 0, cells=4, **POISSON)
    assert ("wider gap at its faces" in caplog.text) == warned


@pytest.mark.parametrize("jitter", [0, 0.05, 1])
def test_a_lattice_may_leave_a_spacing_at_the_faces(caplog, jitter):
    lattice = np.indices((16, 16, 16)).reshape(3, -1).T + 0.5
    displaced = lattice + np.random.default_rng(1).normal(0, jitter, lattice.shape)
    measure_particles(displaced % 16, 16, 0, cells=10)
    assert "gap" not in caplog.text
    assert "repeats" not in caplog.text


@pytest.mark.parametrize("shift", [0, -BOX / 2])
def test_wrap(caplog, shift):
    inside = clustered_positions()
    strayed = inside + np.random.default_rng(1).normal(0, 1, inside.shape)
    with pytest.raises(ValueError, match="give --wrap"):
        measure_particles(strayed + shift, BOX, 0, cells=8)
    result = measure_particles(strayed + shift, BOX, 0, cells=4, wrap=True)
    assert_same(result, measure(histogram(strayed % BOX, 4), BOX, 0))
    assert not caplog.text


def test_wrap_does_not_hide_a_wrong_box(caplog):
    measure_particles(RANDOM, 490, 0, cells=4, wrap=True, **POISSON)
    assert "looks too small" in caplog.text
    with pytest.raises(ValueError, match="lie outside"):
        measure_particles(RANDOM / 0.7, 500, 0, cells=4, wrap=True)
    with pytest.raises(ValueError, match="wrap is for a periodic box"):
        measure_particles(RANDOM, 500, 0, cells=4, wrap=True, boundary="cutout")
