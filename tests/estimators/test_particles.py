import numpy as np
import pytest
from writers import BOX, assert_same, clustered_positions, histogram

from cobaya_indicator import measure, measure_particles
from cobaya_indicator.readers import particles as particle_chunks

POSITIONS = clustered_positions()


@pytest.mark.parametrize("cells", [8, 7])
@pytest.mark.parametrize("shift", [0, -BOX / 2, [0, -BOX / 2, 0]])
def test_counts_equal_a_histogram(monkeypatch, cells, shift):
    monkeypatch.setattr(particle_chunks, "CHUNK_PARTICLES", 1000)
    expected = measure(histogram(POSITIONS, cells), BOX, 0)
    assert_same(measure_particles(POSITIONS + shift, BOX, 0, cells=cells), expected)


def test_an_origin_moves_the_box():
    moved = measure_particles(
        np.add(POSITIONS, [300, 0, -20]), BOX, 0, cells=8, origin=[300, 0, -20]
    )
    assert_same(moved, measure(histogram(POSITIONS), BOX, 0))


@pytest.mark.parametrize(("boundary", "inside"), [("periodic", 1), ("cutout", BOX - 1)])
def test_particles_on_the_far_face(boundary, inside):
    on_face, within = POSITIONS.copy(), POSITIONS.copy()
    on_face[:50, 0], within[:50, 0] = BOX, inside
    result = measure_particles(on_face, BOX, 0, cells=8, boundary=boundary)
    assert_same(result, measure(histogram(within), BOX, 0, boundary=boundary))


def test_a_box_that_is_no_cube():
    part = POSITIONS[POSITIONS[:, 1] < BOX / 2]
    sides = [BOX, BOX / 2, BOX]
    assert_same(
        measure_particles(part, sides, 0, cells=8), measure(histogram(part)[:, :4], sides, 0)
    )


def test_a_sub_volume_with_a_known_density():
    options = {"boundary": "cutout", "discreteness": "poisson"}
    origin, density = [10, 20, 40], len(POSITIONS) / BOX**3
    result = measure_particles(
        POSITIONS, 80, 0, cells=5, origin=origin, mean_density=density, **options
    )
    counts = histogram(POSITIONS, 5, origin, 80)
    assert_same(result, measure(counts, 80, 0, mean_density=8, **options))


@pytest.mark.parametrize(
    ("positions", "options", "cause"),
    [
        (POSITIONS * 1000, {}, "lie outside.*in kpc/h"),
        (POSITIONS / 1000, {}, "do not fill.*must be in Mpc/h"),
        (POSITIONS / 0.7, {}, "lie outside"),
        (POSITIONS * 0.7, {}, "do not fill"),
        (POSITIONS, {"box_size": 125}, "lie outside"),
        (POSITIONS, {"box_size": 64, "boundary": "cutout"}, "--origin"),
        (POSITIONS, {"box_size": 64, "boundary": "cutout", "origin": 90}, "do not fill"),
        (POSITIONS, {"box_size": 64, "boundary": "cutout", "origin": 900}, "no particle lies"),
        (POSITIONS, {"box_size": [128, 72, 128]}, "too far from cubical"),
        (POSITIONS, {"origin": [0, 0]}, "origin"),
        (POSITIONS, {"assignment": "cic"}, "always counted"),
        (POSITIONS, {"cells": 4096}, "size limit"),
        (POSITIONS, {"cells": 0}, "whole number"),
        (np.vstack([POSITIONS, [1, np.nan, 1]]), {}, "NaN"),
        (POSITIONS[:0], {}, "no particles"),
        (POSITIONS[:, :2], {}, "shape"),
    ],
)
def test_bad_input_is_refused_with_its_cause(positions, options, cause):
    with pytest.raises(ValueError, match=cause):
        measure_particles(positions, **{"box_size": BOX, "redshift": 0, "cells": 8} | options)


def test_in_real_space_any_box_is_measured_as_cubes_of_its_volume():
    sides = np.array([125.0, 129.0, 131.0])
    found = measure_particles(POSITIONS * sides / 128, sides, 0, cells=16)
    assert found.setup.geometry.shape == (16, 17, 17)
    assert found.setup.volume == pytest.approx(sides.prod())
    counts = np.histogramdd(POSITIONS, (16, 17, 17), [(0, 128)] * 3)[0]
    expected = measure(counts, found.setup.geometry.sides, 0)
    np.testing.assert_allclose(found.spectra, expected.spectra, rtol=1e-5)
