import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from cobaya_indicator.measurement.bins import default_quantiles, edges_from_sample


def test_a_gaussian_sample_gets_evenly_spaced_edges():
    sample = norm.ppf((np.arange(100_000) + 0.5) / 100_000, loc=10)
    assert_allclose(edges_from_sample(sample, 8), 10 + 0.6 * np.arange(-3, 4), atol=1e-3)


@pytest.mark.parametrize("size", [64, 500, 20_000])
@pytest.mark.parametrize("mean", [0.3, 3, 300])
@pytest.mark.parametrize("n_bins", [2, 8, 64])
def test_no_bin_is_thin_and_no_cell_lies_on_an_edge(size, mean, n_bins):
    rng = np.random.default_rng(0)
    counts = np.sort(rng.poisson(mean * rng.lognormal(size=size)))
    edges = edges_from_sample(counts, n_bins, separate_empty=True)
    assert 1 <= len(edges) < n_bins
    assert np.histogram(counts, [-1, *edges, np.inf])[0].min() >= 10
    assert not np.isin(edges, counts).any()


@pytest.mark.parametrize(
    ("empty", "size", "separate"), [(20, 3000, True), (19, 3000, False), (40, 10_000, False)]
)
def test_empty_cells_get_a_bin_when_there_are_enough(empty, size, separate):
    counts = np.append(np.zeros(empty, int), np.arange(1, size - empty + 1))
    assert (edges_from_sample(counts, 8, separate_empty=True)[0] == 0.5) == separate
    assert edges_from_sample(counts, 8)[0] > 1


def test_a_sample_that_cannot_be_split_is_refused():
    with pytest.raises(ValueError, match="same in every cell"):
        edges_from_sample(np.ones(100), 8)
    with pytest.raises(ValueError, match="too few cells differ"):
        edges_from_sample(np.append(np.ones(100), [2, 3]), 8)


@pytest.mark.parametrize("n_bins", [1, 65, 4.0])
def test_a_bad_number_of_bins_is_refused(n_bins):
    with pytest.raises(ValueError, match="2 to 64"):
        default_quantiles(n_bins)
