"""Velocities in each format and convention, against positions that are moved by hand."""

import logging

import numpy as np
import pytest
from astropy import units
from astropy.table import Table
from writers import (
    BOX,
    OMEGA_M,
    REDSHIFT,
    H,
    assert_same,
    clustered_positions,
    histogram,
    write_binary_snapshot,
    write_hdf5_snapshot,
)

from cobaya_indicator import load, measure, measure_file, measure_particles
from cobaya_indicator.cli import main

A, CELLS = 1 / (1 + REDSHIFT), 16
POSITIONS = clustered_positions()
SHIFTS = np.random.default_rng(1).normal(0, 32, POSITIONS.shape).round() / 8  # off every face
VELOCITIES = SHIFTS * 100 * A * np.sqrt(OMEGA_M / A**3 + 1 - OMEGA_M)
COLUMNS = dict(zip(("x", "y", "z", "vx", "vy", "vz"), [*POSITIONS.T, *VELOCITIES.T], strict=True))
OPTIONS = {"cells": CELLS, "line_of_sight": "y", "cosmology": {"omegam": OMEGA_M, "H0": 100 * H}}


def by_hand(axis=1):
    moved = (POSITIONS + SHIFTS * (np.arange(3) == axis)) % BOX
    return measure(histogram(moved, CELLS), BOX, REDSHIFT, line_of_sight="xyz"[axis])


def check(path, velocities=True, **options):
    found = measure_file(path, BOX, REDSHIFT, velocities=velocities, **OPTIONS | options)
    assert_same(found, by_hand())


@pytest.mark.parametrize(
    ("velocities", "unit"),
    [
        (VELOCITIES, None),
        (VELOCITIES[:, 1], "km/s"),
        (VELOCITIES / A**0.5, "gadget"),
        (SHIFTS, "Mpc/h"),
        (1000 * VELOCITIES * units.m / units.s, None),
    ],
)
def test_arrays(velocities, unit):
    moving = {"velocities": velocities, "velocity_unit": unit}
    assert_same(measure_particles(POSITIONS, BOX, REDSHIFT, **moving, **OPTIONS), by_hand())


@pytest.mark.parametrize("suffix", ["csv", "ecsv", "fits", "parquet", "hdf5"])
def test_tables_with_the_usual_names(suffix, tmp_path):
    options = {"path": "galaxies"} if suffix == "hdf5" else {}
    Table(COLUMNS).write(tmp_path / f"a.{suffix}", **options)
    check(tmp_path / f"a.{suffix}")


def test_numpy_files_and_bare_text(tmp_path):
    matrix = np.column_stack([POSITIONS, VELOCITIES])
    np.save(tmp_path / "six.npy", matrix)
    np.savetxt(tmp_path / "six.txt", matrix)
    np.savez(tmp_path / "two.npz", pos=POSITIONS, vel=VELOCITIES)
    for name in ("six.npy", "six.txt", "two.npz"):
        check(tmp_path / name)
    np.save(tmp_path / "seven.npy", np.column_stack([matrix[:, 0], VELOCITIES, POSITIONS]))
    check(tmp_path / "seven.npy", (1, 2, 3), columns=(4, 5, 6))
    np.savez(tmp_path / "shift.npz", position=POSITIONS, shift=SHIFTS)
    check(tmp_path / "shift.npz", "shift", velocity_unit="Mpc/h", cosmology=None)


def test_joined_files_in_two_length_units(tmp_path):
    first, second = Table(COLUMNS)[:1000], Table(COLUMNS)[1000:]
    for axis in "xyz":
        second[axis] = 1000 * H**-1 * second[axis] * units.kpc
    paths = [tmp_path / "a.ecsv", tmp_path / "b.ecsv"]
    first.write(paths[0])
    second.write(paths[1])
    check(paths, join=True)


@pytest.mark.parametrize("labels", [False, True])
def test_gadget_binaries_hold_them_over_the_root_of_a(labels, tmp_path):
    options = {"n_files": 2, "labels": labels, "gas": POSITIONS[:9]}
    files = write_binary_snapshot(
        tmp_path / "s", POSITIONS, velocities=VELOCITIES / A**0.5, **options
    )
    check(files[0], cosmology=None)


@pytest.mark.parametrize(
    ("code", "factor", "attributes"),
    [
        ("gadget2", A**-0.5, {}),
        ("arepo", 0.1 * A**-0.5, {"to_cgs": 1e6, "a_scaling": 0.5}),
        ("swift", 1, {}),
    ],
)
def test_hdf5_snapshots(code, factor, attributes, tmp_path):
    h5py = pytest.importorskip("h5py")
    (path,) = write_hdf5_snapshot(tmp_path / "s", POSITIONS, code)
    with pytest.raises(ValueError, match="has no PartType1/Velocities"):
        check(path)
    with h5py.File(path, "a") as file:
        file["PartType1/Velocities"] = factor * VELOCITIES
        file["PartType1/Velocities"].attrs.update(attributes)
        if code == "swift":
            file["Units"].attrs["Unit time in cgs (U_t)"] = [3.08567758e19]
    check(path)


@pytest.mark.parametrize(("group", "factor"), [("Group", A), ("Subhalo", 1)])
def test_groups_and_subhaloes_each_have_their_convention(group, factor, tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "fof.hdf5", "w") as file:
        file[f"{group}/{group}Pos"], file[f"{group}/{group}Vel"] = POSITIONS, factor * VELOCITIES
    check(tmp_path / "fof.hdf5")


@pytest.mark.parametrize(("axis", "words"), [(0, []), (2, ["vx,vy,vz"]), (2, ["vz"])])
def test_the_command(axis, words, tmp_path):
    Table(COLUMNS).write(tmp_path / "a.csv")
    field = f"--box-size {BOX} --redshift {REDSHIFT} --cells {CELLS} --cosmology omegam={OMEGA_M}"
    rest = ["--line-of-sight", "xyz"[axis], "--velocities", *words, str(tmp_path / "a.csv")]
    main(["measure", *field.split(), "-o", str(tmp_path / "a.fits"), *rest])
    assert_same(load(tmp_path / "a.fits"), by_hand(axis))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"velocities": SHIFTS}, "Mpc/h rms"),
        ({"velocity_unit": "Mpc/h"}, "Mpc/h rms"),
        ({"velocity_unit": "mph"}, "velocity_unit"),
        ({"velocities": None, "velocity_unit": "km/s"}, "needs velocities"),
        ({"velocities": VELOCITIES[1:]}, "shape"),
        ({"velocities": VELOCITIES * np.nan}, "NaN"),
        ({"line_of_sight": None}, "need a line of sight"),
        ({"cosmology": None}, "omegam"),
    ],
)
def test_bad_velocities_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        measure_particles(
            POSITIONS, BOX, REDSHIFT, **OPTIONS | {"velocities": VELOCITIES} | options
        )


def test_files_without_velocities_are_refused(tmp_path):
    np.save(tmp_path / "grid.npy", histogram(POSITIONS, CELLS))
    np.save(tmp_path / "positions.npy", POSITIONS)
    for name, cause in (("grid.npy", "is a grid"), ("positions.npy", "name the velocities")):
        with pytest.raises(ValueError, match=cause):
            check(tmp_path / name)


@pytest.mark.parametrize(("moved", "warned"), [(2, False), (None, True), (0, True)])
def test_haloes_that_are_not_in_the_declared_redshift_space(moved, warned, shared_data, caplog):
    haloes = np.load(shared_data / "haloes" / "planck_501_z0.5.npz")
    positions = (haloes["position"] + haloes["shift"] * (np.arange(3) == moved)) % 500
    with caplog.at_level(logging.WARNING):
        measure_particles(positions, 500, 0.5, cells=32, line_of_sight="z")
    assert ("Check the line of sight" in caplog.text) == warned


def test_strong_fingers_of_god_are_not_taken_for_real_space(shared_data, caplog):
    haloes, rng = np.load(shared_data / "haloes" / "planck_501_z0.npz"), np.random.default_rng(0)
    shifts = haloes["shift"] + rng.normal(0, 11, haloes["shift"].shape)
    positions = (haloes["position"] + shifts * [0, 0, 1]) % 500
    found = measure_particles(positions, 500, 0, cells=32, line_of_sight="z")
    monopole, quadrupole = found.multipoles[:2, -1, -1, found.setup.k < 0.12]
    assert quadrupole[-1] < 0 < monopole[-1] and not found.warnings
