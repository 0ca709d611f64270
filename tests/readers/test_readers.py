"""Grids and catalogues in .npy, .npz, HDF5 and FITS files."""

import sys

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from writers import BOX, assert_same, clustered_positions, histogram, truncate

from cobaya_indicator import measure, measure_file
from cobaya_indicator.common import resources
from cobaya_indicator.readers import particles as particle_chunks

XYZ = clustered_positions()
X, Y, Z = XYZ.T
COUNTS = histogram(XYZ)
EXPECTED = measure(COUNTS, BOX, 0)
RECORDS = np.rec.fromarrays([Z, Y, X, X * Y], names="Z,Y,X,mass")
WIDE = np.column_stack([X * Y, XYZ])


def npy(array):
    return "in.npy", lambda path: np.save(path, array)


def npz(**arrays):
    return "in.npz", lambda path: np.savez_compressed(path, **arrays)


def hdf5(arrays, **attributes):
    def write(path):
        with pytest.importorskip("h5py").File(path, "w") as file:
            file.update(arrays)
            file.attrs.update(attributes)

    return "in.h5", write


def table(name="in.fits", **columns):
    return name, lambda path: Table(columns).write(path)


def image(array, **header):
    return "in.fits", lambda path: fits.writeto(path, array, fits.Header(header))


def written(folder, file):
    name, write = file
    write(folder / name)
    return folder / name


FILES = {
    "npy grid": (npy(np.asfortranarray(COUNTS, ">f4")), {}),
    "npy positions": (npy(XYZ.astype(">f4")), {}),
    "npy transposed": (npy(XYZ.T), {}),
    "npy centred": (npy(XYZ - BOX / 2), {}),
    "npy in kpc/h": (npy(XYZ * 1000), {"length_unit": "kpc/h"}),
    "npy in Mpc": (npy(XYZ / 0.7), {"length_unit": 0.7}),
    "npy records": (npy(RECORDS), {}),
    "npy numbered": (npy(WIDE), {"columns": [1, 2, 3]}),
    "npz grid": (npz(field=COUNTS, seed=3), {}),
    "npz stack": (npz(counts=[COUNTS.T, COUNTS]), {"index": 1}),
    "npz columns": (npz(x=X, y=Y, z=Z, vx=Z), {}),
    "npz chosen": (npz(a=XYZ[::2], b=XYZ), {"dataset": "B"}),
    "hdf5 grid": (hdf5({"fields/dm": COUNTS.astype(">u2")}), {}),
    "hdf5 usual name": (hdf5({"vxyz": -XYZ, "xyz": XYZ}), {}),
    "hdf5 group": (hdf5({"a/x": X, "a/y": Y, "a/z": Z, "b/pos": -XYZ}), {"dataset": "/a"}),
    "hdf5 records": (hdf5({"halos": RECORDS}), {}),
    "hdf5 numbered": (hdf5({"halos": WIDE}), {"columns": "1,2,3"}),
    "fits columns": (table(NAME=X.astype(str), Z=Z, X=X, Y=Y), {}),
    "fits gzip": (table("in.fits.gz", x=X, y=Y, z=Z), {}),
    "fits named": (table(A=X, B=Y, C=Z, Z=X), {"columns": "a b c"}),
    "fits vectors": (table(Velocity=-XYZ, Centre=XYZ), {"columns": "centre"}),
    "fits image": (image(np.uint16(COUNTS)), {}),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_measurement(tmp_path, monkeypatch, name):
    monkeypatch.setattr(particle_chunks, "CHUNK_PARTICLES", 1500)
    file, options = FILES[name]
    assert_same(measure_file(written(tmp_path, file), BOX, 0, cells=8, **options), EXPECTED)


@pytest.mark.parametrize(
    "name", ["npy grid", "npz columns", "hdf5 grid", "fits named", "fits image"]
)
@pytest.mark.parametrize("fraction", [0.001, 0.6])
def test_a_truncated_file_is_refused(tmp_path, name, fraction):
    file, options = FILES[name]
    truncate(path := written(tmp_path, file), fraction)
    with pytest.raises(ValueError, match=rf"{path.name}.* is truncated"):
        measure_file(path, BOX, 0, cells=8, **options)


@pytest.mark.parametrize(
    "file",
    [
        npz(counts=[COUNTS], box_size=BOX, redshift=1),
        hdf5({"density": COUNTS}, BoxSize=BOX, Redshift=1.0),
        image(COUNTS, BOXSIZE=BOX, REDSHIFT=1, HISTORY="a test"),
    ],
)
def test_box_size_and_redshift_come_from_the_file_and_must_agree_with_it(tmp_path, file):
    path = written(tmp_path, file)
    assert_same(measure_file(path), measure(COUNTS, BOX, 1))
    with pytest.raises(ValueError, match="100 Mpc/h, but the file says 128"):
        measure_file(path, 100)
    with pytest.raises(ValueError, match="redshift is 0, but the file says 1"):
        measure_file(path, redshift=0)


@pytest.mark.parametrize(
    ("file", "options", "cause"),
    [
        (npy(COUNTS[0]), {}, "must be 3-D"),
        (npy(COUNTS.ravel()), {}, "must be 3-D"),
        (npy(COUNTS > 3), {}, "no array of real numbers"),
        (npy(WIDE), {}, "--columns"),
        (npy(WIDE), {"columns": "2 3 4"}, "no column 4"),
        (npy(WIDE), {"columns": "1 1 2"}, "three different"),
        (npy(XYZ), {"cells": None}, "need cells"),
        (npy(XYZ), {"box_size": None}, "--box-size"),
        (npy(XYZ), {"redshift": None}, "--redshift"),
        (npy(XYZ), {"length_unit": "Mpc"}, "h for lengths in Mpc"),
        (npy(COUNTS), {"origin": 0}, "origin is for positions"),
        (npz(a=COUNTS, b=COUNTS), {}, "--dataset.*a, b"),
        (npz(a=COUNTS), {"dataset": "b"}, "no dataset 'b'; it holds a of shape"),
        (npz(x=X, y=Y, z=Z[1:]), {}, "of one length"),
        (npz(counts=[COUNTS] * 2), {}, "0 to 1; got None"),
        (npz(counts=[COUNTS] * 2), {"index": 2}, "0 to 1; got 2"),
        (table(x=X, y=Y), {"columns": "x y w"}, "no column 'w'"),
        (("in.dat", lambda path: path.write_bytes(bytes(range(256)))), {}, "none of .npy"),
        (("in.npy", lambda path: path.touch()), {}, "empty"),
    ],
)
def test_bad_input_is_refused_with_its_cause(tmp_path, file, options, cause):
    with pytest.raises(ValueError, match=cause):
        measure_file(
            written(tmp_path, file), **{"box_size": BOX, "redshift": 0, "cells": 8} | options
        )


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.npy does not exist"):
        measure_file(tmp_path / "absent.npy", BOX, 0)


class TouchesWhenUnpickled:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([TouchesWhenUnpickled(tmp_path / "touched")])
    with pytest.raises(ValueError, match="pickled"):
        measure_file(written(tmp_path, npy(objects)), BOX, 0)
    path = written(tmp_path, npz(counts=COUNTS, box_size=objects))
    assert_same(measure_file(path, BOX, 0), EXPECTED)
    assert not (tmp_path / "touched").exists()


@pytest.mark.parametrize(("side", "cause"), [(4096, "size limit"), (2048, "GiB of memory")])
def test_a_huge_grid_is_refused_before_it_is_read(tmp_path, monkeypatch, side, cause):
    monkeypatch.setattr(resources, "physical_memory", lambda: 2**34)
    with pytest.importorskip("h5py").File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("density", (side,) * 3, "f4", chunks=True)
    with pytest.raises(ValueError, match=cause):
        measure_file(tmp_path / "huge.h5", BOX, 0, cells=64)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    path = written(tmp_path, hdf5({"density": COUNTS}))
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match="extra 'hdf5'"):
        measure_file(path, BOX, 0)


def test_a_real_catalogue(shared_data):
    path = shared_data / "formats" / "catalogue.hdf5"
    with pytest.importorskip("h5py").File(path) as file:
        counts = histogram(file["xyz"][:], 16, side=2600)
    options = {"cells": 16, "discreteness": "poisson"}
    assert_same(measure_file(path, 2600, 0.5, **options), measure(counts, 2600, 0.5, **options))
