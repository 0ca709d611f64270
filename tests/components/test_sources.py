"""Finding data files, and telling when they change or overlap."""

from dataclasses import replace

import numpy as np
import pytest
from inputs import REPOSITORY, linear_power, small_box, write

from cobaya_indicator import load, measure, mock_field
from cobaya_indicator.measurement import sources


def test_a_file_is_read_again_when_it_changes(tmp_path):
    for seed in (1, 2):
        box = small_box(seed)
        path = write(box, tmp_path / "box.fits")
        np.testing.assert_array_equal(sources.read(path).fractions, box.fractions)


def test_mocks_are_found_once_each_and_in_order(tmp_path):
    boxes = [small_box(seed) for seed in range(3)]
    files = [write(box, tmp_path / f"run[{i}].fits") for i, box in enumerate(boxes)]
    (tmp_path / ".partial.fits").touch()
    for patterns in (tmp_path, f"{tmp_path}/*.fits", files[::-1], [files[1], str(tmp_path)]):
        found = sources.read_all(patterns)
        np.testing.assert_array_equal([m.fractions for m in found], [m.fractions for m in boxes])


def test_the_checksum_of_a_file_is_that_of_the_first_release():
    measurement = load(REPOSITORY / "tests/release/format_version_1.fits")
    assert sources.checksum([measurement]) == "sha256:ece9d56ba4388b8b"


@pytest.mark.parametrize("name", ["fractions", "spectra", "mean_log", "setup"])
def test_the_checksum_follows_what_is_fitted(name):
    box = small_box(seed=1)
    changes = {
        "fractions": box.fractions + np.array([1, -1, 0]) / 16**3,
        "spectra": box.spectra * 1.001,
        "mean_log": box.mean_log + 0.001,
        "setup": replace(box.setup, redshift=0.01),
    }
    assert sources.checksum([replace(box, **{name: changes[name]})]) != sources.checksum([box])


def test_a_field_is_known_through_other_cells_bins_and_tracers():
    field = mock_field(*linear_power(), 250, 16, seed=1)
    coarse = measure(field, 250, redshift=0, cells=8, bins=4)
    assert sources.same_field(small_box(seed=1), coarse)
    assert sources.same_field(small_box(seed=1, mean_count=5, bias=[2]), coarse)
    assert not any(sources.same_field(small_box(seed), coarse) for seed in range(2, 40))


def test_without_long_modes_only_equal_spectra_give_a_field_away():
    box = small_box(seed=1)
    bare = replace(box, long_modes=None, mean_log=None)
    assert sources.same_field(bare, box)
    assert not sources.same_field(bare, small_box(seed=2))


def test_the_examples_are_independent(example):
    assert not sources.same_field(example, sources.read("example:large_z1"))
