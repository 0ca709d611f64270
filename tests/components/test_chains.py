"""Minimising, resuming and post-processing."""

import shutil
import subprocess
import time

import numpy as np
import pytest
from cobaya import LoggedError, load_samples, run
from cobaya.yaml import yaml_dump, yaml_load_file
from inputs import (
    COBAYA_RUN,
    ENVIRONMENT,
    LIKELIHOOD,
    THEORY,
    alias,
    linear_power,
    plain,
    small_box,
    table_input,
    write,
)
from scipy.optimize import minimize_scalar

from cobaya_indicator import Analysis, IndicatorLikelihood, IndicatorTheory, load

SAMPLER = {"mcmc": {"seed": 1, "learn_every": 10**6, "output_every": 5, "measure_speeds": False}}
DERIVED = ["indicator_chi2", "indicator_ndata"]


def chi2(analysis, sigma8):
    return analysis.chi2(analysis.predict(*linear_power(sigma8)))


def sample(source, length, **flags):
    """Run a file or a prefix until its chain has `length` rows, and return them."""
    limit = {"sampler": {"mcmc": {"max_samples": length}}}
    return run(source, override=limit, **flags)[1].samples()


def write_input(folder, likelihoods):
    info = table_input(likelihoods) | {"sampler": SAMPLER, "output": "out/chain"}
    (folder / "run.yaml").write_text(yaml_dump(info))


@pytest.fixture(scope="module")
def killed(tmp_path_factory, box_file):
    """The folder of a run of cobaya-run that was killed as it sampled."""
    folder = tmp_path_factory.mktemp("killed")
    shutil.copy(box_file, folder / "box.fits")
    (folder / "mocks").mkdir()
    for seed in range(8):
        write(small_box(100 + seed), folder / f"mocks/{seed}.fits")
    write_input(folder, plain("box.fits", statistics="counts", mocks="mocks"))
    chain = folder / "out/chain.1.txt"
    environment = ENVIRONMENT | {"COBAYA_NOMPI": "1"}
    with subprocess.Popen([*COBAYA_RUN, "run.yaml"], cwd=folder, env=environment) as process:
        try:
            while not (chain.exists() and chain.read_text().count("\n") > 20):
                assert process.poll() is None
                time.sleep(0.02)
        finally:
            process.kill()
    return folder


@pytest.fixture
def old_rows(killed, tmp_path, monkeypatch):
    """Work in a copy of the killed run, and give the sigma8 of its rows."""
    shutil.copytree(killed, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return np.loadtxt("out/chain.1.txt")[:, 2]


@pytest.mark.parametrize("source", ["run.yaml", "out/chain"])
def test_a_killed_run_resumes_though_its_numbers_were_written_again(source, old_rows, caplog):
    for path in ("box.fits", "mocks/3.fits"):
        write(load(path), path)
    chain = sample(source, len(old_rows) + 10, resume=True)
    assert len(chain) == len(old_rows) + 10
    np.testing.assert_allclose(chain["sigma8"][: len(old_rows)], old_rows)
    mocks = [load(f"mocks/{seed}.fits") for seed in range(8)]
    analysis = Analysis(load("box.fits"), statistics="counts", mocks=mocks)
    expected = [chi2(analysis, sigma8) for sigma8 in chain["sigma8"][-20:]]
    np.testing.assert_allclose(chain["indicator_chi2"][-20:], expected, atol=1e-4)
    assert "began with version" not in caplog.text


@pytest.mark.parametrize("changed", ["box.fits", "mocks/3.fits", "mocks/new.fits"])
@pytest.mark.parametrize(
    ("source", "cause"),
    [("run.yaml", "Resuming not possible"), ("out/chain", "have changed since this chain began")],
)
def test_changed_data_are_refused_each_time(source, cause, changed, old_rows):
    write(small_box(seed=50), changed)
    for _ in range(2):  # the first refusal must not record the new checksum
        with pytest.raises(LoggedError, match=cause):
            sample(source, len(old_rows) + 10, resume=True)
    assert len(np.loadtxt("out/chain.1.txt")) == len(old_rows)


def test_force_starts_again_on_changed_data(old_rows):
    write(small_box(seed=50), "box.fits")
    assert len(sample("run.yaml", 5, force=True)) == 5


@pytest.mark.parametrize("source", ["run.yaml", "out/chain"])
def test_resuming_under_another_release_is_pointed_out(source, old_rows, monkeypatch, caplog):
    monkeypatch.setattr("cobaya_indicator.likelihood.__version__", "99.0")
    sample(source, len(old_rows) + 2, resume=True)
    assert "and this is 99.0" in caplog.text


def test_the_defaults_keep_the_keys_of_the_first_release():
    """Any other key stops every old chain from resuming: see CONTRIBUTING.md, Adding an option."""
    assert set(yaml_load_file(IndicatorTheory.get_yaml_file())) == {"matter", "stop_at_error"}
    assert set(yaml_load_file(IndicatorLikelihood.get_yaml_file())) == {
        *("data_file", "statistics", "k_cut", "theory_error", "model", "pdf", "order", "gravity"),
        *("nu", "bias_model", "bias_suffix", "fiducial", "mocks", "mock_covariance", "mock_truth"),
        *("checksum", "type", "stop_at_error", "params"),
    }


def test_an_option_added_by_the_rule_keeps_old_chains_resumable(old_rows, tmp_path, monkeypatch):
    monkeypatch.setitem(IndicatorLikelihood.__annotations__, "smoothing", float)
    others = IndicatorLikelihood.set_instance_defaults
    monkeypatch.setattr(
        IndicatorLikelihood,
        "set_instance_defaults",
        lambda self: (others(self), setattr(self, "smoothing", 0.0)),
    )
    for extra, source in enumerate(["run.yaml", "out/chain"], start=1):
        assert len(sample(source, len(old_rows) + extra, resume=True)) == len(old_rows) + extra
    write_input(tmp_path, plain("box.fits", statistics="counts", mocks="mocks", smoothing=2.0))
    with pytest.raises(LoggedError, match="Resuming not possible"):
        sample("run.yaml", len(old_rows) + 5, resume=True)


def test_a_tracer_under_an_alias_resumes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(small_box(3, mean_count=40, bias=[1.3]), "red.fits")
    options = {"bias_model": "power_law", "k_cut": [0.1, 0.1, 0.15], "gravity": False}
    write_input(tmp_path, {"red": alias("red.fits", **options)})
    sample("run.yaml", 10)
    assert len(sample("run.yaml", 15, resume=True)) == 15
    assert len(set(sample("out/chain", 25)["bias_red"][15:])) > 1


def test_minimize_finds_the_best_fit(box_file, box_analysis):
    best = minimize_scalar(lambda sigma8: chi2(box_analysis, sigma8), bounds=(0.6, 1.1))
    info = table_input(plain(box_file)) | {"sampler": {"minimize": {"seed": 1}}}
    minimum = run(info)[1].products()["minimum"]
    assert minimum["sigma8"] == pytest.approx(best.x, abs=1e-3)
    assert minimum["indicator_chi2"] == pytest.approx(best.fun, abs=0.01)


@pytest.fixture(scope="module")
def prefix(tmp_path_factory, box_file):
    output = str(tmp_path_factory.mktemp("finished") / "chain")
    sample(table_input(plain(box_file)) | {"sampler": SAMPLER, "output": output}, 40)
    return output


def post_processed(prefix, suffix, **changes):
    run({"output": prefix, "post": {"suffix": suffix, **changes}})
    return load_samples(prefix)[0], load_samples(f"{prefix}.post.{suffix}")[0]


def test_post_adds_a_second_box(prefix, tmp_path):
    second = write(small_box(seed=2), tmp_path / "second.fits")
    add = {"likelihood": {"second": alias(second)}, "params": {"indicator_chi2_second": None}}
    old, new = post_processed(prefix, "second", add=add)
    analysis = Analysis(load(second))
    added = np.array([chi2(analysis, sigma8) for sigma8 in old["sigma8"]])
    weights = old["weight"] * np.exp(-(added - added.min()) / 2)
    np.testing.assert_allclose(new["indicator_chi2_second"], added, rtol=1e-6)
    np.testing.assert_allclose(new["indicator_chi2"], old["indicator_chi2"])
    np.testing.assert_allclose(new["chi2__LSS"], old["chi2__LSS"] + added, rtol=1e-6)
    np.testing.assert_allclose(new["weight"] / new["weight"].max(), weights / weights.max(), 1e-4)


def test_post_with_remove_and_add_changes_nothing(prefix, box_file, caplog):
    remove, add = {"likelihood": [LIKELIHOOD]}, {"likelihood": plain(box_file)}
    old, new = post_processed(prefix, "same", remove=remove, add=add)
    for column in ("weight", "minuslogpost", "chi2__LSS", *DERIVED):
        np.testing.assert_allclose(new[column], old[column], rtol=1e-4)
    assert f"{DERIVED} will keep the values in the old chain" in caplog.text


def test_post_recomputes_the_derived_parameters_that_it_is_given(prefix, box_file, caplog):
    remove = {"likelihood": [LIKELIHOOD], "params": DERIVED}
    add = {"likelihood": plain(box_file, k_cut=0.1), "params": dict.fromkeys(DERIVED)}
    old, new = post_processed(prefix, "cut", remove=remove, add=add)
    analysis = Analysis(load(box_file), k_cut=0.1)
    expected = [chi2(analysis, sigma8) for sigma8 in old["sigma8"]]
    np.testing.assert_allclose(new["indicator_chi2"], expected, rtol=1e-6)
    assert set(new["indicator_ndata"]) == {len(analysis.data)} != set(old["indicator_ndata"])
    assert "will keep the values" not in caplog.text


def test_post_adds_the_theory_and_the_likelihood_to_a_chain_without_them(
    box_file, box_analysis, tmp_path
):
    info = table_input({"wide": "lambda sigma8: -((sigma8 - 0.83) / 0.03) ** 2 / 2"})
    del info["theory"][THEORY]
    info["likelihood"]["solver"] = {
        "external": "lambda _self: 0",
        "requires": {"Pk_grid": {"z": [0]}},
    }
    sample(info | {"sampler": SAMPLER, "output": str(tmp_path / "chain")}, 20)
    add = {"theory": {THEORY: None}, "likelihood": plain(box_file)}
    _, new = post_processed(str(tmp_path / "chain"), "box", add=add)
    expected = [chi2(box_analysis, sigma8) for sigma8 in new["sigma8"]]
    np.testing.assert_allclose(new["indicator_chi2"], expected, rtol=1e-6)
