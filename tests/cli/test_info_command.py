from dataclasses import replace

import numpy as np

from cobaya_indicator import measure, save
from cobaya_indicator.cli import main


def test_info_shows_the_set_up_and_the_bins(tmp_path, capsys):
    counts = np.resize([2, 2, 2, 10], (4, 4, 8))
    save(measure(counts, [40, 40, 80], 0.5, edges=[0], discreteness="poisson"), tmp_path / "a.fits")
    assert main(["info", str(tmp_path / "a.fits")]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert {
        "box 40 x 40 x 80 Mpc/h, periodic",
        "cells 4 x 4 x 8, of 10 Mpc/h",
        "redshift 0.5",
        "discreteness poisson (a sample), 4 particles a cell",
        "spectra 2 auto, 1 cross, matter",
        "0 -1 0 0.75000 96 0",
        "1 0 inf 0.25000 32 4",
    } <= set(lines)


def test_info_names_a_missing_file(tmp_path, capsys):
    assert main(["info", str(tmp_path / "absent.fits")]) == 1
    assert "absent.fits does not exist" in capsys.readouterr().err


def test_info_takes_an_example_and_shows_a_recorded_cosmology(example, tmp_path, capsys):
    save(replace(example, cosmology={"H0": 70, "omegam": 0.3}), tmp_path / "a.fits")
    assert main(["info", "example:large_z1", str(tmp_path / "a.fits")]) == 0
    first, second = " ".join(capsys.readouterr().out.split()).split("a.fits")
    assert "box 500 Mpc/h" in first and "cosmology H0" not in first
    assert "cosmology H0=70, omegam=0.3" in second
