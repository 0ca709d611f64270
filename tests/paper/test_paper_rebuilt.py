from itertools import pairwise

import numpy as np
import pytest

from cobaya_indicator import measure, mock_field
from cobaya_indicator.paper import rebuilt_log_power, rebuilt_matter_power


def direct_power(field, setup):
    axis = 2 * np.pi * np.fft.fftfreq(len(field), setup.geometry.cell_size)
    k = np.linalg.norm(np.meshgrid(axis, axis, axis), axis=0)
    power = np.abs(np.fft.fftn(field)) ** 2 * setup.geometry.cell_volume / field.size
    return [power[(k >= low) & (k < high)].mean() for low, high in pairwise(setup.k_edges)]


@pytest.fixture(scope="module")
def density(planck):
    field = mock_field(planck.k, planck.power, 250, 32, seed=5, pdf="lognormal")
    return field / field.mean()


def test_a_field_with_one_density_in_each_bin_is_rebuilt_exactly(density):
    levels = np.array([0.2, 0.7, 1.5, 5])[np.digitize(density, [0.4, 1, 3])]
    levels /= levels.mean()
    box = measure(levels, 250, 0, edges=[-0.6, 0, 2], discreteness="none")
    assert rebuilt_log_power(box) == pytest.approx(direct_power(np.log(levels), box.setup), 1e-4)
    assert rebuilt_matter_power(box) == pytest.approx(direct_power(levels, box.setup), 1e-4)


def test_narrow_bins_rebuild_a_smooth_field(density):
    box = measure(density, 250, 0, edges=np.geomspace(0.08, density.max() / 1.8, 20) - 1)
    assert rebuilt_log_power(box) == pytest.approx(direct_power(np.log(density), box.setup), 0.03)
    assert rebuilt_matter_power(box) == pytest.approx(direct_power(density, box.setup), 0.04)


def test_the_log_spectrum_keeps_the_variance_within_bins(density):
    box = measure(density, 250, 0, bins=3, k_edges=[0, 0.3, 0.8])
    variance = rebuilt_log_power(box) @ box.setup.n_modes / 250**3
    assert variance == pytest.approx(np.log(density).var(), 1e-4)


def test_cross_spectra_are_needed(density):
    with pytest.raises(ValueError, match="cross-spectra"):
        rebuilt_log_power(measure(density, 250, 0, cross_spectra=False))
