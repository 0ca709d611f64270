"""Each habit of the mock galaxies has the statistics that its parameter promises."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.spatial import KDTree

from validation.check.galaxies.samples import STANDARD
from validation.simulate.galaxies import Hosts, draw_any_occupation, draw_wide_occupation

# With no extent, a galaxy's position tells its halo.
PLAIN = replace(STANDARD, density=4e-4, completeness=1, width=0.01, extent=0)


@pytest.fixture(scope="module")
def hosts(catalogue):
    return Hosts(catalogue)


@pytest.fixture(params=[False, True], ids=["in order", "shared"])
def draw(request, hosts):
    """The haloes, places and shifts of so many centrals and satellites in every halo."""

    def galaxies(centrals, satellites, **changes):
        means = [np.full(len(hosts.labels), float(mean)) for mean in (centrals, satellites)]
        rng = np.random.default_rng(1)
        position, shift = hosts.populate(replace(PLAIN, **changes), means, rng, request.param)
        return KDTree(hosts.position).query(position)[1], position, shift

    return galaxies


def means(hosts, **changes):
    occupation = replace(PLAIN, **changes)
    return hosts.means(occupation, hosts.threshold(occupation))


@pytest.mark.parametrize(
    ("seed", "expected"), [(29, [1587, 596202.96, -26.287]), (36, [1567, 590169.11, 42.391])]
)
def test_the_narrower_family_draws_what_the_stored_tables_were_made_from(hosts, seed, expected):
    rng = np.random.default_rng(seed)
    occupation = draw_any_occupation(rng, 1e-4)
    found = hosts.populate(occupation, hosts.means(occupation, hosts.threshold(occupation)), rng)
    assert [len(found[0]), *(x.sum(dtype=float) for x in found)] == pytest.approx(
        expected, abs=0.01
    )


def test_the_wide_family_has_the_density_that_is_asked(hosts):
    rng, ratios = np.random.default_rng(2), []
    for _ in range(30):
        occupation = draw_wide_occupation(rng, 2e-4, emission_lines=0)
        if threshold := hosts.threshold(occupation):
            position, shift = hosts.populate(
                occupation, hosts.means(occupation, threshold), rng, True
            )
            assert np.isfinite([position, shift]).all()
            ratios.append(len(position) / (2e-4 * hosts.box_size**3))
    assert len(ratios) > 20
    np.testing.assert_allclose(ratios, 1, atol=0.08)


def test_a_noisy_proxy_blurs_the_threshold_and_moves_the_satellites_with_it(hosts):
    noisy = replace(PLAIN, mass_scatter=0.2)
    centrals, satellites = hosts.means(noisy, 12.8)
    for low in (12.4, 12.7, 13.0):
        some = (hosts.log_mass > low) & (hosts.log_mass < low + 0.2)
        expected = stats.norm.cdf(hosts.log_mass[some], 12.8, 0.2).mean()
        assert centrals[some].mean() == pytest.approx(expected, abs=0.025)
    assert not satellites[centrals < 0.4].any() and satellites[centrals > 0.6].all()


def test_ranking_on_dispersion_takes_the_hottest_haloes(hosts, catalogue):
    chosen = means(hosts, by_dispersion=1, width=1e-4)[0] > 0.5
    assert catalogue["dispersion"][chosen].min() >= catalogue["dispersion"][~chosen].max()
    assert hosts.log_mass[chosen].min() < hosts.log_mass[~chosen].max()


def test_only_clusters_lose_their_centrals(hosts):
    centrals = means(hosts, lost_centrals=0.6)[0]
    np.testing.assert_allclose(centrals[hosts.log_mass > 14.5], 0.4, atol=0.01)
    np.testing.assert_allclose(centrals[abs(hosts.log_mass - 13.05) < 0.05], 1, atol=0.01)


@pytest.mark.parametrize(
    ("changes", "variance"),
    [
        ({}, 1.5),
        ({"clumping": 0.4}, 1.5 + 0.4 * 1.5**2),
        ({"regularity": 0.8}, 0.2 * 1.5 + 0.8 / 4),
    ],
)
def test_the_numbers_of_satellites(draw, hosts, changes, variance):
    numbers = np.bincount(draw(0, 1.5, **changes)[0], minlength=len(hosts.labels))
    assert [numbers.mean(), numbers.var()] == pytest.approx([1.5, variance], rel=0.05)


@pytest.mark.parametrize("tails", [0, 0.3])
def test_velocity_tails_raise_the_kurtosis_and_keep_the_variance(draw, hosts, tails):
    halo, _, shift = draw(0, 2, velocity_tails=tails, satellite_velocity=1.2)
    speeds = (shift / hosts.dispersion[halo, None]).ravel()
    assert speeds.std() == pytest.approx(1.2, rel=0.015)
    assert stats.kurtosis(speeds, fisher=False) == pytest.approx(3 * np.exp(4 * tails**2), rel=0.05)


def test_redshift_errors_are_two_gaussians(draw):
    shift = draw(1, 0, central_velocity=0, redshift_error=0.6, outlier_share=0.1, outlier_error=8)[
        2
    ]

    def mixture(x):
        return 0.9 * stats.norm.cdf(x, 0, 0.6) + 0.1 * stats.norm.cdf(x, 0, np.hypot(0.6, 8))

    assert stats.kstest(shift[:, 2], mixture).pvalue > 1e-3


def test_satellites_are_distinct_particles_with_their_own_velocities(draw, hosts, catalogue):
    _, position, shift = draw(0, 1, on_particles=True, satellite_velocity=0.5)
    places = (
        np.repeat(hosts.position, catalogue["particles"], axis=0) + catalogue["particle_offset"]
    )
    distance, particle = KDTree(places, balanced_tree=False).query(position)
    assert distance.max() < 1e-4
    assert len(set(particle)) == len(particle) == pytest.approx(len(hosts.labels), rel=0.03)
    np.testing.assert_allclose(shift, 0.5 * np.float32(catalogue["particle_shift"][particle]))
