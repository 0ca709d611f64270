import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from cobaya import run
from matplotlib import rc_context
from matplotlib.text import Text
from scipy import stats

from cobaya_indicator import measure, mock_field, save
from cobaya_indicator.cli import main
from cobaya_indicator.measurement.account import Account, LeftOut
from cobaya_indicator.model.cosmology import PLANCK
from cobaya_indicator.plots import plot_report, report
from cobaya_indicator.plots.chain import chi2_probability, load_chain

LIKELIHOOD = "cobaya_indicator.IndicatorLikelihood"


@pytest.fixture(scope="module")
def chain(tmp_path_factory, planck):
    """A short joint chain: the example's counts, and a tracer under an alias."""
    folder = tmp_path_factory.mktemp("chain")
    grid = mock_field(planck.k, planck.power, 250, 16, seed=1, mean_count=20, bias=[1.3])
    save(measure(grid, 250, 0, bins=3, discreteness="poisson"), folder / "haloes.fits")
    tracer = {"data_file": str(folder / "haloes.fits"), "bias_model": "power_law", "k_cut": 0.14}
    info = {
        "theory": {
            "camb": {"extra_args": {"num_massive_neutrinos": 0}},
            "cobaya_indicator.IndicatorTheory": None,
        },
        "likelihood": {
            LIKELIHOOD: {"data_file": "example:pysco_fine_z0", "statistics": "counts"},
            "tracer": {"class": LIKELIHOOD, "gravity": False, **tracer},
        },
        "params": PLANCK | {"sigma8": {"prior": [0.6, 1.1], "ref": 0.83, "proposal": 0.01}},
        "sampler": {"mcmc": {"max_samples": 100, "seed": 1}},
        "output": str(folder / "joint"),
    }
    return folder / "joint", run(info)[1].samples().data


def test_the_fits_are_those_of_the_chains_best_sample(chain):
    prefix, rows = chain
    best = rows.loc[rows["minuslogpost"].idxmin()]
    loaded = load_chain(f"{prefix}.1.txt", burn_in=0)
    assert loaded.best == pytest.approx({name: best[name] for name in ("sigma8", "bias_haloes")})
    counts, tracer = loaded.fits
    assert (counts.chi2, tracer.chi2) == pytest.approx(
        (best["indicator_chi2"], best["chi2__tracer"]), abs=1e-3
    )
    assert (counts.dof, tracer.dof) == (7, 2 + 3 * 5 - 1)
    assert tracer.probability == pytest.approx(stats.chi2.sf(tracer.chi2, 16))
    fitted = np.isfinite(tracer.error)
    residual = (tracer.data - tracer.expected)[fitted]
    assert residual @ np.linalg.solve(tracer.analysis.covariance, residual) == pytest.approx(
        tracer.chi2
    )


def test_the_page_shows_every_instance_and_its_warnings(chain):
    figure = plot_report(chain[0])
    text = "\n".join(item.get_text() for item in figure.findobj(Text))
    assert text.count("counts in cells") == text.count("degrees of freedom") == 2
    assert text.count(r"$k$ [$h$/Mpc]") == 3
    assert "the sampler has not converged" in text
    assert "this is not the default model" in text
    assert "run the chain again" not in text


def test_a_chain_that_the_likelihood_no_longer_reproduces_is_flagged(chain, tmp_path):
    shutil.copytree(chain[0].parent, tmp_path, dirs_exist_ok=True)
    settings = tmp_path / "joint.updated.yaml"
    settings.write_text(settings.read_text().replace("k_cut: 0.14", "k_cut: 0.1"))
    assert "run the chain again" in load_chain(tmp_path / "joint", 0.3).fits[1].warnings[-1]


def test_users_text_is_drawn_as_text(chain, monkeypatch):
    """Each of these would stop matplotlib's parser of mathematics."""
    loaded, odd = load_chain(chain[0], 0.3), r"w$_$ \x%"
    loaded.samples.paramNames.parWithName("bias_haloes").label = r"\nosuchsymbol_{b"
    fit = replace(loaded.fits[0], name=odd, warnings=(odd,))
    account = Account(12, 7, [LeftOut("bad rows", 5, f"they have no {odd}")])
    fit.analysis.measurement = replace(
        fit.analysis.measurement, sky=SimpleNamespace(account=account)
    )
    monkeypatch.setattr(report, "load_chain", lambda *_: replace(loaded, fits=(fit,)))
    with rc_context({"text.usetex": True}):
        figure = plot_report(odd)
    figure.draw_without_rendering()
    text = "\n".join(item.get_text() for item in figure.findobj(Text))
    assert f"Warning: {odd}." in text and f"Chain {odd}" in text and r"{bias\,haloes}" in text
    assert "12 rows, 7 are measured and 5 are left out" in text and f"they have no {odd}" in text


def test_the_command_writes_the_page(chain, tmp_path):
    assert main(["plot", "report", str(chain[0]), "-o", str(tmp_path / "report.pdf")]) == 0
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")


def test_the_probability_is_uniform_when_the_covariance_comes_from_mocks():
    draws = np.random.default_rng(0).standard_normal((1000, 13, 6))
    chi2 = [data @ np.linalg.solve(np.cov(np.transpose(mocks)), data) for data, *mocks in draws]
    assert stats.kstest([chi2_probability(x, 6, 12) for x in chi2], "uniform").pvalue > 0.01
