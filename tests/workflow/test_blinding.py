"""Blinding moves the growth and little else, hides by how much, and can be undone."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import cobaya_indicator as ci
from cobaya_indicator.cli import main
from cobaya_indicator.fitting.galaxies.selection import data_vector
from cobaya_indicator.measurement import sources
from cobaya_indicator.workflow.blinding import Key


@pytest.fixture
def key(tmp_path):
    (path := tmp_path / "secret.key").write_text("sixteen characters or more")
    return path


def test_all_data_get_the_keys_shift_and_keep_their_chi2(key):
    shift = Key.made(key, 0.3).shift
    assert abs(shift) > 0.03
    for name in ("boss_cmass_south_rods", "sdss_dr7_lrg"):
        before, after = ci.fit(f"example:{name}"), ci.fit(ci.blind(f"example:{name}", key, 0.3))
        assert after.sigma8.mean - before.sigma8.mean == pytest.approx(shift, rel=0.2)
        assert after.chi2[0].chi2 == pytest.approx(before.chi2[0].chi2, abs=2)
        assert "BLINDED" in str(after) and "BLINDED" not in str(before)


def test_the_shifts_of_keys_fill_their_range(key):
    shifts = []
    for number in range(200):
        key.write_text(f"sixteen characters {number}")
        shifts.append(Key.made(key, 0.1).shift / 0.81)
    assert np.quantile(shifts, [0, 0.25, 0.5, 0.75, 1]) == pytest.approx(
        np.linspace(-0.1, 0.1, 5), abs=0.015
    )


def test_only_the_right_key_restores_the_numbers(cmass, key, capsys):
    ci.save(ci.blind(cmass, key), "blind.fits")
    assert main(["info", "blind.fits"]) == 0 and "blinded" in capsys.readouterr().out
    Path("other.key").write_text("another sixteen characters")
    assert main(["unblind", "blind.fits", "--key", "other.key", "-o", "open.fits"]) == 1
    assert "is not the key" in capsys.readouterr().err and not Path("open.fits").exists()
    assert main(["unblind", "blind.fits", "--key", str(key), "-o", "open.fits"]) == 0
    found = ci.load("open.fits")
    assert sources.checksum([found]) == sources.checksum([cmass]) and not found.blinding
    np.testing.assert_array_equal(found.angular.multipoles, cmass.angular.multipoles)


def test_a_box_keeps_nothing_that_tells_the_truth():
    np.save("box.npy", 250 * np.random.default_rng(0).random((5000, 3)))
    words = "measure box.npy --box-size 250 --redshift 0.5 --line-of-sight z --cosmology "
    words = (words + "sigma8=0.8123,ns=0.96 -o").split()
    assert main([*words, "open.fits"]) == main([*words, "blind.fits", "--blind", "new.key"]) == 0
    true, blind = ci.load("open.fits"), ci.load("blind.fits")
    assert Path("new.key").stat().st_mode & 0o077 == 0
    assert blind.cosmology == {"ns": 0.96} and blind.mean_delta is None
    assert b"0.8123" not in Path("blind.fits").read_bytes()
    assert not np.any(data_vector(blind) == data_vector(true))
    assert ci.unblind(blind, "new.key").cosmology == true.cosmology


def test_what_would_spoil_the_blinding_is_refused(cmass, key, example):
    blind = ci.blind(cmass, key)
    sealed = blind.blinding.sealed.swapcase()
    damaged = replace(blind, blinding=replace(blind.blinding, sealed=sealed))
    Path("short.key").write_text("1234")
    for cause, call in {
        "blinded already": lambda: ci.blind(blind, key),
        "are not blinded$": lambda: ci.unblind(cmass, key),
        "only galaxies": lambda: ci.blind(example, key),
        "under 16 characters": lambda: ci.blind(cmass, "short.key"),
        "is a share": lambda: ci.blind(cmass, key, 15),
        "damaged": lambda: ci.unblind(damaged, key),
        "not blinded alike": lambda: ci.fit([blind, "example:sdss_dr7_lrg"]),
    }.items():
        with pytest.raises(ValueError, match=cause):
            call()
