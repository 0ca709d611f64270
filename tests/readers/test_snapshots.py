"""Snapshots of Gadget, Arepo and SWIFT."""

import numpy as np
import pytest
from writers import (
    BOX,
    REDSHIFT,
    assert_same,
    clustered_positions,
    histogram,
    particle_mass,
    truncate,
    write_binary_snapshot,
    write_hdf5_snapshot,
)

from cobaya_indicator import load, measure, measure_file
from cobaya_indicator.cli import main
from cobaya_indicator.readers import particles as particle_chunks

h5py = pytest.importorskip("h5py")

DARK, GAS = clustered_positions(), clustered_positions(12**3, seed=1)
MASSES = np.full(len(DARK), particle_mass(len(DARK)))
PERTURBED = MASSES * np.random.default_rng(0).normal(1, 0.002, len(DARK))
EXPECTED = measure(histogram(DARK), BOX, REDSHIFT)
both_formats = pytest.mark.parametrize("write", [write_hdf5_snapshot, write_binary_snapshot])


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(particle_chunks, "CHUNK_PARTICLES", 1000)


@pytest.mark.parametrize("n_files", [1, 3])
@pytest.mark.parametrize(
    ("write", "options"),
    [
        (write_hdf5_snapshot, {"code": "arepo", "gas": GAS}),
        (write_hdf5_snapshot, {"code": "gadget2"}),
        (write_hdf5_snapshot, {"code": "gadget4 without h"}),
        (write_hdf5_snapshot, {"code": "swift", "masses": MASSES}),
        (write_binary_snapshot, {}),
        (write_binary_snapshot, {"order": ">", "scale": 1, "gas": GAS}),
        (write_binary_snapshot, {"labels": True, "size": 8, "gas": GAS, "masses": MASSES}),
        (write_binary_snapshot, {"gadget4_types": 2, "gas": GAS, "scale": 1}),
        (write_binary_snapshot, {"gadget4_types": 6, "labels": True, "order": ">"}),
        (write_hdf5_snapshot, {"code": "swift", "masses": PERTURBED}),
        (write_binary_snapshot, {"masses": PERTURBED}),
    ],
)
def test_every_snapshot_gives_the_same_measurement(tmp_path, write, options, n_files):
    files = write(tmp_path / "snap", DARK, n_files=n_files, **options)
    assert_same(measure_file(files[-1], cells=8), EXPECTED)


@both_formats
def test_a_snapshot_by_its_base_name_or_folder(tmp_path, write):
    write(tmp_path / "snap", DARK, n_files=2)
    assert_same(measure_file(tmp_path / "snap", cells=8), EXPECTED)
    assert_same(measure_file(tmp_path, cells=8), EXPECTED)


def test_another_particle_type(tmp_path):
    (path,) = write_hdf5_snapshot(tmp_path / "snap", DARK, gas=GAS)
    gas = measure_file(path, cells=8, dataset="PartType0")
    assert_same(gas, measure(histogram(GAS), BOX, REDSHIFT))
    with pytest.raises(ValueError, match="no particle of PartType4, but 1728 of PartType0"):
        measure_file(path, cells=8, dataset="PartType4")


def test_a_cut_out_wraps_round_the_box(tmp_path):
    (path,) = write_hdf5_snapshot(tmp_path / "snap", DARK)
    result = measure_file(path, 96, cells=6, boundary="cutout", origin=[64, 0, 0])
    counts = np.roll(histogram(DARK), -4, axis=0)[:6, :6, :6]
    assert_same(result, measure(counts, 96, REDSHIFT, boundary="cutout"))
    with pytest.raises(ValueError, match="does not fit"):
        measure_file(path, 200, cells=6, boundary="cutout", origin=0)


def test_a_unit_that_nothing_shows_must_be_given(tmp_path):
    (path,) = write_hdf5_snapshot(tmp_path / "snap", DARK / 1000, code="bare")
    with h5py.File(path, "r+") as file:
        file["Header"].attrs.update(BoxSize=BOX, MassTable=np.ones(6))
    with pytest.raises(ValueError, match="128 and no length unit"):
        measure_file(path, cells=8)
    assert_same(measure_file(path, cells=8, length_unit="Mpc/h"), EXPECTED)
    assert_same(measure_file(path, BOX, cells=8), EXPECTED)


@both_formats
def test_unequal_masses_are_refused(tmp_path, write):
    masses = np.append(MASSES[:-1], 8 * MASSES[0])
    files = write(tmp_path / "snap", DARK, n_files=2, masses=masses)
    with pytest.raises(ValueError, match=r"snap\.1.*unequal masses"):
        measure_file(files[0], cells=8)


@both_formats
def test_a_missing_or_truncated_part_is_named(tmp_path, write):
    files = write(tmp_path / "snap", DARK, n_files=3)
    truncate(files[1])
    with pytest.raises(ValueError, match=r"snap\.1\S* is truncated"):
        measure_file(files[0], cells=8)
    files[1].unlink()
    with pytest.raises(OSError, match=r"missing: snap\.1"):
        measure_file(files[0], cells=8)


def set_word(path, place, value):
    """Change the word at a byte of a binary snapshot's header."""
    np.memmap(path, "<u4", "r+", 4 + place, 1)[0] = value


def test_a_binary_part_with_no_particles(tmp_path):
    (whole,) = write_binary_snapshot(tmp_path / "snap", DARK)
    set_word(whole, 124, 2)
    (empty := tmp_path / "snap.0").write_bytes(whole.read_bytes()[:264])
    set_word(empty, 4, 0)
    whole.rename(tmp_path / "snap.1")
    assert_same(measure_file(empty, cells=8), EXPECTED)


def test_a_total_above_two_to_the_31_is_read(tmp_path):
    (path,) = write_binary_snapshot(tmp_path / "snap", DARK)
    set_word(path, 100, 1300**3)
    with pytest.raises(ValueError, match=f"its header says {1300**3}"):
        measure_file(path, cells=8)


def test_parts_that_do_not_add_up_are_refused(tmp_path):
    files = write_hdf5_snapshot(tmp_path / "snap", DARK, n_files=3)
    for path in files:
        with h5py.File(path, "r+") as file:
            file["Header"].attrs["NumFilesPerSnapshot"] = 2
    with pytest.raises(ValueError, match=r"incomplete.*header says 4096"):
        measure_file(files[0], cells=8)
    with h5py.File(files[1], "r+") as file:
        file["Header"].attrs["Redshift"] = 2.0
    with pytest.raises(ValueError, match="different snapshots"):
        measure_file(files[0], cells=8)


def test_a_virtual_snapshot_with_a_missing_part_is_not_read_as_zeros(tmp_path):
    parts = write_hdf5_snapshot(tmp_path / "snap", DARK, code="swift", n_files=2)
    (path,) = write_hdf5_snapshot(tmp_path / "snap", DARK, code="swift")
    name, layout = "PartType1/Coordinates", h5py.VirtualLayout(DARK.shape, "f8")
    for i, part in enumerate(parts):
        layout[2048 * i : 2048 * (i + 1)] = h5py.VirtualSource(part.name, name, (2048, 3))
    with h5py.File(path, "r+") as file:
        del file[name]
        file.create_virtual_dataset(name, layout)
    assert_same(measure_file(path, cells=8), EXPECTED)
    for files in ([*parts, path], [path, *parts]):  # named with its parts, it is still one box
        output = tmp_path / f"{files[0].name}.fits"
        assert main(["measure", *map(str, files), "--cells", "8", "-o", str(output)]) == 0
        assert_same(load(output), EXPECTED)
    parts[1].unlink()
    with pytest.raises(OSError, match=r"snap\.1\.hdf5, which is missing"):
        measure_file(path, cells=8)


def test_a_real_gadget4_snapshot(shared_data):
    path = shared_data / "formats" / "gadget4.hdf5"
    with h5py.File(path) as file:
        counts = histogram(file["PartType1/Coordinates"][:], side=50_000)
    assert_same(result := measure_file(path, cells=8), measure(counts, 50, 0))
    assert result.cosmology == {"H0": 70, "omegam": 0.3, "ombh2": 0.0196}


def test_a_real_binary_snapshot(shared_data):
    path = shared_data / "formats" / "gadget.0"
    positions = np.fromfile(path, "<f4", 3 * 32**3, offset=268).reshape(-1, 3)
    expected = measure(histogram(positions, 10, side=1000), 1000, 10)
    assert_same(measure_file(path, redshift=10, cells=10), expected)
