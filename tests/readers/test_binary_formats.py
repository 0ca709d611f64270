"""Parquet, raw grids, and files of a kind that is not read."""

import gzip

import numpy as np
import pytest
from writers import BOX, assert_same, clustered_positions, histogram, truncate

from cobaya_indicator import load, measure, measure_file
from cobaya_indicator.cli import main

XYZ = clustered_positions()
COUNTS = histogram(XYZ)
EXPECTED = measure(COUNTS, BOX, 0)


def words(*numbers):
    return np.array(numbers, "<i4").tobytes()


def record(data):
    return words(len(data)) + data + words(len(data))


@pytest.mark.parametrize("vectors", [False, True])
def test_parquet(tmp_path, vectors):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    columns = {"pos": XYZ.tolist()} if vectors else dict(zip("ZYX", XYZ.T[::-1], strict=True))
    table = arrow.table({"name": ["a"] * len(XYZ), **columns}, metadata={"BoxSize": "128"})
    parquet.write_table(table, path := tmp_path / "table.pq", row_group_size=1500)
    assert_same(measure_file(path, redshift=0, cells=8), EXPECTED)
    truncate(path)
    with pytest.raises(ValueError, match="truncated"):
        measure_file(path, redshift=0, cells=8)


@pytest.mark.parametrize(
    ("data", "dtype"),
    [
        (COUNTS.astype(">f8").tobytes(), ">f8"),
        (COUNTS.astype("<u2").tobytes(), "<u2"),
        (words(8) + COUNTS.astype("<f4").tobytes(), "<f4"),
        (words(8, 8, 8) + COUNTS.astype("<f4").tobytes(), "<f4"),
        (record(COUNTS.astype("<f4").tobytes()), "<f4"),
        (record(words(8, 8, 8)) + record(COUNTS.astype("<f4").tobytes()), "<f4"),
    ],
    ids=["bare", "integers", "side", "shape", "Fortran", "Fortran with shape"],
)
def test_a_raw_grid(tmp_path, data, dtype):
    (path := tmp_path / "grid.bin").write_bytes(data)
    assert_same(measure_file(path, BOX, 0, dtype=dtype), EXPECTED)
    with pytest.raises(ValueError, match=r"none of .*--dtype"):
        measure_file(path, BOX, 0)
    with pytest.raises(ValueError, match="check --dtype"):
        measure_file(path, BOX, 0, dtype="<i2" if dtype == ">f8" else "<f8")


def test_a_raw_grid_that_is_no_cube(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    COUNTS[:, :4].astype("i4").tofile("grid.bin")
    command = "measure grid.bin --dtype int32 --shape 8 4 8 --box-size 128 64 128 --redshift 0 -o a"
    assert main(command.split()) == 0
    assert_same(load("a"), measure(COUNTS[:, :4], [128, 64, 128], 0))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (words(256, 4, 4) + bytes(256 * 64), "raw binary grid"),
        (b"1.5\n2.5\n3.5\n", "one number a line"),
        (b"1kpc 2kpc 3kpc\n4kpc 5kpc 6kpc\n", "no unit"),
        (gzip.compress(COUNTS.tobytes()), "decompress"),
        (bytes.fromhex("d0d0c0c0cedadefa") + bytes(300), "Rockstar's binary"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_true_cause(tmp_path, data, cause):
    (path := tmp_path / "input").write_bytes(data)
    with pytest.raises(ValueError, match=cause):
        measure_file(path, BOX, 0)


def test_compressed_hdf5(tmp_path):
    h5py, plugin = pytest.importorskip("h5py"), pytest.importorskip("hdf5plugin")
    with h5py.File(path := tmp_path / "grid.h5", "w") as file:
        file.create_dataset("blosc", data=COUNTS, **plugin.Blosc())
        file.create_dataset("odd", (8, 8, 8), "f4", compression=499, allow_unknown_filter=True)
        file.create_dataset("blank", (8, 8, 8), "f4")
    assert_same(measure_file(path, BOX, 0, dataset="blosc"), EXPECTED)
    with pytest.raises(ValueError, match="filter 499"):
        measure_file(path, BOX, 0, dataset="odd")
    with pytest.raises(ValueError, match="nothing was written"):
        measure_file(path, BOX, 0, dataset="blank")
