"""Every way to write one catalogue or mask gives the same galaxies, or the same map."""

import h5py
import numpy as np
import pytest
from astropy.coordinates import Angle, SkyCoord
from astropy.cosmology import FlatLambdaCDM
from astropy.io import fits
from astropy.table import MaskedColumn, Table
from numpy.testing import assert_allclose, assert_array_equal
from skies import GALAXIES, NSIDE, healpy, mask, read, rows, warnings_in

from cobaya_indicator.cli import main, survey
from cobaya_indicator.readers.contents import Selection
from cobaya_indicator.readers.sky.mask import read_mask
from cobaya_indicator.readers.text_tables import open_text_table

SOME = rows(GALAXIES, (GALAXIES["z"] > 0.101) & (GALAXIES["z"] < 0.199))
SOME = rows(SOME | {"dec": SOME["dec"] - 10}, slice(600))  # some lie at -00:mm:ss
RA, DEC, Z = SOME.values()
SKY = SkyCoord(RA, DEC, unit="deg")
XYZ = SKY.cartesian.xyz.value * FlatLambdaCDM(100, 0.3175).comoving_distance(Z).value
FORMATS = ["fits", "csv", "ecsv", "parquet", "hdf5", "tab"]
PIXELS = np.flatnonzero(mask())
NESTED = healpy.reorder(mask(), r2n=True)


def saved(columns, path):
    options = {"hdf5": {"path": "LSS", "serialize_meta": True}, "tab": {"format": "ascii.tab"}}
    Table(columns).write(path, **options.get(path.suffix[1:], {}))
    return path


def assert_same(found, kept=slice(None)):
    assert_allclose((found.ra - RA[kept] + 180) % 360, 180, atol=2e-4)
    assert_allclose(found.dec, DEC[kept], atol=2e-4)
    assert_allclose(found.redshift, Z[kept], atol=2e-5)


def sexagesimal(unit, **style):
    ra = Angle(RA % 360, "deg").to_string(unit, precision=3, **style)
    return {"RA": ra, "DEC": Angle(DEC, "deg").to_string(precision=2, alwayssign=True, **style)}


FORMS = {
    "plain": SOME,
    "colons": sexagesimal("hour", sep=":") | {"Z": Z},
    "spaces": sexagesimal("hour", sep=" ") | {"Z": Z},
    "letters": sexagesimal("hour") | {"Z": Z},
    "sexagesimal degrees": sexagesimal("deg", sep=":") | {"Z": Z},
    "galactic": {"l": SKY.galactic.l.deg, "b": SKY.galactic.b.deg, "z": Z},
    "cartesian": dict(zip("xyz", XYZ, strict=True)),
    "cartesian in Mpc": dict(zip(("x[Mpc]", "y[Mpc]", "z[Mpc]"), XYZ / 0.6711, strict=True)),
    "both": dict(zip("xyz", XYZ, strict=True)) | {"ra": RA, "dec": DEC},
    "magnitudes": {"ra": RA, "dec": DEC, **dict.fromkeys("ugriz", 18 + Z), "redshift": Z},
    "one magnitude": {"ra": RA, "dec": DEC, "z": 18 + Z, "z_spec": Z},
    "fluxes": {"ra": RA, "dec": DEC, **dict.fromkeys("grz", 2 * Z), "redshift": Z},
    "observed beside true": {"ra": RA, "dec": DEC, "z": Z + 0.001, "z_obs": Z},
    "unit after": {"RA_hours": RA % 360 / 15, "dec_rad": np.radians(DEC), "cz_kms": 299792.458 * Z},
    "unit in brackets": {
        "RA[rad]": np.radians(RA),
        "Dec(deg)": DEC,
        "czHelio[km/s]": 299792.458 * Z,
    },
}


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("form", FORMS)
def test_each_form_in_each_format(form, suffix, tmp_path, caplog):
    assert_same(read(saved(FORMS[form], tmp_path / f"a.{suffix}")))
    assert not warnings_in(caplog)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_in_memory_and_from_numpy(form, tmp_path):
    np.savez(tmp_path / "a.npz", **FORMS[form])
    np.save(tmp_path / "a.npy", Table(FORMS[form]).as_array())
    for catalogue in (FORMS[form], tmp_path / "a.npz", tmp_path / "a.npy"):
        assert_same(read(catalogue))


OTHER = dict(zip("xyz", 1.01 * XYZ, strict=True))


@pytest.mark.parametrize(
    "columns",
    [
        {"Z": Z + 0.001, "Z_RSD": Z},
        {"TRUEZ": Z + 0.001, "RSDZ": Z},
        {"Z_COSMO": Z + 0.001, "Z": Z},
        {"redshift": Z + 0.001, "redshift_observed": Z},
        {"true_redshift_gal": Z + 0.001, "observed_redshift_gal": Z},
        {"z": Z + 0.001, "cz_obs": 299792.458 * Z},
        {"z": Z, "z_obs": 18 + Z},
        {"z": Z, "z_obs": 0 * Z},
        {"redshift": Z} | {f"{axis}_rsd": x for axis, x in OTHER.items()},
        OTHER | {f"{axis}_rsd": x for axis, x in zip("xyz", XYZ, strict=True)},
    ],
    ids=" ".join,
)
def test_the_observed_redshift_of_a_pair_is_taken(columns, caplog):
    assert_same(read(columns if "x" in columns else {"ra": RA, "dec": DEC} | columns))
    assert not warnings_in(caplog)


def test_a_redshift_with_no_velocities_is_taken_only_by_name_and_with_a_warning(caplog):
    alone = {"ra": RA, "dec": DEC, "z_true": Z}
    with pytest.raises(ValueError, match="z_true lacks the peculiar velocities"):
        read(alone)
    assert_same(read(alone, columns=list(alone)))
    assert_same(read(SOME | {"z_obs": Z + 0.001}, columns=list(SOME)))
    first, second = warnings_in(caplog)
    assert "z_true lacks" in first and "since z_obs is beside it" in second


def test_columns_with_no_usual_names():
    galactic = np.column_stack(list(FORMS["galactic"].values()))
    assert_same(read(galactic, columns=("0", "1", "2"), frame="galactic"))
    assert_same(read(XYZ.T, columns=("0", "1", "2"), frame="cartesian"))
    assert_same(read({"Position": XYZ.T}))
    with pytest.raises(ValueError, match="--frame cartesian"):
        read(XYZ.T, columns=("0", "1", "2"))
    with pytest.raises(ValueError, match=r"like a magnitude.*--columns"):
        read(SOME | {"z": 18 + Z})


@pytest.mark.parametrize(
    ("words", "names"),
    [
        (["long[deg]", "lat[deg]", "cz[km/s]"], ["long[deg]", "lat[deg]", "cz[km/s]"]),
        (["[a,", "b,", "c(km/s)]"], ["a", "b", "c(km/s)"]),
        (["Right Ascension (deg)", "b", "c"], ["Right_Ascension (deg)", "b", "c"]),
        (["a b c"], ["a", "b", "c"]),
    ],
)
def test_names_on_the_command_line_keep_their_units(words, names, monkeypatch):
    found = []
    monkeypatch.setattr(survey, "run", found.append)
    options = ["--redshift-range", "0", "1", "--cell-size", "9", "-o", "b"]
    assert not main(["survey", "a", *options, "--columns", *words])
    assert found[0].columns == names


@pytest.mark.parametrize("suffix", [*FORMATS, None])
@pytest.mark.parametrize("name", ["ra", "z", "WEIGHT_CP", "WEIGHT_SYSTOT"])
def test_masked_values_are_left_out(name, suffix, tmp_path, caplog):
    columns = SOME | {"WEIGHT_CP": np.ones(len(Z), "i4"), "WEIGHT_SYSTOT": np.ones(len(Z))}
    blank = np.isin(np.arange(len(Z)), [0, 7, 599])
    columns[name] = MaskedColumn(columns[name], mask=blank)
    assert_same(read(saved(columns, tmp_path / f"a.{suffix}") if suffix else columns), ~blank)
    (warning,) = warnings_in(caplog)
    assert warning.startswith("3 galaxies")
    assert {"ra": "position", "z": "redshift"}.get(name, name.lower()) in warning.lower()


@pytest.mark.parametrize(
    "mark", ["nan", "NULL", "--", "NA", "#N/A", '""', "-999", "1e20", "999999"]
)
def test_other_marks_of_a_missing_value(mark, tmp_path):
    lines = [[*map(str, row), "1.0"] for row in zip(RA, DEC, Z, strict=True)]
    for place, line in enumerate(lines[:4]):
        line[place] = mark
    (tmp_path / "a.txt").write_text("".join(" ".join(x) + "\n" for x in [[*SOME, "w"], *lines]))
    assert_same(read(tmp_path / "a.txt"), slice(4, None))


def test_most_redshifts_may_be_missing(tmp_path):
    blank = np.arange(len(Z)) < 350
    assert_same(read(saved(SOME | {"z": MaskedColumn(Z, mask=blank)}, tmp_path / "a.csv")), ~blank)
    assert_same(read(SOME | {"z": np.where(blank, 999999, Z)}), ~blank)


def test_a_word_among_the_numbers_is_still_refused(tmp_path):
    path = saved(
        SOME | {"z": np.where(np.arange(len(Z)) == 400, "high", Z.astype(str))}, tmp_path / "a.csv"
    )
    with pytest.raises(ValueError, match="line 402 has 'high'"):
        read(path)


def test_a_choice_of_hdu(tmp_path):
    tables = {"OTHER": Table(GALAXIES), "DATA": Table(SOME)}
    units = [fits.BinTableHDU(table, name=name) for name, table in tables.items()]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto(tmp_path / "a.fits")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name, table in tables.items():
            file.update({f"{name}/{column}": table[column] for column in table.colnames})
    for name, choices in {"a.fits": ("data", 2, "2"), "a.h5": ("DATA", "/DATA")}.items():
        for hdu in choices:
            assert_same(read(tmp_path / name, hdu=hdu))
        with pytest.raises(ValueError, match=r"several catalogues \(.*DATA.*--hdu"):
            read(tmp_path / name)
        with pytest.raises(ValueError, match=r"no 'LSS' for --hdu; it holds .*OTHER"):
            read(tmp_path / name, hdu="LSS")


def mask_from(source, column=None, frame="equatorial"):
    return read_mask(source, column, NSIDE, GALAXIES["ra"], GALAXIES["dec"], frame).completeness


@pytest.mark.parametrize("nest", [False, True])
@pytest.mark.parametrize("partial", [False, True])
def test_masks_as_healpy_writes_them(nest, partial, tmp_path, caplog):
    values = NESTED if nest else mask()
    healpy.write_map(
        tmp_path / "a.fits", np.where(values, values, healpy.UNSEEN), nest, partial=partial
    )
    assert_allclose(mask_from(tmp_path / "a.fits"), NESTED)
    assert_allclose(mask_from(values), NESTED)
    assert not warnings_in(caplog)


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("stated", [False, True])
def test_masks_as_lists_of_pixels(suffix, stated, tmp_path, caplog):
    columns = {"AREA": np.ones(len(PIXELS)), "HPIX": PIXELS, "FRACGOOD": mask()[PIXELS]}
    table = Table(columns, meta={"NSIDE": NSIDE, "ORDERING": "RING"} if stated else {})[::-1]
    path = saved(table, tmp_path / f"a.{suffix}")
    assert_allclose(mask_from(path), NESTED)
    assert_allclose(mask_from(table), NESTED)
    assert_array_equal(mask_from(path, "area"), NESTED > 0)
    assert not warnings_in(caplog)


def test_a_list_of_pixels_below_a_row_of_dashes(tmp_path):
    columns = np.transpose([PIXELS, mask()[PIXELS]])
    np.savetxt(tmp_path / "a.csv", columns, "%g", ",", header="HPIX,FRACGOOD\n-,-", comments="")
    assert_allclose(mask_from(tmp_path / "a.csv"), NESTED)


@pytest.mark.parametrize("row", ["12x,0.9", "12,O.9", ",0.9", "n/a,0.9"])
def test_a_damaged_first_pixel_is_not_taken_for_a_title(row, tmp_path):
    columns = np.transpose([PIXELS, mask()[PIXELS]])
    np.savetxt(tmp_path / "a.csv", columns, "%g", ",", header=f"HPIX,FRACGOOD\n{row}", comments="")
    with pytest.raises(ValueError):
        mask_from(tmp_path / "a.csv")


@pytest.mark.parametrize("row", ["-,-,-", "deg,deg,-", "[deg],[deg],", "---,---,---"])
def test_a_row_of_units_does_not_replace_the_names(row, tmp_path):
    (tmp_path / "a.csv").write_text(f"RA,DEC,Z\n{row}\n10.5,20.5,0.5\n11.5,21.5,0.6\n")
    with open_text_table(tmp_path / "a.csv", Selection(sky=True)) as table:
        assert [column.name for column in table.columns] == ["ra", "dec", "z"]


def test_a_bare_list_of_finer_pixels(tmp_path):
    np.save(tmp_path / "a.npy", np.flatnonzero(np.repeat(NESTED, 16)))
    assert_array_equal(mask_from(tmp_path / "a.npy"), NESTED > 0)


def test_a_mask_in_the_frame_of_its_catalogue():
    ra, dec = healpy.pix2ang(256, np.arange(12 * 256**2), lonlat=True)
    turned = mask()[
        healpy.ang2pix(NSIDE, *healpy.Rotator(coord="GC")(ra, dec, lonlat=True), lonlat=True)
    ]
    assert_allclose(mask_from(turned, frame="galactic"), NESTED)


@pytest.mark.parametrize(
    ("columns", "header", "column", "cause"),
    [
        (
            {"A": 1.0, "B": 0.5},
            {},
            None,
            "several columns of values .A, B.: choose with --mask-col",
        ),
        ({"A": 1.0}, {}, "C", "no column 'C' for --mask-column: it has A"),
        ({}, {"NSIDE": 8}, None, "which NSIDE = 8 does not have"),
        ({}, {"ORDERING": "NESTED", "NSIDE": NSIDE}, None, "only in the other order"),
        ({}, {"ORDERING": "NUNIQ"}, None, "MOC"),
        ({"PIXEL": 7}, {}, None, "listed more than once"),
    ],
)
def test_a_bad_list_is_refused_with_its_cause(columns, header, column, cause):
    columns = {"PIXEL": PIXELS} | {name: np.full(len(PIXELS), x) for name, x in columns.items()}
    with pytest.raises(ValueError, match=cause):
        mask_from(Table(columns, meta=header), column)


@pytest.mark.parametrize("name", ["a.ply", "a.txt", "a.fits"])
def test_polygons_are_refused_as_such(name, tmp_path):
    path = tmp_path / name
    if name == "a.fits":
        saved({"XCAPS": np.ones((48, 4, 3)), "CMCAPS": np.ones((48, 4)), "PIXEL": range(48)}, path)
    else:
        path.write_text("1 polygons\npolygon 0 ( 1 caps, 1 weight, 0.84 str):\n 0 0 1 0.134\n")
    for reader in (mask_from, read):
        with pytest.raises(ValueError, match=r"mangle's polygons.*--randoms"):
            reader(path)
