import subprocess
import sys

import numpy as np
import pytest
from matplotlib.image import imread

from cobaya_indicator.cli import main

EXAMPLE = "example:pysco_fine_z0"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("grid.npy", np.random.default_rng(0).lognormal(size=(8, 8, 8)))
    return tmp_path


@pytest.mark.parametrize(
    "words",
    [
        ["slice", "grid.npy", "--box-size", "80", "--edges", "-0.5,1"],
        ["bias", EXAMPLE, "--nu", "predicted"],
        ["spectra", EXAMPLE],
        ["cuts", EXAMPLE, "--literal"],
        ["correlations", EXAMPLE],
    ],
    ids=lambda words: words[0],
)
def test_each_kind_gives_a_picture(words):
    assert main(["plot", *words, "-o", "a.png"]) == 0
    assert np.mean(imread("a.png")[..., :3].min(axis=-1) < 0.8) > 0.01


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["bias", EXAMPLE, "-o", "a.fits"], "must end in .png"),
        (["report", "absent", "-o", "a.png"], "not a Cobaya chain"),
        (["slice", "grid.npy", "-o", "a.png"], "give --box-size"),
        (["slice", "grid.npy", "--box-size", "80", "--plane", "8", "-o", "a.png"], "plane must"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(words, message, folder, capsys):
    assert main(["plot", *words]) == 1
    assert message in capsys.readouterr().err
    assert [path.name for path in folder.iterdir()] == ["grid.npy"]


def test_nothing_else_imports_matplotlib():
    code = "import sys, cobaya_indicator.cli; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
