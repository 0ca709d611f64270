from dataclasses import replace

import numpy as np
import pytest
from getdist.covmat import CovMat

from cobaya_indicator import save
from cobaya_indicator.cli import main
from cobaya_indicator.forecast import forecast

BOX = ["--box-size", "250", "--cells", "16", "--redshift", "0"]


def table(capsys):
    return {row[0]: row[1:] for row in map(str.split, capsys.readouterr().out.splitlines()[2:])}


def test_it_prints_four_forecasts_and_saves_a_covmat(example, tmp_path, capsys):
    path = tmp_path / "box.covmat"
    assert main(["forecast", "--like", "example:pysco_fine_z0", "-o", str(path)]) == 0
    rows = table(capsys)
    for statistics in ("linear", "counts", "spectra", "both"):
        variance = forecast(example.setup, statistics=statistics).covs[0].item()
        assert float(rows[statistics][0]) == pytest.approx(np.sqrt(variance), rel=0.01)
    saved = CovMat(str(path))
    assert saved.paramNames == ["sigma8"]
    assert saved.matrix == pytest.approx(variance)


def test_an_unconstrained_statistic_gets_dashes(capsys):
    tracer = ["--bias", "1.5", "--discreteness", "poisson", "--mean-count", "20"]
    assert main(["forecast", *BOX, *tracer, "--edges", "-0.5,0,1"]) == 0
    rows = table(capsys)
    assert (rows["fiducial"], rows["linear"]) == (["0.834", "1.5"], ["-", "-"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (BOX[:4], "give --box-size, --cells and --redshift"),
        (["--like", "example:pysco_fine_z0", "--cells", "16"], "--like gives the whole set-up"),
        ([*BOX, "--mean-count", "3"], "needs --discreteness"),
        ([*BOX, "--k-cut", "0.1,0.2"], "k_cut has 2 entries"),
        ([*BOX, "--parameters", "sigma_8"], "sigma_8 has no fiducial value"),
    ],
)
def test_bad_input_is_named(options, message, capsys):
    assert main(["forecast", *options]) == 1
    assert message in capsys.readouterr().err


def test_like_takes_the_files_cosmology(example, tmp_path, capsys):
    save(replace(example, cosmology={"sigma8": 0.7}), tmp_path / "a.fits")
    assert main(["forecast", "--like", str(tmp_path / "a.fits")]) == 0
    assert table(capsys)["fiducial"] == ["0.7"]
