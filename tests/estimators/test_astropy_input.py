"""Astropy quantities as arguments, and the cosmology that a measurement records."""

import numpy as np
import pytest
from astropy import units as u
from astropy.cosmology import Planck18
from astropy.cosmology.units import littleh
from numpy.testing import assert_allclose
from writers import BOX, H, assert_same, clustered_positions, histogram, write_hdf5_snapshot

from cobaya_indicator import from_arrays, measure, measure_file, measure_particles
from cobaya_indicator.model.cosmology import PLANCK

XYZ = clustered_positions()
COUNTS = histogram(XYZ)
K_EDGES = np.array([0.02, 0.11, 0.19])
UNITS = pytest.mark.parametrize("unit", [1000 * u.kpc / littleh, u.Mpc / H], ids=str)
KNOWN = {"cosmology": {"H0": 70}}


@UNITS
def test_a_grid_and_arrays(unit):
    expected = measure(COUNTS, BOX, 0, k_edges=K_EDGES)
    result = measure(COUNTS * u.Msun, [BOX * unit] * 3, 0, k_edges=K_EDGES / unit, **KNOWN)
    assert_same(result, expected)
    options = {"cells": 8, "edges": expected.setup.delta_edges, "k_edges": K_EDGES / unit}
    converted = from_arrays(
        expected.fractions, expected.spectra * unit**3, BOX * unit, 0, **options, **KNOWN
    )
    assert_allclose(converted.spectra, expected.spectra)
    assert_allclose(converted.setup.k_edges, K_EDGES)


@UNITS
def test_particles(unit):
    def cut_out(unit):
        options = {"origin": np.array([16, 0, 32]) * unit, "mean_density": 0.002 / unit**3}
        return measure_particles(
            XYZ * unit, 80 * unit, 0, cells=5, boundary="cutout", **options, **KNOWN
        )

    assert_same(cut_out(unit), cut_out(1))


def test_a_files_own_h_converts_a_quantity(tmp_path):
    (path,) = write_hdf5_snapshot(tmp_path / "snap", XYZ)
    assert_same(measure_file(path, BOX / H * u.Mpc, cells=8), measure(COUNTS, BOX, 0.5))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"box_size": 372.5 * u.Mpc}, "box_size is in Mpc, and h is not known"),
        ({"k_edges": K_EDGES * u.Mpc}, "k_edges is in Mpc, and is needed in h/Mpc"),
        ({"cosmology": {"sigma_8": 0.8}}, "no parameter 'sigma_8'"),
        ({"cosmology": {"H0": 0.7}}, "km/s/Mpc"),
        ({"cosmology": {"omegam": 0.3, "omch2": 0.12}}, "not both"),
        ({"cosmology": "wmap"}, "must be a mapping"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        measure(COUNTS, **{"box_size": BOX, "redshift": 0} | options)


def test_only_what_is_known_is_recorded():
    assert measure(COUNTS, BOX, 0).cosmology is None
    assert measure(COUNTS, BOX, 0, cosmology={"ns": 1}).cosmology == {"ns": 1}
    assert measure(COUNTS, BOX, 0, cosmology="planck").cosmology == PLANCK
    published = {"H0": 67.66, "omegam": 0.3111, "ombh2": 0.02242, "mnu": 0.06, "omk": 0}
    recorded = measure(COUNTS, BOX, 0, cosmology=Planck18).cosmology
    assert recorded == pytest.approx(published, rel=3e-4)


@pytest.mark.parametrize(
    ("code", "stated"),
    [("gadget2", {"H0": 70, "omegam": 0.3}), ("gadget4 without h", {"H0": 70}), ("bare", None)],
)
def test_a_snapshots_cosmology(tmp_path, code, stated):
    (path,) = write_hdf5_snapshot(tmp_path / "snap", XYZ, code=code)
    assert measure_file(path, cells=8).cosmology == stated


def test_given_values_add_to_the_header_and_are_reported_if_they_contradict_it(tmp_path, caplog):
    (path,) = write_hdf5_snapshot(tmp_path / "snap", XYZ, code="gadget2")
    result = measure_file(path, cells=8, cosmology={"H0": 70, "sigma8": 0.8})
    assert result.cosmology == {"H0": 70, "omegam": 0.3, "sigma8": 0.8}
    assert "contradicts" not in caplog.text
    assert measure_file(path, cells=8, cosmology="planck").cosmology == PLANCK
    assert (
        "H0 is 67.11, but the file says 70; omegam is 0.31751, but the file says 0.3" in caplog.text
    )
