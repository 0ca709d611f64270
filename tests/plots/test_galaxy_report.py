import shutil
from pathlib import Path

import numpy as np
import pytest
from cobaya import run
from matplotlib.text import Text

import cobaya_indicator as ci
from cobaya_indicator import measure, mock_field, predict, save
from cobaya_indicator.fitting.galaxies.priors import TYPICAL
from cobaya_indicator.model.cosmology import PLANCK, growth_rate, reference_power
from cobaya_indicator.plots import plot_report
from cobaya_indicator.plots.chain import load_chain
from cobaya_indicator.plots.panels import spectrum_panels

POWER, RATE = reference_power(0.5), growth_rate({}, 0.5)
CUTS = [0.15, 0.15, 0.07, 0.11]


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chain")
    model = {"mean_count": 2, "bias": TYPICAL, "line_of_sight": "z", "growth_rate": RATE}
    counts = mock_field(POWER.k, POWER.power, 320, 16, seed=1, **model)
    box = measure(counts, 320, 0.5, bins=3, discreteness="poisson", line_of_sight="z")
    save(box, path := folder / "red.fits")
    options = {"data_file": str(path), "gravity": False, "theory_error": 0, "k_cut": CUTS}
    sigma8 = {"prior": [0.3, 1.5], "ref": 0.83, "proposal": 0.05}
    info = {
        "theory": {"camb": None, "cobaya_indicator.IndicatorTheory": None},
        "likelihood": {"red": {"class": "cobaya_indicator.IndicatorLikelihood", **options}},
        "params": PLANCK | {"sigma8": sigma8, "indicator_fsigma8_red": None},
        "sampler": {"mcmc": {"max_samples": 150, "seed": 1, "measure_speeds": False}},
        "output": str(folder / "chain"),
    }
    run(info)
    return folder / "chain"


def test_the_panels_hold_the_measured_and_predicted_multipoles(prefix):
    chain = load_chain(prefix, burn_in=0)
    (fit,), (sigma8, *nuisance) = chain.fits, chain.best.values()
    data, k, power = fit.analysis.measurement, fit.analysis.setup.k, POWER.rescaled(sigma8 / 0.834)
    assert chain.growth == pytest.approx({"indicator_fsigma8_red": RATE * power.sigma8()}, 3e-3)
    best = predict(data.setup, power.k, power.power, bias=nuisance, growth_rate=RATE, gravity=False)
    panels = spectrum_panels(fit)
    for degree, panel in enumerate(panels[:3]):
        ((found, expected, error),) = panel.spectra
        np.testing.assert_allclose(found, k * data.multipoles[degree, -1, -1], rtol=1e-6)
        np.testing.assert_allclose(expected, k * best.multipoles[degree, -1, -1], atol=5)
        assert np.isnan(error[k > CUTS[-1]]).all()
    assert np.isfinite(panels[0].spectra[0, 2, k < CUTS[-1]]).all()
    for i, panel in enumerate(panels[3:]):
        np.testing.assert_allclose(panel.spectra[:, 0], k * data.multipoles[:2, i, -1], rtol=1e-6)
    assert [panel.k_cut for panel in panels[3:]] == [0.11, 0.11, 0.07]


def test_the_page_shows_the_growth_and_every_multipole(prefix):
    text = "\n".join(item.get_text() for item in plot_report(prefix).findobj(Text))
    assert text.count(r"(f\sigma_8)_\mathrm{red}") == 2  # its limits, and its posterior
    for name in ("monopole", "quadrupole", "hexadecapole"):
        assert f"galaxy {name}" in text
    assert text.count(r"galaxies $\times$ bin") == 3
    assert "run the chain again" not in text


def test_parts_are_drawn_by_themselves_beside_the_joint_curve(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "release/chain_0.3.0", tmp_path, dirs_exist_ok=True)
    chain = load_chain(tmp_path / "chain", burn_in=0)

    def per_sigma8(z):
        return growth_rate({}, z) * reference_power(z).sigma8() / 0.834

    z, mean, error = chain.curve[:, 6]
    expected = chain.samples.mean("sigma8"), chain.samples.std("sigma8")
    assert (mean, error) == pytest.approx(per_sigma8(z) * np.array(expected), rel=5e-3)
    for own, name in zip(chain.slices, ("z1", "z2"), strict=True):
        alone = ci.fit("example:sdss_dr7_lrg", parts=name, calibration="0.3.0").sigma8
        found = np.array([own.mean, own.error]) / per_sigma8(own.redshift)
        assert found == pytest.approx([alone.mean, alone.error], abs=alone.error / 4)
    assert chain.totals[0].dof == sum(len(x.analysis.data) for x in chain.fits) - 13
