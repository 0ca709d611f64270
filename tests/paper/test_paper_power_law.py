from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from cobaya_indicator import measure, mock_field, predict
from cobaya_indicator.paper import fit_power_law


def test_a_planted_power_law_is_recovered(example, planck):
    setup = example.setup
    axis = 2 * np.pi * np.fft.fftfreq(32, setup.geometry.cell_size)
    k = np.linalg.norm(np.meshgrid(axis, axis, axis), axis=0).ravel()[1:]
    amplitude, index = np.linspace(20, 160, 8), np.linspace(-1.5, 2.1, 8)
    laws = amplitude[:, None] * k ** index[:, None]
    bands = [laws[:, (k >= low) & (k < high)].mean(axis=1) for low, high in pairwise(setup.k_edges)]
    paper = predict(setup, planck.k, planck.power, model="paper")
    planted = paper.auto_spectra + np.transpose(bands - laws.mean(axis=1))
    box = replace(example, spectra=np.eye(8)[:, :, None] * planted)

    fit = fit_power_law(box, planck.k, planck.power, nu="predicted")
    assert fit.index == pytest.approx(index, abs=1e-3)
    assert fit.amplitude == pytest.approx(amplitude, rel=5e-3)
    assert fit.constant == pytest.approx(paper.constant.diagonal() - laws.mean(axis=1), rel=1e-3)
    assert fit.spectra == pytest.approx(planted, rel=1e-4)


def test_the_fit_sums_to_the_variance_over_all_modes(planck):
    grid = mock_field(planck.k, planck.power, 250, 32, seed=3)
    box = measure(grid, 250, 0, k_edges=np.linspace(0, 0.72, 13))
    fit = fit_power_law(box, planck.k, planck.power, k_max=0.4)
    assert fit.spectra @ box.setup.n_modes / 250**3 == pytest.approx(1 / box.fractions - 1, 2e-4)


def test_it_improves_on_the_papers_model_for_an_n_body_box(example, planck):
    fit = fit_power_law(example, planck.k, planck.power)
    assert np.std((example.auto_spectra / fit.spectra)[:, 6:]) < 0.06


def test_too_few_k_bins_are_refused(example, planck):
    with pytest.raises(ValueError, match="needs 3 k bins"):
        fit_power_law(example, planck.k, planck.power, k_max=0.06)
