"""The linear field on a lattice, against brute-force sums."""

from itertools import product

import numpy as np
import pytest
from scipy.integrate import quad

from cobaya_indicator import Geometry
from cobaya_indicator.measurement.geometry import k_bin_index
from cobaya_indicator.model.lattice import Lattice
from cobaya_indicator.model.linear_field import linear_field
from cobaya_indicator.model.linear_power import LinearPower
from cobaya_indicator.model.octant import Octant


def lattice_of(geometry):
    return Lattice(geometry, tuple(geometry.default_k_edges()))


def wavevectors(shape, cell_size):
    return np.ix_(*(2 * np.pi * np.fft.fftfreq(n, cell_size) for n in shape))


def brute_cell_power(geometry, power, order, reach=5):
    q, total = wavevectors(geometry.shape, geometry.cell_size), 0
    for image in product(range(-reach, reach + 1), repeat=3):
        k = [axis + 2 * geometry.k_nyquist * m for axis, m in zip(q, image, strict=True)]
        x, y, z = (np.sinc(axis * geometry.cell_size / 2 / np.pi) ** (2 * order) for axis in k)
        total = total + x * y * z * power(np.sqrt(sum(axis**2 for axis in k)).clip(min=1e-9))
    total[0, 0, 0] = 0
    return total


@pytest.mark.parametrize("shape", [(6, 6, 6), (5, 8, 5), (4, 7, 6)])
def test_octant_transform_is_the_fourier_transform(shape):
    octant = Octant(shape)
    values = np.random.default_rng(0).normal(size=len(octant.weights))
    whole = octant.expand(values)[np.ix_(*(np.minimum(np.r_[:n], n - np.r_[:n]) for n in shape))]
    assert octant.half_space(octant.transform(values)) == pytest.approx(np.fft.rfftn(whole).real)
    assert octant.weights @ values == pytest.approx(whole.sum())


@pytest.mark.parametrize(
    ("shape", "assignment", "order"), [((8, 8, 8), "ngp", 1), ((6, 9, 12), "cic", 2)]
)
def test_window_aliases_and_band_averages(planck, shape, assignment, order):
    geometry = Geometry(shape, 10.0, assignment=assignment)
    cell_power = brute_cell_power(geometry, planck, order)
    xi = np.fft.ifftn(cell_power).real / geometry.cell_volume
    field = linear_field(lattice_of(geometry), planck)
    assert field.variance == pytest.approx(xi[0, 0, 0], rel=5e-4)

    k = np.sqrt(sum(axis**2 for axis in wavevectors(shape, 10.0)))
    band = k_bin_index(k, geometry.default_k_edges())
    for n in (1, 2, 7):
        template = np.fft.fftn((xi / xi[0, 0, 0]) ** n).real
        expected = [template[band == b].mean() for b in range(len(field.k))]
        assert field.templates[n - 1] == pytest.approx(expected, rel=1e-3)


def test_coarsened_cloud_in_cell_window_is_that_of_the_summed_cells():
    coarse = Geometry((4,) * 3, 6.0, assignment="cic", coarsening=3)
    k = np.linspace(0, 3, 50)
    summed = np.sinc(k / np.pi) ** 2 * (1 + 2 * np.cos(2 * k)) / 3
    assert coarse.window(k) == pytest.approx(summed, abs=1e-12)


def test_cut_out_spectra_are_the_mean_periodogram(planck):
    shape = (4, 5, 4)
    lattice = lattice_of(Geometry(shape, 20.0, "cutout", known_mean=True))
    xi, mean_variance = lattice.correlation(planck)
    cells = np.indices(shape).reshape(3, -1).T
    covariance = lattice.parent.expand(xi)[tuple(np.abs(cells[:, None] - cells).T)]
    waves = np.exp(2j * np.pi * (cells / shape) @ cells.T)
    periodogram = np.einsum("qx,xy,qy->q", waves, covariance, waves.conj()).real / len(cells)
    k = np.sqrt(sum(axis**2 for axis in wavevectors(shape, 20.0))).ravel()
    band = k_bin_index(k, lattice.k_edges)
    expected = [periodogram[band == b].mean() for b in range(len(lattice.k_edges) - 1)]
    assert lattice.band_weights @ xi == pytest.approx(expected)
    assert mean_variance == pytest.approx(covariance.mean())


@pytest.mark.parametrize("side", [60.0, 250.0])
def test_variance_of_a_cut_outs_mean_is_the_sinc_integral(planck, side):
    step = 2 * np.pi / side / 6
    axis = step * (np.arange(72) + 0.5)
    x, y, z = np.ix_(axis, axis, axis)
    window = np.sinc(axis * side / 2 / np.pi) ** 2
    integral = np.einsum("ijk,i,j,k", planck(np.sqrt(x**2 + y**2 + z**2)), window, window, window)
    _, variance = lattice_of(Geometry((8,) * 3, side / 8, "cutout")).correlation(planck)
    assert variance == pytest.approx(8 * integral * (step / 2 / np.pi) ** 3, rel=0.01)


def test_power_law_has_its_own_slope_and_no_wiggles():
    k = np.geomspace(1e-4, 50, 100)
    geometry = Geometry((8,) * 3, 1.0, "cutout", known_mean=True)
    field = linear_field(lattice_of(geometry), LinearPower(k, k**-1.5))
    assert (field.slope, field.nyquist_slope) == pytest.approx((-1.5, -1.5), abs=2e-3)
    assert field.running == pytest.approx(0, abs=2e-3)
    assert field.sharp_variance == pytest.approx(np.pi**1.5 / 1.5 / (2 * np.pi**2), rel=1e-4)
    assert LinearPower(k, k**-1.5).wiggles(np.linspace(0.03, 0.4, 9)) == pytest.approx(0, abs=1e-6)


def test_wiggles_recover_an_oscillation():
    k = np.geomspace(1e-4, 50, 4000)
    edges = np.linspace(0.1, 0.3, 41)
    found = LinearPower(k, k**-1.5 * (1 + 0.04 * np.sin(105 * k))).wiggles(edges)
    assert found == pytest.approx(0.04 * np.sin(105 * (edges[1:] + edges[:-1]) / 2), abs=4e-3)


def test_scaling_a_field_equals_scaling_the_spectrum(planck):
    lattice = lattice_of(Geometry((8,) * 3, 10.0, "cutout"))
    direct = linear_field(lattice, planck.rescaled(1.2))
    for name, value in vars(linear_field(lattice, planck).scaled(1.44)).items():
        if name != "geometry":
            assert getattr(direct, name) == pytest.approx(value, abs=1e-9), name


def test_sigma8_and_extrapolation(planck):
    def integrand(ln_k):
        x = 8 * np.exp(ln_k)
        return (x / 8) ** 3 * planck(x / 8) * (3 * (np.sin(x) - x * np.cos(x)) / x**3) ** 2

    expected = np.sqrt(quad(integrand, -8, 3, limit=400)[0] / (2 * np.pi**2))
    assert planck.sigma8() == pytest.approx(expected, rel=1e-4)
    assert planck.sigma8() == pytest.approx(0.834, rel=1e-3)
    k = np.geomspace(0.01, 1, 20)
    rising = LinearPower(k, k**-2 + 5 * k)
    assert rising(100.0) <= rising(1.0)


@pytest.mark.parametrize(
    ("k", "power", "message"),
    [
        ([1, 2, 3, 4], [1, 1, 1], "one length"),
        ([1, 3, 2, 4], [1, 1, 1, 1], "increasing"),
        ([1, 2, 3, 4], [1, np.nan, 1, 1], "finite and positive"),
        ([1, 2, 3, 4], [1, 0, 1, 1], "finite and positive"),
        ([1e-3, 0.01, 0.1, 0.2], [1, 1, 1, 1], "needs at least"),
    ],
)
def test_bad_tables_are_refused(k, power, message):
    with pytest.raises(ValueError, match=message):
        linear_field(lattice_of(Geometry((8,) * 3, 10.0)), LinearPower(k, power))


def test_a_lattice_past_the_limit_is_refused_before_it_is_built():
    with pytest.raises(ValueError, match="--cells"):
        Lattice(Geometry((1024,) * 3, 2.0), (0.1, 0.2))
