"""A flawed catalogue is mended, refused or warned of, with the flaw's size and place."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skies import healpy, mask, points, read, rows, selection_of, value_at, warnings_in

GALAXIES, RANDOMS = points(150_000, 3), points(900_000, 4)
RA, DEC, Z = GALAXIES.values()
PLATE = 12, 20, 1.5  # RA, Dec and radius


def near(table, ra, dec, radius):
    directions = healpy.ang2vec(table["ra"], table["dec"], lonlat=True)
    return directions @ healpy.ang2vec(ra, dec, lonlat=True) > np.cos(np.radians(radius))


def thinned(table, where, share, seed=0):
    return rows(table, ~where | (np.random.default_rng(seed).random(len(where)) < share))


def number_before(words, text):
    return float(re.search(rf"([\d.]+){re.escape(words)}", text)[1])


def assert_placed(text, ra, dec, within):
    found = map(float, re.search(r"RA ([\d.]+), Dec (-?\d+\.\d)", text).groups())
    assert near({"ra": [ra], "dec": [dec]}, *found, within)[0]


@pytest.fixture(params=["mask", "randoms"])
def sky(request):
    return {"mask": mask()} if request.param == "mask" else {"randoms": [RANDOMS]}


@pytest.mark.parametrize("seed", range(4))
def test_a_sound_catalogue_raises_no_alarm(seed, sky, caplog):
    assert selection_of(points(60_000, 10 + seed), **sky).values.any()
    assert not warnings_in(caplog)


def test_a_missing_plate_is_left_out(sky, caplog):
    selection = selection_of(rows(GALAXIES, ~near(GALAXIES, *PLATE)), **sky)
    (warning,) = warnings_in(caplog)
    assert number_before(" square degrees", warning) == pytest.approx(np.pi * 1.5**2, rel=0.2)
    assert_placed(warning, *PLATE[:2], 0.3)
    assert value_at(selection, *PLATE[:2], 1.5) < 0.15 * value_at(selection, 12, 8)


def test_holes_over_much_of_the_footprint_are_refused(sky):
    centres = zip(*np.random.default_rng(0).uniform((2, 2), (20, 28), (50, 2)).T, strict=True)
    lost = np.any([near(GALAXIES, *centre, 1.2) for centre in centres], axis=0)
    with pytest.raises(ValueError, match="do not match") as refusal:
        selection_of(rows(GALAXIES, ~lost), **sky)
    assert number_before(" %", str(refusal.value)) == pytest.approx(100 * lost.mean(), rel=0.25)


def test_many_holes_too_small_to_find_are_warned_of(caplog):
    lost = np.random.default_rng(0).random(12 * 128**2) < 0.05
    selection_of(rows(GALAXIES, ~lost[healpy.ang2pix(128, RA, DEC, lonlat=True)]), mask=mask())
    assert "at all redshifts" in warnings_in(caplog)[-1]


def test_a_plate_that_is_half_empty_is_warned_of(sky, caplog):
    selection_of(thinned(GALAXIES, near(GALAXIES, *PLATE), 0.5), **sky)
    (warning,) = warnings_in(caplog)
    assert 0.4 < number_before(" times as many", warning) < 0.8
    assert_placed(warning, *PLATE[:2], 2)


@pytest.mark.parametrize("share", [0.5, 0.9])
@pytest.mark.parametrize("region", ["north", "disc"])
def test_a_step_in_the_randoms_is_warned_of(region, share, caplog):
    sparse = RANDOMS["dec"] > 20 if region == "north" else near(RANDOMS, 10, 12, 9)
    even = thinned(GALAXIES, RA < 0, 0.6), thinned(RANDOMS, sparse, share)
    files = [
        thinned(x, x["ra"] < 0, 0.6, 1) for x in (rows(even[1], slice(i, None, 2)) for i in (0, 1))
    ]
    selection_of(even[0], randoms=files)
    (warning,) = warnings_in(caplog)
    ratio = number_before(" times as many", warning)
    assert max(ratio, 1 / ratio) == pytest.approx(1 / share, rel=0.06)


def test_randoms_whose_redshifts_vary_are_warned_of_only_where_they_are_used(caplog):
    galaxies, randoms = (
        thinned(x, (x["dec"] > 15) & (x["z"] > 0.15), 0.6) for x in (GALAXIES, RANDOMS)
    )
    selection_of(galaxies, randoms=[randoms], dec_range=(0, 14))
    assert not warnings_in(caplog)
    selection_of(galaxies, randoms=[randoms])
    assert "n(z) varies over the sky" in warnings_in(caplog)[0]


def test_galaxies_with_no_randoms_are_left_out(caplog):
    selection = selection_of(GALAXIES, randoms=[rows(RANDOMS, ~near(RANDOMS, *PLATE))])
    (warning,) = warnings_in(caplog)
    strays = near(read(GALAXIES)._asdict(), *PLATE).sum()
    assert 0.6 * strays < number_before(" galaxies", warning) <= strays
    assert_placed(warning, *PLATE[:2], 0.5)
    assert value_at(selection, *PLATE) == 0


@pytest.mark.parametrize(("arcseconds", "share"), [(0, 0.15), (0, 1e-3), (0.3, 0.15), (0.3, 2e-3)])
def test_repeated_rows_are_left_out(arcseconds, share, caplog):
    again, rng = rows(GALAXIES, slice(int(share * len(Z)))), np.random.default_rng(0)
    errors = {"ra": arcseconds / 3600, "dec": arcseconds / 3600, "z": arcseconds * 1e-3}
    again = {name: rng.normal(again[name], error) for name, error in errors.items()}
    again = rows(again, np.abs(GALAXIES["z"][: len(again["z"])] - 0.15) < 0.045)
    found = read({name: np.append(GALAXIES[name], again[name]) for name in GALAXIES})
    assert len(found.ra) == pytest.approx(len(read(GALAXIES).ra), abs=2)  # chance pairs go too
    assert number_before(" galaxies", warnings_in(caplog)[0]) == pytest.approx(
        len(again["z"]), abs=2
    )


@pytest.mark.parametrize("name", ["weight", "WEIGHT_SYS"])
def test_a_weight_of_the_redshift_alone_is_not_used(name, caplog):
    found = read(GALAXIES | {name: 1 / (1 + 10 * np.exp(-20 * Z.round(2)))})
    assert_array_equal(found.weight, 1)
    assert f"{name} follows the redshift alone" in caplog.text


def test_a_trend_with_redshift_is_divided_out():
    found = read(GALAXIES | {"weight": np.where(RA > 0, 1.3, 1) / (1 + 10 * np.exp(-20 * Z))})
    rest = found.weight / np.where(found.ra < 180, 1.3, 1)
    assert_allclose(rest, rest.mean(), rtol=0.04)


def test_absurd_weights(caplog):
    inside = np.flatnonzero((Z > 0.1) & (Z < 0.2))
    weights = np.where(np.isin(np.arange(len(Z)), inside[:2]), 5e3, 1)
    assert len(read(GALAXIES | {"WEIGHT_SYS": weights}).ra) == len(inside) - 2
    assert (
        f"absurd WEIGHT_SYS, up to 5e+03, and are left out. The first are in rows {inside[0]}"
        in caplog.text
    )
    with pytest.raises(ValueError, match="WEIGHT are absurd"):
        read(GALAXIES | {"WEIGHT": np.where(np.arange(len(Z)) % 20, 1, 1e4)})
    read(GALAXIES | {"WEIGHT": np.random.default_rng(0).lognormal(0, 1.3, len(Z))})
    assert "WEIGHT scatters by" in caplog.text
    selection_of(
        GALAXIES, randoms=[RANDOMS | {"WEIGHT": np.append(1e9, np.ones(len(RANDOMS["z"]) - 1))}]
    )
    assert "1 randoms have no WEIGHT, or an absurd one" in caplog.text
