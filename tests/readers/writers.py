"""Test particles, and writers of the snapshot formats as their codes document them."""

import struct
from dataclasses import fields

import numpy as np
import pytest
from numpy.testing import assert_allclose

BOX = 128.0
REDSHIFT = 0.5
OMEGA_M = 0.3
H = 0.7
KILOPARSEC = 3.085678e21


def clustered_positions(number=16**3, seed=0):
    """Positions in Mpc/h that every format holds exactly, none of them on a cell's face."""
    rng = np.random.default_rng(seed)
    centres = rng.uniform(0, BOX, (200, 3))
    positions = centres[rng.integers(200, size=number)] + rng.normal(0, 7, (number, 3))
    return (np.floor(positions % BOX * 8) + 0.5) / 8


def histogram(positions, cells=8, low=0.0, side=BOX):
    edges = [np.linspace(corner, corner + side, cells + 1) for corner in np.resize(low, 3)]
    return np.histogramdd(positions, edges)[0].astype(int)


def assert_same(result, expected):
    """Equal measurements, but for the rounding of the box size."""
    assert result.setup.geometry.shape == expected.setup.geometry.shape
    assert result.setup.discreteness == expected.setup.discreteness
    assert result.setup.redshift == expected.setup.redshift
    assert result.setup.mean_count == pytest.approx(expected.setup.mean_count)
    assert_allclose(result.setup.delta_edges, expected.setup.delta_edges, rtol=1e-12)
    for name in {field.name for field in fields(result)} - {
        "setup",
        "cosmology",
        "sky",
        "angular",
        "warnings",
        "blinding",
    }:
        if name != "multipoles" or expected.setup.line_of_sight:
            assert_allclose(getattr(result, name), getattr(expected, name), rtol=1e-12)


def particle_mass(number):
    """In 10¹⁰ M☉/h, for dark matter that makes up 85 % of the matter."""
    return 0.85 * OMEGA_M * 27.7537 * BOX**3 / number


def write_hdf5_snapshot(path, positions, code="arepo", n_files=1, gas=None, masses=None):
    """Write NAME.hdf5, or NAME.0.hdf5 and so on, and return the files."""
    h5py = pytest.importorskip("h5py")
    scale = {"swift": 1 / H, "gadget4 without h": 1 / H}.get(code, 1000)
    types = {1: positions} if gas is None else {0: gas, 1: positions}
    totals = [len(types.get(kind, ())) for kind in range(6)]
    files = [path.with_suffix(f".{i}.hdf5" if n_files > 1 else ".hdf5") for i in range(n_files)]
    for i, name in enumerate(files):
        with h5py.File(name, "w") as file:
            here = {kind: np.array_split(x, n_files)[i] for kind, x in types.items()}
            for kind, x in here.items():
                file[f"PartType{kind}/Coordinates"] = x * scale
            if masses is not None:
                file["PartType1/Masses"] = np.array_split(masses, n_files)[i]
            header = file.create_group("Header").attrs
            header["NumPart_ThisFile"] = np.uint32([len(here.get(kind, ())) for kind in range(6)])
            header["NumPart_Total"] = np.uint32(totals)
            header["MassTable"] = [1, particle_mass(len(positions)) * (masses is None), 0, 0, 0, 0]
            if code == "swift":
                header.update(
                    BoxSize=[BOX * scale] * 3, Redshift=[REDSHIFT], NumFilesPerSnapshot=[n_files]
                )
                file.create_group("Units").attrs["Unit length in cgs (U_L)"] = [3.08567758e24]
                file.create_group("Cosmology").attrs["h"] = [H]
                continue
            header.update(BoxSize=BOX * scale, Redshift=REDSHIFT, NumFilesPerSnapshot=n_files)
            if code == "arepo":
                header.update(UnitLength_in_cm=KILOPARSEC, HubbleParam=H)
            elif code == "gadget2":
                header.update(Omega0=OMEGA_M, HubbleParam=H)
            elif code == "gadget4 without h":
                file.create_group("Parameters").attrs.update(
                    UnitLength_in_cm=1000 * KILOPARSEC,
                    UnitVelocity_in_cm_per_s=1e5,
                    Hubble=100 * H,
                    HubbleParam=1.0,
                )
    return files


def write_binary_snapshot(
    path,
    positions,
    n_files=1,
    gas=None,
    masses=None,
    order="<",
    size=4,
    labels=False,
    scale=1000,
    gadget4_types=None,
    velocities=None,
):
    """Write NAME, or NAME.0 and so on, in Gadget's format 1 or (with labels) 2.

    With a number of types, the header is Gadget-4's own.
    """
    gas = np.empty((0, 3)) if gas is None else gas
    real = f"{order}f{size}"

    def record(data):
        marker = struct.pack(f"{order}I", len(data))
        return marker + data + marker

    def block(name, data):
        label = record(name + struct.pack(f"{order}I", len(data) + 8)) if labels else b""
        return label + record(data)

    files = [path.with_suffix(f".{i}" if n_files > 1 else "") for i in range(n_files)]
    for i, name in enumerate(files):
        gas_here, dark = (np.array_split(x, n_files)[i] for x in (gas, positions))
        header = struct.pack(
            f"{order}6I6d2d2i6I2i4d",
            *(len(gas_here), len(dark), 0, 0, 0, 0),
            *(0, particle_mass(len(positions)) * (masses is None), 0, 0, 0, 0),
            *(1 / (1 + REDSHIFT), REDSHIFT, 0, 0),
            *(len(gas), len(positions), 0, 0, 0, 0),
            *(0, n_files, BOX * scale, OMEGA_M, 1 - OMEGA_M, H),
        )
        header = header.ljust(256, b"\0")
        if types := gadget4_types:
            rest = [0] * (types - 2)
            header = struct.pack(
                f"{order}{2 * types}q{types + 3}di4x2q",
                *(len(gas_here), len(dark), *rest, len(gas), len(positions), *rest),
                *(0, particle_mass(len(positions)) * (masses is None), *rest),
                *(1 / (1 + REDSHIFT), REDSHIFT, BOX * scale, n_files, 0, 0),
            )
        both = np.concatenate([gas_here, dark])
        moving = np.zeros_like(both, real)
        if velocities is not None:
            moving[len(gas_here) :] = np.array_split(velocities, n_files)[i]
        own_masses = np.arange(1.0, len(gas_here) + 1)
        if masses is not None:
            own_masses = np.append(own_masses, np.array_split(masses, n_files)[i])
        name.write_bytes(
            block(b"HEAD", header)
            + block(b"POS ", (both * scale).astype(real).tobytes())
            + block(b"VEL ", moving.tobytes())
            + block(b"ID  ", np.arange(len(both), dtype=f"{order}u4").tobytes())
            + (block(b"MASS", own_masses.astype(real).tobytes()) if own_masses.size else b"")
        )
    return files


def truncate(path, fraction=0.6):
    data = path.read_bytes()
    path.write_bytes(data[: int(fraction * len(data))])
