"""Holes and repeated rows in a box are named, with their true place and share; so are
cells that no fit takes."""

import re

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from cobaya_indicator import Analysis, measure, measure_particles
from cobaya_indicator.estimators import repeats

SIDE = 400
CUBES = {"cells": 32, "discreteness": "poisson", "bins": 2}
RODS = {"line_of_sight": "z", "rod": (8, 25)}


@pytest.fixture(scope="module")
def galaxies():
    """Lognormal centrals, and a fifth as many satellites with a cusp of r⁻²."""
    rng = np.random.default_rng(0)
    field = gaussian_filter(rng.normal(size=(40, 40, 40)), 1, mode="wrap")
    rate = np.exp(0.8 * field / field.std()).ravel()
    cells = np.indices(field.shape).reshape(3, -1).T.repeat(rng.poisson(0.3 * rate), axis=0)
    centrals = 10 * (cells + rng.random(cells.shape))
    outward = rng.normal(size=centrals[::5].shape)
    outward *= (0.3 * rng.random(len(outward)) / np.linalg.norm(outward, axis=1))[:, None]
    return np.vstack([centrals, centrals[::5] + outward]) % SIDE


def said(measurement, words):
    return next((text for text in measurement.warnings if words in text), None)


def share_of_repeats(rows, **options):
    text = said(measure_particles(rows, SIDE, 0.5, **options), "repeat")
    return text and float(re.search(r"About (\S+) %", text)[1]) / 100


@pytest.mark.parametrize("options", [RODS, CUBES], ids=["rods", "cubes"])
@pytest.mark.parametrize(
    ("corner", "sides"),
    [
        ((10, 200, 290), (100, 100, 100)),
        ((350, 370, 120), (100, 100, 100)),  # across the faces
        ((130, 0, 70), (50, 400, 50)),
        ((0, 0, 203), (400, 400, 20)),
        ((0, 0, 0), (200, 200, 400)),
    ],
)
def test_a_hole_is_found_where_it_is(galaxies, corner, sides, options):
    outside = ((galaxies - corner) % SIDE >= sides).any(axis=1)
    outside[::30] = True  # a few stray into it, as in redshift space
    text = said(measure_particles(galaxies[outside], SIDE, 0.5, **options), "is empty")
    places = re.findall(r"([xyz]) = (\d+)", text)
    assert places
    for axis, place in places:
        axis = "xyz".index(axis)
        assert (float(place) - corner[axis]) % SIDE < sides[axis]


@pytest.mark.parametrize("options", [RODS, CUBES], ids=["rods", "cubes"])
def test_a_whole_box_has_no_hole_and_no_repeat(galaxies, options):
    found = measure_particles(galaxies, SIDE, 0.5, **options)
    assert not said(found, "is empty") and not said(found, "repeat")


@pytest.mark.parametrize("unit", [1, 1e-45, 1e45])
def test_one_empty_plane_of_a_fine_grid_in_any_unit(unit):
    grid = unit * np.random.default_rng(1).lognormal(0, 0.3, (65, 65, 65))
    grid[:, :, -1] = 0
    assert "650 x 650 x 10 Mpc/h around z = 645" in said(measure(grid, 650, 0, bins=2), "is empty")


def test_rods_are_checked_for_periodicity(galaxies):
    dense = np.vstack([galaxies + np.random.default_rng(n).normal(0, 3, 3) for n in range(8)])
    part = dense[((dense > 0) & (dense < 300)).all(axis=1)]
    assert said(measure_particles(part, 300, 0.5, **RODS), "does not look periodic")


@pytest.mark.parametrize(
    "copied",
    [
        lambda rows: rows[::10],
        lambda rows: rows[::100],
        lambda rows: rows[::10].astype("f4"),
        lambda rows: rows[::10].round(2),
        lambda rows: (rows[rows[:, 0] < 8] + [SIDE, 0, 0]).astype("f4"),  # padding round the box
    ],
)
def test_the_share_of_repeated_rows(galaxies, copied):
    rows = np.vstack([galaxies, copied(galaxies)])
    expected = 1 - len(galaxies) / len(rows)
    assert share_of_repeats(rows, wrap=True, **CUBES) == pytest.approx(expected, rel=0.2)


def test_a_large_catalogue_is_sampled_with_its_copies(galaxies, monkeypatch):
    monkeypatch.setattr(repeats, "MOST_ROWS", 4000)
    rows = np.random.default_rng(2).permutation(np.vstack([galaxies, galaxies[::4]]))
    assert share_of_repeats(rows, **RODS) == pytest.approx(0.2, abs=0.025)
    assert share_of_repeats(galaxies, **RODS) is None


@pytest.mark.parametrize("step", [0.01, 0.1, 12.5])
def test_rounded_positions_coincide_and_are_no_repeats(galaxies, step):
    rounded = step * (galaxies // step + 0.5)
    assert len(np.unique(rounded, axis=0)) < len(rounded) - 10
    assert share_of_repeats(rounded, **CUBES) is None


def test_every_row_twice_is_named_by_the_refusal(galaxies):
    with pytest.raises(ValueError, match="every row is repeated"):
        measure_particles(np.vstack([galaxies, galaxies]), SIDE, 0.5, **RODS)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"line_of_sight": "z", "rod": (1, 5)}, "rods' width in Mpc/h is 1, .* needs 3 to 11"),
        ({"line_of_sight": "z", "cells": 100}, "cell size in Mpc/h is 4, .* needs 5 to 45"),
        ({"cells": 500}, "cell size in Mpc/h is 0.8, .* needs 0.95 or more"),
    ],
)
def test_cells_that_no_fit_takes_are_named_before_any_reading(options, words, caplog):
    with pytest.raises(ValueError, match="NaN"):
        measure_particles(np.full((5, 3), np.nan), SIDE, 0.5, **options)
    assert re.search(words, caplog.text)


@pytest.mark.parametrize(
    ("every", "redshift", "options", "name"),
    [
        (1, 0.5, RODS | {"rod": (8, 60)}, "length"),
        (1, 3.0, RODS, "redshift"),
        (40, 0.5, RODS, "number density"),
        (1, 0.5, {"cells": 16}, "full load"),
        (1, 0.5, RODS, None),
    ],
)
def test_it_warns_of_what_the_fit_refuses(galaxies, every, redshift, options, name):
    found = measure_particles(galaxies[::every], SIDE, redshift, **options)
    if name is None:
        assert not said(found, "No fit")
        return
    assert name in said(found, "No fit")
    with pytest.raises(ValueError, match=name):
        Analysis(found)
