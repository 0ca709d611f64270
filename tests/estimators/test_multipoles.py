import contextlib
import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cobaya_indicator import load, measure, measure_particles
from cobaya_indicator.cli import main
from cobaya_indicator.estimators import fourier


def clumpy_counts(shape, mean=3.0, seed=0):
    """Correlated differently along each axis."""
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal(shape)
    rate = np.exp(0.5 * (noise + np.roll(noise, 1, 2) - 0.4 * np.roll(noise, 1, 0)))
    return rng.poisson(mean * rate / rate.mean())


def fields_of(counts, setup):
    labels = np.digitize(counts, setup.count_edges)
    indicators = [labels == i for i in range(setup.n_bins)]
    return np.array([field / field.mean() - 1 for field in [*indicators, counts]])


def brute_force(counts, setup):
    """Over every mode of the full lattice, by a direct Fourier sum in double precision."""
    size = setup.geometry.cell_size
    waves = [2 * np.pi * np.fft.fftfreq(n, size) for n in counts.shape]
    phases = [np.exp(-1j * np.outer(k, size * np.arange(len(k)))) for k in waves]
    modes = np.einsum("fxyz,ax,by,cz->fabc", fields_of(counts, setup), *phases, optimize=True)
    vectors = np.array(np.meshgrid(*waves, indexing="ij"))
    k = np.linalg.norm(vectors, axis=0)
    bands = []
    for low, high in zip(setup.k_edges, setup.k_edges[1:], strict=False):
        inside = (k > 0) & (k * (1 + 1e-9) >= low) & (k * (1 + 1e-9) < high)
        mu, shell = vectors["xyz".index(setup.line_of_sight)][inside] / k[inside], modes[:, inside]
        filters = [mu**0, 5 * (3 * mu**2 - 1) / 2, 9 * (35 * mu**4 - 30 * mu**2 + 3) / 8]
        bands.append(np.einsum("lm,im,jm->lij", filters, shell, shell.conj()).real / len(mu))
    return np.moveaxis(bands, 0, -1) * size**3 / counts.size


def assert_same_multipoles(found, expected):
    amplitude = np.sqrt(np.einsum("iik->ik", expected[0]))
    assert_allclose((found - expected) / (amplitude * amplitude[:, None]), 0, atol=2e-5)


@pytest.mark.parametrize("axis", "xyz")
@pytest.mark.parametrize(
    ("shape", "k_edges"), [((16, 16, 16), None), ((13, 18, 15), None), ((12, 15, 14), [0, 0.2, 9])]
)
def test_they_agree_with_a_brute_force_sum(shape, k_edges, axis):
    counts = clumpy_counts(shape)
    found = measure(counts, 10 * np.array(shape), 0.5, line_of_sight=axis, k_edges=k_edges)
    assert_same_multipoles(found.multipoles, brute_force(counts, found.setup))
    assert_array_equal(found.spectra, found.multipoles[0, :-1, :-1])
    assert_array_equal(found.matter_power, found.multipoles[0, -1, -1])


@pytest.mark.parametrize("axis", "xz")
def test_several_passes_give_the_same(axis, monkeypatch):
    monkeypatch.setattr(fourier, "MIN_WORKSPACE_BYTES", 1)
    counts = clumpy_counts((16, 16, 16))
    found = measure(counts, 160, 0.5, line_of_sight=axis)
    assert_same_multipoles(found.multipoles, brute_force(counts, found.setup))


@pytest.mark.parametrize("axis", [0, 2])
def test_they_agree_with_pylians(axis):
    pylians = pytest.importorskip("Pk_library", reason="Pylians is not installed")
    counts, k_edges = clumpy_counts((24, 24, 24)), np.arange(1, 13) * 2 * np.pi / 240
    found = measure(counts, 240, 0.5, line_of_sight="xyz"[axis], k_edges=k_edges)
    fields = list(fields_of(counts, found.setup).astype(np.float32))
    with contextlib.redirect_stdout(io.StringIO()):
        theirs = pylians.XPk(fields, 240.0, axis, ["None"] * len(fields), 1)
    expected = np.zeros_like(found.multipoles)
    i, j = np.triu_indices(len(fields), 1)
    expected[:, i, j] = expected[:, j, i] = np.moveaxis(theirs.XPk[:11], 0, -1)
    np.einsum("liik->lik", expected)[...] = np.moveaxis(theirs.Pk[:11], 0, -1)
    assert_array_equal(found.setup.n_modes, 2 * theirs.Nmodes3D[:11])
    assert_same_multipoles(found.multipoles, expected)


@pytest.mark.parametrize("form", [np.int16, np.float32, "overdensity"])
def test_default_edges_lie_midway_between_counts(form):
    counts = clumpy_counts((24, 24, 24), mean=8)
    grid = counts / counts.mean() - 1 if form == "overdensity" else counts.astype(form)
    found = measure(grid, 400, 0.5, line_of_sight="z")
    setup = found.setup
    assert (setup.n_bins, setup.discreteness) == (5, "poisson")
    assert_allclose(counts.mean() * (1 + np.array(setup.delta_edges[1:-1])) % 1, 0.5)
    assert_allclose(np.cumsum(found.fractions)[[0, 3]], [0.382, 0.964], rtol=0.12)
    assert_array_equal(setup.k_edges, setup.geometry.multipole_k_edges())


def test_a_suite_keeps_its_counts_edges_and_resumes(tmp_path):
    boxes = [clumpy_counts((16, 16, 16), mean, 1) for mean in (20, 20.05, 20.8)]
    np.save(tmp_path / "box.npy", boxes)
    options = ["--box-size", "300", "--redshift", "0.5", "--line-of-sight", "z", "-o"]
    command = ["measure", str(tmp_path / "box.npy"), *options]
    assert main([*command, str(tmp_path / "suite")]) == main([*command, f"{tmp_path}/suite"]) == 0
    paths = sorted((tmp_path / "suite").iterdir())
    assert main([*command, f"{tmp_path}/a.fits", "--index", "2", "--like", str(paths[0])]) == 0
    first, near, far, like = (load(path).setup for path in [*paths, tmp_path / "a.fits"])
    assert near.delta_edges == first.delta_edges != far.delta_edges == like.delta_edges
    assert_array_equal(far.count_edges, first.count_edges)
    assert main([*command, f"{tmp_path}/suite", "--line-of-sight", "x"]) == 1


def test_like_another_density_keeps_delta_edges_and_says_so(caplog):
    first = measure(clumpy_counts((16, 16, 16), 10), 300, 0.5, line_of_sight="z")
    second = measure(clumpy_counts((16, 16, 16), 20), 300, 0.5, line_of_sight="z", like=first)
    assert second.setup.delta_edges == first.setup.delta_edges
    assert "may hold other counts" in caplog.text


@pytest.mark.parametrize("corner", [0, -100])
def test_positions_wrap_along_the_line_of_sight_only(corner):
    rng = np.random.default_rng(2)
    positions = 200 * rng.random((9000, 3))
    positions[:, 1] += rng.normal(0, 5, 9000)
    counts = np.histogramdd(positions % 200, 16, [(0, 200)] * 3)[0]
    found = measure_particles(positions + corner, 200, 0.5, cells=16, line_of_sight="y")
    assert_array_equal(found.multipoles, measure(counts, 200, 0.5, line_of_sight="y").multipoles)
    with pytest.raises(ValueError, match="lie outside"):
        measure_particles(positions + corner, 200, 0.5, cells=16, line_of_sight="z")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"line_of_sight": 2}, "line_of_sight"),
        ({"discreteness": "full"}, "poisson"),
        ({"boundary": "cutout"}, "whole periodic box"),
        ({"cells": 8}, "12 cells"),
        ({"like": "a.fits"}, "Measurement"),
    ],
)
def test_bad_options_are_refused_before_positions_are_read(options, cause):
    with pytest.raises(ValueError, match=cause):
        measure_particles(
            np.full((9, 3), np.nan), 200, 0.5, **{"cells": 16, "line_of_sight": "z"} | options
        )
