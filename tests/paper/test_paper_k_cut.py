from dataclasses import replace

import numpy as np
import pytest

from cobaya_indicator import Measurement, predict
from cobaya_indicator.paper import find_k_cut


@pytest.fixture
def kept(example, planck):
    """How many k bins each density bin keeps, for spectra that are `factor` times the model."""
    model = predict(example.setup, planck.k, planck.power, model="paper")
    linear = model.field.templates[0] * model.field.variance * example.setup.geometry.cell_volume

    def count(factor, matter=1.01, copies=1, **options):
        spectra = np.eye(8)[:, :, None] * model.auto_spectra * factor
        box = Measurement(example.setup, model.fractions, spectra, matter * linear)
        table = planck.k, planck.power
        cuts = find_k_cut([box] * copies, *table, model="paper", nu="predicted", **options)
        return (example.setup.k <= cuts.k_cut[:, None]).sum(axis=1).tolist()

    return count


def test_each_bin_stops_where_its_rolling_mean_passes_five_per_cent(kept):
    factor = np.ones((8, 16))
    factor[1, 10:] = 1.3  # one of five k bins makes 6 %, two bins before the step
    factor[2, 10:] = 0.9  # three make 6 %
    factor[3, 10:] = 1.04
    factor[4, 8] = 1.2  # a spike of 4 % once smoothed
    assert kept(factor, literal=True) == [16, 8, 10, 16, 16, 16, 16, 16]


def test_below_k_linear_the_matter_spectrum_sets_the_tolerance(kept, example):
    assert kept(1.1, matter=1.15, literal=True) == [np.sum(example.setup.k < 0.12)] * 8
    assert kept(1.03, matter=1.02, literal=True) == [0] * 8
    assert kept(1.03, matter=1.02, copies=1000) == [16] * 8


def test_more_boxes_resolve_a_departure_that_one_cannot(kept):
    factor = np.where(np.arange(16) < 3, 1.2, 1)
    assert kept(factor) == [16] * 8
    assert kept(factor, copies=25) == [0] * 8


def test_noise_stops_the_literal_rule_but_not_the_default(kept, example):
    """The model is exact here, and each band power has the scatter of its modes."""
    n_modes = example.setup.n_modes
    noise = np.random.default_rng(0).chisquare(n_modes, (30, 9, 16)) / n_modes
    literal, guarded = (
        np.array([kept(box[1:], matter=box[0], literal=flag) for box in noise])
        for flag in (True, False)
    )
    assert np.mean(literal < 16) > 0.7
    assert np.mean(guarded < 16) < 0.05


def test_the_linear_model_fails_first_near_the_mean_density(example, planck):
    linear, paper = (
        find_k_cut(example, planck.k, planck.power, model=model).departure
        for model in ("linear", "paper")
    )
    assert np.flatnonzero((linear != paper).any(axis=1)).tolist() == [3, 4]
    assert (linear[3:5, :8] > paper[3:5, :8] + 0.05).all()


def test_with_measured_nu_sigma8_does_not_move_the_departures(example, planck):
    low, high = (find_k_cut(example, planck.k, planck.power * a).departure for a in (0.9, 1.1))
    assert low == pytest.approx(high)


def test_a_wrong_cosmology_is_pointed_out(example, planck, caplog):
    find_k_cut(example, planck.k, planck.power)
    assert not caplog.text
    find_k_cut(example, planck.k, planck.power / 2)
    assert "times the linear spectrum" in caplog.text


def test_unlike_measurements_are_refused(example, planck):
    other = replace(example, setup=replace(example.setup, redshift=1))
    with pytest.raises(ValueError, match="measurement 1 differs in redshift"):
        find_k_cut([example, other], planck.k, planck.power)
