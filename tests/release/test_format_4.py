"""The names of types that format version 4 changed, and the account of rows that it added."""

from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import sacc
from test_format_3 import part

from cobaya_indicator import load
from cobaya_indicator.measurement.account import Account, LeftOut

SURVEY = Path(__file__).with_name("format_version_4.fits")
BOX = SURVEY.with_name("format_version_4_box.fits")


def written():
    groups = LeftOut("z > 0.8", 3, "too sparse"), LeftOut("the rest", 2, "a range", asked=True)
    plain = part(0.5)
    return replace(plain, sky=replace(plain.sky, account=Account(12, 7, groups)))


def test_a_survey_of_format_version_4_opens_whole():
    """The file must never be written again."""
    np.testing.assert_equal(asdict(load(SURVEY)), asdict(written()))
    assert load(SURVEY).sky.account == written().sky.account


def test_a_box_of_format_version_4_opens_whole_and_with_sacc_alone():
    """It is the box of format 1, and must never be written again."""
    expected, data = load(BOX.with_name("format_version_1.fits")), sacc.Sacc.load_fits(str(BOX))
    np.testing.assert_equal(asdict(load(BOX)), asdict(expected))
    np.testing.assert_equal(data.get_mean("cell_indicator_fraction"), expected.fractions)
    power = data.get_mean("matter_indicator_pk", ("bin0", "bin2"))
    np.testing.assert_equal(power, expected.spectra[0, 2])
