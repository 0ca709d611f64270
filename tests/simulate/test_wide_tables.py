"""The wide tables: what they sample, what runs share, and that a row is what a user measures."""

from dataclasses import asdict, replace

import numpy as np
import pytest

from cobaya_indicator.estimators.rods.catalogue import box_setup, measured_in
from cobaya_indicator.model.cosmology import reference_power
from validation.calibrate.galaxies import wide_samples
from validation.calibrate.galaxies.table import read_rows
from validation.calibrate.galaxies.tabulate_wide import PAIRS, tabulate, views
from validation.simulate.galaxies import Hosts
from validation.simulate.halo_design import CENTRAL, Run

LEADER = Run("development", 1, 250, *CENTRAL, redshifts=(0.6,))
FOLLOWER, LATE = replace(LEADER, role="stronger", mu0=0.6), replace(LEADER, seed=2)
ROLES = "stronger", "development"
COLUMNS = "members", "position", "shift", "environment", "shear", "dispersion"


@pytest.fixture(scope="module")
def folder(catalogue, tmp_path_factory):
    """Boxes and their tables. The follower has the leader's haloes in another order."""
    folder, k = tmp_path_factory.mktemp("boxes"), np.geomspace(1e-4, 20, 400)
    (folder / "tables").mkdir()
    order = np.random.default_rng(0).permutation(len(catalogue["members"]))
    first = catalogue | {"k": k, "power": reference_power(0.6)(k)}
    first["shift"] = np.random.default_rng(1).normal(0, 3, first["shift"].shape)
    second = first | {name: first[name][order] for name in COLUMNS}
    for run, columns, signs in ((LEADER, first, 2), (FOLLOWER, second, 2), (LATE, first, 1)):
        for sign in (1, -1)[:signs]:
            np.savez(replace(run, sign=sign).path(folder, 0.6), **columns)
    with pytest.MonkeyPatch.context() as patch:
        kinds = {"satellites in spheres": [(8.3, 34)]}
        patch.setattr(wide_samples, "NAMED", {(250, 0.6): kinds})
        patch.setattr(wide_samples, "NAMED_DRAWS", {250: 1})
        written = list(tabulate([LEADER, FOLLOWER, LATE], ROLES, folder, folder / "tables"))
        assert written == [FOLLOWER.pair, LEADER.pair]
        yield folder


def test_pairs_that_are_done_or_unfinished_are_passed_over(folder):
    assert not list(tabulate([LEADER, FOLLOWER, LATE], ROLES, folder, folder / "tables"))


def test_a_row_is_the_mean_of_the_packages_measurements(folder):
    (sample,) = wide_samples.samples(LEADER, 0.6, None)
    hosts = Hosts(dict(np.load(LEADER.path(folder, 0.6))))
    seen = list(views([hosts], sample, hosts.threshold(sample.occupation), LEADER.seed, 0.6))
    row = read_rows("development", folder / "tables")[1]
    assert (row.rod.width, row.rod.length) == pytest.approx((8.3, 34), rel=0.01)
    assert row.occupation == pytest.approx(asdict(sample.occupation), rel=1e-4)
    assert (row.origin["kind"], row.origin["rod_number"]) == ("satellites in spheres", 1)

    setup = box_setup(np.full(3, 250.0), 0.6, row.density, row.rod, "z")
    setup = replace(setup, k_edges=tuple(row.k_edges))
    found = [measured_in(setup, positions, seed) for _, positions, seed in seen]
    fractions = np.mean([x.fractions for x in found], axis=0)
    np.testing.assert_allclose(row.means[0], [1 - fractions[0], fractions[2]], rtol=1e-4)
    spectra = row.spectra[0].reshape(-1, 3, 8) * row.field.cell_size**3
    galaxies = np.mean([x.multipoles[:, -1, -1] for x in found], axis=0)
    np.testing.assert_allclose(spectra[-1], galaxies, rtol=1e-4, atol=0.1)
    groups = np.mean([x.multipoles[:2, 2, 2] * x.fractions[2] ** 2 for x in found], axis=0)
    np.testing.assert_allclose(spectra[3, :2], groups, rtol=1e-4, atol=1e-4)


def test_a_follower_repeats_its_leaders_noise(folder):
    """Its threshold is found from other haloes, so a few galaxies differ."""
    follower, leader = (read_rows(role, folder / "tables")[0] for role in ROLES)
    assert (follower.cosmology["mu0"], leader.cosmology["mu0"]) == (0.6, 0)
    assert follower.origin["seed"] == leader.origin["seed"] == 1
    shared = np.std(follower.spectra[0, -1] - leader.spectra[0, -1])
    assert shared < 0.4 * np.std(leader.spectra[1, -1] - leader.spectra[0, -1])


def test_training_runs_of_one_seed_share_samples_whose_rods_span_the_range():
    by_seed = {}
    for run in (run for run in PAIRS if run.role == "training"):
        found = wide_samples.samples(run, 0.6, lambda occupation: occupation.density < 2e-3)
        assert found == by_seed.setdefault(run.seed, found)
    drawn = [sample for found in by_seed.values() for sample in found]
    assert len({sample.occupation for sample in drawn}) == len(drawn)
    rods = np.array([rod for sample in drawn for rod in sample.rods])
    assert [*rods.min(axis=0), *rods.max(axis=0)] == pytest.approx([3.9, 18, 8.6, 38], rel=0.02)
