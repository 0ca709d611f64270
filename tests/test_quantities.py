"""Quantities in powers of Mpc/h are converted, and those with no h are refused."""

import numpy as np
import pytest
from astropy import units as u
from astropy.cosmology import units as cu
from astropy.table import Column

import cobaya_indicator as ci
from cobaya_indicator import paper, plots
from cobaya_indicator.forecast import forecast, planned_setup
from cobaya_indicator.model.cosmology import reference_power

K, POWER = reference_power(0).k, reference_power(0).power
FIELD = ci.mock_field(K, POWER, 250, 16, seed=1)
BOX = ci.measure(FIELD, 250, 0, bins=3)
SETUP, GEOMETRY = BOX.setup, BOX.setup.geometry

# Each takes the unit of length, as it is worth in Mpc/h, and returns some numbers.
CALLS = {
    "cell_size": lambda L: ci.Geometry((8, 8, 8), 10 * L).cell_size,
    "window": lambda L: GEOMETRY.window(K / L),
    "modes": lambda L: GEOMETRY.modes(np.array([0.01, 0.1]) / L),
    "k_edges": lambda L: ci.Setup(GEOMETRY, 0, (0,), (0.01 / L, 0.1 / L)).k,
    "spectra": lambda L: ci.Measurement(SETUP, BOX.fractions, BOX.spectra * L**3).spectra,
    "k": lambda L: ci.predict(SETUP, K / L, POWER).vector,
    "power": lambda L: ci.predict(SETUP, K, POWER * L**3).vector,
    "mock_field": lambda L: ci.mock_field(K / L, POWER * L**3, 250 * L, 8, seed=1),
    "k_cut": lambda L: ci.Analysis(BOX, k_cut=[0.1 / L, 0.15 / L, 0.1]).k_cut,
    "fiducial": lambda L: ci.Analysis(BOX, fiducial=(K / L, POWER)).fiducial.power.k,
    "linear_k_max": lambda L: forecast(SETUP, statistics="linear", linear_k_max=0.1 / L).covs,
    "effective_bias": lambda L: paper.effective_bias(BOX, K / L, POWER, k_max=0.1 / L).error,
    "fit_power_law": lambda L: paper.fit_power_law(BOX, K, POWER, k_max=0.15 / L).spectra,
    "counts_covariance": lambda L: paper.counts_covariance(SETUP, K / L, POWER),
    "self_convolution": lambda L: paper.self_convolution(K[::20] / L, POWER[::20]),
    "plot_slice": lambda L: plots.plot_slice(FIELD, 250 * L, edges=[0]).axes[0].get_xlim(),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_unit_is_converted_or_refused(name):
    call = CALLS[name]
    np.testing.assert_allclose(call(1000 * u.kpc / cu.littleh), call(1.0), rtol=1e-5)
    with pytest.raises(ValueError, match=r"is in .*Mpc.*give plain numbers.*littleh"):
        call(1 * u.Mpc)


def test_a_tables_column_counts_only_if_it_has_a_unit():
    expected = ci.predict(SETUP, K, POWER).vector
    np.testing.assert_array_equal(ci.predict(SETUP, Column(K), POWER).vector, expected)
    with pytest.raises(ValueError, match="divided by h"):
        ci.predict(SETUP, Column(K, unit="1/Mpc"), POWER)


def test_a_redshift_may_be_a_quantity():
    assert planned_setup(GEOMETRY, 0.5 * cu.redshift) == planned_setup(GEOMETRY, 0.5)
