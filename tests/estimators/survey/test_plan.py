"""Regions, slices and parts, for unclustered galaxies whose density and volume are known."""

import logging
import subprocess
import sys
from itertools import combinations, pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from astropy.table import Table
from skies import healpy, plan_of, rows

import cobaya_indicator as ci
from cobaya_indicator.cli import main
from cobaya_indicator.estimators.survey import part, rod_volume, slices, store
from cobaya_indicator.estimators.survey.cells import Cells
from cobaya_indicator.estimators.survey.multipoles import Estimator
from cobaya_indicator.estimators.survey.radial import Distances
from cobaya_indicator.estimators.survey.thinning import rod_rate
from cobaya_indicator.fitting.overlap import dependence
from cobaya_indicator.measurement import sources
from cobaya_indicator.model.galaxies.choice import GalaxyModel
from cobaya_indicator.model.galaxies.rods.shape import RODS

DISTANCES, NSIDE = Distances({}, 1.3), 64
STEP, LAST = 0.16, 0.23  # the density falls to a third at the first, and to nothing of use after
DENSITIES = 1.8e-3, 6e-4, 1e-5


def mask():
    """Two discs on opposite sides of the Galaxy."""
    x = healpy.pix2vec(NSIDE, np.arange(12 * NSIDE**2))[0]
    return (np.abs(x) > np.cos(np.radians(22))).astype("f4")


AREA = 4 * np.pi * mask().mean()


def catalogue():
    rng, radii = np.random.default_rng(0), DISTANCES.at([0.1, STEP, LAST, 0.3])
    radius = np.concatenate(
        [
            np.cbrt(rng.uniform(near**3, far**3, round(n * 4 * np.pi / 3 * (far**3 - near**3))))
            for n, (near, far) in zip(DENSITIES, pairwise(radii), strict=True)
        ]
    )
    ra, dec = (
        rng.uniform(0, 360, len(radius)),
        np.degrees(np.arcsin(rng.uniform(-1, 1, len(radius)))),
    )
    table = {"ra": ra, "dec": dec, "z": DISTANCES.redshift(radius)}
    return rows(table, mask()[healpy.ang2pix(NSIDE, ra, dec, lonlat=True)] > 0)


GALAXIES = catalogue()
NORTH = np.abs(GALAXIES["ra"] - 180) < 90


@pytest.fixture(scope="module")
def plan():
    return plan_of(galaxies=GALAXIES, mask=mask())


def test_the_caps_the_step_and_the_useful_redshifts_are_found(plan):
    assert [(p.name, p.sample) for p in plan.parts] == [
        *(("north_z1", "z1"), ("south_z1", "z1"), ("north_z2", "z2"), ("south_z2", "z2"))
    ]
    edges = [*plan.parts[0].site.redshifts, plan.parts[-1].site.redshifts[1]]
    assert edges == pytest.approx([0.1, STEP, LAST], abs=0.007)
    (line,) = map(plan.account.describe, plan.account.left_out)
    assert f"{np.sum(GALAXIES['z'] > edges[-1])} galaxies" in line and "fewer than 6e-05" in line
    for found, density in zip(plan.parts[::2], DENSITIES, strict=False):
        assert found.densities[0] == pytest.approx(density, rel=0.1)
        assert found.densities[1] > 0.6 * density


def test_slices_leave_no_gap_between_them():
    options = {"galaxies": rows(GALAXIES, NORTH), "mask": mask(), "rod": (5, 20)}
    (whole,) = plan_of(**options, redshift_range=(0.1, 0.155), mean_count=0.5).parts
    halves = plan_of(**options, slices=(0.1, 0.13, 0.155), mean_count=0.5).parts
    near, far = DISTANCES.at([0.1, 0.155]) + np.array([10, -10])
    assert whole.volume == pytest.approx(AREA / 2 * (far**3 - near**3) / 3, rel=0.1)
    assert sum(half.volume for half in halves) == pytest.approx(whole.volume, rel=0.015)


def test_a_file_for_each_cap_gives_the_same_plan_and_a_row_in_both_counts_once(plan, caplog):
    north, south = rows(GALAXIES, NORTH), rows(GALAXIES, ~NORTH | (np.arange(len(NORTH)) < 100))
    again = plan_of(galaxies=[north, south], mask=mask())
    assert [(p.name, p.volume, p.rate) for p in again.parts] == [
        (p.name, p.volume, p.rate) for p in plan.parts
    ]
    assert f"{NORTH[:100].sum()} galaxies are in two of the tables" in caplog.text


def test_caps_of_unlike_density_are_two_samples():
    sparser = rows(GALAXIES, NORTH | (np.arange(len(NORTH)) % 2 == 0))
    north, south = plan_of(galaxies=sparser, mask=mask(), redshift_range=(0.1, 0.155)).parts
    assert (north.sample, south.sample) == ("north", "south")
    assert south.rate / north.rate == pytest.approx(0.5, abs=0.06)


def test_a_patch_with_no_footprint_is_left_out_and_a_cap_with_none_is_refused():
    patch = {"ra": np.linspace(88, 92, 300), "dec": np.zeros(300), "z": np.full(300, 0.12)}
    found = plan_of(galaxies=[GALAXIES, patch], mask=mask(), redshift_range=(0.1, 0.155))
    assert len(found.parts) == 2 and found.account.left_out[0].galaxies == 300
    with pytest.raises(ValueError, match="a region of them has none"):
        plan_of(galaxies=GALAXIES, randoms=rows(GALAXIES, NORTH), mask=mask())


def test_a_part_too_large_for_the_memory_is_halved(monkeypatch):
    options = {"galaxies": rows(GALAXIES, NORTH), "mask": mask(), "redshift_range": (0.1, 0.155)}
    (whole,) = plan_of(**options).parts
    monkeypatch.setattr(rod_volume, "MOST_POINTS", 5e4)
    halves = plan_of(**options).parts
    assert [(p.name, p.sample) for p in halves] == [("a", ""), ("b", "")]
    shares = [p.volume / whole.volume for p in halves]
    assert max(shares) < 0.52 and sum(shares) > 0.9


@pytest.mark.parametrize(("sparse", "rate"), [(1, 1), (20, 1), (23, 0.45), (90, 0.45)])
def test_sparse_places_are_left_out_if_thinning_to_them_would_cost_more(sparse, rate):
    """They break even where 1 - share = 0.45^GAIN, at a share of 21 %."""
    expected = np.where(np.arange(100) < sparse, 0.45, 1)
    assert rod_rate(expected, most=2) == rate
    assert rod_rate(expected, most=0.3) == 0.3


def profile(low, high, density):
    edges = DISTANCES.redshift(np.arange(*DISTANCES.at([low, high]), slices.SHELL))
    return slices.Profile(edges, np.full(len(edges) - 1, 10**4), *[density(edges[1:])] * 2)


def test_an_even_sample_is_sliced_as_the_growth_changes():
    edges = slices.inner_edges(profile(0.4, 1.1, lambda z: 3e-4 + 0 * z))
    assert edges == pytest.approx(1.4 * 1.5 ** (np.array([1, 2]) / 3) - 1, abs=0.01)


def test_the_slices_are_the_best_of_all_that_could_be_made():
    falling = profile(0.3, 0.45, lambda z: 1e-3 * np.exp(-((z - 0.32) ** 2) / 0.008))
    cost, last = slices._costs(falling, free=True), len(falling.galaxies)
    best = min(
        combinations(range(1, last), 2), key=lambda x: sum(cost[e] for e in pairwise((0, *x, last)))
    )
    assert slices.inner_edges(falling, 3) == list(falling.edges[list(best)].round(3))


def test_the_plan_keeps_within_the_range_that_a_fit_accepts():
    newest = RODS.calibration(GalaxyModel().calibration)
    for planned, fitted in (slices.CALIBRATED, newest.tested), (slices.ALLOWED, newest.allowed):
        density, redshift = fitted[2:4]
        assert planned[0] > density[0] and planned[1] == redshift[1]


def test_a_sparse_sample_takes_the_wider_limits_and_a_sparser_one_is_refused():
    (found,), least = slices.stretches(profile(0.8, 1.2, lambda z: 3e-5 + 0 * z), DISTANCES)
    assert least == slices.ALLOWED[0] and found.high - found.low > 0.39 and not found.reason
    with pytest.raises(ValueError, match="the most is 1e-05"):
        slices.stretches(profile(0.8, 1.2, lambda z: 1e-5 + 0 * z), DISTANCES)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"slices": (0.2, 0.1)}, "rising redshifts"),
        ({"slices": 0}, "rising redshifts"),
        ({"slices": 2.5}, "rising redshifts"),
        ({"slices": "many"}, "rising redshifts"),
        ({"slices": 40}, "less than 80 Mpc/h deep"),
        ({"slices": (0.1, 0.2), "redshift_range": (0.1, 0.15)}, "leave redshift_range out"),
        ({"slices": (0.1, 0.15, 0.4, 0.5)}, "from z = 0.4 to 0.5 is empty"),
        ({"like": "example:boss_cmass_south", "cell_size": 16}, "by giving redshift_range"),
        ({"like": "example:galaxies"}, "like must be the measurement of a survey"),
        (
            {"like": "example:boss_cmass_south_rods", "rod": (5, 20), "redshift_range": (0.1, 0.2)},
            "rod or like, not both",
        ),
    ],
)
def test_bad_choices_are_named(options, message):
    options |= {"like": sources.read(options["like"])} if "like" in options else {}
    with pytest.raises(ValueError, match=message):
        plan_of(galaxies=GALAXIES, mask=mask(), **options)


def test_white_noise_has_no_quadrupole_in_a_flat_box():
    index = np.array([[0, 0, 200]])
    cells, box = (
        Cells(8.0, np.eye(3), index, np.ones(1), np.zeros(1)),
        ci.Geometry((140, 126, 54), 8),
    )
    edges = tuple(np.linspace(0, 0.26, 12))
    whole = Estimator(cells, box, edges).white[1, 2:]
    estimator = Estimator(cells, box, edges, volume=1.0)
    shares = np.array([estimator._shares[part].sum() for part in estimator._bins])
    # The cloud's window, which is undone, is the same along each axis.
    assert np.abs(estimator.white[1] / shares)[2:].max() < 0.004 < np.abs(whole).max() / 4


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two_caps")
    Table(GALAXIES).write(folder / "galaxies.fits")
    healpy.write_map(folder / "mask.fits", mask(), dtype="f4")
    return folder


def command(folder, *words):
    files = folder / "galaxies.fits", "--mask", folder / "mask.fits"
    return ["survey", *map(str, [*files, "--redshift-range", 0.1, 0.155, *words])]


@pytest.fixture(scope="module")
def written(folder):
    """A run that is interrupted after its first part, and then repeated."""
    measure, calls = part.PlannedPart.measure, []

    def once(planned):
        calls.append(planned.name)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return measure(planned)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(part.PlannedPart, "measure", once)
        with pytest.raises(KeyboardInterrupt):
            main(command(folder, "-o", folder / "survey.fits"))
        assert not (folder / "survey.fits").exists()
        assert main(command(folder, "-o", folder / "survey.fits")) == 0
    return folder / "survey.fits", calls


def test_a_part_that_is_damaged_or_cannot_be_kept_is_measured_again(written, tmp_path):
    """As when another run clears the folder, or a kill leaves a file half written."""
    north, calls = ci.load(written[0])["north"], []
    planned = SimpleNamespace(name="north", digest=lambda: "0" * 16)
    planned.measure = lambda: calls.append(1) or north

    def measurements(folder):
        assert sources.checksum([store.measured_once(planned, folder)]) == sources.checksum([north])
        return len(calls)

    folder = tmp_path / "a.parts"
    assert [measurements(folder) for _ in range(2)] == [1, 1]
    (path,) = folder.iterdir()
    whole = path.read_bytes()
    flipped = whole.replace(
        np.array(north.fractions[0], ">f8").tobytes(),
        np.array(north.fractions[0] + 1e-5, ">f8").tobytes(),
    )
    for number, damaged in enumerate((whole[:100_000], flipped), start=2):
        path.write_bytes(damaged)
        assert measurements(folder) == number
    assert measurements(tmp_path / "gone" / "a.parts") == 4
    (folder / ".partial-left").mkdir()
    (folder / ".partial-left" / path.name).write_bytes(whole[:100])
    store.clear_store(folder)
    assert not folder.exists()


def test_an_interrupted_run_keeps_its_finished_part(written):
    path, calls = written
    assert len(calls) == 3 and calls[1] == calls[2] != calls[0]
    assert not path.with_name("survey.fits.parts").exists()


def test_the_file_holds_each_part_with_poissons_counts(written, tmp_path):
    survey = ci.load(written[0])
    assert [(name, sample) for name, sample, _ in survey.parts] == [("north", ""), ("south", "")]
    for _, _, found in survey.parts:
        assert found.fractions[0] == pytest.approx(np.exp(-found.setup.mean_count), rel=0.01)
    assert dependence(survey["north"], survey["south"], "it") is None
    ci.save(survey["south"], tmp_path / "south.fits")
    assert sources.checksum([ci.load(tmp_path / "south.fits")]) == sources.checksum(
        [survey["south"]]
    )
    with pytest.raises(ValueError, match="a survey in 2 parts"):
        sources.read(written[0])


def test_two_processes_write_the_same_file(written, folder):
    pytest.importorskip("mpi4py")
    if not (mpirun := Path(sys.executable).with_name("mpirun")).exists():
        pytest.skip("there is no mpirun beside Python")
    program = Path(sys.executable).with_name("cobaya-indicator")
    words = command(folder, "-o", folder / "shared.fits")
    done = subprocess.run([mpirun, "-n", "2", program, *words], capture_output=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count(b"thinned to") == 1 and done.stderr.count(b", 1 of 1.") == 2
    assert (folder / "shared.fits").read_bytes() == written[0].read_bytes()


def test_a_dry_run_prints_the_plan_and_writes_nothing(folder, written, capsys, caplog):
    before = set(folder.iterdir())
    assert main(command(folder, "--dry-run")) == 0
    titles, north, *_ = capsys.readouterr().out.splitlines()
    assert titles.split()[:2] == ["part", "redshifts"] and set(folder.iterdir()) == before
    volume = ci.load(written[0])["north"].setup.volume / 1e9
    assert north.split()[:4] == ["north", "0.100", "to", "0.155"]
    assert float(north.split()[6]) == pytest.approx(volume, abs=6e-4)
    with caplog.at_level(logging.ERROR):
        assert main(command(folder)) == 1
    assert "with -o" in capsys.readouterr().err


def test_the_picture_has_a_row_for_each_cap(written):
    from cobaya_indicator.plots import plot_survey

    titles = [axes.get_title() for axes in plot_survey(ci.load(written[0])).axes]
    assert {"Relative completeness (north)", "Relative completeness (south)"} <= set(titles)
