"""What an installed copy offers: its files, its documentation and its citation."""

import zipfile

import pytest
from cobaya.bib import bib_script
from cobaya.doc import doc_script
from inputs import LIKELIHOOD, REPOSITORY, THEORY


@pytest.mark.parametrize(
    ("component", "lines"),
    [
        (LIKELIHOOD, ["# What to fit", "statistics: both", "indicator_chi2"]),
        (THEORY, ["# Which linear spectrum", "matter: cb"]),
    ],
)
def test_cobaya_doc_prints_the_commented_defaults(component, lines, capsys):
    doc_script([component])
    printed = capsys.readouterr().out
    assert all(line in printed for line in lines)


@pytest.mark.parametrize("subject", [LIKELIHOOD, THEORY, "yaml/sigma8.yaml", "yaml/two_boxes.yaml"])
def test_cobaya_bib_cites_the_paper(subject, capsys, monkeypatch):
    """Cobaya does not look behind aliases, so for two_boxes.yaml the theory gives the entry."""
    monkeypatch.chdir(REPOSITORY)
    bib_script([subject])
    printed = capsys.readouterr().out
    assert "2108.01673" in printed
    assert "Repp & Szapudi 2021" in printed


def test_the_wheel_holds_the_package_with_its_data_and_nothing_else(tmp_path, monkeypatch):
    """A top-level yaml/ would shadow PyYAML."""
    build = pytest.importorskip("hatchling.build")
    monkeypatch.chdir(REPOSITORY)
    with zipfile.ZipFile(tmp_path / build.build_wheel(str(tmp_path))) as wheel:
        names = {name for name in wheel.namelist() if ".dist-info/" not in name}
    package = REPOSITORY / "cobaya_indicator"
    needed = [*package.glob("data/*"), *package.glob("Indicator*"), package / "py.typed"]
    assert {path.suffix for path in needed} >= {".fits", ".json", ".yaml", ".bibtex"}
    assert {path.relative_to(REPOSITORY).as_posix() for path in needed} <= names
    assert {name.split("/")[0] for name in names} == {"cobaya_indicator"}


def test_the_yaml_folder_is_no_python_package():
    assert not (REPOSITORY / "yaml/__init__.py").exists()
