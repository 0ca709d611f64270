from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cobaya_indicator import load
from cobaya_indicator.cli import main

COUNTS = "delta_min,delta_max,cells\n-1,0,384\n0,inf,128\n"
SPECTRA = """\
# k_min k_max n_modes P_0 P_1 P_0_1 P_matter
0.03 0.12 18 400 3600 -1200 900
0.12 0.20 62 300 2700 -900 500
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def convert(counts, spectra, flags=""):
    Path("counts.csv").write_text(counts)
    if spectra is not None:
        Path("spectra.txt").write_text(spectra)
        flags += " --spectra spectra.txt"
    command = (
        f"convert --counts counts.csv --box-size 80 --redshift 1 --cells 8 -o box.fits {flags}"
    )
    return main(command.split())


def test_named_columns():
    assert convert(COUNTS, SPECTRA, "--mean-count 64") == 0
    result = load("box.fits")
    assert (result.setup.delta_edges, result.setup.k_edges) == ((-1, 0, np.inf), (0.03, 0.12, 0.2))
    assert (result.setup.discreteness, result.setup.mean_count) == ("full", 64)
    assert_allclose(result.fractions, [0.75, 0.25])
    assert_allclose(result.spectra[:, :, 1], [[300, -900], [-900, 2700]])
    assert_allclose(result.matter_power, [900, 500])


def test_columns_without_a_header():
    assert convert("0 inf 0.25\n-1 0 0.75\n", "0.03;0.12;400;3600\n0.12;0.2;300;2700\n") == 0
    result = load("box.fits")
    assert_allclose(result.fractions, [0.75, 0.25])
    assert_allclose(result.auto_spectra, [[400, 300], [3600, 2700]])


def test_other_spellings_go_by_name(caplog):
    spectra = "# kmin kmax P01 P1 Pk_0 error\n.03 .12 -1200 3600 400 1\n.12 .2 -900 2700 300 1\n"
    assert convert(COUNTS, spectra) == 0
    assert_allclose(load("box.fits").spectra[:, :, 1], [[300, -900], [-900, 2700]])
    assert "not used: error" in caplog.text


def test_the_matter_spectrum_is_not_taken_for_a_bins(caplog):
    assert convert(COUNTS, "# kmin kmax P_0 P_matter\n.03 .12 400 900\n.12 .2 300 500\n") == 0
    result = load("box.fits")
    assert_allclose(result.auto_spectra, [[400, 300], [np.nan, np.nan]])
    assert_allclose(result.matter_power, [900, 500])
    assert "no auto-spectrum of density bin 1" in caplog.text


def test_the_cosmology_is_recorded():
    assert convert("# h = 0.7\n" + COUNTS, None, "--cosmology sigma8=0.8") == 0
    assert load("box.fits").cosmology == {"H0": 70, "sigma8": 0.8}


@pytest.mark.parametrize(
    ("name", "cause"), [("example:large_z1", "finished data file"), ("a.npy", "not a text table")]
)
def test_what_is_no_table_is_named(capsys, name, cause):
    np.save("a.npy", [1.0])
    assert convert(COUNTS, None, f"--spectra {name}") == 1
    assert cause in capsys.readouterr().err


def test_counts_alone():
    assert convert(COUNTS, None, "--boundary cutout --known-mean") == 0
    result = load("box.fits")
    assert np.isnan(result.spectra).all()
    assert result.setup.geometry.known_mean


@pytest.mark.parametrize(
    ("counts", "spectra", "cause"),
    [
        (COUNTS.replace("0,inf", "0.5,inf"), SPECTRA, "counts.csv: its bins must adjoin"),
        (COUNTS.replace("cells", "number"), SPECTRA, "named fraction or cells"),
        (COUNTS, SPECTRA.replace("P_1", "P_2"), "bins are 0 to 1"),
        (COUNTS, SPECTRA.replace("P_1", "P_0"), "more than one column named p_0"),
        (COUNTS, SPECTRA.replace(" 62 ", " 60 "), "k bin 1 is said to hold 60 modes"),
        (COUNTS, SPECTRA.partition("\n")[2], "spectra.txt: it has 7 columns and no header"),
        (COUNTS.replace("delta", "rho"), None, "with delta_min and delta_max among them"),
        (COUNTS.replace("inf", "50"), None, "to delta_max = inf"),
        (COUNTS, "# from to P_1 P_0\n.03 .12 3600 400\n", "with k_min and k_max among them"),
        (COUNTS, "# k P_1 P_0\n.03 .12 3600 400\n", "one name for each of its 4 columns"),
        (COUNTS, "# k_min k_max P_00 P_01\n.03 .12 400 3600\n", "one bin or of two"),
        (COUNTS, SPECTRA.replace("P_0_1", "P_1_1"), "name the same spectrum"),
        (COUNTS, SPECTRA.replace("k_min", "k_min[1/Mpc]"), "k must be in h/Mpc"),
        (COUNTS, "# z = 0.5\n" + SPECTRA, "redshift is 1, but the file says 0.5"),
        ("# box size: 100 Mpc/h\n" + COUNTS, None, "80 Mpc/h, but the file says 100"),
    ],
)
def test_bad_tables_are_refused(capsys, counts, spectra, cause):
    assert convert(counts, spectra) == 1
    assert cause in capsys.readouterr().err
