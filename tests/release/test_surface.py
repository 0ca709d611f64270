"""Programs, commands and chains of every release still work."""

import importlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from cobaya import run
from surface import describe, flags

import cobaya_indicator as ci
from cobaya_indicator import sources
from cobaya_indicator.cli import make_parser

HERE = Path(__file__).parent
RELEASED = [
    (f"{path.stem}:{name}", name, members)
    for path in sorted(HERE.glob("surface_*.json"))
    for name, members in json.loads(path.read_text()).items()
]


def released(wanted):
    found = [pytest.param(name, value, id=id) for id, name, value in RELEASED if wanted(name)]
    return pytest.mark.parametrize(("name", "members"), found)


def breaks(old, new):
    """The ways in which a call written for the parameters `old` can fail or change with `new`."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in now:
            yield f"{name} is gone"
            continue
        new_place, new_kind, new_default = now.pop(name)
        if kind != "KEYWORD_ONLY" and new_kind != kind:
            yield f"{name} is passed otherwise"
        if kind.startswith("POSITIONAL") and new_place != place:
            yield f"{name} has moved"
        if default not in (None, new_default):
            yield f"{name} has another default"
    for name, (_, kind, default) in now.items():
        if default is None and not kind.startswith("VAR"):
            yield f"{name} is new and required"


@pytest.mark.parametrize(
    ("function", "causes"),
    [
        (lambda a, b=1, c=2, *, d=3: 0, []),
        (lambda a: 0, ["b is gone"]),
        (lambda a, c=2, b=1: 0, ["b has moved"]),
        (lambda a, b=2: 0, ["b has another default"]),
        (lambda a, *, b=1, c: 0, ["b is passed otherwise", "c is new and required"]),
    ],
)
def test_a_break_is_noticed(function, causes):
    assert list(breaks(describe(lambda a, b=1: 0)[""], describe(function)[""])) == causes


@released(lambda name: name.startswith("cobaya_indicator"))
def test_names_and_signatures(name, members):
    module, attribute = name.split(":")
    now = describe(getattr(importlib.import_module(module), attribute))
    assert set(members) <= set(now)
    for member, parameters in members.items():
        assert not list(breaks(parameters or [], now[member] or [])), member


@released(lambda name: name.startswith("command:"))
def test_flags(name, members):
    now = flags(make_parser())[name.removeprefix("command:")]
    assert set(members) <= set(now)
    for flag, rules in now.items():
        old = members.get(flag, {"choices": [], "required": False})
        assert old["required"] or not rules["required"], flag
        if rules["choices"] is not None:
            assert old["choices"] is not None and set(old["choices"]) <= set(rules["choices"]), flag


@released(lambda name: name == "prediction")
def test_a_predictions_attributes(name, members, example, planck):
    prediction = ci.predict(example.setup, planck.k, planck.power)
    assert not [member for member in members if not hasattr(prediction, member)]
    np.testing.assert_array_equal(ci.model.hermite.NU, np.linspace(-7.5, 7.5, 301))
    assert prediction.log_density.shape == ci.model.hermite.NU.shape


def test_the_attributes_of_an_analysis(example):
    analysis = ci.Analysis(example)
    names = "data covariance k_cut fiducial warnings indices setup measurement model bias_names"
    assert not [name for name in [*names.split(), "measured"] if not hasattr(analysis, name)]


@pytest.mark.parametrize(
    ("name", "growth", "chi2"), [("pysco_fine_z0", 1, 147.02784), ("large_z1", 0.37, 145.97013)]
)
def test_the_examples_keep_their_chi2(name, growth, chi2, planck):
    """The covariance has parts in single precision, which differ from machine to machine."""
    analysis = ci.Analysis(sources.read(f"example:{name}"))
    found = analysis.chi2(analysis.predict(planck.k, growth * planck.power))
    assert found == pytest.approx(chi2, rel=1e-4)


@pytest.mark.parametrize("source", ["run.yaml", "chain"])
@pytest.mark.parametrize("folder", sorted(HERE.glob("chain_*")), ids=lambda path: path.name)
def test_a_chain_of_that_release_resumes(folder, source, tmp_path, monkeypatch, caplog):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    old = np.loadtxt("chain.1.txt")
    run(source, resume=True, override={"sampler": {"mcmc": {"max_samples": len(old) + 5}}})
    new = np.loadtxt("chain.1.txt")
    assert len(new) == len(old) + 5
    np.testing.assert_array_equal(new[: len(old)], old)
    assert "the installed code gives" not in caplog.text
