from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cobaya_indicator import measure
from cobaya_indicator.common import resources
from cobaya_indicator.estimators import fourier

EDGES = [-0.6, -0.1, 0.8]
CELL = 5.0


def lognormal(shape, seed=0):
    return np.random.default_rng(seed).lognormal(size=shape)


def direct_transform(fields, wavevectors):
    """Σ f(x) exp(-ik·x) over the cells' centres, one term at a time."""
    centres = CELL * (np.indices(fields[0].shape).reshape(3, -1) + 0.5)
    return np.reshape(fields, (len(fields), -1)) @ np.exp(-1j * wavevectors @ centres).T


def indicators(delta):
    bounds = [-1, *EDGES, np.inf]
    return [(delta >= bounds[i]) & (delta < bounds[i + 1]) for i in range(len(EDGES) + 1)]


@pytest.mark.parametrize("shape", [(8, 8, 8), (7, 7, 7), (6, 9, 10), (10, 4, 5)])
@pytest.mark.parametrize("k_edges", [None, [0, 0.33, 0.61, 2.0], [0.25, 0.35]])
@pytest.mark.parametrize("cross_spectra", [True, False])
def test_spectra_equal_a_direct_sum(shape, k_edges, cross_spectra):
    grid, sides = lognormal(shape), CELL * np.array(shape)
    result = measure(grid, sides, 0, edges=EDGES, k_edges=k_edges, cross_spectra=cross_spectra)

    delta = grid / grid.mean() - 1
    integers = np.array(list(product(*(range(-(n // 2), n - n // 2) for n in shape))))
    wavevectors = 2 * np.pi * integers[integers.any(axis=1)] / sides
    modes = direct_transform([i / i.mean() - 1 for i in indicators(delta)] + [delta], wavevectors)
    k_bin = np.digitize(np.linalg.norm(wavevectors, axis=1) + 1e-12, result.setup.k_edges) - 1
    for b in range(len(result.setup.k)):
        shell = modes[:, k_bin == b]
        power = (shell @ shell.conj().T).real / shell.shape[1] * CELL**3 / grid.size
        expected = power[:-1, :-1]
        if not cross_spectra:
            expected = np.where(np.eye(4), expected, np.nan)
        assert result.setup.n_modes[b] == shell.shape[1]
        assert_allclose(result.spectra[:, :, b], expected, rtol=1e-5, atol=1e-5 * CELL**3)
        assert_allclose(result.matter_power[b], power[-1, -1], rtol=1e-5)


def test_fractions_and_bin_means():
    counts = np.random.default_rng(1).poisson(2 * lognormal((9, 9, 9)))
    result = measure(counts, 45, 0, edges=EDGES, discreteness="poisson")
    delta = counts / counts.mean() - 1
    log = np.log(np.where(counts == 0, 0.5, counts) / counts.mean())
    assert_array_equal(result.fractions, [i.mean() for i in indicators(delta)])
    assert_allclose(result.mean_delta, [delta[i].mean() for i in indicators(delta)])
    assert_allclose(result.mean_log, [log[i].mean() for i in indicators(delta)])
    assert_allclose(result.mean_log_squared, [(log[i] ** 2).mean() for i in indicators(delta)])


def test_a_count_on_an_edge_belongs_to_the_bin_above():
    counts = np.resize([3, 7, 10, 13, 17], (5, 5, 5))
    result = measure(counts, 25, 0, edges=[-0.3, 0.3, 0.7])
    assert_array_equal(result.setup.count_edges, [7, 13, 17])
    assert_allclose(result.fractions, [0.2, 0.4, 0.2, 0.2])


def test_long_modes_equal_a_direct_sum():
    grid = lognormal((6, 9, 10))
    sides = CELL * np.array(grid.shape)
    integers = np.array(list(product(range(-2, 3), repeat=3))[63:])
    expected = direct_transform([grid / grid.mean() - 1], 2 * np.pi * integers / sides)[0]
    assert_allclose(measure(grid, sides, 0).long_modes, expected / grid.size, atol=1e-6)


def test_a_long_mode_has_one_phase_at_every_cell_size():
    x, y, z = 2 * np.pi * (np.indices((32, 32, 32)) + 0.5) / 32
    grid = 2 + np.cos(x - 2 * y + z + 0.7)
    for cells in (32, 16, 8):
        modes = measure(grid, 100, 0, cells=cells, bins=2).long_modes
        assert np.angle(modes[np.abs(modes).argmax()]) == pytest.approx(0.7, abs=1e-5)


@pytest.mark.parametrize("cross_spectra", [True, False])
def test_slabs_passes_and_threads_leave_the_result_alone(monkeypatch, cross_spectra):
    def run():
        return measure(lognormal((20, 36, 18)), [20, 36, 18], 0, cross_spectra=cross_spectra)

    whole = run()
    monkeypatch.setattr(resources, "SLAB_CELLS", 1)
    monkeypatch.setattr(fourier, "MIN_WORKSPACE_BYTES", 1)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    serial = run()
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert_array_equal(run().spectra, serial.spectra)
    assert_allclose(serial.spectra, whole.spectra, rtol=1e-5, atol=1e-5)
    assert_allclose(serial.mean_log, whole.mean_log)
    assert_allclose(serial.long_modes, whole.long_modes, atol=1e-7)


def test_an_indicator_spectrum_equals_that_of_pylians():
    pylians = pytest.importorskip("Pk_library")
    grid, box_size = lognormal((32, 32, 32)), 200.0
    k_edges = 2 * np.pi / box_size * np.arange(1, 17)
    ours = measure(grid, box_size, 0, edges=EDGES, k_edges=k_edges)
    field = indicators(grid / grid.mean() - 1)[2]
    theirs = pylians.Pk(np.float32(field / field.mean() - 1), box_size, 0, "None", 1, False)
    assert_array_equal(ours.setup.n_modes, 2 * theirs.Nmodes3D[:15])
    assert_allclose(ours.setup.k, theirs.k3D[:15], rtol=1e-6)
    assert_allclose(ours.auto_spectra[2], theirs.Pk[:15, 0], rtol=1e-5)
