import shlex

import numpy as np
import pytest
import yaml

from cobaya_indicator import Analysis, load, mock_field
from cobaya_indicator.cli import main

BOX = ["--box-size", "250", "--cells", "16", "--redshift", "0", "--seed", "1"]


def test_it_saves_the_field_of_its_seed_and_cosmology(planck, tmp_path):
    path = tmp_path / "a.npy"
    assert main(["mock", *BOX, "--pdf", "gev", "--cosmology", "sigma8=0.417", "-o", str(path)]) == 0
    expected = mock_field(planck.k, planck.power / 4, 250, 16, seed=1, pdf="gev")
    assert np.load(path) == pytest.approx(expected)


def test_its_advice_leads_to_a_good_fit(planck, tmp_path, caplog):
    tracer = ["--mean-count", "30", "--bias", "1.5", "--pdf", "lognormal"]
    assert main(["mock", *BOX, *tracer, "-o", str(tmp_path / "a b.npy")]) == 0
    _, command, _, *options = caplog.messages[-1].splitlines()
    assert main(shlex.split(command)[1:]) == 0
    analysis = Analysis(load(tmp_path / "a b.fits"), **yaml.safe_load("\n".join(options)))
    true, wrong = (analysis.chi2(analysis.predict(planck.k, planck.power, [b])) for b in (1.5, 1.2))
    assert true < 1.6 * len(analysis.data) < wrong


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "a.fits"], "must end in .npy"),
        (["--seed", "-1"], "seed must be"),
        (["--cells", "2"], "cells must be"),
        (["--bias", "-1"], "need bias > 0"),
        (["--mean-count", "0"], "mean_count must be"),
        (["--redshift", "-1"], "redshift must be"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(options, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["mock", *BOX, "-o", "a.npy", *options]) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
