"""Rods in a box, against brute force and the closed forms of unclustered galaxies."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import eval_legendre
from scipy.stats import poisson

from cobaya_indicator import load, measure, measure_particles, predict, save
from cobaya_indicator.cli import main
from cobaya_indicator.estimators.rods.box import BoxEstimator
from cobaya_indicator.estimators.rods.catalogue import box_setup
from cobaya_indicator.estimators.rods.choice import finger_size
from cobaya_indicator.estimators.rods.planes import origins
from cobaya_indicator.measurement import mean_measurement
from cobaya_indicator.measurement.geometry import Geometry, Rod
from cobaya_indicator.measurement.sources import checksum, same_field
from cobaya_indicator.model.cosmology import reference_power

SIDE = 200
POINTS = SIDE * np.random.default_rng(0).random((4000, 3))
SEEN = {"line_of_sight": "z"}


@pytest.mark.parametrize("across", [1, 1.08])
def test_the_multipoles_equal_sums_over_rods_and_galaxies(across):
    geometry = Geometry((8, 6, 10), 5.0, aspect=(across, 1 / across, 1))
    rod, edges = Rod(5.0, 20.0, 4), np.array([0.1, 0.2, 0.3])
    cell = 5.0 * np.array([across, 1 / across, 1])
    points = geometry.sides * np.random.default_rng(1).random((150, 3))
    means, found = BoxEstimator(geometry, rod, edges)(points.T)

    index = np.indices((8, 6, 10)).reshape(3, -1)
    centres = cell * np.vstack([index[:2] + origins(10)[:, index[2]] + 0.5, index[2]]).T
    apart = (points - centres[:, None] + geometry.sides / 2) % geometry.sides - geometry.sides / 2
    counts = np.all(np.abs(apart) < cell * [0.5, 0.5, 2], axis=2).sum(axis=1)
    assert_allclose(means, [np.mean(counts >= 1), np.mean(counts >= 2)], rtol=1e-5)

    modes = 2 * np.pi * (np.indices((7, 7, 7)).reshape(3, -1).T - 3) / geometry.sides
    fields = [(counts >= n) @ np.exp(-1j * centres @ modes.T) / len(counts) for n in (1, 2)]
    fields.append(np.exp(-1j * points @ modes.T).mean(axis=0))
    k = np.linalg.norm(modes, axis=1)
    for pair, (a, b) in zip(found, zip(*np.triu_indices(3), strict=True), strict=True):
        for band in range(2):
            inside = (k >= edges[band]) & (k < edges[band + 1])
            power = geometry.volume * (fields[a] * fields[b].conj()).real[inside]
            for row, ell in enumerate((0, 2, 4)):
                weights = (2 * ell + 1) * eval_legendre(ell, modes[inside, 2] / k[inside])
                tolerance = (0.03 if b == 2 else 1e-4) * np.abs(weights * power).mean()  # aliases
                assert pair[row, band] == pytest.approx(np.mean(weights * power), abs=tolerance)


def test_unclustered_galaxies_have_the_counts_and_the_noise_of_the_series():
    rng, options = np.random.default_rng(2), SEEN | {"rod": (6.25, 25)}
    boxes = [measure_particles(SIDE * rng.random((4000, 3)), SIDE, 0, **options) for _ in range(60)]
    found, power = mean_measurement(boxes), reference_power(0)
    assert_allclose(found.fractions[:2], poisson.pmf([0, 1], 5e-4 * 6.25**2 * 25), rtol=0.003)
    faint = (1e-3, 0, 1.0001, 0, 0, 0)
    expected = predict(found.setup, power.k, power.power, bias=faint, growth_rate=0, gravity=False)
    weights = found.setup.n_modes / found.setup.n_modes.sum()
    measured, predicted = (x.multipoles[:2] @ weights for x in (found, expected))
    scale = np.sqrt(np.outer(*[predicted[0].diagonal()] * 2))
    assert_allclose(measured / scale, predicted / scale, atol=0.025)


def test_any_axis_gives_the_same_measurement():
    along_z = measure_particles(POINTS, SIDE, 0.5, **SEEN)
    along_x = measure_particles(np.roll(POINTS, 1, axis=1), SIDE, 0.5, line_of_sight="x")
    assert_allclose(along_x.multipoles, along_z.multipoles, rtol=1e-6)


def test_rods_make_a_round_trip_and_are_known_for_the_same_field(tmp_path):
    save(rods := measure_particles(POINTS, SIDE, 0.5, **SEEN), tmp_path / "a.fits")
    loaded = load(tmp_path / "a.fits")
    assert loaded.setup == rods.setup and checksum([loaded]) == checksum([rods])
    assert_allclose(loaded.multipoles, rods.multipoles, rtol=1e-12)
    longer = replace(rods, setup=replace(rods.setup, rod=Rod(rods.setup.rod.width, 30)))
    assert checksum([longer]) != checksum([rods])
    assert same_field(rods, measure_particles(POINTS, SIDE, 0.5, cells=16, **SEEN))


@pytest.mark.parametrize("options", [{}, {"cells": 17}], ids=["rods", "cubes"])
@pytest.mark.parametrize(("sides", "axis"), [((196, 196, 209), "z"), ((213.7, 190.1, 251.3), "x")])
def test_a_box_of_any_sides_has_its_own_modes(sides, axis, options, tmp_path):
    """A plane wave's power is in the k bin of its true wavenumber, whose edges are very close."""
    rng = np.random.default_rng(5)
    unit = rng.random((40_000, 3))
    unit = unit[2 * rng.random(len(unit)) < 1 + np.cos(2 * np.pi * unit @ [1, 2, 2])]
    k = np.linalg.norm(2 * np.pi * np.array([1, 2, 2]) / sides)
    options = options | {"line_of_sight": axis}
    found = measure_particles(unit * sides, sides, 0, k_edges=[k - 1e-6, k + 1e-6], **options)
    geometry = found.setup.geometry
    assert_allclose(geometry.sides, sides, rtol=1e-9)
    window = np.prod(np.sinc(np.array([1, 2, 2]) / geometry.shape)) if "cells" in options else 1
    total = found.matter_power[0] * found.setup.n_modes[0] / np.prod(sides)
    assert total == pytest.approx(window**2 / 2, rel=0.04)

    save(found, tmp_path / "a.fits")
    assert load(tmp_path / "a.fits").setup == found.setup
    assert measure_particles(unit * sides, sides, 0, like=found, **options).setup == found.setup


def test_rods_of_nearly_the_wanted_width_fill_any_box():
    rng = np.random.default_rng(6)
    for sides, width in zip(rng.uniform(100, 600, (300, 3)), rng.uniform(4, 8, 300), strict=True):
        setup = box_setup(sides, 0, 3e-4, Rod(width, 25), "y")
        assert_allclose(setup.geometry.sides, sides, rtol=1e-4)
        assert setup.rod.width == pytest.approx(width, rel=0.06)
        nx, _, nz = setup.geometry.shape
        assert nx * nz * setup.rod.width**2 == pytest.approx(sides[0] * sides[2], rel=2e-4)
        assert box_setup(sides, 0, 3e-4, setup.rod, "y") == setup


def test_the_model_of_a_stretched_box_is_that_of_its_volume():
    """Only the modes differ, so the fractions and the mean spectra are nearly those of a cube."""
    power, bias = reference_power(0), (1.15, 4.0, 1.2, 0.2, -0.48, 0.025)
    stretched = box_setup(np.array([490, 490, 523.0]), 0, 3e-4, Rod(6.2, 25), "z")
    cubical = replace(stretched, geometry=Geometry((80,) * 3, stretched.rod.width))
    found, expected = (
        predict(setup, power.k, power.power, bias=bias, growth_rate=0.7)
        for setup in (stretched, cubical)
    )
    assert_allclose(found.fractions, expected.fractions, rtol=1e-3)
    assert_allclose(found.multipoles[0, -1, -1, 4:], expected.multipoles[0, -1, -1, 4:], rtol=0.01)


def test_a_dense_sample_is_thinned():
    points = 100 * np.random.default_rng(3).random((10_000, 3))
    found = measure_particles(points, 100, 0, **SEEN)
    assert found.setup.number_density == pytest.approx(3e-3, rel=0.05)


@pytest.mark.parametrize("spread", [2.0, 5.0])
def test_the_fingers_size_is_the_median_separation_in_a_group(spread):
    rng = np.random.default_rng(4)
    pairs = np.repeat(600 * rng.random((20_000, 3)), 2, axis=0)
    depth = pairs[:, 2] + rng.normal(0, spread, len(pairs))
    assert finger_size(pairs[:, :2], depth) == pytest.approx(0.6745 * 2**0.5 * spread, rel=0.05)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "particles need cells"),
        (SEEN | {"bins": 4}, "three density bins"),
        (SEEN | {"rod": (6, 25), "cells": 16}, "cells is for cubes"),
        (SEEN | {"rod": 6}, "a width and a length"),
        (SEEN | {"rod": (6, -1)}, "rod's length"),
        (SEEN | {"rod": (6, 150)}, "too small"),
        (SEEN | {"k_edges": (0.1, 0.6)}, "must end by"),
    ],
)
def test_mistakes_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        measure_particles(POINTS, SIDE, 0.5, **options)


def test_a_grid_cannot_be_like_rods():
    like = measure_particles(POINTS, SIDE, 0.5, **SEEN)
    with pytest.raises(ValueError, match="need positions"):
        measure(np.ones((16, 16, 16), int), SIDE, 0.5, like=like, **SEEN)


def test_a_suite_shares_the_rods_of_its_first_box(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", POINTS), np.save("b.npy", POINTS[:3900, ::-1])
    words = "measure a.npy b.npy --box-size 200 --redshift 0.5 --line-of-sight z -o suite"
    assert not main(words.split()) and not main(words.split())
    first, second = map(load, sorted((tmp_path / "suite").glob("*.fits")))
    assert first.setup.rod == second.setup.rod
    assert mean_measurement([first, second]).setup == first.setup
    assert not main(["info", "suite/a.fits"])
    assert first.setup.cell in capsys.readouterr().out
