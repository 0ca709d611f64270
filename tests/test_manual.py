"""The manual's tables are those that were measured, and its tutorials run."""

import io
import re
import shlex
import subprocess
import sys
from contextlib import redirect_stdout

import pytest
from cobaya import run

from cobaya_indicator.cli import main
from validation import record
from validation.check import trust

RESULTS = sorted(path.stem for path in record.RESULTS.glob("*.json"))
SHORT = {"sampler": {"mcmc": {"max_samples": 150, "seed": 1, "measure_speeds": False}}}


@pytest.mark.quick
@pytest.mark.parametrize("page", record.pages(), ids=lambda page: page.name)
def test_a_page_shows_the_stored_results(page):
    text = page.read_text(encoding="utf-8")
    assert record.filled(text) == text, "run python -m validation.record"


@pytest.mark.quick
def test_every_result_is_stored_and_stands_once():
    texts = (page.read_text(encoding="utf-8") for page in record.pages())
    assert sorted(place[1] for text in texts for place in record.PLACE.findall(text)) == RESULTS


@pytest.mark.quick
@pytest.mark.parametrize("name", RESULTS)
def test_the_constants_are_those_that_a_result_was_made_with(name):
    result = record.stored(name)
    assert not record.changed_constants(result), f"run {result['command']}"


@pytest.mark.quick
@pytest.mark.parametrize(
    ("row", "name", "source"),
    [
        ("| [CMASS South]", "benchmarks.chains", "| `cmass` |"),
        ("| the same with the luminous", "benchmarks.chains", "| `cmass_lrg` |"),
        ("| [galaxies like CMASS]", "galaxies.rivals", "| rods |"),
        ("| the same, by a one-loop", "galaxies.rivals", "| one loop |"),
        ("| [matter in a box]", "exact_boxes.errors", "| 7.8 | 512 |"),
        ("- In blind tests", "blind.recipes", "The mean shift"),
    ],
)
def test_the_readmes_figures_are_stored_ones(row, name, source):
    def figures(lines, start):
        (line,) = (line for line in lines if line.startswith(start))
        return set(re.findall(r"\d+\.\d+", line))

    shown = figures((record.ROOT / "README.md").read_text(encoding="utf-8").splitlines(), row)
    assert shown and shown <= figures(record.stored(name)["lines"], source)


def test_an_edited_table_and_other_constants_are_noticed():
    page = record.filled("<!-- results: blind.scatter -->\n<!-- end -->")
    assert "| 250 |" in page and record.filled(page.replace("| 250 |", "| 251 |")) == page
    result = record.stored("blind.scatter") | {"constants": {record.RODS[0]: "0" * 16}}
    assert record.changed_constants(result) == list(record.RODS)


def test_the_record_of_trust_follows_the_other_results():
    with redirect_stdout(io.StringIO()) as printed:
        trust.record()
    assert printed.getvalue().splitlines() == record.stored("trust.record")["lines"]


@pytest.mark.parametrize("name", ["first-box", "first-joint", "first-survey", "first-growth"])
def test_a_tutorial_runs(name, tmp_path, monkeypatch, capsys):
    """Its chain is cut short. A `console` block needs a download. The site runs first-paper."""
    pytest.importorskip("healpy")
    monkeypatch.chdir(tmp_path)
    for folder in ("docs", "yaml"):
        (tmp_path / folder).symlink_to(record.ROOT / folder)
    page = (record.ROOT / "docs/start" / f"{name}.md").read_text(encoding="utf-8")
    for language, block in re.findall(r"```(sh|python)\n(.*?)```", page, re.DOTALL):
        if language == "python":
            subprocess.run([sys.executable, "-c", block], check=True)
            continue
        for program, *words in map(shlex.split, block.splitlines()):
            if program == "cobaya-run":
                chain = run(*words, override=SHORT)[1].samples()
            else:
                assert program == "cobaya-indicator" and main(words) == 0
    assert chain["sigma8"].mean() == pytest.approx(0.83, rel=0.02 if "box" in name else 0.35)
    assert "run the chain again" not in capsys.readouterr().out
    pictures = set(re.findall(r"(\w+\.png)[\n\"]", page))
    assert pictures and all((tmp_path / picture).stat().st_size > 10_000 for picture in pictures)
