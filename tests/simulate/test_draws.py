"""Runs with the same phases give the same haloes the same galaxies."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from validation.check.galaxies.samples import STANDARD
from validation.simulate.draws import ByLabel, member_labels, shared_labels
from validation.simulate.galaxies import Hosts

COLUMNS = "members", "position", "shift", "environment", "shear", "dispersion"


def test_the_numbers_are_uniform_and_independent():
    draws, haloes = ByLabel(np.random.default_rng(0)), np.arange(50_000)
    first, second = draws.uniform(haloes), draws.uniform(haloes)
    assert stats.kstest(first, "uniform").pvalue > 1e-3
    members = ByLabel(np.random.default_rng(0)).uniform(member_labels(haloes, haloes))
    correlations = np.corrcoef([first, np.roll(first, 1), second, members])
    np.testing.assert_allclose(correlations, np.eye(4), atol=4 / len(haloes) ** 0.5)


def test_poisson_numbers_are_the_quantiles_of_the_uniform_ones():
    labels, means = np.arange(500), np.append(0, np.geomspace(1e-3, 900, 499))
    expected = stats.poisson.ppf(ByLabel(np.random.default_rng(1)).uniform(labels), means)
    assert np.array_equal(ByLabel(np.random.default_rng(1)).poisson(labels, means), expected)


def test_haloes_are_found_again_after_they_have_moved_further(catalogue):
    """The second run has lost a tenth of the first's haloes, and has gained as many."""
    rng, side = np.random.default_rng(2), catalogue["box_size"]
    flow = rng.normal(0, 8, catalogue["position"].shape)

    def run(amplitude, some):
        moved = (catalogue["position"] + amplitude * flow) % side
        whole = catalogue | {
            "position": moved,
            "shift": amplitude * catalogue["growth_rate"] * flow,
        }
        return whole | {name: whole[name][some] for name in COLUMNS}

    truth = rng.permutation(np.arange(2_000, 20_000))
    labels = shared_labels(run(1.2, truth), run(1, slice(18_000)))
    assert np.mean(labels[truth < 18_000] == truth[truth < 18_000]) > 0.99
    assert np.mean(labels[truth >= 18_000] >= 18_000) > 0.97  # 1.5 % lie near a lost one
    assert len(set(labels)) == len(labels)


@pytest.mark.parametrize("changes", [{"clumping": 0.3}, {"mass_scatter": 0.2, "regularity": 0.5}])
def test_galaxies_follow_the_labels_and_not_the_order(catalogue, changes):
    order = np.random.default_rng(3).permutation(len(catalogue["members"]))
    shuffled = Hosts(catalogue | {name: catalogue[name][order] for name in COLUMNS}, order)
    occupation, found = replace(STANDARD, velocity_tails=0.3, **changes), []
    for hosts in (Hosts(catalogue), shuffled):
        means = hosts.means(occupation, 12.9)
        galaxies = hosts.populate(occupation, means, np.random.default_rng(4), shared=True)
        found.append(np.sort(np.hstack(galaxies), axis=0))
    np.testing.assert_allclose(*found, atol=1e-4)
