"""A survey in parts, with all that format version 3 added."""

from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from cobaya_indicator import Geometry, Measurement, Setup, Survey, load
from cobaya_indicator.measurement.footprint import Footprint, SkySummary
from cobaya_indicator.measurement.geometry import Rod
from cobaya_indicator.measurement.parts import Part
from cobaya_indicator.measurement.record import AngularPart

VERSION_3 = Path(__file__).with_name("format_version_3.fits")


def numbers(*shape):
    return (1 + np.arange(np.prod(shape)).reshape(shape)) / 64


def multipoles(scale):
    values = scale * numbers(3, 4, 4, 2)
    return values + values.transpose(0, 2, 1, 3)


def part(redshift, warnings=()):
    footprint = Footprint(
        *(900, numbers(9), numbers(3, 9), numbers(3), numbers(4), numbers(3, 2), 1400, 1.25),
        removed_across=numbers(2),
        weight_noise=0.125,
        depth=30.0,
        intervals=4,
    )
    cells = Geometry((20, 16, 12), 8.0, "cutout")
    setup = Setup(cells, redshift, (1.0, 5.0), (0.05, 0.15, 0.3), "poisson", 0.25)
    setup = replace(setup, line_of_sight="radial", footprint=footprint, rod=Rod(6.5, 24.0, 16))
    sky = SkySummary(numbers(2), 7, 5, "planck", *numbers(4, 3), *numbers(2, 2, 2))
    found = multipoles(redshift)
    return Measurement(
        *(setup, np.array([0.75, 0.1875, 0.0625]), found[0, :3, :3], found[0, 3, 3]),
        multipoles=found,
        sky=sky,
        angular=AngularPart(multipoles(0.125), numbers(5, 2)),
        warnings=warnings,
    )


def written():
    parts = Part("north_z1", "z1", part(0.5)), Part("south_z2", "z2", part(0.75, ("A hole.",)))
    return Survey(parts, ("z > 0.8",))


def test_a_file_of_format_version_3_opens_whole():
    """The file was written by release 0.3.0 and must never be written again."""
    loaded, expected = load(VERSION_3), written()
    assert loaded.left_out == expected.left_out
    for found, original in zip(loaded.parts, expected.parts, strict=True):
        assert (found.name, found.sample) == (original.name, original.sample)
        np.testing.assert_equal(asdict(found.measurement), asdict(original.measurement))
