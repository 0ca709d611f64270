import logging

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from writers import assert_same

from cobaya_indicator import measure
from cobaya_indicator.common import resources


def smooth(shape=(16, 16, 16)):
    return np.random.default_rng(0).lognormal(-0.32, 0.8, shape)


def load_of(per_side, shape=(16, 16, 16)):
    weights = smooth(shape).ravel()
    counts = np.random.default_rng(1).multinomial(per_side**3, weights / weights.sum())
    return counts.reshape(shape)


DISGUISES = {
    "big-endian": lambda n: n.astype(">i4"),
    "Fortran order": np.asfortranarray,
    "nested lists": lambda n: n.tolist(),
    "whole floats": np.float32,
    "masses": lambda n: (n * 6.7e11).astype(">f4"),
    "cgs density": lambda n: n * 1.3e-33,
    "1 + delta": lambda n: np.float32(n / n.mean()),
    "delta": lambda n: n / n.mean() - 1,
    "single delta": lambda n: np.float32(n) / np.float32(n.mean()) - 1,
    "single delta made double": lambda n: np.float32(n / n.mean() - 1).astype(float),
}


@pytest.mark.parametrize("disguise", DISGUISES)
@pytest.mark.parametrize("per_side", [13, 70, 400])
def test_counts_are_recognised_in_any_form(disguise, per_side):
    counts = load_of(per_side)
    for cells in (16, 8):
        expected = measure(counts, 100, 0, cells=cells)
        assert expected.setup.mean_count == (per_side / cells) ** 3
        assert_same(measure(DISGUISES[disguise](counts), 100, 0, cells=cells), expected)


@pytest.mark.parametrize(
    "grid",
    [smooth(), np.float32(smooth() * 1e13), np.float16(smooth()), np.float32(smooth() - 1)],
)
def test_a_smooth_field_is_not_taken_for_counts(grid):
    setup = measure(grid, 100, 0).setup
    assert (setup.discreteness, setup.mean_count) == ("none", None)


def test_an_overdensity_is_referred_to_its_own_mean_unless_that_is_known():
    density, edges = 1.03 * smooth() / smooth().mean(), [0.0]
    own = measure(density - 1, 100, 0, edges=edges)
    known = measure(density - 1, 100, 0, edges=edges, boundary="cutout", mean_density=1)
    assert own.fractions[0] == np.mean(density < 1.03)
    assert known.fractions[0] == np.mean(density < 1)
    assert known.fractions @ known.mean_delta == pytest.approx(0.03)
    assert known.setup.geometry.known_mean


def test_a_known_mean_is_in_the_units_of_the_input():
    counts = load_of(64)
    for grid, mean in ((counts, 60), (counts * 2.5e9, 1.5e11)):
        result = measure(grid, 100, 0, cells=8, boundary="cutout", mean_density=mean)
        assert result.setup.mean_count == pytest.approx(480)


def test_coarsening_sums_blocks_without_overflow():
    counts = np.random.default_rng(0).integers(256, size=(12, 18, 24), dtype=np.uint8)
    blocks = sum(counts[i::3, j::3, k::3].astype(int) for i, j, k in np.ndindex(3, 3, 3))
    sides = [60, 90, 120]
    assert_same(measure(counts, sides, 1, cells=4), measure(blocks, sides, 1))


def test_assignment_coarsening_and_mean_count_are_recorded():
    setup = measure(smooth(), 100, 0, cells=4, assignment="cic", mean_count=8).setup
    assert (setup.geometry.assignment, setup.geometry.coarsening) == ("cic", 4)
    assert (setup.discreteness, setup.mean_count) == ("full", 512)


def test_a_mean_count_for_a_grid_that_is_not_counts_gets_a_warning(caplog):
    measure(smooth(), 100, 0, mean_count=64, assignment="cic")
    assert "not made of whole counts" not in caplog.text
    assert measure(smooth(), 100, 0, mean_count=64).setup.mean_count == 64
    assert "not made of whole counts" in caplog.text


def test_the_input_is_left_alone():
    delta = smooth() - 1
    measure(delta, 100, 0)
    assert_array_equal(delta, smooth() - 1)


def test_the_log_says_that_counts_are_a_full_load(caplog):
    with caplog.at_level(logging.INFO):
        assert measure(load_of(64), 100, 0).setup.discreteness == "full"
    assert "full particle load" in caplog.text
    assert "look like a sample" not in caplog.text


def test_a_load_that_is_no_lattice_gets_a_warning(caplog):
    sample = np.random.default_rng(0).poisson(5 * smooth())
    measure(sample, 100, 0, discreteness="poisson")
    measure(sample, 100, 0, boundary="cutout")
    measure(np.concatenate([load_of(32)] * 3), [300, 100, 100], 0)
    assert "look like a sample" not in caplog.text
    measure(sample, 100, 0)
    assert "look like a sample" in caplog.text


def test_a_sample_of_four_times_a_cube_gets_the_warning(caplog):
    measure(4 * load_of(64), 100, 0)
    assert "look like a sample" in caplog.text


def test_a_poisson_sample_has_whole_edges_and_a_bin_of_empty_cells():
    sample = np.random.default_rng(0).poisson(15 * smooth())
    assert 0.005 < np.mean(sample == 0) < 0.015
    result = measure(sample, 100, 0, discreteness="poisson")
    edges = result.setup.count_edges
    assert (result.setup.n_bins, edges[0]) == (8, 1)
    assert_allclose(sample.mean() * (1 + np.array(result.setup.delta_edges[1:-1])), edges - 0.5)
    assert_allclose(result.fractions, np.histogram(sample, [0, *edges, 1e9])[0] / sample.size)


def spoilt(grid, value):
    grid = np.array(grid)
    grid[3, 4, 5:7] = value
    return grid


@pytest.mark.parametrize(
    ("grid", "options", "cause"),
    [
        (spoilt(smooth(), np.nan), {}, "NaN or infinite values, in 2 "),
        (spoilt(smooth(), np.inf), {}, "NaN or infinite"),
        (spoilt(smooth(), -0.01), {}, "negative density: read as density"),
        (spoilt(smooth(), -0.01), {"cells": 4}, "negative density"),
        (spoilt(smooth() - 1, -1.2), {}, "negative density: read as overdensity"),
        (spoilt(load_of(64), -1), {}, "negative density: read as counts"),
        (smooth() - 1, {"quantity": "density"}, "negative density"),
        (smooth()[0], {}, "must be 3-D"),
        (smooth() + 0j, {}, "real numbers"),
        (np.ma.masked_greater(smooth(), 3), {}, "masked"),
        (np.ones((8, 8, 8)), {}, "same in every cell"),
        (smooth()[:8], {}, "three sides"),
        (smooth(), {"cells": 5}, r"does not divide.*\[4, 8, 16\]"),
        (smooth(), {"cells": 32}, "does not divide"),
        (smooth(), {"edges": [0, 500]}, r"bin 2 \(500 <= delta < inf\) is empty"),
        (smooth(), {"edges": [1, 0]}, "increasing"),
        (smooth(), {"edges": [0], "bins": 2}, "not both"),
        (smooth(), {"bins": 1}, "2 to 64"),
        (smooth(), {"k_edges": [0.001, 0.002]}, "holds no mode"),
        (smooth(), {"k_edges": [0.1]}, "k edges"),
        (smooth(), {"discreteness": "poisson"}, "needs mean_count"),
        (smooth(), {"discreteness": "sparse"}, "must be one of"),
        (load_of(64), {"mean_count": 512, "cells": 8}, "before coarsening"),
        (smooth(), {"mean_density": 1}, "for cut-outs"),
        (smooth(), {"mean_density": 100, "boundary": "cutout"}, "check its units"),
        (smooth(), {"box_size": -1}, "box_size"),
        (smooth(), {"box_size": [1, 2]}, "one side or three"),
        (smooth(), {"box_size": 250_000}, "kpc/h"),
        (smooth(), {"redshift": -1}, "redshift"),
        (np.broadcast_to(1.0, (2049,) * 3), {}, "size limit"),
    ],
)
def test_bad_input_is_refused_with_its_cause(grid, options, cause):
    with pytest.raises(ValueError, match=cause):
        measure(grid, **{"box_size": 100, "redshift": 0} | options)


def test_a_grid_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(resources, "physical_memory", lambda: 2**30)
    with pytest.raises(ValueError, match="needs 16 GiB"):
        measure(np.broadcast_to(1.0, (1024,) * 3), 100, 0)
