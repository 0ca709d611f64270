"""A chain of galaxies records its calibration, resumes under it, and notices another likelihood."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from cobaya import LoggedError, run
from cobaya.yaml import yaml_dump, yaml_load_file
from inputs import LIKELIHOOD, plain, table_input

from cobaya_indicator import Analysis, load, save
from cobaya_indicator.forecast import planned_rods
from cobaya_indicator.forecast.galaxies import PlannedGalaxies
from cobaya_indicator.model.galaxies.calibration import NAMES
from validation.calibrate.constants import DATA

SAMPLER = {"mcmc": {"seed": 1, "learn_every": 10**6, "measure_speeds": False}}
MIXED = "would mix two likelihoods"


def write_input(**options):
    info = table_input(plain("rods.fits", **options)) | {"sampler": SAMPLER, "output": "chain"}
    Path("run.yaml").write_text(yaml_dump(info))


def sample(source, length, **flags):
    """The calibration that was used, and the one that the chain then records."""
    sampler = run(source, override={"sampler": {"mcmc": {"max_samples": length}}}, **flags)[1]
    recorded = yaml_load_file("chain.updated.yaml")["likelihood"][LIKELIHOOD].get("calibration")
    return sampler.model.likelihood[LIKELIHOOD].analysis.model.calibration, recorded


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    """A short chain that was begun while the first calibration was the newest."""
    folder = tmp_path_factory.mktemp("begun")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr("cobaya_indicator.fitting.resuming.NAMES", NAMES[:1])
        save(PlannedGalaxies(planned_rods(400, 0.5, 2.5e-4)).drawn({}, 0), "rods.fits")
        write_input()
        assert sample("run.yaml", 5) == (NAMES[0],) * 2
    return folder


@pytest.fixture(autouse=True)
def in_a_copy(begun, tmp_path, monkeypatch):
    shutil.copytree(begun, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("source", ["run.yaml", "chain"])
def test_a_chain_keeps_its_calibration_after_a_newer_one_has_come(source, caplog):
    assert sample(source, 7, resume=True) == (NAMES[0],) * 2
    assert MIXED not in caplog.text


def test_a_new_run_takes_the_newest():
    assert sample("run.yaml", 3, force=True) == (NAMES[-1],) * 2


def test_a_chain_that_records_none_has_the_first_however_often_it_resumes():
    record = Path("chain.updated.yaml")
    text = record.read_text().replace(f"    calibration: {NAMES[0]}\n", "")
    record.write_text(text.replace(r"(A_\mathrm{shot})", r"\alpha"))
    assert sample("run.yaml", 6, resume=True) == (NAMES[0], None)
    write_input(calibration=NAMES[0])
    assert sample("run.yaml", 7, resume=True) == (NAMES[0], None)


def test_another_calibration_is_refused_or_if_allowed_warned_of(caplog):
    write_input(calibration=NAMES[-1])
    with pytest.raises(LoggedError, match="Resuming not possible"):
        sample("run.yaml", 7, resume=True)
    stored = np.loadtxt("chain.1.txt")[-1, -1]
    assert sample("run.yaml", 7, resume=True, allow_changes=True) == (NAMES[-1],) * 2
    assert MIXED in caplog.text and "start it again" in caplog.text
    assert f"the chain has -2 ln L = {stored:.2f}, but the installed code gives" in caplog.text


def test_a_wrong_name_is_refused_and_matter_has_none(example):
    with pytest.raises(ValueError, match=rf"calibration must be .*{NAMES[-1]}"):
        Analysis(load("rods.fits"), calibration="0.2.0")
    with pytest.raises(ValueError, match="calibration is for galaxies"):
        Analysis(example, calibration=NAMES[0])


def test_each_calibration_is_small():
    files = [path for name in NAMES for path in DATA.glob(f"*_{name}.npz")]
    assert len(files) >= len(NAMES) and max(path.stat().st_size for path in files) < 2e6
