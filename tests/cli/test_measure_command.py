from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_array_equal

from cobaya_indicator import load, measure
from cobaya_indicator.cli import main
from cobaya_indicator.model.cosmology import PLANCK

RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(8 * RNG.lognormal(size=(16, 16, 16)))
BASE = "measure counts.npy --box-size 250 --redshift 0.5 -o box.fits "


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("counts.npy", COUNTS)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--cells 8 --bins 4", {"cells": 8, "bins": 4}),
        ("--edges -inf -5e-1 0 inf", {"edges": [-0.5, 0]}),
        ("--edges -0.5,0,inf --k-edges 0,.1, .2", {"edges": [-0.5, 0], "k_edges": [0, 0.1, 0.2]}),
        ("--edges=-1,-.5", {"edges": [-0.5]}),
        ("--discreteness poisson", {"discreteness": "poisson"}),
        ("--no-cross-spectra", {"cross_spectra": False}),
        ("--boundary cutout --mean-density 12", {"boundary": "cutout", "mean_density": 12}),
        (
            "--quantity density --assignment CIC --mean-count 64 --cells 8",
            {"quantity": "density", "assignment": "cic", "mean_count": 64, "cells": 8},
        ),
    ],
)
def test_flags_do_what_the_function_does(flags, options):
    assert main((BASE + flags).split()) == 0
    result, expected = load("box.fits"), measure(COUNTS, 250, 0.5, **options)
    assert result.setup == expected.setup
    assert_array_equal(result.spectra, expected.spectra)


def test_reading_flags_and_an_input_that_follows_a_list():
    positions = np.random.default_rng(1).uniform(0, 100, (9000, 3))
    np.savez("cat.npz", halos=positions[:, ::-1] * 1000, other=positions)
    command = (
        "measure -o box.fits --redshift 0 --cells 4 --box-size 40 60 50 --boundary cutout "
        "--origin 10,20,30 --dataset halos --length-unit kpc/h --columns 2 1 0 cat.npz"
    )
    assert main(command.split()) == 0
    counts, _ = np.histogramdd(positions, (4, 6, 5), [(10, 50), (20, 80), (30, 80)])
    expected = measure(counts, [40, 60, 50], 0, boundary="cutout")
    assert_array_equal(load("box.fits").spectra, expected.spectra)


def test_like_takes_the_bins_of_another_file():
    np.save("mocks.npy", [COUNTS, COUNTS + 1])
    assert main((BASE + "--bins 3 --k-edges 0 0.1 0.2").split()) == 0
    command = "measure --box-size 250 mocks.npy --index 1 --redshift 0.5 --like box.fits -o m.fits"
    assert main(command.split()) == 0
    mock, data = load("m.fits").setup, load("box.fits").setup
    assert (mock.delta_edges, mock.k_edges) == (data.delta_edges, (0, 0.1, 0.2))
    assert mock.mean_count == pytest.approx(data.mean_count + 1)


def test_like_takes_an_example(example):
    np.save("counts.npy", RNG.lognormal(size=(32, 32, 32)))
    assert main((BASE + "--like example:pysco_fine_z0").split()) == 0
    assert load("box.fits").setup.delta_edges == example.setup.delta_edges


@pytest.mark.parametrize(
    ("text", "recorded"),
    [
        ("planck", PLANCK),
        ("H0=70,sigma8=0.8", {"H0": 70, "sigma8": 0.8}),
        ("planck,omegam=0.3", {k: v for k, v in PLANCK.items() if k != "omch2"} | {"omegam": 0.3}),
    ],
)
def test_the_cosmology_is_recorded(text, recorded):
    assert main([*BASE.split(), "--cosmology", text]) == 0
    assert load("box.fits").cosmology == recorded


def test_nothing_is_overwritten_unasked(capsys):
    Path("box.fits").write_text("precious")
    assert main(BASE.split()) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert Path("box.fits").read_text() == "precious"
    assert main((BASE + "--overwrite").split()) == 0
    assert load("box.fits").setup.redshift == 0.5


def test_an_input_is_never_overwritten(capsys):
    fits.writeto("box.fits", COUNTS)
    assert main((BASE.replace("counts.npy", "box.fits") + "--overwrite").split()) == 1
    assert "also an input" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (BASE.replace("counts.npy", "absent.npy"), "absent.npy does not exist"),
        (BASE.replace("counts.npy", ""), "no input"),
        (BASE.replace("box.fits", "absent/box.fits"), "folder absent does not exist"),
        (BASE + "--cells 5", "counts.npy: cells = 5 does not divide"),
        (BASE + "--edges 0 1000", "is empty"),
        (BASE + "--like counts.npy", "not a whole SACC file"),
    ],
)
def test_bad_input_gives_one_line_and_no_file(capsys, command, cause):
    assert main(command.split()) == 1
    assert cause in capsys.readouterr().err.splitlines()[-1]
    assert [path.name for path in Path().iterdir()] == ["counts.npy"]
