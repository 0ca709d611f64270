from argparse import ArgumentParser, ArgumentTypeError
from dataclasses import replace

import pytest

from cobaya_indicator.cli.cosmology_option import add_cosmology, cosmology_for, parse_cosmology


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


def parsed(*words):
    add_cosmology(parser := ArgumentParser())
    return parser.parse_args(words)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ([], {"H0": 70, "omegam": 0.3}),
        (["--cosmology", "omch2=0.1,ns=1"], {"H0": 70, "omch2": 0.1, "ns": 1}),
        (["--cosmology", "planck,ns=1"], {"ns": 1}),
    ],
)
def test_a_recorded_cosmology_is_the_start_unless_one_is_named(words, expected, example):
    box = replace(example, cosmology={"H0": 70, "omegam": 0.3})
    assert cosmology_for(parsed(*words), box, box) == expected


def test_files_of_different_cosmologies_are_refused(example):
    boxes = [replace(example, cosmology={"sigma8": sigma8}) for sigma8 in (0.7, 0.8)]
    with pytest.raises(ValueError, match="record different cosmologies"):
        cosmology_for(parsed(), *boxes)
