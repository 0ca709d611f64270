from dataclasses import replace

import numpy as np
import pytest

from cobaya_indicator import measure, mock_field, predict
from cobaya_indicator.paper import effective_bias


def test_a_planted_bias_is_found_against_both_spectra(example, planck):
    field = predict(example.setup, planck.k, planck.power).field
    linear = field.templates[0] * field.variance * example.setup.geometry.cell_volume
    planted = np.arange(1.0, 9)
    spectra = np.diag(planted)[:, :, None] * linear * np.where(example.setup.k < 0.07, 1, 9)
    box = replace(example, spectra=spectra, matter_power=0.7 * linear)
    bias = effective_bias(box, planck.k, planck.power)
    assert bias.against_linear == pytest.approx(planted)
    assert bias.against_matter == pytest.approx(planted / 0.7)
    assert bias.error == pytest.approx(planted * np.sqrt(2 / (18 + 62)))


def test_lognormal_boxes_have_the_predicted_bias_and_the_quoted_scatter(planck):
    table = planck.k, planck.power
    fits = [
        effective_bias(
            measure(mock_field(*table, 250, 16, seed, pdf="lognormal"), 250, 0, edges=[-0.5, 0.6]),
            *table,
            subtract_constant=True,
        )
        for seed in range(200)
    ]
    found, error, first, second = (
        np.array([getattr(fit, name) for fit in fits])
        for name in ("against_linear", "error", "first_order", "second_order")
    )
    assert found.mean(axis=0) == pytest.approx(second.mean(axis=0), rel=0.06)
    assert first[:, 1].mean() < found[:, 1].mean() / 3  # first order fails near the mean
    assert found.std(axis=0) == pytest.approx(error.mean(axis=0), rel=0.25)


def test_what_is_missing_is_named(example, planck):
    with pytest.raises(ValueError, match="below the first k bin"):
        effective_bias(example, planck.k, planck.power, k_max=0.01)
    with pytest.raises(ValueError, match="no matter P"):
        effective_bias(replace(example, matter_power=None), planck.k, planck.power)
    with pytest.raises(ValueError, match="nu must be 'predicted'"):
        effective_bias(replace(example, mean_log=None), planck.k, planck.power)
