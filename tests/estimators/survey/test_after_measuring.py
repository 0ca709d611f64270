"""What a survey's data file tells its users: warnings, the null test, and data counted twice."""

import subprocess
import sys
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from cobaya import get_model
from numpy.testing import assert_array_equal
from skies import DISTANCES, GALAXIES, healpy, mask, measured, rows, warnings_in

from cobaya_indicator import Analysis, load, save
from cobaya_indicator.cli import main
from cobaya_indicator.estimators.survey.quadrupole import check_quadrupole
from cobaya_indicator.fitting.galaxies.angular import null_test, without_angular_modes
from cobaya_indicator.fitting.overlap import dependence, shared_share
from cobaya_indicator.model.cosmology import PLANCK
from cobaya_indicator.model.galaxies.choice import GalaxyModel
from validation.check.galaxies.posteriors import Problem
from validation.check.surveys.assignment import assigned, patch_for, treated, with_competitors
from validation.check.surveys.cones import Cones


@pytest.fixture(scope="module")
def repeated(tmp_path_factory):
    """The data file of a catalogue with repeated rows, and what the command said."""
    folder = tmp_path_factory.mktemp("repeated")
    Table(rows(GALAXIES, np.r_[: len(GALAXIES["z"]), :500])).write(folder / "galaxies.fits")
    healpy.write_map(folder / "mask.fits", mask())
    words = (
        "survey galaxies.fits --mask mask.fits --redshift-range 0.1 0.2 --cell-size 24 -o a.fits"
    )
    command = [Path(sys.executable).with_name("cobaya-indicator"), *words.split()]
    said = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stderr
    return folder / "a.fits", said


def test_a_warning_is_marked_said_once_stored_and_repeated(repeated, caplog):
    path, said = repeated
    (line,) = (line for line in said.splitlines() if "redshift, and are left out" in line)
    assert line == f"warning: {load(path).warnings[0]}"
    assert not main(["info", str(path)])
    assert caplog.text.count("repeat another row") == 1
    noted = []
    Analysis(load(path), theory_error=0, log=noted.append)
    assert sum("repeat another row" in warning for warning in noted) == 1


def test_the_angular_modes_make_a_round_trip(tmp_path):
    save(original := measured(), tmp_path / "a.fits")
    for found, expected in zip(
        *map(astuple, (load(tmp_path / "a.fits").angular, original.angular)), strict=True
    ):
        assert_array_equal(found, expected)


def as_format_2(measurement, path):
    save(replace(measurement, angular=None, warnings=()), path)
    return load(path)


@pytest.fixture(scope="module")
def parts():
    ranges = {
        "west": {"ra_range": (-30, 0)},
        "east": {"ra_range": (0, 30)},
        "middle": {"ra_range": (-11, 11)},
        "near": {"redshift_range": (0.1, 0.16)},
        "far": {"redshift_range": (0.16, 0.2)},
        "all": {},
    }
    return {name: measured(cell_size=18, bins=2, **limits) for name, limits in ranges.items()}


@pytest.mark.parametrize("pair", [("west", "east"), ("near", "far")])
def test_neighbours_are_independent(parts, pair):
    assert dependence(*map(parts.get, pair), pair[1]) is None


def test_the_shared_volume_is_the_geometrical_one(parts):
    assert shared_share(parts["middle"].sky, parts["east"].sky) == pytest.approx(0.5, abs=0.1)
    near, middle, far = DISTANCES.at([0.1, 0.16, 0.2]) ** 3
    share = shared_share(parts["all"].sky, parts["near"].sky)
    assert share == pytest.approx((middle - near) / (far - near), abs=0.07)


def test_a_run_names_both_files_of_format_2(parts, tmp_path, caplog):
    likelihoods = {}
    for name in ("all", "east"):
        as_format_2(parts[name], path := tmp_path / f"{name}.fits")
        options = {"data_file": str(path), "theory_error": 0}
        likelihoods[name] = {"class": "cobaya_indicator.IndicatorLikelihood", **options}
    theory = {"camb": None, "cobaya_indicator.IndicatorTheory": None}
    get_model({"theory": theory, "likelihood": likelihoods, "params": dict(PLANCK)})
    (line,) = (line for line in caplog.text.splitlines() if "not independent" in line)
    volume = parts["east"].setup.n_cells * 18**3 / 1e9
    assert "all.fits" in line and "east.fits" in line
    assert float(line.split("shares ")[1].split()[0]) == pytest.approx(volume, rel=0.15)


def test_format_2_cannot_leave_out_the_angular_modes(parts, tmp_path):
    with pytest.raises(ValueError, match="measure the survey again"):
        Analysis(as_format_2(parts["all"], tmp_path / "a.fits"), angular_modes=False)


@pytest.fixture(scope="module")
def cones(shared_data):
    return Cones.of(shared_data, "deep")


def test_redshifts_with_no_velocities_are_warned_of(cones, caplog):
    """The cones are pooled, as a survey's parts are."""
    check_quadrupole(cones.measure(map(cones.catalogue, range(3))))
    assert not warnings_in(caplog)
    at_rest = replace(cones, velocities=False)
    check_quadrupole(at_rest.measure(map(at_rest.catalogue, range(3))))
    (warning,) = warnings_in(caplog)
    assert "no peculiar velocities" in warning


def test_stripes_fail_the_null_test_and_spare_the_other_modes(cones):
    sound = [cones.catalogue(number) for number in range(3)]
    chances = [0.7 + 0.3 * np.sin(1.5 * table["RA"]) for table in sound]
    rng = np.random.default_rng(0)
    striped = [rows(x, rng.random(len(p)) < p) for x, p in zip(sound, chances, strict=True)]
    even = [rows(x, rng.random(len(x["Z"])) < 0.7) for x in sound]
    found = cones.measure(even + striped)
    even, striped = (Problem.mean(part) for part in (found[:3], found[3:]))
    assert null_test(even, GalaxyModel())[0].ratio == pytest.approx(1, abs=0.15)
    assert max(test.significance for test in null_test(striped, GalaxyModel())) > 5
    noted = []
    Analysis(striped, log=noted.append)
    assert any("set angular_modes: false" in warning for warning in noted)

    first, second = (m.multipoles[0, -1, -1, 2:8] for m in (even, striped))
    assert np.max(second / first) > 1.3
    first, second = (without_angular_modes(m).multipoles[0, -1, -1, 2:8] for m in (even, striped))
    assert second == pytest.approx(first, rel=0.12)


def test_the_weights_of_lost_fibres_restore_the_power_across_the_sight(cones):
    targets, rng = [with_competitors(cones, n) for n in range(6)], np.random.default_rng(0)
    side = patch_for(targets[0], 0.6)
    observed = [assigned(sky, side, rng) for sky in targets]

    def across(catalogues):
        return null_test(Problem.mean(cones.measure(catalogues)), GalaxyModel())[1].ratio

    parent = across(map(cones.catalogue, range(6)))
    assert across(observed) == pytest.approx(parent, abs=0.1)
    assert across(treated(x, "ignored") for x in observed) < parent - 0.1
