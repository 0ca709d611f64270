"""Halo catalogues as their finders write them, and catalogues in several files."""

import numpy as np
import pytest
from writers import BOX, KILOPARSEC, REDSHIFT, H, assert_same, clustered_positions, histogram

from cobaya_indicator import load, measure, measure_file
from cobaya_indicator.cli import main
from cobaya_indicator.readers import particles as particle_chunks
from cobaya_indicator.readers import text

h5py = pytest.importorskip("h5py")

HALOES, SUBHALOES = clustered_positions(900), clustered_positions(1100, seed=1)
ROCKSTAR = """\
#ID DescID Mvir Vmax X Y Z VX
#a = {a:f}
{bounds}#Om = 0.300000; Ol = 0.700000; h = 0.700000
#Particle mass: 1.00000e+10 Msun/h
#Box size: 128.000000 Mpc/h
#Force resolution assumed: 0.01 Mpc/h
#Units: Halo Distances, Lengths, and Radii in kpc / h (comoving)
#Units: Positions in Mpc / h (comoving)
"""
TREES = """\
#scale(0) id(1) desc_scale(2) mvir(3) x(4) y(5) z(6) A[x](500c) Snap_num(8)
#Omega_M = 0.300000; Omega_L = 0.700000; h0 = 0.700000
#Full box size = 128.000000 Mpc/h
#Xoff: Offset of density peak from average particle position (kpc/h comoving)
#X/Y/Z: Halo position (Mpc/h comoving).
"""


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(particle_chunks, "CHUNK_PARTICLES", 250)
    monkeypatch.setattr(text, "CHUNK_LINES", 250)


def expected(positions=HALOES, redshift=REDSHIFT):
    return measure(histogram(positions, 4), BOX, redshift, discreteness="poisson")


def write_subfind(folder, code):
    """Three files. The first has no subhaloes and the last no groups, so they lack those arrays."""
    subs = "Nsubhalos" if code == "gadget4" else "Nsubgroups"
    parts = zip(np.split(HALOES, [400, 900]), np.split(SUBHALOES, [0, 300]), strict=True)
    for i, (groups, subhaloes) in enumerate(parts):
        with h5py.File(folder / f"fof_subhalo_tab_099.{i}.hdf5", "w") as file:
            header = file.create_group("Header").attrs
            header.update(BoxSize=1000 * BOX, Redshift=REDSHIFT, NumFiles=3)
            header.update(Ngroups_ThisFile=len(groups), Ngroups_Total=len(HALOES))
            header.update({f"{subs}_ThisFile": len(subhaloes), f"{subs}_Total": len(SUBHALOES)})
            (file.create_group("Parameters").attrs if code == "gadget4" else header).update(
                HubbleParam=H, Omega0=0.3, OmegaLambda=0.7
            )
            if code == "gadget4":
                file["Parameters"].attrs.update(
                    UnitLength_in_cm=KILOPARSEC, UnitVelocity_in_cm_per_s=1e5, Hubble=0.1
                )
            for name, x in (("Group", groups), ("Subhalo", subhaloes)):
                if len(x):
                    file[f"{name}/{name}Pos"], file[f"{name}/{name}Vel"] = 1000 * x, -x
    return sorted(folder.iterdir())


@pytest.mark.parametrize("code", ["gadget4", "arepo"])
def test_subfind(tmp_path, code):
    files = write_subfind(tmp_path, code)
    for name in (files[2], tmp_path):
        assert_same(result := measure_file(name, cells=4), expected())
    assert result.cosmology == {"H0": 70, "omegam": 0.3}
    assert_same(measure_file(files[0], cells=4, dataset="Subhalo"), expected(SUBHALOES))
    assert_same(measure_file(files, cells=4, join=True), expected())


def test_subfind_with_a_part_that_is_short_foreign_or_missing(tmp_path):
    files = write_subfind(tmp_path, "arepo")
    with h5py.File(files[1], "r+") as file:
        del file["Group"]
    with pytest.raises(ValueError, match="400 rows, and the header says 900"):
        measure_file(files[0], cells=4)
    with h5py.File(files[1], "r+") as file:
        file["Header"].attrs["Redshift"] = 2
    with pytest.raises(ValueError, match="different catalogues"):
        measure_file(files[0], cells=4)
    files[1].unlink()
    with pytest.raises(OSError, match=r"missing: fof_subhalo_tab_099\.1"):
        measure_file(files[0], cells=4)


@pytest.mark.parametrize(
    ("name", "physical"),
    [("Groups/Centres", False), ("InputHalos/HaloCentre", False), ("InputHalos/HaloCentre", True)],
)
def test_swift_fof_and_soap(tmp_path, name, physical):
    with h5py.File(path := tmp_path / "haloes.hdf5", "w") as file:
        file.create_group("Header").attrs.update(
            BoxSize=[BOX / H] * 3, Redshift=[REDSHIFT], NumPart_ThisFile=[0] * 7, Code="SWIFT"
        )
        file.create_group("Units").attrs["Unit length in cgs (U_L)"] = [3.08567758e24]
        file.create_group("Cosmology").attrs.update(
            {"H0 [internal units]": [0.07], "h": [H], "w": [-0.8], "w_0": [-0.9], "w_a": [0.3]}
            | {"Omega_m": [0.3], "Omega_b": [0.05], "Omega_cdm": [0.25]}
            | {"M_nu_eV": [0.02], "deg_nu": [3.0]}
        )
        file["SO/200_crit/CentreOfMass"] = 0 * HALOES
        file[name] = HALOES / H / (1 + REDSHIFT * physical)
        file[name].attrs.update(
            {
                "Conversion factor to CGS (not including cosmological corrections)": [3.0857e24],
                "h-scale exponent": [0.0],
                "a-scale exponent": [1.0],
                "Value stored as physical": [int(physical)],
            }
        )
    assert_same(result := measure_file(path, cells=4), expected())
    assert_same(measure_file(path, BOX, cells=4), expected())
    assert result.cosmology == pytest.approx(
        {"H0": 70, "ombh2": 0.0245, "omch2": 0.1225, "mnu": 0.06, "w": -0.9, "wa": 0.3}
    )


def write_rockstar(path, positions, bounds="", a=2 / 3):
    rows = "".join(f"{i} -1 1e13 200 {x} {y} {z} 0\n" for i, (x, y, z) in enumerate(positions))
    path.write_text(ROCKSTAR.format(a=a, bounds=bounds) + rows)
    return path


def test_rockstar(tmp_path, caplog):
    path = write_rockstar(tmp_path / "out_0.list", HALOES, a=0.5)
    assert_same(result := measure_file(path, cells=4), expected(redshift=1))
    assert result.cosmology == {"H0": 70, "omegam": 0.3}
    assert "WARNING" not in caplog.text
    with pytest.raises(ValueError, match="redshift is 0, but the file says 1"):
        measure_file(path, redshift=0, cells=4)
    with pytest.raises(ValueError, match="130 Mpc/h, but the file says 128"):
        measure_file(path, 130, cells=4)
    measure_file(path, cells=4, discreteness="full")
    assert "holds haloes" in caplog.text


def test_rockstars_parts_are_joined_by_their_bounds(tmp_path):
    for i, (low, high) in enumerate([(0, 0.01), (0.01, 50), (50, BOX)]):
        inside = HALOES[(low <= HALOES[:, 0]) & (HALOES[:, 0] < high)]
        bounds = f"#Bounds: ({low:f}, 0.000000, 0.000000) - ({high:f}, {BOX:f}, {BOX:f})\n"
        last = write_rockstar(tmp_path / f"halos_3.{i}.ascii", inside, bounds, a=1)
    first = tmp_path / "halos_3.0.ascii"
    assert_same(measure_file(first, cells=4), expected(redshift=0))
    last.unlink()
    with pytest.raises(OSError, match=r"cover 39\.06 % of the box"):
        measure_file(first, cells=4)


@pytest.mark.parametrize("by_tree", [True, False])
def test_one_epoch_of_a_merger_tree_is_counted(tmp_path, caplog, by_tree):
    epochs = {1.0: HALOES, 0.8: SUBHALOES[:900], 0.5: HALOES[:, ::-1]}
    rows = np.array(
        [[f"{a} 1 1 1e12 {x} {y} {z} 1 {10 * a}\n" for x, y, z in xyz] for a, xyz in epochs.items()]
    )
    body = [f"#tree {i}\n" + "".join(tree) for i, tree in enumerate(rows.T if by_tree else rows)]
    (path := tmp_path / "tree_0_0_0.dat").write_text(TREES + "900\n" + "".join(body))
    with pytest.raises(ValueError, match=r"several epochs.*--redshift, from 0, 0\.25"):
        measure_file(path, cells=4)
    with pytest.raises(ValueError, match=r"from 0, 0\.25, 1$"):
        measure_file(path, redshift=3, cells=4)
    for a, positions in epochs.items():
        assert_same(measure_file(path, redshift=1 / a - 1, cells=4), expected(positions, 1 / a - 1))
        assert f"Only the rows with scale = {a:g} are counted" in caplog.text


def test_a_column_of_epochs_in_any_format(tmp_path, caplog):
    path = tmp_path / "list.npz"
    np.savez(path, pos=HALOES, mvir=np.ones(900), scale=np.full(900, 0.5))
    assert_same(measure_file(path, BOX, cells=4), expected(redshift=1))
    with pytest.raises(ValueError, match="the file says 1"):
        measure_file(path, BOX, 0, cells=4)
    np.savez(path, pos=HALOES, SnapNum=np.arange(900) % 3)
    with pytest.raises(ValueError, match="snapnum shows several epochs"):
        measure_file(path, BOX, 0, cells=4)
    np.savez(path, pos=HALOES, mvir=np.ones(900), redshift=np.linspace(0.4, 0.6, 900).round(2))
    assert_same(measure_file(path, BOX, REDSHIFT, cells=4), expected())
    assert "light cone" in caplog.text


def test_join(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    left = HALOES[:, 0] < 60
    np.savetxt("a.txt", HALOES[left], header="redshift = 0.5\nx y z")
    np.savetxt("b.txt", np.empty((0, 3)), header="x y z")
    np.savez("c.npz", pos=1000 * HALOES[~left], length_unit="kpc/h")
    options = "--box-size 128 --cells 4 --discreteness poisson -o"
    assert main(f"measure a.txt b.txt c.npz a.txt --join {options} box.fits".split()) == 0
    assert_same(load("box.fits"), expected())
    for output in ("one.fits", "folder/"):
        assert main(f"measure a.txt c.npz {options} {output}".split()) == 1
        assert "--join" in capsys.readouterr().err
    with pytest.raises(ValueError, match="join=True"):
        measure_file(["a.txt", "c.npz"], BOX, cells=4)
    np.savez("c.npz", pos=HALOES[~left], redshift=1)
    with pytest.raises(ValueError, match="their redshift differs"):
        measure_file(["a.txt", "c.npz"], BOX, cells=4, join=True)
