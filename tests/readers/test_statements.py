"""What a file says is used, reported or refused, in every format that can say it."""

import numpy as np
import pytest
from astropy import units as u
from astropy.io import fits
from astropy.table import Table
from writers import BOX, H, assert_same, clustered_positions, histogram

from cobaya_indicator import measure, measure_file, measure_particles
from cobaya_indicator.readers.header import read_header
from cobaya_indicator.readers.text_header import settings_in
from cobaya_indicator.readers.units import LengthUnit, parse_unit

XYZ = clustered_positions(8**3)
COUNTS = histogram(XYZ, 4)
EXPECTED = measure(COUNTS, BOX, 1)
FORMATS = ["csv", "ecsv", "fits", "hdf5", "parquet", "npz", "npy"]


def write(folder, suffix, columns, **meta):
    path, table = folder / f"table.{suffix}", Table(columns, meta=meta)
    if suffix == "npz":
        np.savez(path, **columns)
    elif suffix == "npy":
        np.save(path, table.as_array())
    elif suffix == "hdf5":
        pytest.importorskip("h5py")
        table.write(path, path="galaxies", serialize_meta=True)
    else:
        if suffix == "parquet":
            pytest.importorskip("pyarrow")
        table.write(path)
    return path


def named(positions, unit=1):
    return {axis: x * unit for axis, x in zip("xyz", positions.T, strict=True)}


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("name", ["WEIGHT_FKP", "count", "density", "mass"])
def test_a_column_of_weights_is_reported(tmp_path, caplog, suffix, name):
    path = write(tmp_path, suffix, named(XYZ) | {name: np.arange(len(XYZ))})
    assert_same(measure_file(path, BOX, 1, cells=4), EXPECTED)
    assert f"{name.lower()} is ignored" in caplog.text.lower()


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_table_of_cells_is_refused(tmp_path, suffix):
    centres = (np.indices(COUNTS.shape).reshape(3, -1).T + 0.5) * BOX / 4
    path = write(tmp_path, suffix, named(centres) | {"n_gal": COUNTS.ravel()})
    with pytest.raises(ValueError, match="table of cells, with their contents in n_gal"):
        measure_file(path, BOX, 1, cells=4)


@pytest.mark.parametrize("suffix", ["ecsv", "fits", "hdf5", "parquet"])
def test_units_and_metadata_of_astropy_tables(tmp_path, suffix):
    path = write(tmp_path, suffix, named(1000 * XYZ / H, u.kpc), redshift=1.0, H0=70.0)
    assert_same(result := measure_file(path, BOX, cells=4), EXPECTED)
    assert result.cosmology == {"H0": 70}


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        ("z = 1, L = 128 Mpc/h\nx y z", 1),
        ("BoxSize 128000\nredshift 1\nx[kpc/h] y[kpc/h] z[kpc/h]", 1000),
        ("x y z\nckpc/h ckpc/h ckpc/h\nLbox [Mpc/h]: 128; scale factor: 0.5", 1000),
        ("Galaxies at z=1, positions in h^-1 kpc\nbox size = 128 Mpc/h", 1000),
        ("boxsize = 128 Mpc/h, z = 1, h = 0.7\nx_Mpc y_Mpc z_Mpc", 1 / H),
        ("boxsize = 128 Mpc/h, a = 0.5\nunits: Mpc/h (physical)", 0.5),
    ],
)
def test_a_text_header_is_used(tmp_path, header, scale):
    np.savetxt(path := tmp_path / "galaxies.txt", scale * XYZ, header=header)
    assert_same(measure_file(path, cells=4), EXPECTED)


def test_lengths_in_mpc_need_h(tmp_path, caplog):
    path = tmp_path / "galaxies.txt"
    np.savetxt(path, XYZ / H, header=f"z = 1, box size = {BOX / H!r} Mpc")
    with pytest.raises(ValueError, match="in Mpc, and h is not known"):
        measure_file(path, cells=4)
    assert_same(measure_file(path, cells=4, cosmology={"H0": 70}), EXPECTED)
    assert_same(measure_file(path, cells=4, length_unit=H), EXPECTED)
    np.savetxt(path, XYZ / H)
    assert_same(
        measure_file(path, BOX, 1, cells=4, length_unit="Mpc", cosmology={"H0": 70}), EXPECTED
    )
    np.savetxt(path, XYZ, header="x(Mpc) y(Mpc) z(Mpc)")
    assert_same(measure_file(path, BOX, 1, cells=4), EXPECTED)
    assert "taken for Mpc/h" in caplog.text


def test_columns_with_other_names(tmp_path, caplog):
    np.savetxt(path := tmp_path / "galaxies.txt", XYZ, header="vx vy vz")
    measure_file(path, BOX, 1, cells=4)
    assert "vx, vy, vz are taken for x, y and z" in caplog.text
    np.savetxt(path, XYZ, header="RA DEC Z")
    with pytest.raises(ValueError, match="on the sky"):
        measure_file(path, BOX, 1, cells=4)


def test_what_a_grid_comes_with(tmp_path, caplog):
    path = tmp_path / "grid.npz"
    np.savez(path, counts=COUNTS, mask=COUNTS % 2, z=1, Lbox=BOX, mas="CIC", sigma8=0.8, H0=70)
    assert measure_file(path).cosmology == {"H0": 70, "sigma8": 0.8}
    assert "mask is not used" in caplog.text
    assert "says that its assignment is cic" in caplog.text


@pytest.mark.parametrize(
    "cards",
    [
        [("BOXSIZE", 128_000, "[kpc/h] side")],
        [("CUNIT1", "kpc/h"), *((f"CDELT{i}", 32_000) for i in (1, 2, 3))],
    ],
)
def test_the_box_of_a_fits_image(tmp_path, cards):
    fits.writeto(path := tmp_path / "grid.fits", COUNTS, fits.Header(cards))
    assert_same(measure_file(path, redshift=1), EXPECTED)


@pytest.mark.parametrize(
    "line",
    [
        "initial redshift: 49",
        "ICs at z = 49",
        "z = 0.4-0.6",
        "z = 0,5",
        "x: 1, y: 2, z: 3",
        "box = 3",
        "L = 1e10 Lsun",
        "max z = 500",
    ],
)
def test_a_comment_that_means_something_else_is_left_alone(line):
    header = read_header(settings_in([f"# {line}\n"]))
    assert (header.redshift, header.box_size) == (None, None)


def test_a_header_with_decimal_commas():
    assert read_header(settings_in(["# z = 0,5\n"], decimal_comma=True)).redshift == 0.5


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("Mpc / h (comoving)", LengthUnit(1)),
        ("h⁻¹ kpc", LengthUnit(1e-3)),
        ("$h^{-1}$Gpc", LengthUnit(1e3)),
        ("Mpc / littleh", LengthUnit(1)),
        ("cMpc", LengthUnit(1, per_h=False)),
        ("pkpc", LengthUnit(1e-3, per_h=False, physical=True)),
        ("Msun/Mpc^3", None),
    ],
)
def test_spellings_of_units(text, unit):
    assert parse_unit(text) == unit


@pytest.mark.parametrize(
    ("header", "unit", "options"),
    [
        ("BoxSize = 128", BOX, {"length_unit": BOX, "box_size": BOX}),
        ("BoxSize = 128", BOX, {"length_unit": BOX}),
        ("BoxSize = 128", BOX, {"length_unit": "box"}),
        ("BoxSize = 128", 2, {"length_unit": 2, "box_size": BOX}),  # the cells of a mesh
        ("BoxSize = 128000", BOX, {"length_unit": BOX}),
        ("BoxSize = 128000 kpc/h", BOX, {"length_unit": "Box"}),
        ("BoxSize = 128 Mpc/h", BOX, {"length_unit": BOX}),
        (f"BoxSize = {BOX / H} Mpc, h = {H}", BOX, {"length_unit": BOX}),
        ("BoxSize = 1", BOX, {"length_unit": BOX}),
        ("BoxSize = 1", BOX, {"length_unit": "box", "box_size": BOX}),
        ("", BOX, {"length_unit": "box", "box_size": BOX}),
        (f"BoxSize = {1000 * 0.128**0.5}", 0.128**0.5, {"length_unit": 0.128**0.5}),  # an h
    ],
)
def test_positions_in_another_unit_than_the_headers_box(tmp_path, header, unit, options):
    np.savetxt(path := tmp_path / "galaxies.txt", XYZ / unit, header=header)
    assert_same(found := measure_file(path, redshift=1, cells=4, **options), EXPECTED)
    assert not any("unit" in warning for warning in found.warnings)


def test_each_axis_is_in_units_of_its_own_side(tmp_path):
    sides, rng = np.array([200, 250, 300]), np.random.default_rng(0)
    unit, shifts = rng.random((3000, 3)) - 0.5, rng.normal(0, 4, (3000, 3))
    np.save(tmp_path / "a.npy", np.hstack([unit, shifts])[:1000])
    np.save(tmp_path / "b.npy", np.hstack([unit, shifts])[1000:])
    paths, seen = sorted(tmp_path.iterdir()), {"line_of_sight": "y", "rod": (5, 25)}
    options = seen | {"join": True, "velocities": True, "velocity_unit": "Mpc/h"}
    found = measure_file(paths, sides, 0, length_unit="box", **options)
    expected = measure_particles(unit * sides + shifts * [0, 1, 0], sides, 0, **seen)
    np.testing.assert_allclose(found.multipoles, expected.multipoles, atol=1)
    with pytest.raises(ValueError, match="need its size"):
        measure_file(paths, redshift=0, length_unit="box", **options)
    np.save(paths[0], unit)
    with pytest.raises(ValueError, match="give --length-unit box"):
        measure_file(paths[0], sides, 0, **seen)
