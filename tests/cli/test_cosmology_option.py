from argparse import ArgumentTypeError

import pytest

from cobaya_indicator.cli.cosmology_option import parse_cosmology


def test_changes_follow_a_name():
    assert parse_cosmology("planck") == {}
    assert parse_cosmology("ns=0.95, w=-0.9") == {"ns": 0.95, "w": -0.9}
    changed = parse_cosmology("Millennium,omegam=0.3,As=2e-9")
    assert changed == pytest.approx(
        {"H0": 73, "ombh2": 0.045 * 0.73**2, "ns": 1, "omegam": 0.3, "As": 2e-9}
    )


@pytest.mark.parametrize("text", ["wmap", "ns=", "=1", "ns=nan", "ns=1,planck"])
def test_other_words_are_refused(text):
    with pytest.raises(ArgumentTypeError, match="is not KEY=NUMBER"):
        parse_cosmology(text)
