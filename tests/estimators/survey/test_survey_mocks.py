"""Mocks that repeat a survey's plan, and the likelihood's use of them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from skies import GALAXIES, mask, points, rows

import cobaya_indicator as ci
from cobaya_indicator.cli import main
from cobaya_indicator.fitting.galaxies.selection import data_vector
from cobaya_indicator.fitting.galaxies.validity import assess
from cobaya_indicator.measurement.parts import parts_of
from cobaya_indicator.model.galaxies.rods.shape import RODS


@pytest.fixture(scope="module")
def data():
    return ci.measure_survey(GALAXIES, mask=mask(), slices=(0.1, 0.16, 0.2), rod=(6, 20))


@pytest.fixture
def words(data, tmp_path, monkeypatch):
    """The command for two mocks, whose files are written."""
    monkeypatch.chdir(tmp_path)
    ci.save(data, "data.fits")
    np.save("mask.npy", mask())
    for seed in (1, 2):
        Table(points(14_000, seed)).write(f"m{seed}.fits")
    return [
        "survey",
        "m1.fits",
        "m2.fits",
        "--mask",
        "mask.npy",
        "--like",
        "data.fits",
        "-o",
        "mocks/",
    ]


@pytest.mark.parametrize("cubes", [False, True])
def test_the_data_as_their_own_mock_come_back(data, cubes):
    if cubes:
        data = ci.measure_survey(GALAXIES, mask=mask(), slices=(0.1, 0.16, 0.2), cell_size=12)
    again = ci.measure_survey(GALAXIES, mask=mask(), like=data)
    for (name, _, part), (other, _, found) in zip(parts_of(data), parts_of(again), strict=True):
        assert name == other and found.setup.volume == pytest.approx(part.setup.volume, rel=3e-3)
        np.testing.assert_allclose(found.fractions, part.fractions, atol=1e-3)
        noise = 1 / part.setup.number_density
        np.testing.assert_allclose(
            found.multipoles[:2, -1, -1], part.multipoles[:2, -1, -1], atol=0.02 * noise
        )


def test_many_mocks_resume_and_reach_the_likelihood(words, caplog, capsys):
    assert main(words) == 0
    second = data_vector(ci.load("mocks/m2.fits")["z2"])
    Path("mocks/m2.fits").unlink()
    assert main(words) == 0 and "2 mocks, 1 of them from an earlier run" in caplog.text
    np.testing.assert_array_equal(data_vector(ci.load("mocks/m2.fits")["z2"]), second)

    options = {"mocks": "mocks", "theory_error": 0, "fiducial": RODS.typical._asdict()}
    with pytest.raises(ValueError, match=r"needs more than .* mocks; got 2"):
        ci.export("data.fits", "out.fits", **options)

    os.utime("mocks/m1.fits", (0, 0))
    assert main(words) == 1 and "is older than its catalogue" in capsys.readouterr().err


def test_ranks_share_the_mocks(words):
    pytest.importorskip("mpi4py")
    if not (launcher := shutil.which("mpirun", path=Path(sys.executable).parent)):
        pytest.skip("needs mpirun")
    program = Path(sys.executable).with_name("cobaya-indicator")
    subprocess.run([launcher, "-n", "2", program, *words], check=True, timeout=300)
    alone = ci.measure_survey("m2.fits", mask=mask(), like=ci.load("data.fits"))
    np.testing.assert_allclose(
        data_vector(ci.load("mocks/m2.fits")["z1"]), data_vector(alone["z1"])
    )


def test_a_thin_slice_is_warned_of(data):
    for setup, thin in (
        (data["z2"].setup, True),
        (ci.load("example:sdss_dr7_lrg")["z1"].setup, False),
    ):
        assert ("Mpc/h deep" in str(assess(setup, RODS.typical, "0.4.0").warnings)) == thin


def test_a_mock_unlike_the_data_is_refused(data):
    with pytest.raises(ValueError, match="too few galaxies for the data's rate"):
        ci.measure_survey(rows(GALAXIES, slice(None, None, 2)), mask=mask(), like=data)
