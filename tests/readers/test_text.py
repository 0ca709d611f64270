"""Catalogues as people and spreadsheets save them."""

import gzip

import pytest
from writers import BOX, assert_same, clustered_positions, histogram, truncate

from cobaya_indicator import measure, measure_file
from cobaya_indicator.readers import text

XYZ = clustered_positions(8**3)
EXPECTED = measure(histogram(XYZ, 4), BOX, 0)


def rows(template):
    return "".join(template.format(x=x, y=y, z=z, i=i) + "\n" for i, (x, y, z) in enumerate(XYZ))


CSV = "id,z,y,x\n" + rows("{i},{z},{y},{x}")
FORMS = {
    "bare": rows("{x} {y} {z}"),
    "aligned": rows("  {x:12.4f} \t{y:12.4f}   {z:12.4f}  "),
    "csv": CSV,
    "header in a comment": "# made today\n# ID Z Y X\n# a = 1.0\n" + rows("{i} {z} {y} {x}"),
    "labelled header": "% columns: id z y x\n" + rows("{i},{z},{y},{x}"),
    "units": "m\tZ [Mpc/h]\tY (Mpc/h)\tpos_x\n" + rows("{i}\t{z}\t{y}\t{x}"),
    "title": "Galaxies of run 12, z = 0\n\n" + CSV,
    "title of three words": "my galaxy catalogue\n" + rows("{x} {y} {z}"),
    "row count": "512\n" + rows("{x} {y} {z}"),
    "pandas": "0,1,2\n" + rows("{x},{y},{z}"),
    "pandas index": ",x,y,z\n" + rows("{i},{x},{y},{z}"),
    "semicolons and decimal commas": "sep=;\n" + CSV.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": rows("{x} {y} {z}").replace(".", ","),
    "quoted decimal commas": rows('"{x}","{y}","{z}"').replace(".", ","),
    "quoted names": "name,x,y,z\n" + rows('"NGC {i}, core",{x},{y},{z}'),
    "bars": rows("| {x} | {y} | {z} |"),
    "trailing separator": "x,y,z\n" + rows("{x},{y},{z},"),
    "empty rows": rows("{x},{y},{z}\n,,\n"),
    "comments among the rows": "id x y z\n" + rows("{i} {x} {y} {z} # kept\n#1 2 3 4"),
    "repeated header": CSV.replace("\n300,", "\nid,z,y,x\n300,"),
    "Fortran exponents": rows("{x:.8E} {y:+.8E} {z:.8E}").replace("E", "D"),
    "row of totals": CSV + "Total,9000.5,9000.5,9000.5\n",
    "Windows": CSV.replace("\n", "\r\n") + "\x1a",
    "old Mac": CSV.replace("\n", "\r").rstrip(),
}


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(text, "CHUNK_LINES", 100)


def measured(folder, data, **options):
    path = folder / "catalogue.txt"
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return measure_file(path, BOX, 0, cells=4, **options)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_measurement(tmp_path, form):
    assert_same(measured(tmp_path, FORMS[form]), EXPECTED)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("title", ["", "Données simulées\n"])
def test_encodings(tmp_path, encoding, title):
    assert_same(measured(tmp_path, (title + FORMS["bare"]).encode(encoding)), EXPECTED)


@pytest.mark.parametrize("columns", ["c,B,a", [3, 2, 1]])
def test_columns_by_name_or_number(tmp_path, columns):
    data = CSV.replace("id,z,y,x", "x,A,b,C")
    assert_same(measured(tmp_path, data, columns=columns), EXPECTED)


def test_a_last_row_with_no_line_end_gets_a_warning(tmp_path, caplog):
    measured(tmp_path, CSV)
    assert "truncated" not in caplog.text
    assert_same(measured(tmp_path, CSV.rstrip()), EXPECTED)
    assert "truncated" in caplog.text


def test_a_compressed_file_is_read_unless_truncated(tmp_path):
    assert_same(measured(tmp_path, gzip.compress(CSV.encode())), EXPECTED)
    truncate(tmp_path / "catalogue.txt")
    with pytest.raises(ValueError, match="truncated"):
        measure_file(tmp_path / "catalogue.txt", BOX, 0, cells=4)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (CSV + "512,3.5", "line 514 has 2 fields"),
        (CSV + "512,1,234.5,6.5,7.5\n", "line 514 has 5 fields"),
        (CSV + '"two\nlines",1,1,1\n', "line 514 .* span lines"),
        (rows("{x:e} {y:e} {z:e}")[:-6], "truncated in line 512"),
        (CSV + "512,3.5,,1\n", "line 514 has '' in column 2"),
        (CSV + "512,nan,1,1\n", "line 514 has 'nan'"),
        (CSV + "512,2*3,1,1\n", r"line 514 has '2\*3'"),
        (FORMS["bare"] + "#N/A 1 1\n", "line 513 has '#N/A'"),
        ("1.5 2.5\n" + FORMS["bare"], "line 1 has 2 fields"),
        ("1.5 n/a 2.5\n" + FORMS["bare"], "line 1 has 'n/a'"),
        (FORMS["spaces and decimal commas"] + "1.234 1 1\n", "line 513 .* decimal comma"),
        (rows("{i} {x} {y} {z}"), "4 columns and no header.*--columns"),
        (CSV.replace("id,", "x,"), "--columns"),
        ("x,y,z\n", "no rows of numbers"),
        ("# nothing\n", "empty"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_what_is_unclear_is_refused_with_its_line(tmp_path, data, cause):
    with pytest.raises(ValueError, match=rf"catalogue\.txt: .*{cause}"):
        measured(tmp_path, data)
