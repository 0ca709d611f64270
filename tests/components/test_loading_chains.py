"""Chains read from another folder than they were run in, and tempered ones."""

import shutil
from contextlib import chdir

import numpy as np
import pytest
from cobaya import run
from inputs import LIKELIHOOD, linear_power, plain, small_box, table_input, write
from matplotlib.text import Text

from cobaya_indicator.plots import plot_report
from cobaya_indicator.plots.chain import load_chain


def sample(likelihoods, output, **mcmc):
    sampler = {"mcmc": {"seed": 1, "measure_speeds": False, "Rminus1_stop": 0, **mcmc}}
    return run(table_input(likelihoods) | {"sampler": sampler, "output": str(output)})[1].samples()


@pytest.fixture
def best_chi2(tmp_path, box_file, monkeypatch):
    """Run project/out/chain on relative paths, and then work in the folder above."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "project/mocks").mkdir(parents=True)
    with chdir("project"):
        shutil.copy(box_file, "box.fits")
        for seed in range(7):
            write(small_box(100 + seed), f"mocks/{seed}.fits")
        entry = plain("box.fits", statistics="counts", mocks="mocks/*.fits")
        return sample(entry, "out/chain", max_samples=25)["indicator_chi2"].min()


def fitted(prefix):
    return pytest.approx(load_chain(prefix, burn_in=0).fits[0].chi2, abs=1e-4)


def test_a_chain_is_resumed_and_plotted_from_another_folder(best_chi2):
    assert best_chi2 == fitted("project/out/chain")
    longer = {"sampler": {"mcmc": {"max_samples": 30}}}
    chain = run("project/out/chain", override=longer)[1].samples()
    assert len(chain) == 30
    shutil.move("project/out", "results")
    assert chain["indicator_chi2"].min() == fitted("results/chain")


def test_the_report_finds_the_data_of_a_moved_project_and_no_namesake(best_chi2):
    shutil.move("project", "moved")
    shutil.copytree("moved/mocks", "mocks")
    write(small_box(seed=2), "box.fits")
    assert best_chi2 == fitted("moved/out/chain")


def test_data_that_are_not_found_are_said_to_be_relative(best_chi2):
    shutil.move("project/out", "results")
    shutil.move("project", "moved")
    with pytest.raises(ValueError, match=r"box\.fits does not exist .*relative to the current"):
        load_chain("results/chain", burn_in=0)


def test_a_chain_that_recorded_no_folder_resumes(best_chi2, tmp_path):
    settings = tmp_path / "project/out/chain.updated.yaml"
    lines = settings.read_text().splitlines(keepends=True)
    settings.write_text("".join(line for line in lines if "run_folder" not in line))
    assert len(settings.read_text().splitlines()) == len(lines) - 1
    with chdir("project"):
        longer = {"sampler": {"mcmc": {"max_samples": 30}}}
        assert len(run("out/chain", override=longer)[1].samples()) == 30


def test_a_tempered_chain_is_reported_as_the_posterior(box_file, box_analysis, tmp_path):
    grid = np.linspace(0.7, 1, 61)
    chi2 = np.array([box_analysis.chi2(box_analysis.predict(*linear_power(s))) for s in grid])
    error = np.sqrt(np.cov(grid, aweights=np.exp((chi2.min() - chi2) / 2), ddof=0))

    prefix = tmp_path / "hot"
    hot = sample(plain(box_file), prefix, max_samples=600, temperature=4, learn_proposal=False)
    assert np.sqrt(np.cov(hot["sigma8"], aweights=hot["weight"])) > 1.7 * error
    add = {"likelihood": {"flat": "lambda sigma8: 0"}}
    run({"output": str(prefix), "post": {"suffix": "cold", "add": add}})  # Cobaya cools this one
    for name in (prefix, f"{prefix}.post.cold"):
        chain = load_chain(name, burn_in=0.1)
        assert chain.samples.std("sigma8") == pytest.approx(error, rel=0.12)
        assert chain.fits[0].name == LIKELIHOOD
    texts = [item.get_text() for item in plot_report(prefix).findobj(Text)]
    assert "Chain hot, cooled from temperature 4" in texts
