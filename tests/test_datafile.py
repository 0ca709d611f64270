import os
import subprocess
import sys
from dataclasses import astuple, fields, replace
from pathlib import Path

import numpy as np
import pytest
import sacc
from numpy.testing import assert_allclose, assert_array_equal

from cobaya_indicator import load, measure, save
from cobaya_indicator.measurement.footprint import Footprint, SkySummary
from cobaya_indicator.measurement.parts import parts_of
from cobaya_indicator.measurement.sources import checksum

VERSION_1 = Path(__file__).parent / "release" / "format_version_1.fits"
VERSION_2 = VERSION_1.with_name("format_version_2.fits")
COUNTS = (np.arange(12**3) ** 2 % 23 // 4).reshape(12, 12, 12)
GALAXIES = {"edges": [-0.5, 0.5], "k_edges": [0.05, 0.15, 0.3], "line_of_sight": "y"}
GRID = np.random.default_rng(0).lognormal(size=(8, 12, 16))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bins": 12, "cross_spectra": False, "k_edges": [0, 0.1, 1 / 3]},
        {"cells": 4, "assignment": "tsc", "mean_count": 27},
        {"boundary": "cutout", "mean_density": 1.5, "discreteness": "poisson", "mean_count": 90},
    ],
)
def test_a_round_trip_loses_nothing(tmp_path, options):
    original = measure(GRID, [100 / 3, 50, 200 / 3], 0.1, **options)
    save(original, tmp_path / "a.fits")
    loaded = load(tmp_path / "a.fits")
    assert loaded.setup == original.setup
    for field in fields(original)[1:]:
        assert_array_equal(getattr(loaded, field.name), getattr(original, field.name))


LATER = "sky", "angular", "warnings", "blinding"


def test_a_file_of_format_version_1_opens_whole():
    """The file was written by release 0.1.0 and must never be written again."""
    counts = (np.arange(6**3) ** 2 % 23).reshape(6, 6, 6)
    expected = measure(counts, 60, 0.5, edges=[-0.5, 0.5], discreteness="poisson")
    loaded = load(VERSION_1)
    assert loaded.setup.geometry == expected.setup.geometry
    assert (loaded.setup.redshift, loaded.setup.discreteness) == (0.5, "poisson")
    assert (loaded.setup.delta_edges, loaded.setup.mean_count) == (
        (-1, -0.5, 0.5, np.inf),
        counts.mean(),
    )
    assert loaded.cosmology is None
    for name in {field.name for field in fields(expected)} - {
        *LATER,
        "setup",
        "cosmology",
        "multipoles",
        "sky",
    }:
        values = getattr(expected, name)
        assert_allclose(getattr(loaded, name), values, atol=1e-5 * np.abs(values).max())


def test_sacc_alone_can_read_it():
    data, ours = sacc.Sacc.load_fits(str(VERSION_1)), load(VERSION_1)
    assert_array_equal(data.get_mean("indicator_fraction"), ours.fractions)
    assert_array_equal(data.get_mean("indicator_power", ("bin0", "bin2")), ours.spectra[0, 2])
    assert_array_equal(data.get_tag("n_modes", "matter_power"), [18, 62, 71])
    assert data.tracers["bin1"].metadata["delta_max"] == 0.5
    assert data.metadata["box_size_x"] == 60


def test_a_file_cut_anywhere_is_refused(tmp_path):
    whole = VERSION_1.read_bytes()
    for length in [*range(0, len(whole), 2880), 1000, len(whole) - 2000]:
        (tmp_path / "cut.fits").write_bytes(whole[:length])
        with pytest.raises(ValueError, match=r"cut\.fits"):
            load(tmp_path / "cut.fits")


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("format_version", 5, "upgrade"),
        ("format", "other", "another package"),
        ("n_points", 5, "points"),
    ],
)
def test_a_foreign_file_is_refused(tmp_path, key, value, cause):
    data = sacc.Sacc.load_fits(str(VERSION_1))
    data.metadata[key] = value
    data.save_fits(str(tmp_path / "a.fits"))
    with pytest.raises(ValueError, match=cause):
        load(tmp_path / "a.fits")


def test_a_recorded_cosmology_is_kept(example, tmp_path):
    cosmology = {"H0": 67.11, "omegam": np.float32(0.25), "num_massive_neutrinos": 3}
    save(replace(example, cosmology=cosmology), tmp_path / "a.fits")
    assert load(tmp_path / "a.fits").cosmology == cosmology
    assert load(VERSION_1).cosmology is None


def assert_round_trip(original, path):
    save(original, path)
    loaded = load(path)
    assert loaded.setup == original.setup
    for name in {field.name for field in fields(original)} - {"setup", "sky"}:
        assert_array_equal(getattr(loaded, name), getattr(original, name))
    return loaded


def test_every_process_writes_the_same_bytes(tmp_path):
    program = "import sys, cobaya_indicator as ci; ci.save(ci.load(sys.argv[1]), sys.argv[2])"
    for seed in "12":
        command = [sys.executable, "-c", program, "example:boss_cmass_south", tmp_path / seed]
        subprocess.run(command, env=os.environ | {"PYTHONHASHSEED": seed}, check=True)
    assert (tmp_path / "1").read_bytes() == (tmp_path / "2").read_bytes()


@pytest.mark.parametrize("version", "123")
def test_an_old_file_written_again_keeps_its_checksum_and_sacc_parses_its_names(version, tmp_path):
    old = load(VERSION_1.with_name(f"format_version_{version}.fits"))
    save(old, tmp_path / "a.fits")
    data = sacc.Sacc.load_fits(str(tmp_path / "a.fits"))
    assert data.metadata["format_version"] == 4
    for name in data.get_data_types():
        assert sacc.parse_data_type_name(name).sources[0] in ("cell", "matter", "galaxy")
    both = ([part.measurement for part in parts_of(x)] for x in (old, load(tmp_path / "a.fits")))
    assert len(set(map(checksum, both))) == 1


@pytest.mark.parametrize("cross_spectra", [True, False])
def test_multipoles_make_a_round_trip(tmp_path, cross_spectra):
    original = measure(COUNTS, 120, 0.5, cross_spectra=cross_spectra, **GALAXIES)
    assert np.isnan(original.multipoles).any() != cross_spectra
    assert_round_trip(original, tmp_path / "a.fits")


def test_a_survey_makes_a_round_trip(tmp_path):
    box, random = load(VERSION_2), np.random.default_rng(1).random
    footprint = Footprint(
        900, random(9), random((3, 9)), random(3), random(4), random((3, 2)), 1400 / 3, 1.3
    )
    maps = random((2, 90, 180))
    maps[0, 0, 0] = np.nan
    sky = SkySummary(random(2), np.int64(7), 5, "planck,H0=70", *random((4, 30)), *maps)
    setup = replace(box.setup, line_of_sight="radial", footprint=footprint)
    loaded = assert_round_trip(replace(box, setup=setup, sky=sky), tmp_path / "a.fits")
    for found, expected in zip(astuple(loaded.sky), astuple(sky), strict=True):
        assert_array_equal(found, expected, strict=True)


def test_a_file_of_format_version_2_opens_whole():
    """The file must never be written again."""
    expected, loaded = measure(COUNTS, 120, 0.5, **GALAXIES), load(VERSION_2)
    assert loaded.setup == expected.setup
    assert (loaded.angular, loaded.warnings) == (None, ())
    for name in {field.name for field in fields(expected)} - {"setup", "cosmology", *LATER}:
        values = getattr(expected, name)
        assert_allclose(getattr(loaded, name), values, atol=1e-5 * np.abs(values).max())


def test_sacc_alone_can_read_multipoles_and_parse_their_names():
    data, ours = sacc.Sacc.load_fits(str(VERSION_2)), load(VERSION_2).multipoles
    assert data.metadata["format_version"] == 2
    for tracers, pair, properties in [
        (("bin0", "bin2"), (0, 2), ["indicator"]),
        (("bin1", "galaxies"), (1, 3), ["indicator", "density"]),
        (("galaxies", "galaxies"), (3, 3), ["density"]),
    ]:
        (name,) = data.get_data_types(tracers)
        assert sacc.parse_data_type_name(name) == (["galaxy"], properties, "pk", "multipole")
        assert_array_equal(data.get_mean(name, tracers, ell=2), ours[1][pair])
