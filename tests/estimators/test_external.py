import numpy as np
import pytest
from numpy.testing import assert_allclose

from cobaya_indicator import from_arrays, measure

GRID = np.random.default_rng(0).lognormal(size=(16, 16, 16))
K_EDGES = 2 * np.pi / 100 * np.arange(1, 9)
OWN = measure(GRID, 100, 0.5, edges=[-0.5, 1], k_edges=K_EDGES)


def converted(**changes):
    arguments = {"fractions": OWN.fractions, "spectra": OWN.auto_spectra, "k_edges": K_EDGES}
    return from_arrays(box_size=100, redshift=0.5, cells=16, edges=[-0.5, 1], **arguments | changes)


def test_auto_spectra_and_numbers_of_cells():
    result = converted(fractions=np.rint(OWN.fractions * GRID.size), n_modes=OWN.setup.n_modes)
    assert result.setup == OWN.setup
    assert_allclose(result.fractions, OWN.fractions)
    assert_allclose(result.auto_spectra, OWN.auto_spectra)
    assert np.isnan(result.spectra[0, 1]).all()


def test_one_triangle_of_cross_spectra_is_enough():
    triangle = np.where(np.tri(3, dtype=bool)[:, :, None], OWN.spectra, np.nan)
    assert_allclose(converted(spectra=triangle).spectra, OWN.spectra, rtol=1e-6)


def test_rounded_k_edges_keep_their_modes():
    result = converted(k_edges=K_EDGES.round(4), n_modes=OWN.setup.n_modes // 2)
    assert_allclose(result.setup.k_edges, K_EDGES)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"fractions": 100 * OWN.fractions}, "must sum to 1"),
        ({"fractions": [0.5, 0.5]}, "shape"),
        ({"spectra": OWN.auto_spectra.T}, "shape"),
        ({"spectra": OWN.auto_spectra * OWN.fractions[:, None] ** 2}, "spectrum of I/<I> - 1"),
        ({"spectra": OWN.auto_spectra / 0.7**3}, r"\(Mpc/h\)\^3"),
        ({"spectra": OWN.auto_spectra - 1000}, "negative"),
        ({"spectra": OWN.spectra + np.tri(3)[:, :, None]}, "P_ij and P_ji differ"),
        ({"k_edges": None}, "need k_edges"),
        ({"k_edges": K_EDGES - 0.03, "n_modes": OWN.setup.n_modes}, "check the k edges"),
        ({"discreteness": "poisson"}, "mean count"),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, cause):
    with pytest.raises(ValueError, match=cause):
        converted(**changes)
