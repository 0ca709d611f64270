import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cobaya_indicator import Geometry


@pytest.mark.parametrize("shape", [(8, 8, 8), (9, 9, 9), (6, 11, 16), (64, 64, 64)])
def test_default_k_bins_hold_the_modes_of_the_full_lattice(shape):
    geometry = Geometry(shape, 4.0)
    axes = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(n, 4.0) for n in shape))
    k = np.linalg.norm(axes, axis=0).ravel() * (1 + 1e-12)
    edges = geometry.default_k_edges()
    count, mean_k = geometry.modes(edges)
    assert_array_equal(count, np.histogram(k, edges)[0])
    assert_allclose(count * mean_k, np.histogram(k, edges, weights=k)[0])
    assert 0 < edges[0] < k[k > 0].min()
    assert edges[-1] >= np.pi / 4 * (1 - 1e-12)


def test_a_mode_on_an_edge_goes_above_it_and_k_zero_nowhere():
    count, _ = Geometry((8, 8, 8), 3.0).modes(2 * np.pi / 24 * np.array([0, 2, 3]))
    assert_array_equal(count, [6 + 12 + 8, 6 + 24 + 24 + 12])


def test_the_window_of_a_coarsened_cloud_in_cell_grid():
    x = np.linspace(-4, 4, 8001)
    profile = sum(np.maximum(1 - np.abs(x - centre) / 2, 0) for centre in (-1, 1))
    k = np.array([0.1, 0.7, 2.0])
    expected = np.cos(np.outer(k, x)) @ profile / profile.sum()
    geometry = Geometry((4, 4, 4), 4.0, assignment="cic", coarsening=2)
    assert_allclose(geometry.window(k), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"shape": (8, 8)}, "3-D"),
        ({"shape": (8, 8, 3)}, "4 or more"),
        ({"cell_size": float("nan")}, "cell_size"),
        ({"boundary": "open"}, "periodic, cutout"),
        ({"assignment": "sph"}, "ngp, cic"),
        ({"known_mean": True}, "cut-outs"),
        ({"coarsening": 0}, "coarsening"),
    ],
)
def test_a_bad_geometry_is_refused(changes, cause):
    with pytest.raises(ValueError, match=cause):
        Geometry(**{"shape": (8, 8, 8), "cell_size": 1.0} | changes)
